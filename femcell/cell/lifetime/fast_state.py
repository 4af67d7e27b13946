"""Carrying temperature and concentrations over a jump.

A long cycle sets them afresh, but under short ones they drift for hundreds. Each part goes on as the geometric series
of its last two changes, which is Aitken's extrapolation.
"""

import math
from collections import Counter

import numpy as np

from femcell.cell.kernel import layout
from femcell.cell.resolution import diffusion_time, electrolyte_properties
from femcell.cell.simulation import Simulation
from femcell.constants import Array

# How far one jump may leave each part from its course: temperature, salt, the particles' lithium, and their profiles.
TOLERANCES = (0.05, 5e-3, 3e-3, 1e-3)
NETWORK_MEMORY = 1e4  # s


def _weights(simulation: Simulation) -> Array:
    """Of each particle: its material's sites over those of the main one in its electrode."""
    sites: Counter[tuple[str, str]] = Counter()
    for group in simulation.groups:
        sites[group.side, group.population.name] += simulation.sites()[group.particles].sum()
    most = {side: max(sites[key] for key in sites if key[0] == side) for side, _ in sites}
    shares = [sites[group.side, group.population.name] / most[group.side] for group in simulation.groups]
    return np.repeat(shares, [group.particles.stop - group.particles.start for group in simulation.groups])


class FastState:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._salt = simulation, simulation.cell.electrolyte.concentration
        self._particles = slice(0, simulation.groups[-1].particles.stop)
        self._columns = slice(layout.SURFACE, layout.INNER + int(simulation.model.cell["inner_states"][0]))
        self._cuts = np.cumsum([1, len(simulation.node_state), self._particles.stop])
        self._weights = _weights(simulation)

    def read(self) -> Array:
        simulation = self._simulation
        profiles, means = (
            simulation.profiles()[self._particles, self._columns],
            simulation.particle_state[:, layout.MEAN],
        )
        return np.concatenate(
            [
                [simulation.state[layout.TEMPERATURE]],
                simulation.node_state[:, layout.SALT] / self._salt,
                means[self._particles],
                profiles.ravel(),
                *(np.ravel(x - means[lanes]) for lanes, _, x in simulation.bundles.stoichiometries(simulation.state)),
            ]
        )

    def _memories(self, seconds: float) -> list[float]:
        """The most of a disturbance of each part that outlasts a cycle. Lithium may take for ever to even out."""
        simulation, cell = self._simulation, self._simulation.cell
        constants, nodes = simulation.model.cell[0], simulation.model.nodes
        temperature = simulation.state[layout.TEMPERATURE]
        heat = constants["heat_capacity"] / (constants["cooling"] + 1e-30)
        salt = nodes["width"] @ nodes["porosity"] * nodes["pore_resistance"].sum()
        solid = max(diffusion_time(group.population, temperature) for group in simulation.groups) / 10
        if len(simulation.bundles.records.bundles):  # A fragment may drain far more slowly than a sphere.
            solid = max(solid, NETWORK_MEMORY)
        times = (heat, salt / electrolyte_properties(cell, temperature)[1], math.inf, solid)
        return [math.exp(-seconds / time) for time in times]

    def carry(self, earlier: Array, last: Array, cycles: int, seconds: float) -> None:
        """Go on for so many cycles of this length, after two that made these changes."""
        changes = []
        for old, new, memory in zip(
            *(np.split(one, self._cuts) for one in (earlier, last)), self._memories(seconds), strict=True
        ):
            ratio = float(np.clip(old @ new / (old @ old + 1e-300), 0, min(memory, 1 - 1e-9)))
            changes.append(new * ratio * (1 - ratio**cycles) / (1 - ratio))
        self._add(*changes)

    def _add(self, warming: Array, salt: Array, means: Array, profiles: Array) -> None:
        """A part that would leave its bounds stays where it is, and `lag` judges that."""
        simulation, nodes = self._simulation, self._simulation.model.nodes
        simulation.state[layout.TEMPERATURE] += warming[0]
        present, pores = simulation.node_state[:, layout.SALT], nodes["width"] * nodes["porosity"]
        # Its amount is the slow state's to set.
        salt = self._salt * (salt - np.average(salt, weights=pores))
        present += salt * bool((present + 2 * salt > 0).all())
        before, limits = simulation.state.copy(), simulation.extremes()
        networks = [x for *_, x in simulation.bundles.stoichiometries(simulation.state)]
        spheres = simulation.particle_state[self._particles, self._columns]
        parts, within = [spheres, *networks], [np.clip(x, 0, 1) == x for x in networks]
        for part, change in zip(parts, np.split(profiles, np.cumsum([one.size for one in parts])[:-1]), strict=True):
            part += change.reshape(part.shape)
        simulation.shift_stoichiometry(self._particles, means)
        twice = (2 * simulation.extremes() - limits)[:, self._particles]
        if (
            twice.min() <= 0
            or twice.max() >= 1
            or any((np.clip(x, 0, 1) != x)[was].any() for x, was in zip(networks, within, strict=True))
        ):
            simulation.state[:] = before

    def lag(self, change: Array, before: Array, after: Array, cycles: int, seconds: float) -> float:
        """How far the change over so many cycles is from what the rates around it give, where 1 is the most allowed."""
        gaps = np.split(np.abs(change - (cycles - 1) / 2 * before - (cycles + 1) / 2 * after), self._cuts)
        gaps[2] *= self._weights  # The minor material of a blend creeps for hundreds of cycles, and holds little.
        return max(
            float(gap.max()) * memory / tolerance
            for gap, memory, tolerance in zip(gaps, self._memories(seconds), TOLERANCES, strict=True)
        )
