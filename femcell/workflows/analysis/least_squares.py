"""Bounded least squares over several measurements, with the uncertainty of its result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import optimize

from femcell.constants import Array
from femcell.errors import SolveError
from femcell.runtime.checkpoint import Checkpoint
from femcell.runtime.progress import Update
from femcell.workflows.analysis.intervals import doubts, effective_error, profile_end, redundancy, uncertainty
from femcell.workflows.analysis.measurements import Fade, Measurement
from femcell.workflows.analysis.search import Sampler
from femcell.workflows.analysis.trials import Changes, Trials, Variable, changes_at

STEP = 2e-3
MAX_STEPS = 100


@dataclass(frozen=True)
class Estimate:
    variables: Sequence[Variable]
    shares: Array
    covariance: Array  # of the shares
    reach: Array  # of each 95% interval, in standard deviations
    predictions: list[Array]
    sampler: Sampler
    measured: Array
    errors: Array
    slopes: Array  # in units of the errors

    @property
    def values(self) -> dict[str, float]:
        return changes_at(self.variables, self.shares)

    @property
    def half_widths(self) -> Array:
        return np.asarray(self.reach * np.sqrt(np.diag(self.covariance)))

    @cached_property
    def interval(self) -> Array:
        """The lower shares, then the upper. They follow the misfit itself, which a logarithmic scale makes lopsided."""

        def residuals(shares: Array) -> Array | None:
            predicted = self.sampler.at(shares)
            return None if predicted is None else (predicted - self.measured) / self.errors

        def end(index: int, guess: float) -> float:
            if abs(guess) < STEP:  # The slopes were measured over more than this.
                return guess
            return np.sign(guess) * profile_end(residuals, self.shares, self.slopes, index, guess, self.reach[index])

        def ends() -> Array:
            return np.array([[end(*pair) for pair in enumerate(sign * self.half_widths)] for sign in (-1, 1)])

        return np.asarray(np.clip(self.shares + self.sampler.led(ends), 0, 1))

    def doubts(self) -> Iterator[str]:
        return doubts([variable.key for variable in self.variables], self.shares, self.covariance, self.interval)


def estimate(
    trials: Trials,
    variables: Sequence[Variable],
    conditions: Sequence[tuple[Measurement, Changes]],
    start: Array,
    update: Update,
    checkpoint: Checkpoint,
) -> Estimate:
    sizes = [len(data.y) for data, _ in conditions]
    measured, cuts = np.concatenate([data.y for data, _ in conditions]), np.cumsum(sizes)[:-1]

    def predict(shares: Array) -> Array:
        changes = changes_at(variables, shares)
        return np.concatenate([data.predicted(trials, {**own, **changes}) for data, own in conditions])

    sampler = Sampler(predict, STEP, lambda count: update(f"{count} evaluations"), checkpoint)
    shares = next(sampler.starts(start, tries=20), None)
    if shares is None:
        raise SolveError(
            f"the cell runs at none of the values tried within the bounds; the first: {sampler.failures[0]}"
        )
    errors = np.repeat([data.typical_error * np.sqrt(len(data.y)) for data, _ in conditions], sizes)
    # Each measurement is weighted by its own misfit, which a first pass finds.
    for _ in range(1 if len(conditions) == 1 else 2):
        found = sampler.led(partial(_minimum, sampler, measured, errors, shares))
        if not found.success:
            raise SolveError(
                f"the fit did not converge in {MAX_STEPS} steps; fit fewer parameters, or narrow the bounds"
            )
        shares = found.x
        predictions = np.split(np.asarray(sampler.at(shares)), cuts)
        left = [
            (ours - data.y, 0.02 * data.typical_error) for (data, _), ours in zip(conditions, predictions, strict=True)
        ]
        errors = np.repeat([effective_error(*pair) for pair in left], sizes)
    slopes = sampler.slopes(shares, len(measured), central=True)
    covariance, reach, factors = uncertainty(
        np.split(slopes / errors[:, None], cuts),
        np.divide(sizes, [redundancy(*pair) for pair in left]),
        np.array([isinstance(data, Fade) and data.relative for data, _ in conditions]),
    )
    errors *= np.repeat(factors, sizes)
    return Estimate(
        variables, shares, covariance, reach, predictions, sampler, measured, errors, slopes / errors[:, None]
    )


def _minimum(sampler: Sampler, measured: Array, errors: Array, start: Array) -> optimize.OptimizeResult:
    def residuals(shares: Array) -> Array:
        """SciPy shortens a step that gives no finite value."""
        predicted = sampler.at(shares)
        return np.full(len(measured), np.nan) if predicted is None else (predicted - measured) / errors

    def slopes(shares: Array) -> Array:
        return sampler.slopes(shares, len(measured)) / errors[:, None]

    return optimize.least_squares(
        residuals, np.clip(start, 1e-6, 1 - 1e-6), slopes, (0, 1), ftol=1e-4, xtol=1e-5, gtol=None, max_nfev=MAX_STEPS
    )
