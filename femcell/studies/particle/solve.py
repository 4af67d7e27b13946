"""One resolved particle through its protocol, and its closure if asked for."""

from functools import partial

import numpy as np

from femcell.constants import Array
from femcell.fem.core.recorder import ParticleRun
from femcell.fem.run import simulate
from femcell.geometry.mesh import Surface
from femcell.materials import tabulate
from femcell.materials.material import Material
from femcell.report.excerpt import excerpt
from femcell.report.folder import PICTURES
from femcell.report.paraview import write_snapshot
from femcell.runtime import parallel
from femcell.studies.particle.problem import VOLTAGE_MARGIN, ParticleProblem
from femcell.studies.particle.resolution import buried_peak
from femcell.studies.particle.setup import setup_of
from femcell.studies.plan import Context, Findings

SMALL_STRAIN_LIMIT = 0.1  # of volume
OVERSHOOT = 0.02  # of stoichiometry


def solve_particle(problem: ParticleProblem, context: Context) -> Findings:
    run = _simulate(problem, context)
    findings = Findings(run.outcome, run.summary, {"timeseries": run.timeseries})
    if problem.case.geometry.cracks:
        ring, beyond = (
            problem.case.geometry.ring,
            problem.facts.volume_beyond_crack / problem.facts.volume(),
        )
        findings.summary.setdefault("detached_fraction", beyond if ring and ring.depth else 0.0)
    if "max_principal_stress" in findings.summary:
        findings.summary["stress_is_singular"] = problem.stress_is_singular(problem.outline)
    if problem.case.fracture:
        _judge(findings, run, problem.material)
    findings.outcome.warnings += _run_warnings(problem, run)
    if problem.case.homogenize and run.outcome.status != "failed":
        from femcell.studies.particle.closure import add_closure  # It loads the cell's kernel.

        add_closure(problem, problem.case.homogenize, run, findings, context)
    return findings


def _simulate(problem: ParticleProblem, context: Context) -> ParticleRun:
    folder, case = context.folder, problem.case
    with context.progress.task(f"Solving the particle: {problem.size().partition(';')[0]}") as update:
        setup, checkpoint = setup_of(problem, problem.outline), context.checkpoint("particle")
        snapshot = partial(write_snapshot, folder) if folder else None
        run = simulate(setup, problem.held_mesh, case.protocol, checkpoint, update, snapshot, case.cycles)
    if folder is not None:
        seen = excerpt(run.mesh, run.fields)

        def draw() -> None:
            from femcell.report.figures.pictures import save_pictures  # Matplotlib is slow to load.

            save_pictures(folder / PICTURES, *seen, run.summary["end_time"])

        parallel.on_root(draw)
    return run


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
    if problem.case.physics.stress != "none" and problem.case.physics.strain == "small":
        change = max(high - problem.initial_stoichiometry, problem.initial_stoichiometry - low)
        swelling = abs(problem.material.elastic_constants()[2]) * problem.material.max_concentration * change
        if swelling > SMALL_STRAIN_LIMIT:
            warnings.append(
                f"The swelling reaches {swelling:.0%} of the volume, too much for small strain; set "
                'physics.strain = "finite".'
            )
    return warnings


def _peaks_on_closing(times: Array, intensities: Array) -> bool:
    """Whether K falls from its peak to zero in one time step, within which the rows lie on a straight line."""
    peak = int(np.argmax(intensities))
    if not len(closed := np.flatnonzero(intensities[peak:] == 0)):
        return False
    ends, rows = [peak, peak + closed[0]], slice(peak, peak + closed[0])
    return bool(np.allclose(np.interp(times[rows], times[ends], intensities[ends]), intensities[rows], rtol=1e-6))


def _judge(findings: Findings, run: ParticleRun, material: Material) -> None:
    summary, warnings, toughness = findings.summary, findings.outcome.warnings, material.fracture_toughness
    if "crack_area" in summary and summary["detached_fraction"] > 0 and not run.mesh.facts.has(Surface.CONTACT):
        warnings.append(
            "The particle has broken apart, and without [geometry.carbon] every fragment goes on reacting. With "
            "carbon, those that are cut off from it stop."
        )
    if "stress_intensity" not in summary:
        return
    findings.tables["intensity"] = run.intensities
    summary["toughness_ratio"] = summary["stress_intensity"] / toughness if toughness else None
    if summary["crack_closed"]:
        warnings.append(
            "No crack opens during this protocol: a crack in compression is closed, has no stress intensity and does "
            "not grow. Lithiation opens central cracks, and delithiation opens surface cracks."
        )
    elif _peaks_on_closing(run.timeseries["Time [s]"], run.timeseries["Stress intensity [Pa.m0.5]"]):
        warnings.append(
            "The stress intensity is largest just as the crack closes, so it is mostly shear, and depends on the time "
            "steps by about 5%. Check it with --converge."
        )
    if toughness is None:
        warnings.append(f"{material.name} has no fracture_toughness to compare with; give one in [material].")
    elif summary["toughness_ratio"] > 1:
        warnings.append(
            f"The stress intensity reaches {summary['toughness_ratio']:.3g} times the toughness: this crack would grow."
        )
    if summary["domain_dependence"] > 0.03:
        warnings.append(f"J differs by {summary['domain_dependence']:.0%} between two domains; raise geometry.refine.")
