"""The effective properties of a microstructure, and their scatter over samples."""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from femcell.fem.core.domain import ALONE
from femcell.geometry.electrodes.builder import electrode_mesh
from femcell.geometry.electrodes.image import elastic_part
from femcell.homogenize.electrode import ElectrodeClosure
from femcell.homogenize.file import Homogenized, provenance
from femcell.report.folder import MICROSTRUCTURE, VOXELS
from femcell.report.paraview import Grid, write_voxels
from femcell.report.subject import Subject
from femcell.runtime import parallel
from femcell.runtime.progress import Update, ignore
from femcell.studies.electrode.problem import SMALL_IMAGE, ElectrodeProblem
from femcell.studies.electrode.samples import ImageSample, MeshSample, measure
from femcell.studies.plan import Context, Findings

# A standard error beyond this share of the mean calls for a larger sample.
LARGE_ERROR = 0.05
_NOTHING_PERCOLATES = {
    "transport_efficiency": "No pore path crosses the sample: transport is zero, and there is no tortuosity.",
    "conductivity": "No solid path joins the collector to the separator: the conductivity is zero.",
    "stiffness": "No solid path carries a load through the sample: the stiffness is zero.",
}


def _measure(problem: ElectrodeProblem, index: int | None, comm: Any, update: Update = ignore) -> dict[str, float]:
    """The whole image or the first mesh; or, by its index, a sub-volume or the packing of a later seed."""
    geometry, wanted = problem.case.geometry, problem.case.physics.properties
    sample: ImageSample | MeshSample
    if problem.phases is not None:
        sample = ImageSample(
            problem.phases if index is None else problem.phases[problem.parts[index]],
            problem.spacing,
            comm,
            problem.cuts,
        )
        wanted = wanted if index is None else [name for name in wanted if name != "stiffness"]
    else:
        seed = (geometry.seed or 0) + (index or 0)
        sample = MeshSample(electrode_mesh(geometry, seed) if index else problem.held_mesh.take(), comm)
    return measure(sample, wanted, problem.solids, problem.case.carbon.contact_resistance, update)


def _save_microstructure(problem: ElectrodeProblem, folder: Path) -> Subject:
    if problem.mesh is None:
        write_voxels(folder / VOXELS, np.asarray(problem.phases))
        return Subject(kind="image", spacing=problem.spacing.tolist())
    Grid.of(problem.mesh).write(folder / MICROSTRUCTURE)
    return Subject(kind="microstructure", dimension=problem.mesh.dimension)


def solve_electrode(problem: ElectrodeProblem, context: Context) -> Findings:
    folder = context.folder  # The microstructure is saved while rank 0 still has the mesh.
    subject = parallel.on_root(lambda: _save_microstructure(problem, folder)) if folder else None
    start, count = time.perf_counter(), len(problem.parts) or problem.case.geometry.samples or 1
    with context.progress.task(f"Solving the electrode: {problem.size()}") as update:

        def measured(index: int | None, comm: Any) -> dict[str, float]:
            checkpoint = context.checkpoint("whole" if index is None else f"sample-{index + 1}")
            return checkpoint.once(lambda: _measure(problem, index, comm, update))

        whole = measured(None, parallel.world() or ALONE) if problem.phases is not None or count == 1 else None
        samples = parallel.spread(lambda index: measured(index, ALONE), range(count)) if count > 1 else []
    table = {key: np.array([sample[key] for sample in samples]) for key in samples[0]} if samples else {}
    finite = {key: column[np.isfinite(column)] for key, column in table.items()}
    values = whole or {key: float(column.mean()) if len(column) else math.nan for key, column in finite.items()}
    if not whole and values.get("transport_efficiency"):
        values["tortuosity"] = values["porosity"] / values["transport_efficiency"]
    scatter = {
        key: float(column.std(ddof=1)) for key, column in finite.items() if len(column) > 1 and key != "flux_imbalance"
    }
    findings = Findings(summary=values | {f"{key}_scatter": value for key, value in scatter.items()})
    findings.subject = subject
    findings.summary |= {"samples": count, "solve_seconds": time.perf_counter() - start}
    findings.tables = {"samples": {"sample": np.arange(1, count + 1)} | table} if samples else {}
    findings.outcome.warnings += _cautions(problem, values, scatter, count)
    known = {
        key: value for key, value in values.items() if key in ElectrodeClosure.model_fields and math.isfinite(value)
    }
    findings.homogenized = Homogenized(
        provenance=provenance(problem.data()),
        warnings=[*problem.warnings, *findings.outcome.warnings],
        electrode=ElectrodeClosure(
            **{k: min(v, 1.0) if k.endswith(("fraction", "porosity")) else v for k, v in known.items()},
            scatter=scatter,
            radius=problem.case.geometry.radius,
            dimension=2 if (problem.facts.dim == 2 if problem.facts else 1 in np.asarray(problem.phases).shape) else 3,
        ),
    )
    return findings


def _cautions(
    problem: ElectrodeProblem, values: dict[str, float], scatter: dict[str, float], count: int
) -> Iterator[str]:
    yield from (text for key, text in _NOTHING_PERCOLATES.items() if values.get(key) == 0)
    geometry = problem.case.geometry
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
        and (problem.phases is None or problem.phases.size > SMALL_IMAGE)
    ):
        yield (
            "No scatter was measured; set "
            f"geometry.{'subvolumes = 2' if problem.phases is not None else 'samples = 3'} to see whether "
            "the sample is large enough."
        )
    if (
        problem.phases is not None
        and "stiffness" in values
        and (part := problem.phases[elastic_part(problem.phases.shape)]).size < problem.phases.size
    ):
        yield (
            f"The stiffness is that of the central {' × '.join(map(str, part.shape))} voxels only, which may "
            "not be representative."
        )
    for key, wanted in (("porosity", geometry.porosity), ("carbon_fraction", geometry.carbon_fraction)):
        if wanted is not None and abs(values[key] - wanted) > 0.01:
            yield f"The {key} came out at {values[key]:.3f}, not the {wanted:g} asked for."
