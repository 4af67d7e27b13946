"""Where a bundle's rows lie. Its spare lanes repeat its last particle."""

from typing import Any

from femcell.cell.kernel.compiling.jit import inlined
from femcell.cell.kernel.layout import NODE_SCRATCH, NODE_VALUES, OWN_SCRATCH


@inlined
def particle_in(bundle: Any, lane: int) -> int:
    return int(bundle.particle + min(lane, bundle.count - 1))


@inlined
def state_at(bundle: Any, node: int) -> int:
    """The row of its x. Its φ is in the next."""
    return int(bundle.first_state + 1 + bundle.fields * node)


@inlined
def values_at(bundle: Any, node: int) -> int:
    return int(bundle.first_value + NODE_VALUES * node)


@inlined
def scratch_at(bundle: Any, node: int) -> int:
    return int(bundle.first_scratch + OWN_SCRATCH + NODE_SCRATCH * node)
