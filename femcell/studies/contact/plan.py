"""The contact study, as the runner sees it."""

from femcell.studies.contact.problem import ContactProblem
from femcell.studies.plan import Context, Findings
from femcell.studies.registry import solve_by_finite_elements


class ContactPlan(ContactProblem):
    def refinements(self) -> tuple[float, ...]:
        return (1.5, 2.25) if self.case.geometry.dimension == "axisymmetric" else (4 / 3, 16 / 9)

    def refined(self, factor: float) -> "ContactPlan":
        geometry = self.case.geometry.model_copy(update={"refine": self.case.geometry.refine * factor})
        return ContactPlan(self.case.model_copy(update={"geometry": geometry}))

    def run(self, context: Context) -> Findings:
        return solve_by_finite_elements(self, context)
