"""loss = k N^z."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import fdtri

from femcell.constants import Array

EXPONENTS = (0.1, 3.0)
MAX_UNSETTLED = 3
LEAST_POINTS = 6  # to tell whether the first has settled
LEAST_NOISE = 2e-5  # of the capacity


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
    """Q, and the residuals, of capacity = Q (1 - k N^z)."""

    def solved(exponent: float) -> tuple[Array, Array]:
        terms = np.column_stack([np.ones(len(cycles)), (cycles / cycles[-1]) ** exponent])
        weights = np.linalg.lstsq(terms, capacities)[0]
        return weights, capacities - terms @ weights

    weights, left = solved(minimize_scalar(lambda z: np.sum(solved(z)[1] ** 2), bounds=EXPONENTS, method="bounded").x)
    return float(weights[0]), left


def _is_outlier(cycles: Array, capacities: Array) -> bool:
    """Whether the law fits so much better without the first point that noise cannot be why, by an F test."""
    whole, rest = (np.sum(_fit_capacity(cycles[skip:], capacities[skip:])[1] ** 2) for skip in (0, 1))
    freedom = len(cycles) - 4
    variance = max(rest / freedom, (LEAST_NOISE * capacities[1]) ** 2)
    return bool(whole - rest > fdtri(1, freedom, 0.999) * variance)


def _is_a_step(cycles: Array, capacities: Array) -> bool:
    """Whether the first point lies further from the next than even a loss as steep as N^0.3 could take it."""
    later = capacities[1:]
    start, left = _fit_capacity(cycles[1:], later)
    reach = min(4, len(later) - 1)
    spans = (cycles[1:][[0, reach]] - cycles[0]) ** 0.3
    steepest = max(later[0] - later[reach], 0) * spans[0] / (spans[1] - spans[0])
    noise = 5 * np.std(np.diff(left)) + 1e-3 * start
    return not -noise <= capacities[0] - later[0] <= steepest + 2 * noise


def settled_start(cycles: Array, capacities: Array) -> tuple[int, float]:
    """How many measured points come before the cell has settled, and the law's capacity at the first of all."""
    cycles, skipped = cycles - cycles[0], 0
    if len(cycles) < LEAST_POINTS:
        return 0, float(capacities[0])
    for index in range(min(MAX_UNSETTLED, len(cycles) - LEAST_POINTS + 1)):
        if _is_a_step(cycles[index:], capacities[index:]) or (index == 0 and _is_outlier(cycles, capacities)):
            skipped = index + 1
    return skipped, _fit_capacity(cycles[skipped:], capacities[skipped:])[0]
