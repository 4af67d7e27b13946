"""What the solvers of effective properties return."""

from dataclasses import dataclass

import numpy as np

from femcell.constants import Array

# Sharp corners are singular, so a peak stress is the one that this share of the active material stays below.
PEAK_SHARE = 0.99


@dataclass(frozen=True)
class Conduction:
    effective: float  # in the unit of the phases' conductivities
    imbalance: float = 0.0  # between the flux in and the flux out, relative


@dataclass(frozen=True)
class Stiffness:
    """With every wall free to slide but not to move."""

    modulus: float = 0.0  # through the electrode, Pa
    swelling_stress: float = 0.0  # on the collector, per unit of the active material's change of volume, Pa
    concentration: float = float("nan")  # the peak von Mises stress in the active material, over that


def von_mises(stresses: Array) -> Array:
    """Of 3×3 tensors."""
    deviators = stresses - np.trace(stresses, axis1=1, axis2=2)[:, None, None] / 3 * np.eye(3)
    return np.asarray(np.sqrt(1.5 * np.sum(deviators**2, axis=(1, 2))))


def peak_of(values: Array, volumes: Array) -> float:
    """Each value stands for a volume."""
    return float(np.quantile(values, PEAK_SHARE, weights=volumes, method="inverted_cdf")) if len(values) else np.nan
