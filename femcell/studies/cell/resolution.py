"""Choosing a cell's resolution: by its physics where that is easy, and by comparing its first cycles where not."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from femcell.cell.lifetime.life import Life
from femcell.cell.resolution import Resolution, peak_current, spheres_for, unevenness
from femcell.constants import CAPACITY
from femcell.materials.cell import Cell
from femcell.studies.cell import results as cell_results

type Start = Callable[[Resolution], Life]

# Over seeded cells, rates and temperatures, 14 nodes gave the capacity within 0.15% below this unevenness, as long as
# its square stayed below ten times the share of the capacity that was passed.
EVEN = 3.0
MAX_LEVEL = 16
PILOT_CYCLES = 2  # The first may skip a step.
# Between one level and the next. The coarser one's error is a third larger.
CAPACITY_GAP, STRESS_GAP, LOSS_GAP = 2.5e-3, 0.01, 0.015
VOLTAGE_GAP = 2e-3  # V
NEGLIGIBLE = 1e-6  # of the nominal capacity


def level_for(cell: Cell, temperature: float, amperes: float) -> int:
    """One that is enough, without a pilot run."""
    return min(1 + int(2 * unevenness(cell, temperature, amperes) / EVEN), MAX_LEVEL)


def resolved_life(life: Life, start: Start) -> Life:
    """This life, after its first cycle, if its resolution proves enough. Otherwise a new one at a finer."""
    expected = life.resolution
    life.run(until=1)
    resolution = replace(expected, shortest=min(expected.shortest, _shortest_step(life)))
    simulation = life.cycler.simulation
    sized = resolution == expected or simulation.spheres.covers(
        spheres_for(simulation.cell, simulation.coldest, resolution.shortest)
    )
    if _is_even(life):
        return life if sized else start(resolution)
    coarse = _figures(start(resolution))
    while resolution.level < MAX_LEVEL:
        fine = _figures(start(finer := replace(resolution, level=2 * resolution.level)))
        if _agree(coarse, fine):
            return start(resolution)
        resolution, coarse = finer, fine
    return start(replace(resolution, converged=False))


def _shortest_step(life: Life) -> float:
    """Of those that took any time."""
    time, step, cycle = map(life.series_column, ("Time [s]", "Step", "Cycle"))
    ends = [time[0], *time[:-1][(step[1:] != step[:-1]) | (cycle[1:] != cycle[:-1])], time[-1]]
    return float(min((end - start for start, end in pairwise(ends) if end > start), default=np.inf))


def _unevenness(life: Life) -> float:
    simulation = life.cycler.simulation
    cell, steps = simulation.cell, life.schedule.steps
    stated = [peak_current(step, cell) for step in steps]
    return unevenness(cell, simulation.coldest, max(*stated, float(np.abs(life.series_column("Current [A]")).max())))


def _is_even(life: Life) -> bool:
    number = _unevenness(life)
    passed = [one for key in (CAPACITY, "Charge capacity [A.h]") for one in life.cycles_column(key)[:1] if one > 0]
    if not any(step.cut_offs or step.setpoint.unit == "V" for step in life.schedule.protocol):
        passed = []
    return (
        number < EVEN and number**2 < 10 * min(passed, default=np.inf) / life.cycler.simulation.cell.nominal_capacity_ah
    )


def _figures(life: Life) -> dict[str, tuple[float, float]]:
    """What the first cycles give, each with the gap allowed in it."""
    life.run(until=PILOT_CYCLES)
    floor = NEGLIGIBLE * life.cycler.simulation.cell.nominal_capacity_ah
    found: dict[str, tuple[float, float]] = {}
    for name, table in (("cycle", life.cycles_table()), ("check", life.checks_table())):
        for key, column in table.items():
            if key.endswith(("capacity [A.h]", "lost [A.h]")):
                gap = CAPACITY_GAP if "capacity" in key else LOSS_GAP
                found |= {f"{name} {row} {key}": (value, gap * value + floor) for row, value in enumerate(column)}
    if np.isfinite(life.cell_tally["min_voltage"][0]):
        found |= {key: (float(life.cell_tally[key][0]), VOLTAGE_GAP) for key in ("min_voltage", "max_voltage")}
    stresses = cell_results.peak_stresses(cell_results.stresses(life, lambda side, name: 1.0))
    return found | {key: (value, STRESS_GAP * value + 1.0) for key, value in stresses.items()}


def _agree(coarse: dict[str, tuple[float, float]], fine: dict[str, tuple[float, float]]) -> bool:
    return coarse.keys() == fine.keys() and all(
        abs(coarse[key][0] - value) <= gap for key, (value, gap) in fine.items()
    )


def doubts(life: Life) -> Iterator[str]:
    """Why the resolution may not have been enough after all."""
    simulation, advice = life.cycler.simulation, "Check with --converge, and raise cell.refine if need be."
    if not life.resolution.converged:
        yield (
            f"Capacity or stress still changed at {MAX_LEVEL} times the usual nodes, and may not be converged to 0.5% "
            f"and 2%. {advice}"
        )
    if not life.cycler.ageing.mechanisms or simulation.cell.model == "SPM":
        return
    nodes, clogging = simulation.model.nodes, 1.0
    for side, electrode in simulation.cell.electrodes.items():
        own = nodes[simulation.node_ranges[side]]
        clogging = max(clogging, np.max(2 * own["pore_resistance"] / own["width"]) * electrode.transport_efficiency)
    if clogging > 2 and clogging * _unevenness(life) > EVEN * life.resolution.level * simulation.refine:
        yield (
            f"Ageing made the pores up to {clogging:.2g} times as resistive as those that the mesh was sized for, so "
            f"the last cycles may not be converged. {advice}"
        )
