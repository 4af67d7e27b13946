"""One resolved particle through its protocol, and its closure if asked for."""

from pkgutil import resolve_name

from femcell.fem.core.component import ParticleRun
from femcell.fem.run import simulate
from femcell.materials import tabulate
from femcell.report import quantities
from femcell.report.subject import Subject
from femcell.studies.material import VOLTAGE_MARGIN
from femcell.studies.particle.closures.swelling import add_swelling_closure
from femcell.studies.particle.problem import ParticleProblem
from femcell.studies.particle.resolution import buried_peak
from femcell.studies.particle.setup import setup_of
from femcell.studies.plan import Context, Findings
from femcell.studies.sampling import sample

OVERSHOOT = 0.02  # of stoichiometry


def solve_particle(problem: ParticleProblem, context: Context) -> Findings:
    run = _simulate(problem, context)
    findings = Findings(
        run.outcome,
        run.summary,
        {
            "timeseries": run.timeseries,
            **run.tables,
            "quantities": quantities.table_of(run.outputs, problem.added_physics),
        },
    )
    sample(findings, problem.case.protocol)
    findings.subject = _subject(problem, run)
    if problem.case.geometry.cracks and not problem.case.has_strip:
        ring, beyond = (
            problem.case.geometry.ring,
            problem.facts.volume_beyond_crack / problem.facts.volume(),
        )
        findings.summary.setdefault("detached_fraction", beyond if ring and ring.depth else 0.0)
    findings.outcome.warnings += _run_warnings(problem, run)
    if problem.case.has_swelling_closure and run.outcome.status != "failed":
        add_swelling_closure(problem, findings)
    elif problem.case.homogenize and run.outcome.status != "failed":
        # These are loaded on demand, since they load the cell's kernel.
        if problem.case.is_cohesive:
            add = resolve_name("femcell.studies.particle.closures.grains:add_grain_closure")
            add(problem, setup_of(problem, problem.outline), findings, context)
        else:
            add = resolve_name("femcell.studies.particle.closures.cracks:add_closure")
            add(problem, problem.case.homogenize, run, findings, context)
    return findings


def _simulate(problem: ParticleProblem, context: Context) -> ParticleRun:
    case = problem.case
    with context.progress.task(f"Solving the particle: {problem.size().partition(';')[0]}") as update:
        setup, checkpoint = setup_of(problem, problem.outline), context.checkpoint("particle")
        return simulate(setup, problem.held_mesh, case.protocol, checkpoint, update, context.snapshot, case.cycles)


def _subject(problem: ParticleProblem, run: ParticleRun) -> Subject:
    outputs = [one for declared in run.outputs.values() for one in declared if one.key in run.fields]
    singular = problem.stress_is_singular(problem.outline) or problem.case.has_phase_field or problem.case.is_cohesive
    return Subject(kind="particle", dimension=run.mesh.dimension, outputs=outputs, singular=singular)


def _run_warnings(problem: ParticleProblem, run: ParticleRun) -> list[str]:
    low, high = run.stoichiometry_range
    warnings = tabulate.material_range_warnings(problem.material, max(low, 0), min(high, 1))
    warnings += problem.diffusion(run.mesh.facts).doubts(run.timeseries, problem.outline.surface_thickness)
    uneven = problem.has_layers or problem.case.geometry.shape not in ("sphere", "ellipsoid")
    if (
        run.mesh.dim == 3
        and uneven
        and problem.case.geometry.refine < 2
        and not problem.stress_is_singular(problem.outline)
    ):
        warnings += buried_peak(run.timeseries, problem.material)
    voltages, (upper, lower) = run.timeseries["Voltage [V]"], problem.window_potentials
    if voltages.max() > upper + VOLTAGE_MARGIN or voltages.min() < lower - VOLTAGE_MARGIN:
        warnings.append(
            f"The voltage ran from {voltages.min():.3g} to {voltages.max():.3g} V, far outside the potentials of "
            f"{problem.material.name}, {lower:.3g} to {upper:.3g} V. Voltages there rest on extrapolation."
        )
    if low < -OVERSHOOT or high > 1 + OVERSHOOT:
        warnings.append(
            f"The stoichiometry ranged from {low:.3f} to {high:.3f}: the mesh is too coarse for so steep "
            "a front. Raise geometry.refine."
        )
    return warnings
