"""Diagnosis: the state of each electrode from a series of check-up curves (Appiah, chapter 2; Fu 2015, section 4)."""

import time
from typing import Any

import numpy as np

from femcell.case.schemas.analysis import AnalysisCase, Diagnose
from femcell.constants import Array, Table
from femcell.errors import InputError, SolveError
from femcell.report import files
from femcell.runtime.checkpoint import Checkpoint
from femcell.runtime.progress import Update
from femcell.studies.plan import Context, Findings
from femcell.workflows.analysis.intervals import effective_error
from femcell.workflows.analysis.least_squares import STEP, Estimate, estimate
from femcell.workflows.analysis.measurements import Curve, comparison, misfit, read_measurement
from femcell.workflows.analysis.patients import FILM, FullCell, HalfCell
from femcell.workflows.analysis.power_law import fit_power_law
from femcell.workflows.analysis.trials import Trials, changes_at

FILM_SPREAD = "Film resistance, give or take [Ohm.m2]"
POOR_FIT = 0.02  # V


class DiagnosePlan(Trials):
    def __init__(self, case: AnalysisCase, settings: Diagnose) -> None:
        super().__init__(case)
        self._settings, cell = settings, self.unchanged.cell
        self._patient = FullCell(cell) if "negative" in cell.electrodes else HalfCell(cell)
        if self.unchanged.closures or self.unchanged.mechanisms:
            raise InputError("diagnose: finds the losses from the data; remove [[ageing]] and homogenized")
        self._curves = [read_measurement(checkup, self.notes, Curve, self.warnings) for checkup in settings.checkups]
        self._variables, self._losses = self._patient.variables, self._patient.losses

    def data(self) -> dict[str, Any]:
        return {key: value for key, value in super().data().items() if key != "protocol"}

    def _amounts(self, shares: Array) -> Array:
        return self._patient.amounts(np.array(list(changes_at(self._variables, shares).values())))

    def _fit(self, curve: Any, previous: Array, update: Update, checkpoint: Checkpoint) -> Estimate:
        """From the last check-up's state, and from one that has aged further."""
        found, errors = [], []
        conditions = [(curve, self._patient.fixed)]
        for index, start in enumerate((previous, previous * self._patient.second_start)):
            try:
                found.append(estimate(self, self._variables, conditions, start, update, checkpoint.part(index)))
            except SolveError as error:
                errors.append(error)
                continue
            left = misfit(curve, found[-1].predictions[0])
            if effective_error(left, 1e-6) < 1.5 * np.sqrt(np.mean(left**2)):
                break  # Only noise is left.
        if not found:
            raise errors[0]
        return min(found, key=lambda one: float(np.sum(misfit(curve, one.predictions[0]) ** 2)))

    def run(self, context: Context) -> Findings:
        self.prepare(context)
        findings, estimates, start = Findings(), [], time.perf_counter()
        shares = np.array(
            [one.share(float(value)) for one, value in zip(self._variables, self._patient.first, strict=True)]
        )
        for checkup, curve in zip(self._settings.checkups, self._curves, strict=True):
            with context.progress.task(f"Fitting the check-up at cycle {checkup.cycle}") as update:
                estimates.append(self._fit(curve, shares, update, context.checkpoint(f"checkup-{checkup.cycle}")))
            shares = estimates[-1].shares
        table = self._table(estimates)
        names = [f"cycle {checkup.cycle}" for checkup in self._settings.checkups]
        fitted = [one.predictions[0] for one in estimates]
        findings.tables = {"diagnosis": table, "comparison": comparison(names, self._curves, Fitted=fitted)}
        findings.summary = {name.lower().replace(" ", "_"): table[name][-1] for name in (*self._losses, "Fade")}
        findings.summary["voltage_error"] = table["Voltage error [V]"].max()
        if self._settings.extrapolate_to:
            findings.tables["forecast"] = self._forecast(table, self._amounts(estimates[0].shares))
            findings.summary["extrapolated_fade"] = findings.tables["forecast"]["Fade"][-1]
        for name in self._losses:
            if (widest := table[f"{name}, give or take"].max()) > 0.02:
                findings.outcome.warnings.append(f"{name}: these curves fix it only to {100 * widest:.0f} points.")
        if isinstance(self._patient, HalfCell) and table[FILM_SPREAD][-1] > 0.2 * table[FILM][-1]:
            findings.outcome.warnings.append(
                "These curves hardly tell the film from the rate constant. That takes a low and a high current."
            )
        if findings.summary["voltage_error"] > POOR_FIT:
            findings.outcome.warnings.append("The model misses a curve by over 20 mV; fit the fresh cell first.")
        findings.summary["solve_seconds"] = time.perf_counter() - start
        return findings

    def _spread(self, found: Estimate) -> Array:
        """Half the 95% interval of each amount."""
        steps = STEP * np.eye(len(found.shares))
        slopes = np.array([self._amounts(found.shares + step) - self._amounts(found.shares) for step in steps]) / STEP
        return np.asarray(found.reach.max() * np.sqrt(np.diag(slopes.T @ found.covariance @ slopes)))

    def _table(self, estimates: list[Estimate]) -> Table:
        fresh, rows = self._amounts(estimates[0].shares), []
        for checkup, curve, found in zip(self._settings.checkups, self._curves, estimates, strict=True):
            amounts = self._amounts(found.shares)
            spread = np.hypot(self._spread(found), self._spread(estimates[0])) / fresh * (found is not estimates[0])
            fades, error = (
                self._patient.fades(amounts, fresh),
                np.sqrt(np.mean(misfit(curve, found.predictions[0]) ** 2)),
            )
            rows.append(
                [checkup.cycle, *found.values.values(), *(1 - amounts / fresh), *spread, *fades.values(), error]
            )
        spreads = [f"{name}, give or take" for name in self._losses]
        columns = ("Cycle", *self._patient.state, *self._losses, *spreads, *fades, "Voltage error [V]")
        film = np.array([found.half_widths[-1] for found in estimates]) * self._variables[-1].high
        return files.table_of(columns, rows) | {FILM_SPREAD: film}

    def _forecast(self, table: Table, fresh: Array) -> Table:
        """Each loss follows its own power law, and the electrode balance turns them into capacity."""
        first = table["Cycle"][0]
        cycles = np.linspace(first, self._settings.extrapolate_to or 0, 101)
        laws = [fit_power_law(table["Cycle"] - first, table[name]) for name in self._losses]
        losses = np.array([np.clip(factor * (cycles - first) ** exponent, 0, 0.99) for factor, exponent in laws])
        fade = [self._patient.fades(fresh * (1 - lost), fresh)["Fade"] for lost in losses.T]
        return {"Cycle": cycles, **dict(zip(self._losses, losses, strict=True)), "Fade": np.array(fade)}
