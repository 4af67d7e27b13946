"""The closure of a particle's adhesive contacts: their equilibria, from which a cell follows them under any fixture."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from femcell.constants import Array
from femcell.errors import InputError
from femcell.homogenize.contact_path import ContactPath, Holder, adhesion_left, at_adhesion, let_go, worn_away
from femcell.homogenize.network_table import SpotNetworks
from femcell.homogenize.particle import NonNegative, Positive, Share, Stored

GRID = np.linspace(0.0, 1.0, 201)
# All assumed. They are the defaults of the mechanism `particle-contact`.
RECESSION_SHARE, PARIS_EXPONENT, SIZE_SPREAD, SCATTER = 2e-5, 2.5, 1.5, 0.03
NOTABLE_COMPLIANCE = 0.03  # that a crack adds, of a contact's own


class ContactStates(Stored):
    """One entry for each state. It follows from the equilibria, and is there for other models to read."""

    pressure: list[float]
    direction: list[Literal["filling", "emptying"]]
    stoichiometry: list[Share]
    cycles: list[int]
    contact_area: list[NonNegative]
    resistance: list[Positive]
    isolated_fraction: list[Share]


@dataclass(frozen=True)
class ContactResponse:
    """A contact against the particle's mean stoichiometry, on GRID, from the one at which its fixture was closed."""

    start: float
    radius: Array  # Past the stoichiometry at which it lets go, this is the last that it had.
    load: Array
    shear: Array  # the signed root of the share of the work of adhesion that slip releases
    lets_go: tuple[float, float]  # below and above the start, or infinite
    is_valid: Array  # false where the contact outgrows its table, or presses the crack shut

    def at(self, values: Array, x: Array) -> Array:
        return np.asarray(np.interp(x, GRID, values))

    def lost(self, x: Array, scatter: float) -> Array:
        """Return the share of contacts that have let go on the way to x, if that way is lognormal with this scatter."""
        return let_go(np.maximum(*((x - self.start) / (end - self.start) for end in self.lets_go)), scatter)


class AdhesionClosure(Stored):
    """Rows of `load` and `approach` run evenly over the root of the work of adhesion, from none to all of it."""

    work: NonNegative
    is_bonded: bool
    contacts: Literal[1, 2]
    force: float
    stiffness: NonNegative | Literal["rigid"]
    section_area: Positive  # on which a pressure acts
    contact_radius: Annotated[list[Positive], Field(min_length=2)]
    load: Annotated[list[list[float]], Field(min_length=2)]
    approach: list[list[float]]
    release_rate: list[NonNegative]  # of slip, at a mismatch strain of 1
    constriction: list[Positive]  # the resistance in the particle, and in a like neighbour, times the conductivity
    neighbour_share: Share  # of that
    outer_resistance: list[NonNegative]  # of the interlayer and of any other substrate
    conductivity: tuple[Positive, Positive]  # when empty and when full
    exchange_resistance: NonNegative  # of the electrons' reaction at a small current, times the area
    mismatch: list[float]  # the strain against the substrate, at evenly spaced stoichiometries
    swelling: list[float]  # how far the particle's centre moves from a plate, likewise
    stress_free_stoichiometry: Share | None
    crack_depth: list[Share]
    added_compliance: list[float]  # of each contact, from the crack and the shape, at each of those depths
    crack_opening: NonNegative | None  # how far the crack can close before its faces meet
    networks: list[SpotNetworks] = []  # with electrons: for each number of contacts
    states: ContactStates | None = None

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        columns = (*self.load, *self.approach, self.release_rate, self.constriction, self.outer_resistance)
        if any(len(one) != len(self.contact_radius) for one in columns) or len(self.load) != len(self.approach):
            raise ValueError("its equilibria and resistances need one entry for each contact_radius")
        if len(self.mismatch) != len(self.swelling) or len(self.crack_depth) != len(self.added_compliance):
            raise ValueError("mismatch and swelling, and crack_depth and added_compliance, must be alike in length")
        return self

    @cached_property
    def _tables(self) -> tuple[Array, ...]:
        return tuple(np.array(one) for one in (self.contact_radius, self.load, self.approach, self.release_rate))

    def changed(self, **values: object) -> "AdhesionClosure":
        """Return a copy with these values, which shares nothing that was worked out from the old ones."""
        return AdhesionClosure.model_construct(**{key: getattr(self, key) for key in type(self).model_fields} | values)  # type: ignore[arg-type]

    def pressed(self, pressure: float, stiffness: float | None = None) -> "AdhesionClosure":
        """Return it between two plates. Without a stiffness it keeps that of its own case."""
        spring = self.stiffness if stiffness is None else "rigid" if stiffness == math.inf else stiffness
        found = self.changed(contacts=2, force=pressure * self.section_area, stiffness=spring)
        if found.force > (most := self.load[-1][-1]):
            raise InputError(
                f"a pressure of {pressure:.3g} Pa lies beyond the closure's table, which ends at "
                f"{most / self.section_area:.3g} Pa, where the contact outgrows small strain"
            )
        return found

    def without_adhesion(self) -> "AdhesionClosure":
        return self.changed(work=0.0, is_bonded=False, load=[self.load[0]] * 2, approach=[self.approach[0]] * 2)

    def _path(self, mismatch: float) -> ContactPath:
        radii, load, approach, release = self._tables
        left = adhesion_left(release * mismatch**2 * self.is_bonded, self.work)
        return ContactPath(
            *(np.append(0.0, one) for one in (radii, at_adhesion(load, left), at_adhesion(approach, left)))
        )

    @cached_property
    def first_radius(self) -> float:
        """Under the first load, with no mismatch. It is 0 if the particle touches nothing."""
        path = self._path(0.0)
        return path.radius_at(path.follow(path.end, Holder(1.0, 0.0, self.force)).place)

    def response(self, start: float, depth: float) -> ContactResponse:
        """Follow the contact both ways from the stoichiometry at which its load is applied."""
        samples, added = (
            np.linspace(0, 1, len(self.mismatch)),
            np.interp(depth, self.crack_depth, self.added_compliance),
        )
        free = start if self.stress_free_stoichiometry is None else self.stress_free_stoichiometry
        give = 0.0 if self.stiffness == "rigid" else 1 / (2 * self.stiffness) if self.stiffness else math.inf

        def state(x: float, holder: Holder | None = None) -> Array:
            mismatch = float(np.interp(x, samples, self.mismatch) - np.interp(free, samples, self.mismatch))
            swelling = float(np.interp(x, samples, self.swelling) - np.interp(start, samples, self.swelling))
            path = self._path(mismatch)
            holder = holder or constant if give == math.inf or holder else Holder(give + added, 1.0, closed + swelling)
            place = path.follow(path.end, holder).place
            radius = path.radius_at(place)
            release = np.interp(radius, self.contact_radius, self.release_rate) * mismatch**2 * self.is_bonded
            shear = np.sign(mismatch) * math.sqrt(min(release / (self.work or 1.0), 1.0))
            return np.array([radius, path.at(path.load, place), shear, path.at(path.approach, place)])

        constant = Holder(1.0, 0.0, self.force)
        first = state(start, constant)
        if not first[0]:
            raise InputError("the particles touch nothing at the start; raise the fixture's pressure")
        closed = first[3] + (give + added) * self.force if give < math.inf else 0.0
        moves = self.is_bonded or give < math.inf
        states, ends = np.array([state(x) if moves else first for x in GRID]), []
        for sign in (-1, 1):
            gone = GRID[(states[:, 0] == 0) & (sign * (GRID - start) > 0)][::sign]
            held, lost = start, gone[0] if len(gone) else sign * math.inf
            while len(gone) and abs(lost - held) > 1e-6:
                held, lost = ((held + lost) / 2, lost) if state((held + lost) / 2)[0] else (held, (held + lost) / 2)
            states[sign * (GRID - lost) >= 0] = state(held)
            ends.append(float(lost))
        radius, load, shear = states.T[:3]
        own = np.interp(radius, self.contact_radius, np.gradient(self.approach[0], self.load[0]))
        is_shut = (added > NOTABLE_COMPLIANCE * own) & (2 * added * load > (self.crack_opening or 0.0))
        is_valid = (radius < self.contact_radius[-1]) & ~(
            is_shut & (give < math.inf and self.crack_opening is not None)
        )
        return ContactResponse(start, radius, load, shear, (ends[0], ends[1]), is_valid)

    def spot_networks(self) -> SpotNetworks | None:
        return next((one for one in self.networks if one.contacts == self.contacts), None)

    def _at_radius(self, values: list[float], radius: Array) -> Array:
        """Return a resistance, which below the table goes inversely as the radius."""
        return np.asarray(np.interp(radius, self.contact_radius, np.multiply(values, self.contact_radius)) / radius)

    def resistance(self, radius: Array, x: Array | float, resolved: Array | None = None) -> Array:
        """Return the resistance of all its contacts, less what a network with spots of radius `resolved` holds."""
        constriction = self._at_radius(self.constriction, radius)
        if resolved is not None:
            constriction = constriction - (1 - self.neighbour_share) * self._at_radius(self.constriction, resolved)
        exchange = self.exchange_resistance / (np.pi * radius**2) if resolved is None else 0.0
        bulk = np.maximum(constriction, 0.0) / np.interp(x, [0, 1], self.conductivity)
        return np.asarray((bulk + self._at_radius(self.outer_resistance, radius) + exchange) / self.contacts)

    def tabulated(self, pressures: list[float], window: tuple[float, float], depth: float) -> ContactStates:
        """Return its states through strokes across a window, after cycles over it, with the mechanism's defaults."""
        rows = []
        for pressure in pressures:
            pressed = self if pressure * self.section_area == self.force else self.pressed(pressure)
            for direction, stroke in (
                ("filling", np.linspace(*window, 9)),
                ("emptying", np.linspace(*window, 9)[::-1]),
            ):
                try:
                    response = pressed.response(float(stroke[0]), depth)
                except InputError:  # It touches nothing, so it has no states.
                    continue
                stroke = stroke[np.minimum.accumulate(response.at(response.is_valid, stroke)) == 1]
                radius, lost = response.at(response.radius, stroke), response.lost(stroke, SCATTER)
                wear = (
                    RECESSION_SHARE
                    * pressed.first_radius
                    * np.ptp(response.at(response.shear, stroke)) ** PARIS_EXPONENT
                )
                for cycles in (0, 100, 1000):
                    worn, left = worn_away(cycles * wear / radius.min(), SIZE_SPREAD)
                    gone = 1 - (1 - worn) * (1 - (lost.max() if cycles else lost)) + 0 * lost
                    values = (
                        stroke,
                        self.contacts * np.pi * (left * radius) ** 2,
                        pressed.resistance(left * radius, stroke),
                        gone,
                    )
                    rows += [(pressure, direction, x, cycles, *rest) for x, *rest in zip(*values, strict=True)]
        return ContactStates(**dict(zip(ContactStates.model_fields, map(list, zip(*rows, strict=True)), strict=True)))
