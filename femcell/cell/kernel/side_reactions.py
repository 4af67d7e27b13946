"""The currents of side reactions at a particle's surface, anodic positive, and their slopes with its potential."""

import math
from typing import Any

from femcell.cell.kernel.compiling.jit import compiled, inlined
from femcell.cell.kernel.layout import (
    DEAD_METAL,
    FLUX,
    INNER,
    LIVE_METAL,
    MEAN,
    OHMIC,
    SALT,
    TEMPERATURE,
    Model,
    Work,
)
from femcell.cell.kernel.particles import arrhenius
from femcell.cell.kernel.state import node_at, particle_at
from femcell.constants import FARADAY, HOUR, Array


@compiled
def prepare(model: Model, work: Work, y: Array, history: Array, gamma: float) -> None:
    """Freeze what a step takes from the predicted state."""
    for r in range(model.reactions.shape[0]):
        for p in range(model.particles.size):
            law = model.reactions[r, p]
            warmth = arrhenius(model, law.activation_energy, y[TEMPERATURE]) if law.rate != 0.0 else 0.0
            work.side_rates[r, p] = law.rate * warmth
            if law.salt_order != 0.0:
                salt = y[node_at(model.particles[p].node) + SALT] / model.cell[0].concentration
                work.side_rates[r, p] *= salt**law.salt_order
            if law.form == LIVE_METAL:
                charge = history[particle_at(model, p) + INNER + model.cell[0].inner_states + r]
                work.side_pools[r, p], work.particles[p].gamma = law.pool + charge, gamma


@inlined
def _expansion(model: Model, y: Array, p: int) -> float:
    """The film-stretching factor K: the particle's lithiation C-rate, weighted by where it swells most."""
    row = particle_at(model, p)
    population = model.populations[model.particles[p].population]
    x = y[row + MEAN]
    rate = max(-y[row + FLUX], 0.0) * 3.0 * HOUR / (FARADAY * population.max_concentration * population.radius)
    # The steps at 0.3 and 0.7 are ramps 0.02 wide, which the step-size control can follow.
    return rate * (2.0 * min(max((0.31 - x) / 0.02, 0.0), 1.0) + min(max((x - 0.69) / 0.02, 0.0), 1.0))


@inlined
def _exp(power: float) -> float:
    return math.exp(min(max(power, -100.0), 100.0))


@inlined
def _tafel(law: Any, rate: float, excess: float, thermal: float) -> tuple[float, float]:
    tafel = _exp(law.alpha * excess / thermal)
    current = -rate / (tafel + law.transport_limit)
    rise = -current * tafel / (tafel + law.transport_limit) * law.alpha / thermal
    if law.onset > 0.0:
        gate = 1.0 / (1.0 + _exp(excess / law.onset))
        return gate * current, gate * (rise - current * (1.0 - gate) / law.onset)
    return current, rise


@inlined
def _metal(law: Any, work: Work, r: int, p: int, excess: float, thermal: float) -> tuple[float, float]:
    """Plating, less stripping in proportion to the live metal, which takes only moments at a high potential.

    So that pool is solved within the step. What dies leaves it through this reaction, and enters the next one.
    """
    gamma = work.particles[p].gamma
    plating = work.side_rates[r, p] * _exp(-law.alpha * excess / thermal)
    stripping = law.stripping * _exp((1.0 - law.alpha) * excess / thermal)
    kept = 1.0 / (1.0 + gamma * (stripping + law.decay))
    pool = kept * (work.side_pools[r, p] + gamma * plating)
    rise = kept * ((1.0 - law.alpha) * stripping * pool + law.alpha * plating) / thermal
    work.side_currents[r + 1, p], work.side_slopes[r + 1, p] = -law.decay * pool, law.decay * gamma * rise
    return (stripping + law.decay) * pool - plating, rise


@inlined
def currents(model: Model, work: Work, y: Array, p: int, potential: float, thermal: float) -> tuple[float, float]:
    """Their sum, and its slope, at this potential behind the films."""
    total, slope, resistance = 0.0, 0.0, model.particles[p].resistance
    for r in range(model.reactions.shape[0]):
        law, rate = model.reactions[r, p], work.side_rates[r, p]
        excess, current, rise = potential - law.potential, 0.0, 0.0
        if law.outside:
            excess += resistance * y[particle_at(model, p) + FLUX]
        if law.form == DEAD_METAL:
            current, rise = work.side_currents[r, p], work.side_slopes[r, p]
        elif law.form == LIVE_METAL:
            current, rise = _metal(law, work, r, p, excess, thermal)
        elif law.form == OHMIC:
            current, rise = (rate * excess, rate) if excess < 0.0 else (0.0, 0.0)
        elif rate != 0.0:
            if law.expansion != 0.0:
                rate *= 1.0 + law.expansion * _expansion(model, y, p)
            current, rise = _tafel(law, rate, excess, thermal)
        if law.outside:
            rise *= 1.0 + resistance / work.particles[p].by_flux
        work.side_currents[r, p], work.side_slopes[r, p] = current, rise
        total += current
        slope += rise
    return total, slope
