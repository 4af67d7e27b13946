"""Least squares where each evaluation is many lives.

Slopes come from rough lives, and Broyden's update lets one set of them serve several steps. Each round adds the gap
between the full lives and the rough ones at its start, so the minimum is that of the full ones.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from femcell.constants import Array
from femcell.errors import SolveError
from femcell.runtime.checkpoint import Checkpoint
from femcell.workflows.analysis.intervals import PRIOR
from femcell.workflows.analysis.search import Sampler

STEP = 0.01  # of a parameter's range
MAX_ROUNDS, STEPS_IN_A_ROUND, STEPS_WITHOUT_ONE = 12, 8, 4
# A step is trusted to be linear if it moves a prediction by less than this many scatters, and no parameter so far.
LINEAR, LONGEST_LINEAR = 0.5, 0.15
CONVERGED = 0.02  # what a whole round gains, of the sum of squares
# Residuals below this share of the scatter are as good as none.
FLOOR = 0.05


class Lives:
    """The values of numbered conditions, spread over the ranks. The sampler's points end with the number and kind."""

    def __init__(
        self,
        predict: Callable[[Array, int, bool], Array],
        count: int,
        on_batch: Callable[[int], None],
        checkpoint: Checkpoint,
    ) -> None:
        self._count = count
        self.sampler = Sampler(
            lambda point: predict(point[:-2], round(point[-2] * count), bool(point[-1])), STEP, on_batch, checkpoint
        )

    def each(self, jobs: Sequence[tuple[Array, int]], rough: bool) -> list[Array | None]:
        return self.sampler.at_each([np.r_[shares, number / self._count, rough] for shares, number in jobs])

    def slopes(self, shares: Array, number: int) -> Array:
        """By value and parameter. A step that fails is taken the other way."""
        steps = np.diag(np.where(shares + STEP <= 1, STEP, -STEP))
        centre, *ahead = self.each([(point, number) for point in (shares, *(shares + steps))], rough=True)
        columns = []
        for index, found in enumerate(ahead):
            point = shares + steps[index]
            if found is None:
                point = np.clip(shares - steps[index], 0, 1)
                found = self.each([(point, number)], rough=True)[0]
            if found is None or centre is None or point[index] == shares[index]:
                raise SolveError(f"the cell does not run beside the values found: {self.sampler.failures[-1]}")
            columns.append((found - centre) / (point - shares)[index])
        return np.column_stack(columns)


@dataclass(frozen=True)
class Search:
    """Arrays have a row for each measured point. Residuals and slopes are in units of the scatter."""

    lives: Lives
    owners: Array  # the number of each point's condition
    measured: Array
    scatter: Array

    def values(self, shares: Array, rough: bool) -> Array | None:
        numbers = np.unique(self.owners)
        found = [one for one in self.lives.each([(shares, number) for number in numbers], rough) if one is not None]
        return np.concatenate(found) if len(found) == len(numbers) else None

    def _residuals_near(self, shares: Array) -> Callable[[Array], Array]:
        full, rough = self.values(shares, rough=False), self.values(shares, rough=True)
        if full is None or rough is None:
            raise SolveError(f"the cell must run where the search starts: {self.lives.sampler.failures[-1]}")

        def residuals(point: Array) -> Array:
            """SciPy shortens a step that gives no finite value."""
            found = self.values(point, rough=True)
            return np.nan * full if found is None else (found + full - rough - self.measured) / self.scatter

        return residuals

    def minimum(self, shares: Array) -> tuple[Array, Array]:
        """The best shares, and the slopes near them."""
        for _ in range(MAX_ROUNDS):
            residuals = self._residuals_near(shares)
            slopes = np.vstack([self.lives.slopes(shares, one) for one in np.unique(self.owners)])
            slopes /= self.scatter[:, None]
            before, shares = np.sum(residuals(shares) ** 2), _descend(residuals, shares, slopes, STEPS_IN_A_ROUND)
            if before - np.sum(residuals(shares) ** 2) < CONVERGED * (before + FLOOR**2 * len(self.measured)):
                return shares, slopes
        raise SolveError(f"the fit did not converge in {MAX_ROUNDS} rounds; fit fewer parameters, or narrow the bounds")

    def without(self, number: int, shares: Array, slopes: Array) -> Array:
        """The best shares without one condition: by a linear step if that changes little, or else by a short search."""
        kept = self.owners != number
        rest = Search(self.lives, self.owners[kept], self.measured[kept], self.scatter[kept])
        residuals = rest._residuals_near(shares)
        step = linear_step(slopes[kept], residuals(shares), shares)
        if np.sqrt(np.mean((slopes[~kept] @ step) ** 2)) < LINEAR and np.abs(step).max() < LONGEST_LINEAR:
            return np.asarray(np.clip(shares + step, 0, 1))
        return _descend(residuals, shares, slopes[kept], STEPS_WITHOUT_ONE)


def linear_step(slopes: Array, residuals: Array, shares: Array) -> Array:
    """Of Gauss and Newton, within the bounds. What the data leave open stays put."""
    matrix = np.vstack([slopes, np.sqrt(PRIOR) * np.eye(len(shares))])
    return np.asarray(optimize.lsq_linear(matrix, np.r_[-residuals, 0 * shares], (-shares, 1 - shares), "bvls").x)


def _descend(residuals: Callable[[Array], Array], start: Array, slopes: Array, steps: int) -> Array:
    slopes, last = slopes.copy(), start.copy()

    def updated(moved: Array) -> Array:
        if (step := start + moved - last).any():
            slopes[:] += np.outer(residuals(start + moved) - residuals(last) - slopes @ step, step) / (step @ step)
            last[:] = start + moved
        return slopes.copy()

    # From a start at zero, SciPy's first step is at most `x_scale` long.
    options = {"x_scale": 0.1, "ftol": CONVERGED / 10, "xtol": None, "gtol": 1e-12, "max_nfev": steps + 1}
    bounds = (np.minimum(-start, -1e-6), np.maximum(1 - start, 1e-6))
    found = optimize.least_squares(lambda moved: residuals(start + moved), 0 * start, updated, bounds, **options)
    return np.asarray(np.clip(start + found.x, 0, 1))
