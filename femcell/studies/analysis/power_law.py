"""loss = k N^z."""

import numpy as np
from scipy.optimize import minimize_scalar

from femcell.constants import Array

EXPONENTS = (0.1, 3.0)
MAX_UNSETTLED = 3


def prefactor(cycles: Array, losses: Array, exponent: float) -> float:
    powers = cycles.astype(float) ** exponent
    return float(powers @ losses / (powers @ powers))


def fit_power_law(cycles: Array, losses: Array) -> tuple[float, float]:
    """k and z, by least squares in the losses themselves, so that the noise of small ones does not dominate."""

    def misfit(exponent: float) -> float:
        return float(np.sum((prefactor(cycles, losses, exponent) * cycles**exponent - losses) ** 2))

    exponent = float(minimize_scalar(misfit, bounds=EXPONENTS, method="bounded").x)
    return prefactor(cycles, losses, exponent), exponent


def _fit_capacity(cycles: Array, capacities: Array) -> tuple[float, Array]:
    """The capacity at the first cycle, and the residuals, of capacity = Q (1 - k N^z)."""

    def solved(exponent: float) -> tuple[Array, Array]:
        terms = np.column_stack([np.ones(len(cycles)), ((cycles - cycles[0]) / np.ptp(cycles)) ** exponent])
        weights = np.linalg.lstsq(terms, capacities)[0]
        return weights, capacities - terms @ weights

    weights, left = solved(minimize_scalar(lambda z: np.sum(solved(z)[1] ** 2), bounds=EXPONENTS, method="bounded").x)
    return float(weights[0]), left


def settled_start(cycles: Array, capacities: Array) -> tuple[int, float]:
    """How many measured points come before the cell has settled, and its capacity at the next, free of its noise."""
    skipped = 0
    for index in range(min(MAX_UNSETTLED, len(cycles) - 6)):
        later = capacities[index + 1 :]
        start, left = _fit_capacity(cycles[index + 1 :], later)
        # Even a loss as steep as N^0.3 falls no more than this in its first step, given the steps that follow.
        reach = min(4, len(later) - 1)
        spans = (cycles[index + 1 :][[0, reach]] - cycles[index]) ** 0.3
        steepest = max(later[0] - later[reach], 0) * spans[0] / (spans[1] - spans[0])
        noise = 5 * np.std(np.diff(left)) + 1e-3 * start
        if not -noise <= capacities[index] - later[0] <= steepest + 2 * noise:
            skipped = index + 1
    if len(cycles) - skipped < 6:
        return skipped, float(capacities[skipped])
    return skipped, _fit_capacity(cycles[skipped:], capacities[skipped:])[0]
