"""The electrode study, as the runner sees it."""

import math

import numpy as np

from femcell.case.schemas.electrode import ElectrodeSolver
from femcell.geometry.electrodes.image import ELASTIC_VOXELS
from femcell.geometry.mesh_files import is_shape
from femcell.studies.electrode.problem import ElectrodeProblem
from femcell.studies.plan import Context, Findings
from femcell.studies.registry import solve_by_finite_elements

# The most that --converge cuts an image into, which takes a few GB.
FINER_VOXELS = 300**3
# For each voxel or cell, by what is solved. They are low estimates, so that what would fit is not refused.
BYTES = {
    "voxels": {"conduction": 50, "elasticity": 1000, "cycling": 3000},
    "linear": {"conduction": 400, "elasticity": 1000, "cycling": 1000},
    "quadratic": {"conduction": 2000, "elasticity": 5000, "cycling": 5000},
}


class ElectrodePlan(ElectrodeProblem):
    def memory(self) -> tuple[float, str]:
        case, outline = self.case, self.outline
        count, each = (
            (outline.cell_count, BYTES[outline.order]) if outline else (np.asarray(self.phases).size, BYTES["voxels"])
        )
        stiff = (count if outline else min(count, ELASTIC_VOXELS)) * ("stiffness" in case.properties)
        cycling = count * (each["cycling"] + each["elasticity"] * (case.physics.stress != "none")) * bool(self.cycled)
        needed = max(count * each["conduction"], stiff * each["elasticity"], cycling)
        return needed, "lower geometry.refine, or the particles" if outline else "set geometry.crop"

    @property
    def _is_finished(self) -> bool:
        return self.phases is not None or bool(self.case.geometry.mesh and not is_shape(self.case.geometry.mesh))

    def refinements(self) -> tuple[float, ...]:
        if self.outline:
            return ((2, 4) if self.dim == 2 else (2,)) if self._is_finished else (1.4, 1.96)
        shape = np.asarray(self.phases).shape
        elastic = min(math.prod(shape), ELASTIC_VOXELS) * ("stiffness" in self.case.properties)
        growth = [(cuts, cuts ** sum(size > 1 for size in shape)) for cuts in (2, 4)]
        return tuple(
            cuts
            for cuts, times in growth
            if times * math.prod(shape) <= (ELASTIC_VOXELS if self.cycled else FINER_VOXELS)
            and times * elastic <= 2 * ELASTIC_VOXELS
        )

    def refined(self, factor: float) -> "ElectrodePlan":
        case = self.case
        if self.cycled:
            case = case.model_copy(
                update={"solver": ElectrodeSolver(time_tolerance=self.cycled.time_tolerance / factor**3)}
            )
        if self._is_finished:
            return ElectrodePlan(case, round(factor))
        geometry = case.geometry.model_copy(update={"refine": (case.geometry.refine or 1.0) * factor})
        return ElectrodePlan(case.model_copy(update={"geometry": geometry}))

    def run(self, context: Context) -> Findings:
        return solve_by_finite_elements(self, context)
