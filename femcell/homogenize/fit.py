"""Fitting the two populations to resolved particles. The reduced model is handed in as a function."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from femcell.constants import Array
from femcell.errors import SolveError
from femcell.homogenize.particle import Curve, TwoPopulations

type ReducedModel = Callable[[TwoPopulations, float], Curve]  # of the populations and the rate
type CurvesByRate = Mapping[float, Curve]

# Misfits of these sizes weigh the same.
CAPACITY_SCALE = 0.01  # relative
VOLTAGE_SCALE = 0.005  # V, root mean square
# Voltages are compared at these shares of each curve's own capacity, so that a capacity error counts once.
SHARES = np.linspace(0.02, 0.95, 32)
# Resistances are sought between these multiples of the one that would drop a volt at 1C.
RESISTANCE_RANGE = (1e-6, 1e3)
FACTOR_RANGE = (1e-3, 1e3)


def _misfit(model: ReducedModel, populations: TwoPopulations, resolved: CurvesByRate) -> Array:
    parts: list[Array | list[float]] = []
    for rate, target in resolved.items():
        curve = model(populations, rate)
        ours, theirs = (np.interp(SHARES * c.capacity, c.capacity_fraction, c.voltage) for c in (curve, target))
        parts += [
            (ours - theirs) / (VOLTAGE_SCALE * math.sqrt(len(SHARES))),
            [(curve.capacity / target.capacity - 1) / CAPACITY_SCALE],
        ]
    return np.concatenate(parts)


def _fit(
    model: ReducedModel,
    resolved: CurvesByRate,
    base: TwoPopulations,
    ranges: dict[str, tuple[float, float]],
    starts: list[list[float]],
) -> TwoPopulations:
    """Least squares on the logarithms of the parameters named in `ranges`, from the best of several starts."""

    def populations(logarithms: Array) -> TwoPopulations:
        values = dict(zip(ranges, map(float, np.exp(logarithms)), strict=True))
        # The shielded side lies farther from the carbon. Without this, the two populations can trade places.
        if "shielded_excess" in values:
            values["shielded_resistance"] = values["connected_resistance"] + values.pop("shielded_excess")
        return replace(base, **values)

    def misfit(logarithms: Array) -> Array:
        return _misfit(model, populations(logarithms), resolved)

    def jacobian(logarithms: Array) -> Array:
        # The differences are wide, to stand clear of the noise of adaptive time steps.
        shifts = 0.02 * np.eye(len(logarithms))
        return np.column_stack([(misfit(logarithms + shift) - misfit(logarithms - shift)) / 0.04 for shift in shifts])

    low, high = np.log(list(ranges.values())).T
    ranked = sorted(
        (np.clip(np.log(start), low + 1e-6, high - 1e-6) for start in starts),
        key=lambda s: np.sum(misfit(s) ** 2),
    )
    fits = [
        least_squares(misfit, start, jacobian, (low, high), ftol=1e-5, xtol=1e-4, max_nfev=200) for start in ranked[:3]
    ]
    if not (converged := [fit for fit in fits if fit.success]):
        raise SolveError(f"the closure's fit of {', '.join(ranges)} did not converge")
    return populations(min(converged, key=lambda fit: fit.cost).x)


def fit_intact(model: ReducedModel, resolved: CurvesByRate, share: float, volt_resistance: float) -> TwoPopulations:
    """Both resistances and the diffusivity factor. `volt_resistance` drops one volt at 1C."""
    span = (RESISTANCE_RANGE[0] * volt_resistance, RESISTANCE_RANGE[1] * volt_resistance)
    ranges = {"connected_resistance": span, "diffusivity_factor": FACTOR_RANGE}
    starts = [[drop * volt_resistance, factor] for drop in (1e-3, 0.02, 0.1) for factor in (0.05, 0.3, 1.0)]
    if share > 0:
        ranges["shielded_excess"] = span
        starts = [[*start, drop * volt_resistance] for start in starts for drop in (1e-3, 0.05, 0.3)]
    return _fit(model, resolved, TwoPopulations(share), ranges, starts)


def fit_cracked(
    model: ReducedModel, resolved: CurvesByRate, intact: TwoPopulations, share: float, volt_resistance: float
) -> TwoPopulations:
    """The shielded resistance alone or, for a crack that shields nothing, the diffusivity factor alone."""
    base = replace(intact, shielded_share=share)
    if share == 0:
        return _fit(model, resolved, base, {"diffusivity_factor": FACTOR_RANGE}, [[intact.diffusivity_factor]])
    ranges = {"shielded_resistance": (RESISTANCE_RANGE[0] * volt_resistance, RESISTANCE_RANGE[1] * volt_resistance)}
    starts = [[intact.shielded_resistance + drop * volt_resistance] for drop in (0, 0.01, 0.1, 1)]
    return _fit(model, resolved, base, ranges, starts)
