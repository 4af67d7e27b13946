"""The studies by name. Each is loaded on demand, so that a cell run loads neither DOLFINx, Gmsh nor MPI."""

from pkgutil import resolve_name

from femcell.case.load import Case
from femcell.studies.plan import Plan

PLANS = {
    "cell": "femcell.studies.cell.plan:CellPlan",
    "contact": "femcell.studies.contact.plan:ContactPlan",
    "electrode": "femcell.studies.electrode.plan:ElectrodePlan",
    "particle": "femcell.studies.particle.plan:ParticlePlan",
}


def study_plan(case: Case) -> Plan:
    return resolve_name(PLANS[case.study])(case)
