"""The closure of an adhesive contact, and JKR's closed forms."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from femcell.constants import Array
from femcell.homogenize.particle import NonNegative, Positive, Stored
from femcell.materials.solids import Solid

ASSUMED_WORK = 1.0  # J/m2
# Real solids adhere with a few J/m2 at most.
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


def jkr_load(contact_radius: Array, work: float, radius: float, modulus: float) -> Array:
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

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if np.shape(self.release_rate) != (len(self.swelling), len(self.contact_radius)) or not self.swelling:
            raise ValueError("release_rate needs one entry for each swelling and contact_radius")
        return self

    @property
    def is_on_plate(self) -> bool:
        return math.isclose(self.reduced_radius, self.radius)

    @property
    def layer_resistance(self) -> float:
        """Of all the intact contacts, in Ω m2."""
        return (self.zero_load_resistance or 0.0) / self.contacts_per_area

    def release_rate_at(self, swelling: Array | float) -> Array:
        """At the zero-load radius. The solve is linear, so the rate goes as the square of the strain."""
        first = float(np.interp(self.zero_load_contact_radius, self.contact_radius, self.release_rate[0]))
        return first * (linear_strain(swelling) / linear_strain(self.swelling[0])) ** 2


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
