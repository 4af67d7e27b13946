"""A round adhesive contact, by JKR's or Dugdale's law, that slips or is bonded. Everything is in SI.

Its points are concentric rings, and it holds the two bodies' own compliance between them. So its jump is the opening
and the radial slip that each ring would have if the bodies passed through each other.

One Cholesky factor C = L Lᵀ of that compliance solves the contacts of all radii at once. With the first n rings stuck,
the forces are L⁻ᵀ y, where y is L⁻¹ of the overlap cut off after n entries, and ring n alone adds the energy yₙ² / 2.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from femcell.constants import Array
from femcell.fem.contact.adhesion import FIRST_RING
from femcell.homogenize.contact_path import ContactPath, Holder, adhesion_left, at_adhesion

PLACES_IN_A_RING = 4
SMOOTHING = 10.0  # rings on either side, over which the mesh's noise is fitted away
BLUR = 0.5  # of a radius, likewise for the noise of the particle's mesh
HOVERING_PLACES = 12
DUGDALE_ROWS = 6
NARROWEST_ZONE = 2  # rings. Between that and none, Dugdale's law is interpolated towards JKR's, which is its limit.


@dataclass(frozen=True)
class AdhesiveState:
    place: float  # on the contact's path
    holder: Holder  # what the surroundings allow while the edge moves
    may_snap: bool = True  # If not, it waits at the brink.
    radius: float = 0.0  # within which the faces touch and conduct; beyond it they are wetted
    overshoot: float = 0.0  # past the brink at which it waits
    landing: float = 0.0  # the place that it will snap to from there


@dataclass(frozen=True)
class Equilibria:
    """The contacts of each of `radii`. Rows run over `adhesion_left`, from none to the whole work of adhesion."""

    radii: Array
    load: Array
    approach: Array
    reach: Array  # of the cohesive zone
    shear_release: Array  # the energy release rate of slip at a bonded edge, J/m2


def _local_fit(offsets: Array, degree: int) -> Array:
    """Return the weights of each row's points in the polynomial that is fitted to those within an offset of 1."""
    powers = np.clip(offsets, -1, 1)[:, None, :] ** np.arange(degree + 1)[:, None]
    weighted = powers * (np.maximum(1 - offsets**2, 0.0) ** 2)[:, None, :]
    return np.asarray(np.linalg.solve(weighted @ np.swapaxes(powers, 1, 2), weighted)[:, 0])


def _smoothing(known: Array, wanted: Array, width: float) -> Array:
    """Return the matrix that takes values at the `known` radii to local cubics through them at the `wanted` ones."""
    offsets = np.log(known / wanted[:, None]) / width
    span = np.maximum(np.sort(np.abs(offsets), axis=1)[:, 2 * int(SMOOTHING) - 1, None], SMOOTHING)
    return _local_fit(offsets / span, 3)


class Rings:
    """The rings of a contact, and the radii between them at which its equilibria are given."""

    def __init__(self, edges: Array, largest: float) -> None:
        """`edges` are the rings' radii, geometric from index FIRST_RING on. `largest` is the largest contact radius."""
        self.edges, self.areas = edges, np.pi * np.diff(edges**2)
        self._widths = np.diff(edges)
        self.centres = 2 / 3 * np.diff(edges**3) / np.diff(edges**2)
        width, resolved = float(np.log(edges[-1] / edges[-2])), edges[FIRST_RING:]
        self.radii = np.geomspace(resolved[0], largest, round(PLACES_IN_A_RING * np.log(largest / resolved[0]) / width))
        self._of_rings = _smoothing(np.sqrt(resolved[:-1] * resolved[1:]), self.radii, width)
        self._of_edges = _smoothing(resolved, self.radii, width)

    def from_rings(self, values: Array) -> Array:
        """Return, at `radii`, a smooth curve through one value for each ring."""
        return np.asarray(self._of_rings @ values[FIRST_RING:])

    def from_edges(self, values: Array) -> Array:
        """Return, at `radii`, a smooth curve through one value for each edge from FIRST_RING on."""
        return np.asarray(self._of_edges @ values)

    @cached_property
    def _blurring(self) -> Array:
        spans = BLUR * np.maximum(self.centres, self.edges[FIRST_RING])[:, None]
        return _local_fit((self.centres - self.centres[:, None]) / spans, 2)

    def blurred(self, values: Array) -> Array:
        """Return values by ring without their ripples, which a mesh coarser than the rings puts there."""
        return np.asarray(self._blurring @ values)

    def within(self, radius: float) -> Array:
        """Return the share of each ring that lies within a radius."""
        return np.asarray(np.minimum(np.maximum((radius - self.edges[:-1]) / self._widths, 0.0), 1.0))


def _up_to_edges(values: Array) -> Array:
    """Return the sums over the rings that lie within each edge from FIRST_RING on."""
    return np.asarray(np.cumsum(values, axis=0)[FIRST_RING - 1 :])


def _at_edges(values: Array) -> Array:
    """Return the mean of the two rings at each edge from FIRST_RING on, extrapolated to the last one."""
    padded = np.concatenate([values, 2 * values[-1:] - values[-2:-1]])
    return np.asarray((padded[FIRST_RING - 1 : -1] + padded[FIRST_RING:]) / 2)


def _inverse(factor: Array) -> Array:
    return np.asarray(solve_triangular(factor, np.eye(len(factor)), lower=True))


class _Shear:
    """A bonded spot under no load, whose faces would slip. It is solved apart from the load, as Goodman does."""

    def __init__(self, rings: Rings, compliance: Array) -> None:
        self._rings, count = rings, len(rings.areas)
        order = np.arange(2 * count).reshape(2, count).T.ravel()
        self._inverse = _inverse(np.linalg.cholesky(compliance[np.ix_(order, order)]))
        self._lifts = self._modes(np.ones(count), 0)

    def _modes(self, values: Array, component: int) -> Array:
        return np.asarray((self._inverse[:, component::2] @ values).reshape(-1, 2))

    def release_rates(self, slip: Array) -> Array:
        modes, lifts = self._modes(slip, 1), self._lifts
        products, squares = (np.sum(one * lifts, axis=1) for one in (modes, lifts))
        lift = (np.cumsum(products) - products / 2) / (np.cumsum(squares) - squares / 2)
        roots = np.linalg.norm(modes - lift[:, None] * lifts, axis=1) / np.sqrt(2 * self._rings.areas)
        return np.asarray(self._rings.from_rings(roots) ** 2)

    def forces(self, slip: Array, radius: float) -> Array:
        modes, lifts, inside = self._modes(slip, 1), self._lifts, self._rings.within(radius)[:, None]
        balanced = inside * (np.sum(inside * modes * lifts) / np.sum(inside * lifts**2) * lifts - modes)
        return np.asarray((balanced.ravel() @ self._inverse).reshape(-1, 2))


class _CohesiveZone:
    """Dugdale's pull, for each edge of the touching disc (rows) and each edge of the zone (columns)."""

    def __init__(self, rings: Rings, factor: Array, punch: Array, strength: float) -> None:
        self._rings, self._strength, self._edges = rings, strength, rings.edges[FIRST_RING:]
        pulls = (
            -strength * rings.areas[:, None] * (np.arange(len(punch))[:, None] < np.arange(FIRST_RING, len(punch) + 1))
        )
        shifts = factor.T @ pulls / punch[:, None]  # of each ring's Hertzian approach
        self._lifts = factor @ (factor.T @ pulls)
        self._weights = (_at_edges(factor) * punch).T  # of each ring's overlap, in the opening at an edge
        self._approach = _at_edges(shifts)
        self._load = self._beyond(punch[:, None] ** 2 * shifts)
        self._beyond_weights = self._beyond(self._weights)
        self._opening = self._beyond(self._weights * shifts) - self._approach * self._beyond_weights
        widths = np.arange(len(self._edges)) - np.arange(len(self._edges))[:, None]
        self._is_resolved = (widths >= NARROWEST_ZONE) | ((widths > 0) & (self._edges == self._edges[-1]))

    @staticmethod
    def _beyond(values: Array) -> Array:
        return np.asarray(values.sum(axis=0) - _up_to_edges(values))

    def table(self, hertz: Array, softness: Array, works: Array) -> Array:
        """Return what the zone adds to Hertz's approach and load, and its reach, by work and touching radius.

        `hertz` is each ring's approach without adhesion, and `softness` JKR's stretch for a unit work at each edge.
        """
        opening = self._opening + self._beyond(self._weights * hertz[:, None])
        opening -= _at_edges(hertz)[:, None] * self._beyond_weights
        spent = np.maximum.accumulate(self._strength * np.maximum(opening, 0.0) * self._is_resolved, axis=1)
        roots, rows = np.sqrt(np.maximum(spent, 1e-300)), np.arange(len(spent))
        known = np.where(
            spent > 0,
            [-self._approach / roots, self._load / np.maximum(roots**3, 1e-300), self._edges + 0 * spent],
            np.array([softness, 0 * softness, self._edges])[:, :, None],
        )
        found = []
        for work in works:
            reached = np.minimum(work, spent[:, -1])
            upper = np.maximum(np.argmax(spent >= reached[:, None], axis=1), 1)
            low, high = spent[rows, upper - 1], spent[rows, upper]
            share = (reached - low) / np.maximum(high - low, 1e-300)
            stretch, _, reach = known[:, rows, upper - 1] + share * (known[:, rows, upper] - known[:, rows, upper - 1])
            pull = known[1, rows, upper] + (low > 0) * (1 - share) * (known[1, rows, upper - 1] - known[1, rows, upper])
            found.append([self._rings.from_edges(one) for one in (-stretch * reached**0.5, pull * reached**1.5, reach)])
        return np.swapaxes(found, 0, 1)

    def hovering(self, gap: Array, work: float, reach: float) -> Array:
        """Return the load, approach and reach of faces that pull without touching, as the zone grows to `reach`."""
        approach = _at_edges(gap) + np.diagonal(_at_edges(self._lifts)) - work / self._strength
        reaches = np.linspace(0, reach, HOVERING_PLACES, endpoint=False)
        approaches = np.interp(
            reaches, np.append(0.0, self._edges), np.append(gap[0] - work / self._strength, approach)
        )
        return np.array([-np.pi * self._strength * reaches**2, approaches, reaches])


class Adhesive:
    """An `InterfaceLaw`. Its edge rests where the energy release rates of opening and of slip add up to the work."""

    def __init__(self, rings: Rings, compliance: Array, work: float, strength: float | None, is_bonded: bool) -> None:
        """`compliance` has the rings' openings and then their slips. Without a cohesive `strength` the law is JKR's."""
        count = len(rings.areas)
        self.rings, self._work, self._strength = rings, work, strength
        self._factor = np.linalg.cholesky(compliance[:count, :count])
        self._inverse = _inverse(self._factor)
        self._punch = self._inverse.sum(axis=1)
        self._softness = np.sqrt(2 * rings.areas) / self._punch
        self._compliance, self._is_bonded = compliance, is_bonded
        self._zone = _CohesiveZone(rings, self._factor, self._punch, strength) if strength and work else None
        self._known: tuple[bytes, ContactPath, Array, float] | None = None

    @cached_property
    def _shear(self) -> _Shear:
        return _Shear(self.rings, self._compliance)

    def _modes(self, values: Array) -> Array:
        return np.asarray(self._inverse @ values)

    def _forces(self, modes: Array) -> Array:
        return np.asarray(modes @ self._inverse)

    def equilibria(self, jump: Array) -> Equilibria:
        rings, squares = self.rings, self._punch**2
        hertz = self._modes(jump[:, 0]) / self._punch
        stiffness, hertz_approach = rings.from_edges(_up_to_edges(squares)), rings.from_rings(hertz)
        hertz_load = stiffness * hertz_approach - rings.from_edges(_up_to_edges(squares * hertz))
        if self._zone:
            works = self._work * np.linspace(0, 1, DUGDALE_ROWS) ** 2
            stretch, pull, reach = self._zone.table(hertz, _at_edges(self._softness), works)
        else:
            stretch = -np.outer([0, np.sqrt(self._work)], rings.from_rings(self._softness))
            pull, reach = 0 * stretch, np.array([rings.radii] * 2)
        shear = self._shear.release_rates(jump[:, 1]) if self._is_bonded else np.zeros(len(rings.radii))
        return Equilibria(rings.radii, hertz_load + stiffness * stretch + pull, hertz_approach + stretch, reach, shear)

    def _path(self, jump: Array) -> tuple[ContactPath, Array, float]:
        """Return the path, the cohesive zone's reach along it, and the largest radius that stays bonded."""
        if self._known is None or jump.tobytes() != self._known[0]:
            table = self.equilibria(jump)
            left = adhesion_left(table.shear_release, self._work)
            touching = np.array([at_adhesion(rows, left) for rows in (table.load, table.approach, table.reach)])
            apart = np.array([[0.0], [jump[0, 0]], [0.0]])
            if self._zone:
                apart = self._zone.hovering(jump[:, 0], self._work, touching[2, 0])
            load, approach, reach = np.hstack([apart, touching])
            path = ContactPath(np.append(np.zeros(apart.shape[1]), table.radii), load, approach)
            bonded = float(np.interp(self._work, np.maximum.accumulate(table.shear_release), table.radii))
            self._known = jump.tobytes(), path, reach, bonded
        return self._known[1:]

    def pressed(self, jump: Array) -> float:
        """Return the place at which the contact is as wide as its rings allow."""
        return float(self._path(jump)[0].end)

    def tangent(self, jump: Array, state: AdhesiveState) -> Array:
        stuck = self._forces(self.rings.within(self._path(jump)[0].radius_at(state.place)) * self._punch)
        return np.column_stack([stuck / self.rings.areas, np.zeros(len(stuck))])

    def traction(self, jump: Array, state: AdhesiveState) -> Array:
        (path, reaches, bonded), rings = self._path(jump), self.rings
        radius = path.radius_at(state.place)
        load, approach, reach = (path.at(values, state.place) for values in (path.load, path.approach, reaches))
        forces = np.zeros_like(jump)
        if not radius:
            areas = rings.areas * rings.within(max(reach, rings.edges[1]))
            forces[:, 0] = load * areas / areas.sum()
            return np.asarray(-forces / rings.areas[:, None])
        pull = -(self._strength or 0.0) * rings.areas * rings.within(reach) * (self._zone is not None)
        inside = rings.within(radius)
        forces[:, 0] = pull - self._forces(inside * (self._modes(jump[:, 0]) + self._factor.T @ pull))
        # The path is smoothed, so the sum of these forces is set right with a flat punch's.
        punch = self._forces(inside * self._punch)
        forces[:, 0] += punch * ((load - forces[:, 0].sum()) / punch.sum() - approach)
        if self._is_bonded:
            forces += self._shear.forces(jump[:, 1], min(radius, bonded))
        return np.asarray(-forces / rings.areas[:, None])

    def accept(self, jump: Array, state: AdhesiveState) -> AdhesiveState:
        path = self._path(jump)[0]
        move = path.follow(state.place, state.holder)
        place = move.place if state.may_snap else move.brink
        overshoot = 0.0 if state.may_snap else move.overshoot
        return replace(state, place=place, radius=path.radius_at(place), overshoot=overshoot, landing=move.place)
