"""The two-population closure of a particle, tabulated against crack depth."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator
from scipy.interpolate import PchipInterpolator

from femcell.case.functions import Table
from femcell.constants import Array
from femcell.errors import InputError
from femcell.materials import tabulate
from femcell.materials.material import Material

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]

SAMPLES = np.linspace(0.0, 1.0, 41)
# Differences beyond these make two particles unlike.
RELATIVE_MISMATCH = 0.02
OCP_MISMATCH = 0.005  # V


class Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ParticleIdentity(Stored):
    """What a closure was made for, in enough detail to tell whether a cell's particles are the same."""

    material: str
    radius: Positive
    max_concentration: Positive
    rate_constant: Positive
    ocp: Annotated[list[float], Field(min_length=len(SAMPLES), max_length=len(SAMPLES))]
    diffusivity: Annotated[list[Positive], Field(min_length=len(SAMPLES), max_length=len(SAMPLES))]
    youngs_modulus: list[Positive] | None = None
    poisson_ratio: float | None = None
    partial_molar_volume: float | None = None
    fracture_toughness: Positive | None = None

    @classmethod
    def of(cls, material: Material, radius: float) -> Self:
        def sampled(table: np.ndarray) -> list[float]:
            return [float(value) for value in np.interp(SAMPLES, tabulate.GRID, table)]

        return cls(
            material=material.name,
            radius=radius,
            max_concentration=material.max_concentration,
            rate_constant=material.rate_constant,
            ocp=sampled(tabulate.ocp_table(material, material.reference_temperature)),
            diffusivity=sampled(tabulate.diffusivity_table(material)),
            youngs_modulus=sampled(tabulate.modulus_table(material)) if material.has_mechanics else None,
            poisson_ratio=material.poisson_ratio,
            partial_molar_volume=material.partial_molar_volume,
            fracture_toughness=material.fracture_toughness,
        )

    def differences(self, material: Material, radius: float) -> list[str]:
        other = ParticleIdentity.of(material, radius)
        found = [
            f"{key} is {ours:.4g} in the closure and {theirs:.4g} in the cell"
            for key in ("radius", "max_concentration", "rate_constant")
            if abs((ours := getattr(self, key)) / (theirs := getattr(other, key)) - 1) > RELATIVE_MISMATCH
        ]
        used = (material.window[0] <= SAMPLES) & (material.window[1] >= SAMPLES)
        if (np.abs(np.subtract(self.ocp, other.ocp))[used] > OCP_MISMATCH).any():
            found.append("the material's ocp differs")
        if (np.abs(np.divide(self.diffusivity, other.diffusivity) - 1)[used] > RELATIVE_MISMATCH).any():
            found.append("the material's diffusivity differs")
        return found

    def mechanics(self) -> dict[str, object]:
        if self.youngs_modulus is None:
            return {}
        return {
            "youngs_modulus": Table(tuple(SAMPLES), tuple(self.youngs_modulus)),
            "poisson_ratio": self.poisson_ratio,
            "partial_molar_volume": self.partial_molar_volume,
            "fracture_toughness": self.fracture_toughness,
        }


class Curve(Stored):
    """Voltage against the change of mean stoichiometry, under a constant current."""

    capacity_fraction: list[float]
    voltage: list[float]

    @property
    def capacity(self) -> float:
        return self.capacity_fraction[-1]


class Comparison(Stored):
    crack_depth: Share
    rate: Positive
    fitted: bool
    resolved: Curve
    reduced: Curve

    @property
    def error(self) -> float:
        return abs(self.reduced.capacity / self.resolved.capacity - 1)


@dataclass(frozen=True)
class TwoPopulations:
    """Spheres in two populations, each behind a series resistance (Ω m2). An infinite one means detached."""

    shielded_share: float = 0.0
    connected_resistance: float = 0.0
    shielded_resistance: float = 0.0
    diffusivity_factor: float = 1.0


class IntensityTable(Stored):
    """`ratio` is K / (σ √R), where σ is the tension at the surface or the centre of the uncracked sphere."""

    stress: Literal["surface", "centre"]
    depth_length: Positive  # of a crack of depth 1, over the radius
    crack_depth: Annotated[list[Annotated[float, Field(gt=0, le=1)]], Field(min_length=1)]
    ratio: list[NonNegative]
    resolved: bool = False  # Format 1 took the uncracked sphere's lithium, in place of the cracked particle's own.

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if len(self.ratio) != len(self.crack_depth) or (np.diff(self.crack_depth) <= 0).any():
            raise ValueError("crack_depth must rise, with one ratio for each")
        return self

    def ratio_at(self, depths: Array) -> Array:
        """K goes as the root of a small crack's depth, so what is interpolated is the rest."""
        reduced = tuple(np.divide(self.ratio, np.sqrt(self.crack_depth)))
        return np.asarray(_curve(tuple(self.crack_depth), reduced)(depths) * np.sqrt(depths))


@dataclass(frozen=True)
class CrackEffects:
    added_resistance: Array  # of the shielded population, beyond that at depth 0
    diffusivity_factor: Array
    wetted_area: Array


class ParticleClosure(Stored):
    """Each list has one entry for each `crack_depth`, which starts at 0."""

    made_for: ParticleIdentity
    temperature: Positive
    crack_kind: str | None
    case_crack_depth: Share
    rates: list[Positive]
    check_rate: Positive
    closure_error: NonNegative
    connected_resistance: NonNegative
    crack_depth: Annotated[list[Share], Field(min_length=1)]
    shielded_share: list[Share]
    shielded_resistance: list[NonNegative | None]  # null where the fragment is detached
    diffusivity_factor: list[Positive]
    wetted_area_ratio: list[Positive]
    isolated_fraction: list[float]  # at the check rate
    stress_ratio: list[NonNegative] | None = None
    stress_ratio_depends_on_mesh: bool = False
    intensity: IntensityTable | None = None
    comparisons: list[Comparison] = []

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        depths = self.crack_depth
        if depths[0] != 0 or (np.diff(depths) <= 0).any():
            raise ValueError("crack_depth must rise from 0")
        for key in (
            "shielded_share",
            "shielded_resistance",
            "diffusivity_factor",
            "wetted_area_ratio",
            "stress_ratio",
        ):
            if getattr(self, key) is not None and len(getattr(self, key)) != len(depths):
                raise ValueError(f"{key} needs one entry for each crack_depth")
        if any((value is None) != (depth == 1) for value, depth in zip(self.shielded_resistance, depths, strict=True)):
            raise ValueError("shielded_resistance is null at depth 1, and only there")
        return self

    def check_depth(self, depth: float) -> None:
        check_depth_in_table(depth, self.crack_depth[-1], self.crack_kind)

    def column(self, values: list[float], depth: float) -> float:
        """Monotone cubic interpolation, held at the deepest entry."""
        return _interpolate(self.crack_depth, values, depth)

    def absolute(self, depth: float) -> TwoPopulations:
        self.check_depth(depth)
        return TwoPopulations(
            self.column(self.shielded_share, depth),
            self.connected_resistance,
            self._shielded_resistance(depth),
            self.column(self.diffusivity_factor, depth),
        )

    def change(self, depth: float) -> TwoPopulations:
        """What the crack adds to particles whose measured parameters already hold the intact losses."""
        cracked = self.absolute(depth)
        factor = cracked.diffusivity_factor / self.diffusivity_factor[0]
        # A shallow crack can lower the resistance, by its extra area. A measured cell has none to give up.
        added = max(cracked.shielded_resistance - self._shielded_resistance(0.0), 0.0)
        return TwoPopulations(cracked.shielded_share, 0.0, added, factor)

    def effects(self, depths: Array) -> CrackEffects:
        """At many depths short of 1."""
        scaled = self._scaled_resistances()
        resistance = _curve(tuple(scaled), tuple(scaled.values()))(depths) / (1 - depths)
        columns = (
            _curve(tuple(self.crack_depth), tuple(column))(depths)
            for column in (self.diffusivity_factor, self.wetted_area_ratio)
        )
        return CrackEffects(np.maximum(resistance - scaled[0.0], 0.0), *columns)

    def _scaled_resistances(self) -> dict[float, float]:
        """A ligament's resistance goes inversely as its radius, so this product is smooth up to depth 1."""
        return {
            d: r * (1 - d) for d, r in zip(self.crack_depth, self.shielded_resistance, strict=True) if r is not None
        }

    def _shielded_resistance(self, depth: float) -> float:
        if depth == 1:
            return math.inf
        scaled = self._scaled_resistances()
        return _interpolate(list(scaled), list(scaled.values()), depth) / (1 - depth)


def check_depth_in_table(depth: float, deepest: float, crack_kind: str | None) -> None:
    """Depth 1 of a ring crack needs no entry, since it is defined as detachment."""
    if depth > deepest + 1e-12 and not (depth == 1 and crack_kind == "ring"):
        raise InputError(
            f"crack_depth {depth:g} lies beyond the closure's table, which ends at {deepest:g}; "
            "add that depth to homogenize.crack_depths in the particle case"
        )


def _interpolate(depths: list[float], values: list[float], depth: float) -> float:
    return (
        values[depths.index(depth)] if depth in depths else float(_curve(tuple(depths), tuple(values))(np.array(depth)))
    )


@functools.lru_cache(maxsize=64)
def _curve(depths: tuple[float, ...], values: tuple[float, ...]) -> Callable[[Array], Array]:
    """A monotone cubic, constant beyond the table's ends."""
    if len(depths) == 1:
        return lambda at: np.full(np.shape(at), values[0])
    cubic = PchipInterpolator(depths, values)
    return lambda at: cubic(np.clip(at, depths[0], depths[-1]))
