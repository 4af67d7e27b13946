"""How far a calibration can be trusted. Misses are in units of the scatter, and parameters lie in 0 to 1."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from femcell.constants import Array
from femcell.workflows.analysis.intervals import LEVEL, PRIOR, redundancy
from femcell.workflows.calibration.search import FLOOR


def covariance_of(slopes: Array, residuals: Array, sizes: Sequence[int]) -> tuple[Array, float]:
    """And the reach of an interval, in standard deviations. `sizes` are those of the series.

    The weights are the user's and not the misfit's, so this is a sandwich estimate. Each series brings its noise, and
    its drift as a whole. The fit hides the drift of a series that stands alone, which the noise then partly covers.
    """
    cuts, prior = np.cumsum(sizes)[:-1], PRIOR * np.eye(slopes.shape[1])
    spread, points = np.zeros_like(prior), 0.0
    for own, misses in zip(np.split(slopes, cuts), np.split(residuals, cuts), strict=True):
        repeats = redundancy(misses, FLOOR) if len(misses) > 1 else 1.0
        spread += repeats * np.mean(misses**2 + FLOOR**2) * own.T @ own + np.outer(misses @ own, misses @ own)
        points += len(misses) / repeats
    freedom, inverse = max(points - len(prior), 1.0), np.linalg.inv(slopes.T @ slopes + prior)
    return inverse @ (spread * points / freedom + prior) @ inverse, float(stats.t.ppf((1 + LEVEL) / 2, freedom))


def half_band(retention: Array, slopes: Array, covariance: Array, relative_miss: float) -> Array:
    """From the parameters, and from the share of a fade by which the model misses a condition."""
    return np.asarray(np.sqrt(np.sum(slopes @ covariance * slopes, axis=1) + (relative_miss * (1 - retention)) ** 2))
