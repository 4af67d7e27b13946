"""Samples of an electrode, as an image or a mesh, and the measurement of their properties."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from femcell.constants import Array
from femcell.fem.core.domain import Domain
from femcell.fem.electrode import microstructure, voxel_conduction, voxel_elasticity
from femcell.fem.electrode.effective import Conduction, Stiffness
from femcell.geometry.electrodes import builder as electrode
from femcell.geometry.electrodes import image
from femcell.geometry.mesh import PHASES, Region, Surface, TaggedMesh
from femcell.materials.solids import Solid
from femcell.runtime.parallel import on_root
from femcell.runtime.progress import Update


@dataclass
class ImageSample:
    phases: Array
    spacing: Array  # m, along each axis
    comm: Any
    cuts: int = 1  # of each voxel's edges, in the solves

    def _cut(self, phases: Array, most: int) -> tuple[Array, Array]:
        """With the parts' edges. Long voxels are cut into near cubes, which is more accurate, up to `most` of them."""
        thick = np.array(phases.shape) > 1
        cubes = np.where(thick, np.round(self.spacing / self.spacing[thick].min(initial=1)), 1).astype(int)
        counts = np.where(thick, self.cuts * (cubes if phases.size * cubes.prod() <= most else 1), 1)
        for axis in np.flatnonzero(counts > 1):
            phases = phases.repeat(counts[axis], axis)
        edges = self.spacing / counts
        return phases, np.where(thick, edges, edges[0])

    def fractions(self) -> dict[str, float]:
        return {name: np.count_nonzero(self.phases == region) / self.phases.size for name, region in PHASES.items()}

    def specific_area(self) -> float:
        return float(image.wetted_area(self.phases, self.spacing) / (self.phases.size * self.spacing.prod()))

    def isolated_fraction(self) -> float:
        return on_root(lambda: image.isolated_fraction(self.phases), self.comm)

    def conduction(self, conductivities: Mapping[Region, float], contact_resistance: float = 0.0) -> Conduction:
        phases, edges = self._cut(self.phases, image.MAX_VOXELS // 4)
        return voxel_conduction.conduction(
            phases, edges / edges[0], conductivities, contact_resistance / edges[0], self.comm
        )

    def stiffness(self, solids: Mapping[Region, Solid]) -> Stiffness:
        phases, edges = self._cut(self.phases[image.elastic_part(self.phases.shape)], image.ELASTIC_VOXELS)
        return voxel_elasticity.stiffness(phases, edges / edges[0], solids, self.comm)


class MeshSample:
    def __init__(self, mesh: TaggedMesh | None, comm: Any) -> None:
        """Rank 0 gives the mesh, and nothing here keeps it."""
        self._isolated = comm.bcast(mesh and electrode.isolated_fraction(mesh))
        self._domain = Domain(mesh, comm)
        self._facts = self._domain.facts
        self._box = float(np.prod(np.ptp(self._facts.extent, axis=0))) * self._facts.volume_unit

    def fractions(self) -> dict[str, float]:
        return {name: self._facts.volume(region) / self._box for name, region in PHASES.items()}

    def specific_area(self) -> float:
        return self._facts.area(Surface.WETTED) / self._box if self._facts.has(Region.ELECTROLYTE) else 0.0

    def isolated_fraction(self) -> float:
        return float(self._isolated)

    def conduction(self, conductivities: Mapping[Region, float], contact_resistance: float = 0.0) -> Conduction:
        return microstructure.conduction(self._domain, conductivities, contact_resistance)

    def stiffness(self, solids: Mapping[Region, Solid]) -> Stiffness:
        return microstructure.stiffness(self._domain, solids)


def measure(
    sample: ImageSample | MeshSample,
    wanted: list[Any],
    solids: Mapping[Region, Solid],
    contact_resistance: float,
    update: Update,
) -> dict[str, float]:
    """NaN marks a value that does not exist."""
    fractions = sample.fractions()
    found = {
        "porosity": fractions["pore"],
        "active_fraction": fractions["active"],
        "carbon_fraction": fractions["carbon"],
    }
    found["specific_area"], imbalances = sample.specific_area(), []
    with threadpool_limits(1):
        if "tortuosity" in wanted:
            update("tortuosity")
            pores = sample.conduction({Region.ELECTROLYTE: 1.0})
            found["transport_efficiency"], imbalances = pores.effective, [pores.imbalance]
            found["tortuosity"] = found["porosity"] / pores.effective if pores.effective else math.nan
        if "conductivity" in wanted:
            update("conductivity")
            both = sample.conduction(
                {region: solid.conductivity or 0.0 for region, solid in solids.items()}, contact_resistance
            )
            found["conductivity"], imbalances = both.effective, [*imbalances, both.imbalance]
        if "isolation" in wanted:
            found["isolated_fraction"] = max(sample.isolated_fraction(), 0.0)
        if "stiffness" in wanted:
            update("stiffness")
            elastic = sample.stiffness(solids)
            found |= {
                "stiffness": elastic.modulus,
                "swelling_stress": elastic.swelling_stress,
                "stress_concentration": elastic.concentration,
            }
    return found | ({"flux_imbalance": max(imbalances)} if imbalances else {})
