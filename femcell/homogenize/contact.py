"""The closure of an adhesive contact, and JKR's closed forms."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from femcell.constants import Array
from femcell.errors import InputError
from femcell.homogenize.contact_path import ATOM, adhesion_left
from femcell.homogenize.particle import NonNegative, Positive, Stored
from femcell.materials.solids import Solid

ASSUMED_WORK = 1.0  # J/m2
# Real solids adhere with a few J/m2 at most.
MOST_PRESSED = 0.3  # of a contact's radius to the sphere's
PLAUSIBLE_WORK = 10.0
PEEL_STRENGTH = (
    "A work of adhesion of {work:g} J/m2 looks like a peel strength. The two share a unit (N/m = J/m2), but peeling "
    "also stretches the binder and bends the tape, and takes hundreds of times the work that bonds a surface, about "
    "1 J/m2. Use the ratios of peel strengths on a work of that size."
)


def jkr_radius(load: Array | float, work: float, radius: float, modulus: float) -> Array:
    """On the stable branch, for a ≪ R. `modulus` is E*."""
    adhesion = 3 * math.pi * work * radius
    root = np.sqrt(np.maximum(2 * adhesion * np.asarray(load) + adhesion**2, 0))
    return np.asarray(np.cbrt(0.75 * radius / modulus * (load + adhesion + root)))


def jkr_load(contact_radius: Array, work: Array | float, radius: float, modulus: float) -> Array:
    hertz = 4 * modulus * contact_radius**3 / (3 * radius)
    return np.asarray(hertz - np.sqrt(6 * math.pi * work * radius * hertz))


def jkr_pull_off(work: float, radius: Array | float) -> Array:
    return np.asarray(1.5 * math.pi * work * radius)


class ContactClosure(Stored):
    """`resistance` and `release_rate` have one entry for each `contact_radius`."""

    radius: Positive  # of the particle
    reduced_radius: Positive
    reduced_modulus: Positive
    work: NonNegative
    pull_off_force: NonNegative
    zero_load_contact_radius: NonNegative
    zero_load_resistance: Positive | None
    contacts_per_area: Positive
    contact_radius: Annotated[list[Positive], Field(min_length=2)]
    resistance: list[Positive] | None
    swelling: list[Positive]  # changes of volume
    release_rate: list[list[NonNegative]]  # by swelling, then by contact radius
    load: float = 0.0  # on each contact

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if np.shape(self.release_rate) != (len(self.swelling), len(self.contact_radius)) or not self.swelling:
            raise ValueError("release_rate needs one entry for each swelling and contact_radius")
        return self

    @property
    def is_on_plate(self) -> bool:
        return math.isclose(self.reduced_radius, self.radius)

    def pressed(self, pressure: float) -> "ContactClosure":
        found = self.model_copy(update={"load": pressure / self.contacts_per_area})
        if (share := found.radius_at(0.0) / self.reduced_radius) > MOST_PRESSED:
            raise InputError(f"the fixture would press its contacts to {share:.2f} of the radius, beyond small strain")
        return found

    @property
    def layer_resistance(self) -> float:
        """The resistance of all the intact contacts under their load, in Ω m2."""
        if not (self.resistance and (radius := self.radius_at(0.0))):
            return 0.0
        return float(self._in_proportion(self.resistance, radius, -1)) / self.contacts_per_area

    def _in_proportion(self, values: list[float], radius: Array | float, power: int) -> Array:
        """Return values that go nearly as this power of the contact radius, as they do beyond their table."""
        reduced = np.divide(values, np.array(self.contact_radius) ** power)
        return np.asarray(np.interp(radius, self.contact_radius, reduced) * np.asarray(radius) ** power)

    def release_rate_at(self, swelling: Array | float, radius: Array | float) -> Array:
        """Return that of slip at a bonded edge. The solve is linear, so it goes as the square of the strain."""
        scale = (linear_strain(swelling) / linear_strain(self.swelling[0])) ** 2
        return np.asarray(self._in_proportion(self.release_rate[0], radius, 1) * scale)

    def radius_at(self, swelling: float) -> float:
        """Return the radius of a bonded spot under the load, where opening and slip together release the work.

        The loads are JKR's, with the radii scaled to the one that was solved.
        """
        sphere = (self.reduced_radius, self.reduced_modulus)
        radii = np.geomspace(ATOM / 100, self.reduced_radius, 2000)
        scale = self.zero_load_contact_radius / jkr_radius(0.0, self.work, *sphere) if self.work else 1.0
        left = adhesion_left(self.release_rate_at(swelling, scale * radii), self.work)
        excess = jkr_load(radii, self.work * left**2, *sphere) - self.load
        if not len(below := np.flatnonzero(excess < 0)):
            return 0.0
        return float(scale * np.interp(0.0, excess[below[-1] :][:2], radii[below[-1] :][:2]))


@dataclass(frozen=True)
class Adhesion:
    """What sets the bonds of a whole electrode."""

    active: Solid
    carbon: Solid
    collector: Solid
    work: float
    collector_work: float
    carbon_resistance: float  # against the active material, Ω m2
    closure: ContactClosure | None = None


def linear_strain(swelling: Array | float) -> Array:
    return np.asarray(np.cbrt(1 + swelling) - 1)
