"""The uncertainty of a least-squares result, where each measurement's noise is known only from its own residuals."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import stats

from femcell.constants import Array

LEVEL = 0.95
MAX_TRIES = 8
INSEPARABLE = 0.98  # a correlation
AT_BOUND = 2e-3
# The faint prior gives a parameter without any effect a wide interval, in place of a singular matrix.
PRIOR = 1e-2


def redundancy(residuals: Array, floor: float) -> float:
    """How many of these points carry the information of an independent one. A correlation within chance is none."""
    lag = float(np.mean(residuals[1:] * residuals[:-1]) / (np.mean(residuals**2) + floor**2))
    if lag < 1.645 / np.sqrt(len(residuals)):
        return 1.0
    # Few points, and a fit, hide part of a correlation (Marriott and Pope 1954).
    lag = min(lag + (1 + 3 * lag) / len(residuals), 1 - 1e-9)
    return min((1 + lag) / (1 - lag), max(len(residuals) / 3, 1))


def effective_error(residuals: Array, floor: float) -> float:
    """The error of independent points that would carry as much information as these, which may be correlated."""
    return float(np.sqrt((np.mean(residuals**2) + floor**2) * redundancy(residuals, floor)))


def _inverse(slopes: Array) -> Array:
    return np.asarray(np.linalg.inv(slopes.T @ slopes + PRIOR * np.eye(slopes.shape[1])))


def uncertainty(slopes: Sequence[Array], points: Array, spent: Array) -> tuple[Array, Array, Array]:
    """The covariance, each parameter's reach in standard deviations, and the factor on each measurement's error.

    For each measurement, `slopes` are in units of its error, `points` counts its independent points, and `spent` those
    that a scale of its own has used up. The reach is Student's, with the degrees of freedom of Welch and Satterthwaite.
    """
    rough = _inverse(np.vstack(slopes))
    freedom = np.maximum(points - spent - [np.sum(one @ rough * one) for one in slopes], 1.0)
    factors = np.sqrt(points / freedom)
    scaled = [one / factor for one, factor in zip(slopes, factors, strict=True)]
    covariance = _inverse(np.vstack(scaled))
    shares = np.array([np.sum((one @ covariance) ** 2, axis=0) for one in scaled]) + 1e-300
    shares /= shares.sum(axis=0)
    # Weights that are themselves estimates favour a measurement that is quiet by chance (Meier 1953).
    inflation = 1 + 4 * (1 / freedom) @ (shares * (1 - shares))
    reach = stats.t.ppf((1 + LEVEL) / 2, 1 / ((1 / freedom) @ shares**2)) * np.sqrt(inflation)
    return covariance, reach, factors


def profile_end(
    residuals: Callable[[Array], Array | None], best: Array, slopes: Array, index: int, guess: float, reach: float
) -> float:
    """How far one parameter can move, towards `guess`, before the misfit has risen by `reach` standard deviations.

    The others follow it to first order. Residuals and slopes are in units of the errors, and parameters lie in 0 to 1.
    """
    covariance, others = _inverse(slopes), np.delete(slopes, index, axis=1)
    direction, refit = covariance[index] / covariance[index, index], _inverse(others) @ others.T

    def misfit(distance: float) -> float:
        found = residuals(np.clip(best + np.sign(guess) * distance * direction, 0, 1))
        return np.nan if found is None else float(np.sum((found - others @ (refit @ found)) ** 2))

    least, room = misfit(0.0), float(1 - best[index] if guess > 0 else best[index])
    inside, outside, distance = 0.0, np.inf, min(abs(guess), room)
    for _ in range(MAX_TRIES):
        risen = np.sqrt(np.maximum(misfit(distance) - least, 0.0)) / reach
        if not abs(risen - 1) > 0.03 or (risen < 1 and distance == room):  # A trial that fails tells nothing more.
            return distance
        inside, outside = (distance, outside) if risen < 1 else (inside, distance)
        distance = min(distance / max(risen, 0.1), room)
        distance = distance if inside < distance < outside else (inside + outside) / 2
    return min(outside, room)


def doubts(keys: Sequence[str], shares: Array, covariance: Array, interval: Array) -> Iterator[str]:
    """What the data leave open. Parameters lie in 0 to 1."""
    deviations = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(deviations, deviations)
    for one, other in itertools.combinations(range(len(keys)), 2):
        if abs(correlation[one, other]) > INSEPARABLE:
            yield (
                f"The data cannot tell {keys[one]} from {keys[other]}: their correlation is "
                f"{correlation[one, other]:.3f}."
            )
    for key, share, low, high in zip(keys, shares, *interval, strict=True):
        if high - low > 1 - AT_BOUND:
            yield f"The data do not determine {key}: its interval is wider than its bounds."
        elif min(share, 1 - share) < AT_BOUND:
            yield f"{key} ended on a bound, so its value and interval are the bound's, not the data's."
        elif min(low, 1 - high) < AT_BOUND:
            yield f"The data do not determine {key} on one side: its interval ends on a bound."
