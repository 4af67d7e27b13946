"""Adhesive contact between condensed bodies. Everything here is dimensionless, and forces press."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_triangular
from scipy.optimize import brentq

from femcell.constants import Array
from femcell.errors import SolveError
from femcell.fem.contact.compliance import Patches

# Fewer rings than this do not resolve a spot.
FIRST_RING = 8
SMOOTHING = 3  # rings on either side, in a derivative by the contact radius


@dataclass(frozen=True)
class ContactCurve:
    """By rising contact radius. `forces` are those on each patch."""

    radius: Array
    load: Array
    approach: Array
    forces: Array


def _slope(radii: Array, values: Array) -> Array:
    """Of something near a power of the radius, from parabolas through the logarithms around each point."""
    x, y, slopes = np.log(radii), np.log(values), []
    for index in range(len(x)):
        start = min(max(index - SMOOTHING, 0), len(x) - 2 * SMOOTHING - 1)
        window = slice(start, start + 2 * SMOOTHING + 1)
        slopes.append(np.polyfit(x[window] - x[index], y[window], 2)[1])
    return np.asarray(np.array(slopes) * values / radii)


def spot_radii(patches: Patches) -> Array:
    return patches.rings[FIRST_RING:]


def jkr(compliance: Array, gap: Array, patches: Patches, work: float) -> ContactCurve:
    """Prescribe the contact radius, and find the approach at which the edge releases the work of adhesion.

    With the spot stuck down, the strain energy is U = kδ²/2 - bδ + c/2. Its derivative by the area is the energy
    release rate, which is a perfect square, k'(δ - δ₀)² / (4πa), about the approach δ₀ = b'/k' of Hertz's contact.
    """
    radii = spot_radii(patches)
    punch, mould = np.zeros((2, len(radii), len(gap)))
    for index in range(len(radii)):
        count = (FIRST_RING + index) * patches.sectors
        solved = np.linalg.solve(compliance[:count, :count], np.column_stack([np.ones(count), gap[:count]]))
        punch[index, :count], mould[index, :count] = solved.T
    stiffening, shaping = (_slope(radii, forces.sum(axis=1)) for forces in (punch, mould))
    approach = shaping / stiffening - np.sqrt(4 * math.pi * radii * work / stiffening)
    forces = approach[:, None] * punch - mould
    return ContactCurve(radii, forces.sum(axis=1), approach, forces)


def _reactions(compliance: Array, free_gap: Array, touching: Array) -> Array:
    """The forces that keep every gap from going negative (primal-dual active sets). Updates `touching`."""
    for attempt in range(20 * len(free_gap)):
        forces = np.zeros(len(free_gap))
        forces[touching] = np.linalg.solve(compliance[np.ix_(touching, touching)], -free_gap[touching])
        wrong = np.flatnonzero(np.where(touching, forces < 0, free_gap + compliance @ forces < -1e-12))
        if not len(wrong):
            return forces
        touching[wrong if attempt < 30 else wrong[-1:]] ^= True  # One at a time cannot cycle.
    raise SolveError("the search for the patches in contact did not converge")


def _touching_radius(reactions: Array, patches: Patches) -> float:
    """The reaction falls to zero as the root of the distance to the edge, which places that within its ring."""
    pressures = (
        np.bincount(patches.ring_of[: len(reactions)], reactions)
        / patches.ring_areas[: len(reactions) // patches.sectors]
    )
    last = int(np.flatnonzero(pressures > 0).max(initial=0))
    if last == 0:
        return float(patches.rings[1]) if pressures[0] > 0 else 0.0
    shares = np.linspace(0, 1, 50)
    share = np.interp(pressures[last] / pressures[last - 1], shares**1.5 / ((1 + shares) ** 1.5 - shares**1.5), shares)
    return float(patches.rings[last] + share * (patches.rings[last + 1] - patches.rings[last]))


def dugdale(compliance: Array, gap: Array, patches: Patches, work: float, strength: float) -> ContactCurve:
    """Prescribe how far the cohesive traction reaches, and find the approach at which the gap there is w / σ₀."""
    ring_of, rows, touching = patches.ring_of, [], np.zeros(len(gap), bool)
    for edge in range(FIRST_RING, len(patches.rings) - 1):
        count = edge * patches.sectors
        pull = -strength * patches.ring_areas[ring_of[:count]] / patches.sectors

        def state(approach: float, count: int = count, pull: Array = pull) -> tuple[Array, Array]:
            free_gap = gap - approach + compliance[:, :count] @ pull
            reactions = _reactions(compliance[:count, :count], free_gap[:count], touching[:count])
            return reactions, free_gap + compliance[:, :count] @ reactions

        def misfit(approach: float, edge: int = edge) -> float:
            return float(state(approach)[1][np.abs(ring_of - edge + 0.5) < 1].mean()) - work / strength

        lowest = (compliance[:, :count] @ pull).min() - 2 * work / strength
        approach = brentq(misfit, lowest, 4 * gap[count], xtol=1e-12 * gap[count])
        reactions = state(approach)[0]
        rows.append((_touching_radius(reactions, patches), approach, np.pad(reactions + pull, (0, len(gap) - count))))
    radius, approach, forces = (np.array(column) for column in zip(*rows, strict=True))
    return ContactCurve(radius, forces.sum(axis=1), approach, forces)


def pull_off(curve: ContactCurve) -> float:
    """The greatest pull, between the points of the curve."""
    least = int(np.argmin(curve.load))
    if least in (0, len(curve.load) - 1):
        raise SolveError("the pull-off lies outside the contact radii that the mesh resolves; raise geometry.refine")
    return -float(CubicSpline([-1, 0, 1], curve.load[least - 1 : least + 2])(np.linspace(-1, 1, 41)).min())


def at_load(curve: ContactCurve, load: float, values: Array) -> float:
    """A quantity on the stable branch, where the radius grows with the load."""
    stable = slice(int(np.argmin(curve.load)), None)
    return float(np.interp(load, curve.load[stable], values[stable]))


def resistances(response: Array, patches: Patches, film: float) -> Array:
    """Of an equipotential spot of each radius, behind a film of this resistance times area."""
    total = response + np.diag(film / patches.ring_areas)
    # The potentials are measured from a mean, which makes the response a little unsymmetric.
    factor = np.linalg.cholesky((total + total.T) / 2)
    return np.asarray(1 / np.cumsum(solve_triangular(factor, np.ones(len(total)), lower=True) ** 2)[FIRST_RING - 1 :])


def swelling_release_rates(compliance: Array, patches: Patches) -> Array:
    """Of a bonded spot of each radius under no load, when one body's free strain exceeds the other's by 1."""
    normal, rings, energies = len(patches.ring_of), patches.rings, []
    mismatch = 2 / 3 * np.diff(rings**3) / np.diff(rings**2)
    for count in range(FIRST_RING, len(rings)):
        chosen = np.r_[: count * patches.sectors, normal : normal + count]
        slide = np.r_[np.zeros(count * patches.sectors), mismatch[:count]]
        press = np.r_[np.ones(count * patches.sectors), np.zeros(count)]
        by_slide, by_press = np.linalg.solve(compliance[np.ix_(chosen, chosen)], np.column_stack([slide, press])).T
        energies.append((slide @ by_slide - (press @ by_slide) ** 2 / (press @ by_press)) / 2)
    radii = spot_radii(patches)
    return np.asarray(_slope(radii, np.array(energies)) / (2 * math.pi * radii))
