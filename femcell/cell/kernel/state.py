"""Reading the state vector and the material tables."""

from femcell.cell.kernel.jit import inlined
from femcell.cell.kernel.layout import INNER, NODE_WIDTH, SCALARS, Model
from femcell.constants import Array


@inlined
def node_at(index: int) -> int:
    """Where a node's row starts."""
    return SCALARS + NODE_WIDTH * index


@inlined
def particle_at(model: Model, index: int) -> int:
    """Where a particle's row starts."""
    width = INNER + model.cell[0].inner_states + model.reactions.shape[0]
    return SCALARS + NODE_WIDTH * model.nodes.size + width * index


@inlined
def look_up(table: Array, x: float) -> tuple[float, float]:
    """Value and slope at x of a table that spans 0 to 1, and is constant beyond."""
    intervals = table.size - 1
    if not x > 0.0:
        return table[0], 0.0
    if x >= 1.0:
        return table[intervals], 0.0
    position = x * intervals
    index = min(int(position), intervals - 1)
    rise = table[index + 1] - table[index]
    return table[index] + rise * (position - index), rise * intervals
