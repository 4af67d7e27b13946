"""Reading the state vector and the material tables."""

from femcell.cell.kernel.compiling.jit import inlined
from femcell.cell.kernel.layout import INNER, NODE_WIDTH, SCALARS, Model
from femcell.constants import Array


@inlined
def node_at(index: int) -> int:
    """Where a node's row starts. Knowing it positive, the compiler drops each index's test for a negative one."""
    return max(SCALARS + NODE_WIDTH * index, 0)


@inlined
def particle_at(model: Model, index: int) -> int:
    """Where a particle's row starts."""
    width = INNER + model.cell[0].inner_states + model.reactions.shape[0]
    return max(SCALARS + NODE_WIDTH * model.nodes.size + width * index, 0)


@inlined
def place_in(points: int, x: float) -> tuple[int, float, float]:
    """In a table that spans 0 to 1, and is constant beyond: x's interval, its share of that, and that share's slope."""
    intervals = points - 1.0
    position = intervals * x if x > 0.0 else 0.0
    if position >= intervals:
        return points - 2, 1.0, 0.0
    index = int(position)
    return index, position - index, intervals if x > 0.0 else 0.0


@inlined
def read_at(table: Array, place: tuple[int, float, float]) -> tuple[float, float]:
    index = max(place[0], 0)
    rise = table[index + 1] - table[index]
    return table[index] + rise * place[1], rise * place[2]


@inlined
def look_up(table: Array, x: float) -> tuple[float, float]:
    """Value and slope."""
    return read_at(table, place_in(table.size, x))
