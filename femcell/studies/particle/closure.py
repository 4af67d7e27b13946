"""Homogenizing a particle: resolved runs over depths and rates, the fit, and its check."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femcell.case.protocol import Amount, Step
from femcell.case.schemas.particle import Homogenize
from femcell.cell.simulation import Simulation
from femcell.cell.single_particle import peak_tensions, single_particle
from femcell.constants import FARADAY, HOUR, Array, Saved
from femcell.errors import InputError, SolveError
from femcell.fem.core.component import ParticleRun
from femcell.fem.run import simulate
from femcell.geometry.mesh import Surface, TaggedMesh
from femcell.homogenize.file import Homogenized, provenance
from femcell.homogenize.fit import fit_cracked, fit_intact
from femcell.homogenize.particle import (
    Comparison,
    Curve,
    IntensityTable,
    ParticleClosure,
    ParticleIdentity,
    TwoPopulations,
)
from femcell.homogenize.populations import split
from femcell.materials.cell import Population
from femcell.runtime import parallel
from femcell.runtime.checkpoint import Checkpoint
from femcell.studies.particle.intensity_table import Loading, intensity_table
from femcell.studies.particle.problem import ParticleProblem
from femcell.studies.particle.resolution import Outline
from femcell.studies.particle.setup import setup_of
from femcell.studies.plan import Context, Findings

CURVE_POINTS = 120
ERROR_WORTH_A_WARNING = 0.03


@dataclass(frozen=True)
class Resolved:
    """What the closure needs of one finite-element run."""

    curve: Curve
    duration: float
    peak_stress: float | None
    shielded_share: float
    wetted_area: float
    singular: bool = True  # Format 1 did not say.

    def saved(self) -> Saved:
        return vars(self) | {"curve": self.curve.model_dump()}

    @classmethod
    def from_saved(cls, saved: Saved) -> "Resolved":
        return replace(cls(**saved), curve=Curve(**saved["curve"]))


def _curve(moved: Array, voltage: Array) -> Curve:
    # Points crowd towards both ends, where the voltage bends.
    at = moved[-1] * (1 - np.cos(np.linspace(0, np.pi, CURVE_POINTS))) / 2
    return Curve(capacity_fraction=at.tolist(), voltage=np.interp(at, moved, voltage).tolist())


class _Homogenization:
    def __init__(self, problem: ParticleProblem, settings: Homogenize) -> None:
        self.problem, self.settings = problem, settings
        self._meshes = {} if problem.case.fracture else {problem.crack_depth: problem.held_mesh}
        coupled = problem.case.physics.stress == "two-way"
        self.sphere = Population(
            "sphere", problem.material, problem.radius, 1.5 / problem.radius, stress_coupled=coupled
        )

    def _mesh(self, depth: float) -> parallel.Held[TaggedMesh]:
        geometry = self.problem.case.geometry.with_crack_depth(depth)
        return self._meshes.setdefault(depth, parallel.Held(lambda: self.problem.mesh_of(geometry, sharp=False)))

    @cached_property
    def own_step(self) -> Step:
        """The protocol's first step, as the same current at every depth. A crack adds area, so A/m2 would not be."""
        step = self.problem.case.protocol[0]
        if step.setpoint.unit != "A/m2":
            return step
        intact = parallel.on_root(lambda: self._mesh(0.0).get().facts)
        area = intact.area(Surface.WETTED) / intact.volume()
        rate = step.setpoint.value * area * HOUR / (FARADAY * self.problem.material.max_concentration)
        return replace(step, setpoint=Amount(rate, "C"))

    def solve(self, depth: float, step: Step, checkpoint: Checkpoint) -> Resolved:
        """On this rank alone."""
        problem = self.problem

        def solved() -> Saved:
            outline = Outline.of(self._mesh(depth).get())
            setup = setup_of(problem, outline, for_closure=True)
            run = simulate(setup, self._mesh(depth), [step], checkpoint.part("particle"))
            return self.digest(depth, step, run, outline).saved()

        return Resolved.from_saved(checkpoint.once(solved))

    def digest(self, depth: float, step: Step, run: ParticleRun, outline: Outline) -> Resolved:
        problem, mesh = self.problem, run.mesh.facts
        if run.outcome.status == "failed":
            raise SolveError(f"at crack depth {depth:g}, {run.outcome.reason}")
        if run.outcome.status == "stopped" or run.summary["capacity_fraction"] < 1e-3:
            why = run.outcome.reason or f"'{step.text}' meets its cut-off at once"
            raise InputError(f"homogenize: at crack depth {depth:g}, {why}; change the rates or the cut-off")
        moved = np.abs(
            run.timeseries["Mean concentration [mol.m-3]"] / problem.material.max_concentration
            - problem.initial_stoichiometry
        )
        return Resolved(
            _curve(moved, run.timeseries["Voltage [V]"]),
            run.summary["end_time"],
            run.summary.get("max_principal_stress"),
            mesh.volume_beyond_crack / mesh.volume(),
            mesh.area(Surface.WETTED),
            problem.stress_is_singular(outline),
        )

    def _spheres(self, populations: TwoPopulations, step: Step) -> Simulation:
        return single_particle(
            split(self.sphere, populations), self.problem.case.temperature, self.problem.initial_stoichiometry, step
        )

    def reduced(self, populations: TwoPopulations, rate: float) -> Curve:
        step = self.problem.step_at(rate)
        result = self._spheres(populations, step).begin(step).advance()
        if result.ending == "failed":
            raise SolveError(f"in the closure's reduced model, {result.reason}")
        if not len(result.rows):
            return Curve(capacity_fraction=[0.0], voltage=[step.voltage_cut_off or 0.0])
        return _curve(result.rows[:, 0] * rate / HOUR, result.rows[:, 2])

    def stress_ratio(self, resolved: Resolved) -> float:
        """Over the peak in a plain sphere that passes the same charge at the same rate."""
        problem, rate = self.problem, self.problem.case.protocol[0].direction * self.settings.check_rate
        tensions = peak_tensions(
            self.sphere, problem.case.temperature, problem.initial_stoichiometry, rate, resolved.duration
        )
        return (resolved.peak_stress or 0.0) / max(*tensions.values(), 1e-300)

    def fit(self, runs: dict[tuple[float, float], Resolved]) -> dict[float, TwoPopulations]:
        problem, rates = self.problem, self.settings.rates
        volt_resistance = 3 * HOUR / (FARADAY * problem.material.max_concentration * problem.radius)
        fits: dict[float, TwoPopulations] = {}
        for depth in problem.closure_depths:
            curves, share = (
                {rate: runs[depth, rate].curve for rate in rates},
                runs[depth, rates[0]].shielded_share,
            )
            # In plain diffusion a ligament resists nothing, and a crack acts through its area alone.
            shielding = share if problem.case.physics.transport == "nernst-planck" else 0.0
            if depth == 0:
                fit = fit_intact(self.reduced, curves, shielding, volt_resistance)
            elif depth == 1 and share:
                fit = replace(fits[0.0], shielded_resistance=math.inf)
            else:
                fit = fit_cracked(self.reduced, curves, fits[0.0], shielding, volt_resistance)
            if not shielding and fit.shielded_resistance < math.inf:
                fit = replace(fit, shielded_resistance=fit.connected_resistance)
            fits[depth] = replace(fit, shielded_share=share)
        return fits

    def closure(self, runs: dict[tuple[float, float], Resolved], intensity: IntensityTable | None) -> ParticleClosure:
        problem, check_rate, fits = self.problem, self.settings.check_rate, self.fit(runs)
        comparisons = [
            Comparison(
                crack_depth=depth,
                rate=rate,
                fitted=rate != check_rate,
                resolved=resolved.curve,
                reduced=self.reduced(fits[depth], rate),
            )
            for (depth, rate), resolved in sorted(runs.items())
        ]
        checks, geometry = [runs[depth, check_rate] for depth in fits], problem.case.geometry
        return ParticleClosure(
            made_for=ParticleIdentity.of(problem.material, problem.radius),
            temperature=problem.case.temperature,
            crack_kind=geometry.cracks[0].kind if geometry.cracks else None,
            case_crack_depth=problem.crack_depth,
            rates=self.settings.rates,
            check_rate=check_rate,
            closure_error=max(comparison.error for comparison in comparisons if not comparison.fitted),
            connected_resistance=fits[0.0].connected_resistance,
            crack_depth=list(fits),
            shielded_share=[fit.shielded_share for fit in fits.values()],
            shielded_resistance=[
                None if fit.shielded_resistance == math.inf else fit.shielded_resistance for fit in fits.values()
            ],
            diffusivity_factor=[fit.diffusivity_factor for fit in fits.values()],
            wetted_area_ratio=[check.wetted_area / (4 * math.pi * problem.radius**2) for check in checks],
            isolated_fraction=[1 - check.curve.capacity / checks[0].curve.capacity for check in checks],
            stress_ratio=[self.stress_ratio(check) for check in checks]
            if problem.case.physics.stress != "none"
            else None,
            stress_ratio_depends_on_mesh=any(check.singular and check.peak_stress is not None for check in checks),
            intensity=intensity,
            comparisons=comparisons,
        )


def _resolved_runs(work: _Homogenization, main: ParticleRun, context: Context) -> dict[tuple[float, Amount], Resolved]:
    """By depth and current: the fit's and the check's runs, and the protocol's own with and without the crack."""
    problem, settings, own = work.problem, work.settings, work.own_step
    steps = [problem.step_at(rate) for rate in (*settings.rates, settings.check_rate)]
    jobs = {(depth, step.setpoint): step for depth in problem.closure_depths for step in steps}
    jobs |= {(depth, own.setpoint): own for depth in (0.0, problem.crack_depth)}
    done = {}
    # The main run was partitioned. It stays out of the fit, so that the fit is the same on any number of ranks.
    if (
        problem.case.protocol == [own]
        and not problem.case.fracture
        and own.setpoint not in [step.setpoint for step in steps[:-1]]
    ):
        key = (problem.crack_depth, own.setpoint)
        done[key] = work.digest(problem.crack_depth, jobs.pop(key), main, problem.outline)
    keys = list(jobs)
    with context.progress.task(f"Solving {len(keys)} more particles for the closure") as update:

        def solve(key: tuple[float, Amount]) -> Resolved:
            update(f"{keys.index(key) + 1} of {len(keys)}")
            name = f"closure-{key[0]!r}-{key[1].value!r}{key[1].unit.replace('/', '')}"
            return work.solve(key[0], jobs[key], context.checkpoint(name))

        return done | dict(zip(keys, parallel.spread(solve, keys), strict=True))


def add_closure(
    problem: ParticleProblem, settings: Homogenize, main: ParticleRun, findings: Findings, context: Context
) -> None:
    work = _Homogenization(problem, settings)
    own = work.own_step.setpoint
    try:
        runs = _resolved_runs(work, main, context)
        rates = (*settings.rates, settings.check_rate)
        table = {
            (depth, rate): runs[depth, problem.step_at(rate).setpoint]
            for depth in problem.closure_depths
            for rate in rates
        }
        intensity = None
        # In three dimensions the table is dear, and is made only on request.
        wanted = problem.case.fracture or (main.mesh.revolved and problem.material.has_mechanics)
        if wanted and problem.closure_depths[-1] > 0:
            with context.progress.task("Tabulating K against depth"):
                intact = runs[0.0, own]
                loading = Loading(work.own_step, intact.curve.capacity, intact.duration, work.sphere)
                intensity = intensity_table(problem, loading, context.checkpoint("resolved-intensity"))
        with context.progress.task("Fitting the closure"):
            closure = parallel.on_root(lambda: work.closure(table, intensity))
    except SolveError as error:
        findings.outcome.record("failed", str(error))
        return
    findings.summary["isolated_fraction"] = (
        1 - runs[problem.crack_depth, own].curve.capacity / runs[0.0, own].curve.capacity
    )
    if own != problem.case.protocol[0].setpoint and problem.crack_depth:
        findings.outcome.warnings.append(
            "A/m2 are per wetted area, which a crack adds to, so this run had more current than the uncracked particle "
            "would. isolated_fraction compares the two at the uncracked particle's current."
        )
    findings.summary["closure_error"] = closure.closure_error
    if closure.closure_error > ERROR_WORTH_A_WARNING:
        findings.outcome.warnings.append(
            f"The closure misses the resolved capacity at {settings.check_rate:g}C by {closure.closure_error:.1%}; "
            "a cell that uses it inherits that error."
        )
    findings.homogenized = Homogenized(
        provenance=provenance(problem.data(), unknowns=main.summary["unknowns"]),
        warnings=[*problem.warnings, *findings.outcome.warnings],
        particle=closure,
    )
