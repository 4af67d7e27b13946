"""From a checked particle case to what the finite elements need."""

import numpy as np

from femcell.case.schemas.particle import ParticleCase
from femcell.fem.core.setup import ParticleSetup, PhaseFieldSettings
from femcell.fem.core.solvers.linear import LinearSettings
from femcell.fem.physics.equations.elasticity import plane_moduli
from femcell.materials.material import CARBON_CONDUCTIVITY, RESERVOIR_CONCENTRATION, Material
from femcell.studies.particle.problem import ParticleProblem
from femcell.studies.particle.resolution import Outline


def setup_of(problem: ParticleProblem, outline: Outline, for_closure: bool = False) -> ParticleSetup:
    case, carbon = problem.case, problem.case.geometry.carbon
    method = case.fracture.method if case.fracture and not for_closure else None
    # Multigrid copes badly with a crack's contrast in stiffness.
    linear = "direct" if method == "phase-field" and case.solver.linear == "auto" else case.solver.linear
    return ParticleSetup(
        mesh=outline.facts,
        has_corners=outline.has_corners,
        material=problem.material,
        physics=case.physics,
        temperature=case.temperature,
        initial_stoichiometry=problem.initial_stoichiometry,
        salt_concentration=problem.half_cell[0].concentration if problem.half_cell else RESERVOIR_CONCENTRATION,
        carbon_conductivity=(carbon and carbon.conductivity) or CARBON_CONDUCTIVITY,
        half_cell=problem.half_cell,
        linear=LinearSettings(linear, case.solver.petsc_options),
        stress_intensity=method == "stress-intensity",
        fracture=_phase_field_settings(case, problem.material) if method == "phase-field" else None,
        time_tolerance=problem.time_tolerance,
    )


def _phase_field_settings(case: ParticleCase, material: Material) -> PhaseFieldSettings:
    fracture, dimension = case.fracture, case.geometry.resolved_dimension
    assert fracture and fracture.length_scale and material.fracture_toughness
    energy = material.fracture_toughness**2 / float(np.median(plane_moduli(material, dimension)))
    return PhaseFieldSettings(
        fracture.length_scale, energy, (fracture.fatigue_threshold or 1.0) if fracture.fatigue else None
    )
