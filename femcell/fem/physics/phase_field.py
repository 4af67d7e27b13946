"""Cracks that grow, as a phase field. They soften the particle, block transport and cut fragments off."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from femcell.case.output import Output
from femcell.case.schemas.particle import Fracture
from femcell.constants import Array
from femcell.errors import InputError
from femcell.fem.core.component import Component, ParticleRun, TimeStep
from femcell.fem.physics.equations.damage import Damage, DamageFields, degradation
from femcell.fem.physics.equations.elasticity import plane_moduli
from femcell.geometry.mesh import Region, Surface

LOAD_STEP = 0.015  # root mean square, of the differences across the particle


class PhaseField(Component):
    name = "phase-field"
    Keys = Fracture
    needs = ("stress",)
    excludes = ("electrolyte",)
    outputs = (
        Output("damage", "Damage", colours="inferno_r"),
        Output("crack_area", "New crack area (in plane 2D, per metre of thickness)", "m²"),
    )

    def declare(self) -> None:
        self._fields, terms = DamageFields(self.particle.domain), self.particle.terms
        terms.degradation = degradation(self._fields.damage)
        terms.openness *= self._fields.openness
        terms.reactivity *= self._fields.openness * self._fields.wired

    def build(self) -> None:
        setup, keys = self.particle.setup, self.keys
        if self.particle.terms.strains:
            raise InputError("fracture: the phase field's load is the swelling alone, so it takes no added strain")
        assert setup.material.fracture_toughness
        energy = setup.material.fracture_toughness**2 / float(
            np.median(plane_moduli(setup.material, setup.mesh.dimension))
        )
        threshold = (keys.fatigue_threshold or 1.0) if keys.fatigue else None
        elasticity = self.particle.components["stress"].elasticity
        self._damage = Damage(self._fields, elasticity, keys.length_scale, energy, threshold)
        self.remembered, self.memory = self._damage.functions(), {"grown": 0.0}
        self._initial_area, self._last_pattern = self._damage.area(), self._pattern()

    def _pattern(self) -> Array:
        """The differences in x, to which the load on a crack is proportional."""
        particle = self.particle
        return np.asarray(particle.x[: len(particle.own_nodes)][particle.own_nodes] - particle.mean)

    def recall(self) -> None:
        self._damage.recall()
        self.particle.cut_off = self._damage.cut_off

    def resumed(self) -> None:
        self._last_pattern = self._pattern()

    def error(self, predicted: dict[str, Array], step: TimeStep) -> float:
        """A step may raise the load only so far. That goes with its length, and not with a power of it."""
        particle, setup = self.particle, self.particle.setup
        squares = particle.domain.sum((self._pattern() - self._last_pattern) ** 2)
        change = math.sqrt(squares / setup.mesh.node_counts[Region.PARTICLE])
        return (change / (LOAD_STEP * particle.spread * math.sqrt(setup.time_tolerance))) ** step.order

    def finish(self, step: TimeStep) -> bool:
        if solved := self._damage.solve(self.particle.x, self.particle.spread):
            self._last_pattern, self.particle.cut_off = self._pattern(), self._damage.cut_off
        return solved

    def _new_area(self) -> float:
        # The measure wavers as a band's ragged edges fill in, but no crack shrinks.
        self.memory["grown"] = max(self._damage.area() - self._initial_area, self.memory["grown"])
        return float(self.memory["grown"])

    def row(self) -> dict[str, float]:
        return {"Crack area [m2]": self._new_area()}

    def fields(self) -> dict[str, Array]:
        domain, fields = self.particle.domain, self._fields
        found = {name: domain.from_vertices(getattr(fields, name).x.array) for name in ("openness", "wired")}
        return {
            name: domain.within(values, Region.PARTICLE)
            for name, values in ({"damage": fields.damage.x.array} | found).items()
        }

    def summary(self) -> dict[str, Any]:
        return {
            "crack_area": self._new_area(),
            "detached_fraction": self._damage.detached_fraction(),
            "max_damage": self.particle.domain.max(self._fields.damage.x.array),
        }

    def warnings(self, run: ParticleRun) -> Iterator[str]:
        if run.summary["detached_fraction"] > 0 and not run.mesh.facts.has(Surface.CONTACT):
            yield (
                "The particle has broken apart, and without [geometry.carbon] every fragment goes on reacting. With "
                "carbon, those that are cut off from it stop."
            )
