"""The studies and their solvers, by name.

Each is loaded on demand, so that a cell run loads neither DOLFINx, Gmsh nor MPI, and a case is checked without DOLFINx.
"""

from pkgutil import resolve_name

from femcell.case.load import Case
from femcell.case.schemas.particle import ParticleCase
from femcell.case.section import Parameters
from femcell.studies.plan import Context, Findings, Plan

PLANS = {
    "cell": "femcell.studies.cell.plan:CellPlan",
    "contact": "femcell.studies.contact.plan:ContactPlan",
    "electrode": "femcell.studies.electrode.plan:ElectrodePlan",
    "particle": "femcell.studies.particle.plan:ParticlePlan",
    "vehicle": "femcell.studies.vehicle.plan:VehiclePlan",
}
FINITE_ELEMENTS = {
    "contact": "femcell.studies.contact.solve:solve_contact",
    "electrode": "femcell.studies.electrode.solve:solve_electrode",
    "particle": "femcell.studies.particle.solve:solve_particle",
}


def study_plan(case: Case) -> Plan:
    return resolve_name(PLANS[case.study])(case)


def load_finite_elements() -> None:
    """Raises InputError where DOLFINx is missing."""
    resolve_name("femcell.fem")


def added_physics(case: ParticleCase) -> dict[str, Parameters]:
    """The checked keys of each table under [physics]."""
    return resolve_name("femcell.fem.added.physics:checked_keys")(case) if case.physics.added else {}


def solve_by_finite_elements(plan: Plan, context: Context) -> Findings:
    return resolve_name(FINITE_ELEMENTS[plan.case.study])(plan, context)
