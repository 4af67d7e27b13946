"""The state h that carries a particle's potential between its two branches.

It follows the lithium that has passed, and not the time. So a step integrates it exactly, from the change in the
particle's mean stoichiometry, which is linear in the current.
"""

import math

from femcell.cell.kernel.compiling.jit import compiled, inlined
from femcell.cell.kernel.layout import DELITHIATION, FLUX, INNER, LITHIATION, MEAN, Model, Work
from femcell.cell.kernel.particles import emptying_rate
from femcell.cell.kernel.state import look_up, particle_at
from femcell.constants import Array

VOLTS_PER_STATE = 100.0  # so that a step is converged with its states right to 1e-5


@inlined
def _state_at(model: Model, p: int) -> int:
    return int(particle_at(model, p) + INNER + model.cell[0].inner_states - 1)


@compiled
def prepare(model: Model, work: Work, previous: Array, history: Array, gamma: float) -> None:
    for p in range(model.particles.size):
        if model.populations[model.particles[p].population].has_hysteresis:
            scratch, mean = work.particles[p], particle_at(model, p) + MEAN
            scratch.last_state = min(max(previous[_state_at(model, p)], -1.0), 1.0)
            scratch.last_mean, scratch.mean_base = previous[mean], history[mean]
            scratch.mean_slope = -gamma * emptying_rate(model, p)


@inlined
def _state(model: Model, work: Work, p: int, flux: float) -> tuple[float, float]:
    """At the end of the step, and its slope with the current."""
    scratch, rate = work.particles[p], 0.5 * model.populations[model.particles[p].population].hysteresis_decay
    given = scratch.last_mean - scratch.mean_base - scratch.mean_slope * flux
    goal = 1.0 if given > 0.0 else -1.0
    left = (goal - scratch.last_state) * math.exp(-rate * abs(given))
    return goal - left, -rate * abs(left) * scratch.mean_slope


@compiled
def shift(model: Model, work: Work, p: int, x: float, flux: float) -> tuple[float, float, float]:
    """Of the potential from the OCP, at this surface stoichiometry and current. Then its slopes with those two."""
    tables = model.population_tables[model.particles[p].population]
    (low, low_slope), (high, high_slope) = look_up(tables[LITHIATION], x), look_up(tables[DELITHIATION], x)
    state, slope = _state(model, work, p, flux)
    work.particles[p].state_base, work.particles[p].state_slope = state - slope * flux, slope
    share = 0.5 * (1.0 + state)
    return low + share * (high - low), low_slope + share * (high_slope - low_slope), 0.5 * slope * (high - low)


@compiled
def bend(model: Model, work: Work, y: Array) -> float:
    """How far the states are from where Newton's last step expected them, as a change in volts.

    The law has a corner where the current turns. A step across it is short, and would pass for converged.
    """
    largest = 0.0
    for p in range(model.particles.size):
        if model.populations[model.particles[p].population].has_hysteresis and model.particles[p].resistance < math.inf:
            scratch, flux = work.particles[p], y[particle_at(model, p) + FLUX]
            largest = max(
                largest, abs(_state(model, work, p, flux)[0] - scratch.state_base - scratch.state_slope * flux)
            )
    return VOLTS_PER_STATE * largest


@compiled
def accept(model: Model, work: Work, y: Array) -> None:
    for p in range(model.particles.size):
        if model.populations[model.particles[p].population].has_hysteresis:
            y[_state_at(model, p)] = _state(model, work, p, y[particle_at(model, p) + FLUX])[0]
