"""The electrode study: effective properties of a microstructure, and their scatter over samples."""

import itertools
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from femcell.case.electrode import ElectrodeCase
from femcell.case.load import to_data
from femcell.case.material import SOLID_KEYS, SolidSection
from femcell.constants import Array
from femcell.errors import InputError
from femcell.geometry.electrodes.builder import electrode_mesh
from femcell.geometry.electrodes.image import ELASTIC_VOXELS, elastic_part, read_phases
from femcell.geometry.mesh import Region
from femcell.geometry.mesh_files import is_shape
from femcell.geometry.subdivide import halved
from femcell.homogenize.electrode import ElectrodeClosure
from femcell.homogenize.file import Homogenized, provenance
from femcell.materials.solids import ACTIVE, CARBON, solid_from
from femcell.report.folder import PICTURES
from femcell.runtime import parallel
from femcell.runtime.progress import Update, ignore
from femcell.studies.plan import Context, Findings

# Up to this many voxels, the scatter over sub-volumes is found without being asked for.
SMALL_IMAGE = 128**3
# A standard error beyond this share of the mean calls for a larger sample.
LARGE_ERROR = 0.05
# The most that --converge cuts an image into, which takes a few GB.
FINER_VOXELS = 300**3
_NOTHING_PERCOLATES = {
    "transport_efficiency": "No pore path crosses the sample: transport is zero, and there is no tortuosity.",
    "conductivity": "No solid path joins the collector to the separator: the conductivity is zero.",
    "stiffness": "No solid path carries a load through the sample: the stiffness is zero.",
}


class ElectrodePlan:
    def __init__(self, case: ElectrodeCase, parts: int = 1) -> None:
        """Each voxel, or each element of a finished mesh, is cut into `parts` along each edge."""
        self.case, geometry, self._cuts = case, case.geometry, parts
        self.solids = {
            Region.PARTICLE: solid_from(case.material, "material", ACTIVE),
            Region.CARBON: solid_from(case.carbon, "carbon", CARBON),
        }
        self.phases = parallel.on_root(lambda: read_phases(geometry)) if geometry.kind == "image" else None
        self.mesh = (
            parallel.on_root(lambda: electrode_mesh(geometry, geometry.seed or 0)) if self.phases is None else None
        )
        while self.mesh and parts > 1:
            self.mesh, parts = halved(self.mesh), parts // 2
        self.parts = [] if self.phases is None else self._subvolumes(self.phases)
        self.warnings = [*(self.mesh.notes if self.mesh else ()), *self._assumptions()]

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
        return self.mesh.has(region) if self.mesh else bool(np.any(self.phases == region))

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
        return [row for solid in self.solids.values() for row in solid.described]

    def size(self) -> str:
        if self.mesh:
            return f"{self.case.geometry.samples or 1} × {len(self.mesh.cells):,} quadratic cells"
        return f"{' × '.join(map(str, np.asarray(self.phases).shape))} voxels" + (
            f", and {len(self.parts)} sub-volumes" if self.parts else ""
        )

    def _measure(self, index: int | None, comm: Any, update: Update = ignore) -> dict[str, float]:
        """The whole image or the first mesh; or, by its index, a sub-volume or the packing of a later seed."""
        from femcell.studies.electrode.samples import ImageSample, MeshSample, measure

        geometry, wanted = self.case.geometry, self.case.physics.properties
        sample: ImageSample | MeshSample
        if self.phases is not None:
            sample = ImageSample(
                self.phases if index is None else self.phases[self.parts[index]],
                geometry.voxel_size or 0.0,
                comm,
                self._cuts,
            )
            wanted = wanted if index is None else [name for name in wanted if name != "stiffness"]
        else:
            sample = MeshSample(
                electrode_mesh(geometry, (geometry.seed or 0) + (index or 0)) if index or not self.mesh else self.mesh,
                comm,
            )
        return measure(sample, wanted, self.solids, self.case.carbon.contact_resistance, update)

    @property
    def _is_finished(self) -> bool:
        return self.phases is not None or bool(self.case.geometry.mesh and not is_shape(self.case.geometry.mesh))

    def refinements(self) -> tuple[float, ...]:
        if self.mesh:
            return ((2, 4) if self.mesh.dim == 2 else (2,)) if self._is_finished else (1.4, 1.96)
        shape = np.asarray(self.phases).shape
        elastic = min(math.prod(shape), ELASTIC_VOXELS) * ("stiffness" in self.case.physics.properties)
        growth = [(cuts, cuts ** sum(size > 1 for size in shape)) for cuts in (2, 4)]
        return tuple(
            cuts
            for cuts, times in growth
            if times * math.prod(shape) <= FINER_VOXELS and times * elastic <= 8 * ELASTIC_VOXELS
        )

    def refined(self, factor: float) -> "ElectrodePlan":
        if self._is_finished:
            return ElectrodePlan(self.case, round(factor))
        geometry = self.case.geometry.model_copy(update={"refine": (self.case.geometry.refine or 1.0) * factor})
        return ElectrodePlan(self.case.model_copy(update={"geometry": geometry}))

    def run(self, context: Context) -> Findings:
        from femcell.fem.core.domain import ALONE

        start, count = time.perf_counter(), len(self.parts) or self.case.geometry.samples or 1
        with context.progress.task(f"Solving the electrode: {self.size()}") as update:

            def measured(index: int | None, comm: Any) -> dict[str, float]:
                checkpoint = context.checkpoint("whole" if index is None else f"sample-{index + 1}")
                return checkpoint.once(lambda: self._measure(index, comm, update))

            whole = measured(None, parallel.world() or ALONE) if self.phases is not None or count == 1 else None
            samples = parallel.spread(lambda index: measured(index, ALONE), range(count)) if count > 1 else []
        table = {key: np.array([sample[key] for sample in samples]) for key in samples[0]} if samples else {}
        finite = {key: column[np.isfinite(column)] for key, column in table.items()}
        values = whole or {key: float(column.mean()) if len(column) else math.nan for key, column in finite.items()}
        if not whole and values.get("transport_efficiency"):
            values["tortuosity"] = values["porosity"] / values["transport_efficiency"]
        scatter = {
            key: float(column.std(ddof=1))
            for key, column in finite.items()
            if len(column) > 1 and key != "flux_imbalance"
        }
        findings = Findings(summary=values | {f"{key}_scatter": value for key, value in scatter.items()})
        findings.summary |= {"samples": count, "solve_seconds": time.perf_counter() - start}
        findings.tables = {"samples": {"sample": np.arange(1, count + 1)} | table} if samples else {}
        findings.outcome.warnings += self._cautions(values, scatter, count)
        known = {
            key: value for key, value in values.items() if key in ElectrodeClosure.model_fields and math.isfinite(value)
        }
        findings.homogenized = Homogenized(
            provenance=provenance(self.data()),
            warnings=[*self.warnings, *findings.outcome.warnings],
            electrode=ElectrodeClosure(
                **{k: min(v, 1.0) if k.endswith(("fraction", "porosity")) else v for k, v in known.items()},
                scatter=scatter,
                radius=self.case.geometry.radius,
                dimension=2 if (self.mesh.dim == 2 if self.mesh else 1 in np.asarray(self.phases).shape) else 3,
            ),
        )
        if folder := context.folder:
            from femcell.report.figures.electrode_pictures import save_electrode

            parallel.on_root(
                lambda: save_electrode(folder / PICTURES, self.mesh, self.phases, self.case.geometry.voxel_size)
            )
        return findings

    def _cautions(self, values: dict[str, float], scatter: dict[str, float], count: int) -> Iterator[str]:
        yield from (text for key, text in _NOTHING_PERCOLATES.items() if values.get(key) == 0)
        geometry = self.case.geometry
        loose = [
            key
            for key in ("porosity", "tortuosity", "conductivity", "stiffness")
            if scatter.get(key, 0) > LARGE_ERROR * math.sqrt(count) * values.get(key, math.inf)
        ]
        if loose:
            yield (
                f"The sample is too small for {', '.join(loose)}: the standard error over its {count} parts is "
                f"above {LARGE_ERROR:.0%}."
            )
        if (
            count == 1
            and geometry.kind in ("image", "packing")
            and (self.phases is None or self.phases.size > SMALL_IMAGE)
        ):
            yield (
                "No scatter was measured; set "
                f"geometry.{'subvolumes = 2' if self.phases is not None else 'samples = 3'} to see whether "
                "the sample is large enough."
            )
        if (
            self.phases is not None
            and "stiffness" in values
            and (part := self.phases[elastic_part(self.phases.shape)]).size < self.phases.size
        ):
            yield (
                f"The stiffness is that of the central {' × '.join(map(str, part.shape))} voxels only, which may "
                "not be representative."
            )
        for key, wanted in (("porosity", geometry.porosity), ("carbon_fraction", geometry.carbon_fraction)):
            if wanted is not None and abs(values[key] - wanted) > 0.01:
                yield f"The {key} came out at {values[key]:.3f}, not the {wanted:g} asked for."
