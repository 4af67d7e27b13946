"""The particle closure of format 1: two populations of spheres, fitted in one direction. It is read, and never made."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import model_validator

from femcell.constants import Array
from femcell.homogenize.particle import (
    SHIELDED,
    Curve,
    NonNegative,
    ParticleClosure,
    Positive,
    Share,
    Stored,
    interpolated,
    monotone,
)
from femcell.materials.cell import Population


class FittedComparison(Stored):
    crack_depth: Share
    rate: Positive
    fitted: bool
    resolved: Curve
    reduced: Curve


@dataclass(frozen=True)
class TwoPopulations:
    """Spheres in two populations, each behind a series resistance (Ω m2). An infinite one means detached."""

    shielded_share: float = 0.0
    connected_resistance: float = 0.0
    shielded_resistance: float = 0.0
    diffusivity_factor: float = 1.0


@dataclass(frozen=True)
class CrackEffects:
    added_resistance: Array  # of the shielded population, beyond that at depth 0
    diffusivity_factor: Array


class FittedClosure(ParticleClosure):
    connected_resistance: NonNegative
    shielded_resistance: list[NonNegative | None]  # null where the fragment is detached
    diffusivity_factor: list[Positive]
    comparisons: list[FittedComparison] = []

    @model_validator(mode="after")
    def _has_each_depth(self) -> Self:
        self._check_columns("shielded_resistance", "diffusivity_factor")
        pairs = zip(self.shielded_resistance, self.crack_depth, strict=True)
        if any((value is None) != (depth == 1) for value, depth in pairs):
            raise ValueError("shielded_resistance is null at depth 1, and only there")
        return self

    def parts(self, population: Population, depth: float, absolute: bool, growing: bool) -> tuple[Population, ...]:
        return _split(population, self.absolute(depth) if absolute else self.change(depth), growing)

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
        resistance = monotone(tuple(scaled), tuple(scaled.values()))(depths) / (1 - depths)
        factor = monotone(tuple(self.crack_depth), tuple(self.diffusivity_factor))(depths)
        return CrackEffects(np.maximum(resistance - scaled[0.0], 0.0), factor)

    def _scaled_resistances(self) -> dict[float, float]:
        """A ligament's resistance goes inversely as its radius, so this product is smooth up to depth 1."""
        return {
            d: r * (1 - d) for d, r in zip(self.crack_depth, self.shielded_resistance, strict=True) if r is not None
        }

    def _shielded_resistance(self, depth: float) -> float:
        if depth == 1:
            return math.inf
        scaled = self._scaled_resistances()
        return interpolated(list(scaled), list(scaled.values()), depth) / (1 - depth)


def _split(population: Population, closure: TwoPopulations, always: bool) -> tuple[Population, ...]:
    """The population as its connected part and, if that behaves differently or `always` may, its shielded part."""
    scaled = replace(population, diffusivity_factor=population.diffusivity_factor * closure.diffusivity_factor)
    connected = replace(scaled, resistance=population.resistance + closure.connected_resistance)
    share = closure.shielded_share
    if share == 0 or (closure.shielded_resistance == closure.connected_resistance and not always):
        return (connected,)
    shielded = replace(
        scaled,
        part=SHIELDED,
        specific_area=share * population.specific_area,
        resistance=population.resistance + closure.shielded_resistance,
    )
    return replace(connected, specific_area=(1 - share) * population.specific_area), shielded
