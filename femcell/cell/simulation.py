"""A cell in a state, which steps of a protocol advance."""

import math
from dataclasses import dataclass

import numpy as np

from femcell.case.protocol import Step
from femcell.cell.control import Ending, control_for, describe_ending
from femcell.cell.discretize import Group, discretize, work_for
from femcell.cell.kernel import layout
from femcell.cell.kernel.stepping import advance
from femcell.constants import FARADAY, HOUR, Array
from femcell.materials.cell import Cell, Side

# The kinetics vanish at x = 0 and 1, so a particle starts at least this far inside.
EDGE = 1e-5


@dataclass(frozen=True)
class StepResult:
    ending: Ending
    reason: str
    rows: Array  # time since the run began, current in A, voltage, net discharge in A h, temperature


class Simulation:
    def __init__(self, cell: Cell, temperature: float, initial_soc: float, refine: float = 1.0) -> None:
        self.cell = cell
        grid = discretize(cell, refine)
        self.model, self.groups, self.node_ranges = grid.model, grid.groups, grid.nodes
        self.time = 0.0
        self._work = work_for(self.model)
        self._allocate_state()
        self._start_at_rest(temperature, initial_soc)
        self._set_soc_weights()
        self.tallies = np.zeros(len(self.model.particles), layout.TALLY)
        self.cell_tally = np.zeros(1, layout.CELL_TALLY)
        self.clear_tallies()
        self._initial_lithium = self.lithium()
        self._row_scale = np.array([1.0, cell.area, 1.0, cell.area / HOUR, 1.0])

    def _allocate_state(self) -> None:
        nodes, particles = len(self.model.nodes), len(self.model.particles)
        width = layout.INNER + int(self.model.cell["inner_states"][0]) + len(self.model.reactions)
        first_particle = layout.SCALARS + layout.NODE_WIDTH * nodes
        self.state = np.zeros(first_particle + particles * width)
        self.node_state = self.state[layout.SCALARS : first_particle].reshape(nodes, layout.NODE_WIDTH)
        self.particle_state = self.state[first_particle:].reshape(particles, width)

    def _start_at_rest(self, temperature: float, soc: float) -> None:
        potentials = {"negative": 0.0}
        self.particle_state[:, layout.SURFACE] = 0.5
        for index, group in enumerate(self.groups):
            low, high = group.population.material.window
            x = min(max(low + (high - low) * (soc if group.side == "negative" else 1 - soc), EDGE), 1 - EDGE)
            self.shift_stoichiometry(group, x)
            self.particle_state[group.particles, layout.SURFACE] = x
            table = self.model.population_tables[index, layout.OCP]
            potentials[group.side] = table[round(x * (len(table) - 1))]
        self.state[layout.TEMPERATURE] = temperature
        self.state[layout.VOLTAGE] = potentials["positive"] - potentials["negative"]
        self.node_state[:, layout.SALT] = self.cell.electrolyte.concentration
        self.node_state[:, layout.LIQUID] = -potentials["negative"]
        self.node_state[self.node_ranges["positive"], layout.SOLID] = self.state[layout.VOLTAGE]

    def shift_stoichiometry(self, group: Group, change: Array | float) -> None:
        """Raise the stoichiometry evenly throughout each of a population's particles."""
        rows = self.particle_state[group.particles]
        rows[:, layout.SURFACE] += change
        rows[:, layout.MEAN] += change
        kind = self.model.particles["population"][group.particles.start]
        if self.model.populations["scheme"][kind] == layout.RADIAL:
            rows[:, layout.INNER : layout.INNER + self.model.shells.shape[1]] += np.reshape(change, (-1, 1))

    def _set_soc_weights(self) -> None:
        """The state of charge is the negative electrode's place in its window, or a half cell's positive's."""
        side: Side = "negative" if "negative" in self.cell.electrodes else "positive"
        sites = self.sites() * np.isfinite(self.model.particles["resistance"])
        groups = [group for group in self.groups if group.side == side]
        low, high = sum(sites[g.particles].sum() * np.array(g.population.material.window) for g in groups)
        empty, full = (low, high) if side == "negative" else (high, low)
        for group in groups:
            self.model.particles["soc_weight"][group.particles] = sites[group.particles] / (full - empty)
        self.model.cell["soc_offset"] = -empty / (full - empty)

    def clear_tallies(self) -> None:
        for tally in (self.tallies, self.cell_tally):
            tally[:] = tuple({"min": math.inf, "max": -math.inf}.get(name[:3], 0) for name in tally.dtype.names or ())

    def sites(self) -> Array:
        """The lithium that each particle holds when full, in mol/m2."""
        populations = self.model.populations[self.model.particles["population"]]
        return self.model.particles["area"] * populations["radius"] / 3 * populations["max_concentration"]

    def soc(self) -> float:
        weights = self.model.particles["soc_weight"]
        return float(self.model.cell["soc_offset"][0] + weights @ self.particle_state[:, layout.MEAN])

    def lithium(self) -> float:
        """In the particles and the electrolyte, in mol/m2."""
        pores = self.model.nodes["width"] * self.model.nodes["porosity"]
        return float(self.sites() @ self.particle_state[:, layout.MEAN] + pores @ self.node_state[:, layout.SALT])

    def lithium_balance_error(self) -> float:
        return abs(self.lithium() / self._initial_lithium - 1)

    def capacity_ah(self, lithium: float) -> float:
        """Lithium in mol/m2 as the charge of the whole cell."""
        return lithium * FARADAY * self.cell.area / HOUR

    def run_step(self, step: Step, dense: bool = True) -> StepResult:
        control, profile = control_for(step, self.cell, self.state[layout.VOLTAGE], self.soc)
        outcome, rows = advance(self.model, self._work, control, profile, self.state, self.tallies, self.cell_tally, dense)
        ending, reason = describe_ending(step, control[0], outcome, rows, self.node_state[:, layout.SALT].min())
        rows = rows[:0] if len(rows) < 2 else rows * self._row_scale
        rows[:, 0] += self.time
        self.time = float(rows[-1, 0]) if len(rows) else self.time
        return StepResult(ending, reason, rows)
