"""The particle study, as the runner sees it."""

import math

from femcell.studies.particle.problem import ParticleProblem
from femcell.studies.plan import Context, Findings
from femcell.studies.registry import solve_by_finite_elements

BYTES_PER_UNKNOWN = 1700  # with multigrid, as docs/performance.md measures it. A factorization takes more.


class ParticlePlan(ParticleProblem):
    def memory(self) -> tuple[float, str]:
        return BYTES_PER_UNKNOWN * self.unknowns, "lower geometry.refine, or use a coarser mesh"

    def refinements(self) -> tuple[float, ...]:
        if self.has_finished_mesh:
            return (2, 4) if self.facts.dim == 2 else (2,)
        return (1.5, 2.25) if self.facts.dim == 2 else (1.4, 1.96)

    def refined(self, factor: float) -> "ParticlePlan":
        """The error of BDF2 goes as its tolerance to the power 2/3."""
        case, finished = self.case, self.has_finished_mesh
        geometry = case.geometry.model_copy(update={"refine": case.geometry.refine * (1 if finished else factor)})
        solver = case.solver.model_copy(update={"time_tolerance": case.solver.time_tolerance / factor**3})
        halvings = round(math.log2(factor)) if finished else 0
        return ParticlePlan(case.model_copy(update={"geometry": geometry, "solver": solver}), halvings)

    def run(self, context: Context) -> Findings:
        return solve_by_finite_elements(self, context)
