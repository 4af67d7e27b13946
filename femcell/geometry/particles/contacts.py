"""What a resolved particle touches, and where. Everything is in SI."""

from dataclasses import dataclass

from femcell.materials.solids import Solid

type Vector = tuple[float, ...]


@dataclass(frozen=True)
class Pairing:
    """The two bodies around one kind of contact."""

    curvature_radius: float  # of the particle there
    other: Solid | None  # None is rigid, unless it is alike
    other_radius: float | None  # None is flat
    is_alike: bool  # whether the other body is a particle of the same material, which swells with this one
    least: float  # the contact radii that are followed
    largest: float
    reach: float  # of the cohesive zone around the largest
    ring_width: float  # as a share of a ring's radius
    is_neck: bool = False  # a flat joint with a meshed carbon sphere, which is `largest` wide as it is made


@dataclass(frozen=True)
class Spot:
    """A place of contact on the particle, and the sizes that its mesh resolves there."""

    position: Vector
    normal: Vector  # outward
    least: float = 0.0
    largest: float = 0.0
    cell_size: float = 0.0  # as a share of the distance from its middle


@dataclass(frozen=True)
class Site:
    """One contact, or the two at opposite poles, which carry one force and are solved as alike."""

    pairing: Pairing
    spots: tuple[Spot, ...]
    conducts: bool


@dataclass(frozen=True)
class Conductivity:
    """Electronic, and linear in the stoichiometry."""

    empty: float
    slope: float = 0.0

    def __call__(self, x: float) -> float:
        return self.empty + self.slope * x


@dataclass(frozen=True)
class Contacts:
    """All the contacts of a particle. The first site is that of the substrate."""

    sites: tuple[Site, ...]
    work: float
    strength: float | None  # of Dugdale's law
    is_bonded: bool
    is_in_fixture: bool
    force: float
    stiffness: float  # between the two plates
    conductivity: Conductivity
    film: float  # the interlayer's resistance times area
    crack_opening: float = 0.0  # how far a given crack can close before its faces meet
