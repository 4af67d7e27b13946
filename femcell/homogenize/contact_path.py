"""The equilibria of a round adhesive contact, and the way that it moves along them. Everything is in SI.

A resolved particle and a cell follow their contacts with the same code. Loads press, and approaches close the gap.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from femcell.constants import Array

ATOM = 3e-10  # m. A contact with a smaller radius has let go.
# A barrier lower than this share of the path's own scale holds no edge. At a fold the radius would otherwise follow
# the least change of lithium without bound.
FIRM = 2e-3


class Holder(NamedTuple):
    """The line `by_load · load + by_approach · approach = offset`, on which the surroundings keep a contact."""

    by_load: float  # m/N
    by_approach: float
    offset: float  # m


class Move(NamedTuple):
    place: float  # along the path, where the contact comes to rest
    brink: float  # its last place before it snaps there; `place` if it moves smoothly
    overshoot: float  # how far past that brink it is held, as a share of the brink's own approach


@dataclass(frozen=True)
class ContactPath:
    """Equilibria in order, from apart to pressed. A place on the path is a fractional index into its arrays."""

    radius: Array  # zero where the faces do not touch
    load: Array
    approach: Array

    @property
    def first_touch(self) -> int:
        return int(np.argmax(self.radius > 0))

    @property
    def end(self) -> int:
        return len(self.radius) - 1

    def at(self, values: Array, place: float) -> float:
        lower = min(int(place), self.end - 1)
        return float(values[lower] + (place - lower) * (values[lower + 1] - values[lower]))

    def radius_at(self, place: float) -> float:
        return self.at(self.radius, place) if place >= self.first_touch else 0.0

    def follow(self, place: float, holder: Holder) -> Move:
        """Return the nearest stable equilibrium in the direction in which the edge is driven from this place."""
        misfit = holder.by_load * self.load + holder.by_approach * self.approach - holder.offset
        present, scale = self.at(misfit, place), self._depth(holder)
        recedes, touched = present > 0, place >= self.first_touch
        nodes = np.arange(math.ceil(place) - 1, -1, -1) if recedes else np.arange(int(place) + 1, self.end + 1)
        places, drives = np.append(place, nodes), np.append(present, misfit[nodes]) * (1 if recedes else -1)
        # The edge stops before the first place that firmly drives it back, at the last root on the way there.
        driven = np.flatnonzero(drives[: np.argmax(np.append(drives < -FIRM * scale, True))] > 0)
        last = driven[-1] if len(driven) else 0
        rest = float(places[last])
        if last < len(nodes) and drives[last] > 0:
            rest += float((places[last + 1] - rest) * drives[last] / (drives[last] - drives[last + 1]))
        places, drives = places[: last + 1], drives[: last + 1]
        barriers = (drives - np.minimum.accumulate(drives) > FIRM * scale) | ((places >= self.first_touch) != touched)
        if not barriers.any() and (rest >= self.first_touch) == touched:
            return Move(rest, rest, 0.0)
        brink = int(np.argmin(drives[: np.argmax(np.append(barriers, True))]))
        return Move(rest, float(places[brink]), max(float(drives[brink]) / scale, 0.1 * FIRM))

    def _depth(self, holder: Holder) -> float:
        """Return the size of the misfit that adhesion can hold, or without adhesion that of the smallest contacts."""
        along = holder.by_load * self.load + holder.by_approach * self.approach
        return max(abs(float(along[0] - along.min())), 10 * abs(float(along[self.first_touch] - along[0])), 1e-15)


def adhesion_left(shear_release: Array, work: float) -> Array:
    """Return the root of the share of the work of adhesion that shear at the edge leaves to resist opening."""
    return np.asarray(np.sqrt(np.maximum(1 - shear_release / work, 0.0))) if work else np.zeros_like(shear_release)


def at_adhesion(table: Array, left: Array) -> Array:
    """Interpolate a table whose rows run evenly over `adhesion_left` from 0 to 1, with one value for each column."""
    position = left * (len(table) - 1)
    lower, columns = np.minimum(position.astype(int), len(table) - 2), np.arange(table.shape[1])
    return np.asarray(table[lower, columns] + (position - lower) * (table[lower + 1, columns] - table[lower, columns]))


def let_go(way: Array, scatter: float) -> Array:
    """Return the share of contacts that have let go at this multiple of the median's way, if that way is lognormal."""
    return np.asarray(scipy.special.ndtr(np.log(np.maximum(way, 1e-300)) / scatter))


def worn_away(recession: Array | float, spread: float) -> tuple[Array, Array]:
    """Return the share of lognormal contacts that a recession has used up, and the share of their radii that is left.

    The recession is a multiple of the median radius. A spot conducts in proportion to its radius.
    """
    score = np.log(np.maximum(recession, 1e-300)) / spread
    left = scipy.special.ndtr(spread - score) - recession * np.exp(-(spread**2) / 2) * scipy.special.ndtr(-score)
    return np.asarray(scipy.special.ndtr(score)), np.asarray(np.maximum(left, 1e-3))
