"""Fitting a cell's parameters to measured voltage curves, fade and spectra."""

import contextlib
from collections.abc import Sequence

import numpy as np

from femcell.case.schemas.analysis import AnalysisCase, Fit
from femcell.constants import Array
from femcell.errors import FemcellError, InputError
from femcell.report import files
from femcell.studies.cell.doubts import NO_SPECTRUM
from femcell.studies.plan import Context, Findings
from femcell.workflows.analysis.least_squares import estimate
from femcell.workflows.analysis.measurements import (
    Curve,
    Fade,
    Measurement,
    Spectrum,
    comparison,
    misfit,
    read_measurement,
)
from femcell.workflows.analysis.trials import Changes, Trials, changes_at


def _settled(data: Measurement) -> bool:
    return isinstance(data, Fade) and data.settled


class FitPlan(Trials):
    def __init__(self, case: AnalysisCase, settings: Fit) -> None:
        super().__init__(case)
        self._settings, self._variables = settings, self.variables(settings.parameters)
        self._conditions = [
            (read_measurement(data, self.notes, None, self.warnings), data.set) for data in settings.data
        ]
        if any(isinstance(data, Spectrum) for data, _ in self._conditions):
            self.warnings = [text for text in self.warnings if NO_SPECTRUM not in text]
        for data in settings.data:
            if both := sorted(set(data.set) & set(settings.parameters)):
                raise InputError(f"fit: '{both[0]}' is both fitted and set for {data.file.name}")
            self.check(data.set)

    def run(self, context: Context) -> Findings:
        self.prepare(context)
        with context.progress.task("Fitting") as update:
            checkpoints = [context.checkpoint("fit")]
            conditions = [(self._prepared(data, own), own) for data, own in self._conditions]
            found = estimate(self, self._variables, conditions, self.start(self._variables), update, checkpoints[0])
            # Far from the fitted values, the curvature of sparse fade data can pass for a step after the first cycle.
            fitted = [self._prepared(data, {**own, **found.values}) for data, own in conditions]
            if [_settled(data) for data in fitted] != [_settled(data) for data, _ in conditions]:
                checkpoints.append(context.checkpoint("refit"))
                conditions = [(data, own) for data, (_, own) in zip(fitted, conditions, strict=True)]
                found = estimate(self, self._variables, conditions, found.shares, update, checkpoints[1])
            low, high = (changes_at(self._variables, end) for end in found.interval)
        findings, data = self.finish(found.values, context), [data for data, _ in conditions]
        names = [f"{index + 1}: {one.file.name}" for index, one in enumerate(self._settings.data)]
        rows = [(key, value, low[key], high[key]) for key, value in found.values.items()]
        if any(isinstance(one, Spectrum) for one in data):
            findings.outcome.warnings[:] = [text for text in findings.outcome.warnings if NO_SPECTRUM not in text]
        before = self._unfitted(conditions)
        findings.tables |= {
            "fit": files.table_of(("Parameter", "Value", "Low", "High"), rows),
            "comparison": comparison(names, data, Fitted=found.predictions, Before=before),
        }
        errors = {}
        for name, kind in (("voltage", Curve), ("capacity", Fade), ("impedance", Spectrum)):
            for suffix, predictions in (("_before", before), ("", found.predictions)):
                if misses := [
                    misfit(one, ours) for one, ours in zip(data, predictions, strict=True) if isinstance(one, kind)
                ]:
                    errors[f"{name}_error{suffix}"] = float(np.sqrt(np.mean(np.concatenate(misses) ** 2)))
        seconds = sum(checkpoint.seconds for checkpoint in checkpoints)
        findings.summary = errors | findings.summary | found.sampler.counts() | {"solve_seconds": seconds}
        findings.outcome.warnings += found.doubts()
        for name, one, then in zip(names, data, fitted, strict=True):
            if (needed := then.level) > one.level:
                findings.outcome.warnings.append(
                    f"At the fitted values, {name} needs a finer mesh than at those that the fit began with. Fit again "
                    f"from best.toml's values, or with cell.refine = {needed // one.level}."
                )
        return findings

    def _prepared(self, data: Measurement, changes: Changes) -> Measurement:
        """As it is, if the cell does not run with these values."""
        with contextlib.suppress(FemcellError):
            return data.prepared(self, changes)
        return data

    def _unfitted(self, conditions: Sequence[tuple[Measurement, Changes]]) -> list[Array]:
        predictions = [np.full(len(data.y), np.nan) for data, _ in conditions]
        for index, (data, changes) in enumerate(conditions):
            with contextlib.suppress(FemcellError):
                predictions[index] = data.predicted(self, changes)
        return predictions
