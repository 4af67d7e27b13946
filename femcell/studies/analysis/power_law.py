"""loss = k N^z."""

import numpy as np
from scipy.optimize import minimize_scalar

from femcell.constants import Array

EXPONENTS = (0.1, 3.0)


def prefactor(cycles: Array, losses: Array, exponent: float) -> float:
    powers = cycles.astype(float) ** exponent
    return float(powers @ losses / (powers @ powers))


def fit_power_law(cycles: Array, losses: Array) -> tuple[float, float]:
    """k and z, by least squares in the losses themselves, so that the noise of small ones does not dominate."""

    def misfit(exponent: float) -> float:
        return float(np.sum((prefactor(cycles, losses, exponent) * cycles**exponent - losses) ** 2))

    exponent = float(minimize_scalar(misfit, bounds=EXPONENTS, method="bounded").x)
    return prefactor(cycles, losses, exponent), exponent
