"""An electrode case, checked, with its image or its first mesh."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from femcell.case.load import to_data
from femcell.case.schemas.electrode import ElectrodeCase
from femcell.case.schemas.material import SOLID_KEYS, SolidSection
from femcell.constants import Array
from femcell.errors import InputError
from femcell.geometry.electrodes.builder import electrode_mesh
from femcell.geometry.electrodes.image import read_voxels
from femcell.geometry.mesh import MeshFacts, Region, TaggedMesh
from femcell.geometry.subdivide import halved
from femcell.materials.solids import ACTIVE, CARBON, solid_from
from femcell.runtime import parallel

# Up to this many voxels, the scatter over sub-volumes is found without being asked for.
SMALL_IMAGE = 128**3


class ElectrodeProblem:
    def __init__(self, case: ElectrodeCase, parts: int = 1) -> None:
        """Each voxel, or each element of a finished mesh, is cut into `parts` along each edge."""
        self.case, geometry, self.cuts = case, case.geometry, parts
        self.solids = {
            Region.PARTICLE: solid_from(case.material, "material", ACTIVE),
            Region.CARBON: solid_from(case.carbon, "carbon", CARBON),
        }
        voxels = parallel.on_root(lambda: read_voxels(geometry)) if geometry.kind == "image" else None
        self.phases: Array | None = voxels.phases if voxels else None
        self.spacing: Array = voxels.spacing if voxels else np.zeros(3)
        self.held_mesh = parallel.Held(self._first_mesh)
        self.facts: MeshFacts | None = parallel.on_root(lambda: self.mesh.facts if self.mesh else None)
        notes = parallel.on_root(lambda: self.mesh.notes if self.mesh else voxels.notes if voxels else ())
        self.parts = [] if self.phases is None else self._subvolumes(self.phases)
        self.warnings = [*notes, *self._assumptions()]

    def _first_mesh(self) -> TaggedMesh:
        mesh, parts = electrode_mesh(self.case.geometry, self.case.geometry.seed or 0), self.cuts
        while parts > 1:
            mesh, parts = halved(mesh), parts // 2
        return mesh

    @property
    def mesh(self) -> TaggedMesh | None:
        """The whole of it, for a rank that works alone."""
        return self.held_mesh.get() if self.phases is None else None

    def _subvolumes(self, phases: Array) -> list[tuple[slice, ...]]:
        thinnest = min((size for size in phases.shape if size > 1), default=1)
        count = self.case.geometry.subvolumes or (2 if phases.size <= SMALL_IMAGE and thinnest >= 32 else 1)
        if thinnest < 2 * count > 2:
            raise InputError(f"geometry.subvolumes: the image, of shape {phases.shape}, is too small to cut in {count}")
        cuts = [np.linspace(0, size, 1 + (count if size > 1 else 1)).astype(int) for size in phases.shape]
        return (
            list(itertools.product(*([slice(*ends) for ends in itertools.pairwise(cut)] for cut in cuts)))
            if count > 1
            else []
        )

    def _has(self, region: Region) -> bool:
        return self.facts.has(region) if self.facts else bool(np.any(self.phases == region))

    def _assumptions(self) -> Iterator[str]:
        wanted = self.case.physics.properties
        needed = [*(["conductivity"] * ("conductivity" in wanted)), *(SOLID_KEYS[:2] * ("stiffness" in wanted))]
        sections: dict[str, tuple[SolidSection, Region]] = {
            "material": (self.case.material, Region.PARTICLE),
            "carbon": (self.case.carbon, Region.CARBON),
        }
        assumed = [
            name
            for name, _, source in self.parameters()
            if source == "assumed" and name.split()[1] in needed and self._has(sections[name.split()[0]][1])
        ]
        if assumed:
            yield (
                f"These are assumed, and the results scale with them: {', '.join(assumed)}. Set them in "
                "[material] and [carbon]."
            )
        unused = [
            f"{name}.{key}"
            for name, (section, region) in sections.items()
            for key in section.given(*SOLID_KEYS)
            if key not in needed or not self._has(region)
        ]
        if self.case.carbon.contact_resistance and not ("conductivity" in wanted and self._has(Region.CARBON)):
            unused.append("carbon.contact_resistance")
        if unused:
            yield f"With these phases and properties, these have no effect: {', '.join(unused)}."

    def data(self) -> dict[str, Any]:
        return to_data(self.case)

    def parameters(self) -> list[tuple[str, str, str]]:
        sizes = " × ".join(f"{size:.4g}" for size in self.spacing) + " m"
        source = "given in the case" if self.case.geometry.voxel_size else "from the image's file"
        own = [("geometry voxel_size", sizes, source)] * (self.phases is not None)
        return [row for solid in self.solids.values() for row in solid.described] + own

    def size(self) -> str:
        if self.facts:
            return f"{self.case.geometry.samples or 1} × {self.facts.cell_count:,} quadratic cells"
        return f"{' × '.join(map(str, np.asarray(self.phases).shape))} voxels" + (
            f", and {len(self.parts)} sub-volumes" if self.parts else ""
        )
