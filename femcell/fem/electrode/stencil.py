"""The seven-point stencil of a slab of voxels, compiled. It stores no matrix.

Arrays are flat, with a layer of padding on every side. `table` holds the conductance by axis and by the two phases, and
`steps` the distance between neighbours along each axis. The phase 0 conducts nothing.
"""

from femcell.constants import Array
from femcell.runtime.jit import cached


@cached
def invert_diagonal(phases: Array, table: Array, steps: Array, inverses: Array) -> None:
    for at in range(steps[0], len(phases) - steps[0]):
        own = phases[at]
        if own:
            total = 0.0
            for axis in range(3):
                total += table[axis, own, phases[at - steps[axis]]] + table[axis, own, phases[at + steps[axis]]]
            inverses[at] = 1 / total


@cached
def multiply(phases: Array, table: Array, steps: Array, values: Array, product: Array) -> float:
    """Returns the product's sum against the values."""
    energy = 0.0
    for at in range(steps[0], len(phases) - steps[0]):
        own = phases[at]
        if own:
            total, here = 0.0, values[at]
            for axis in range(3):
                low, high = at - steps[axis], at + steps[axis]
                total += table[axis, own, phases[low]] * (here - values[low])
                total += table[axis, own, phases[high]] * (here - values[high])
            product[at] = total
            energy += total * here
    return energy


@cached
def sweep_forward(phases: Array, table: Array, steps: Array, inverses: Array, loads: Array, values: Array) -> None:
    """Gauss and Seidel's, from zero."""
    values[: steps[0]] = 0.0
    for at in range(steps[0], len(phases) - steps[0]):
        own = phases[at]
        if own:
            total = loads[at]
            for axis in range(3):
                total += table[axis, own, phases[at - steps[axis]]] * values[at - steps[axis]]
            values[at] = total * inverses[at]


@cached
def restrict(phases: Array, table: Array, steps: Array, parents: Array, values: Array, sums: Array) -> None:
    """The residual that a forward sweep leaves, which comes only from the values that it had not yet seen."""
    for at in range(steps[0], len(phases) - steps[0]):
        own = phases[at]
        if own:
            total = table[0, own, phases[at - steps[0]]] * values[at - steps[0]] if at < 2 * steps[0] else 0.0
            for axis in range(3):
                total += table[axis, own, phases[at + steps[axis]]] * values[at + steps[axis]]
            sums[parents[at]] += total


@cached
def prolong(phases: Array, steps: Array, parents: Array, coarse: Array, values: Array) -> None:
    for at in range(steps[0], len(phases) - steps[0]):
        if phases[at]:
            values[at] += coarse[parents[at]]


@cached
def sweep_backward(phases: Array, table: Array, steps: Array, inverses: Array, loads: Array, values: Array) -> float:
    """Returns the sum of the new values against the loads."""
    energy = 0.0
    for at in range(len(phases) - steps[0] - 1, steps[0] - 1, -1):
        own = phases[at]
        if own:
            total = loads[at]
            for axis in range(3):
                low, high = at - steps[axis], at + steps[axis]
                total += table[axis, own, phases[low]] * values[low] + table[axis, own, phases[high]] * values[high]
            values[at] = total * inverses[at]
            energy += values[at] * loads[at]
    return energy


@cached
def merge(
    phases: Array, table: Array, steps: Array, parents: Array, first: int, columns: Array, entries: Array
) -> None:
    """The rows of the parents' matrix, each with its diagonal first. Parents are numbered from this rank's `first`."""
    for at in range(steps[0], len(phases) - steps[0]):
        own = phases[at]
        if own:
            row = parents[at]
            columns[row, 0] = first + row
            for way in range(6):
                other = at + steps[way // 2] * (2 * (way % 2) - 1)
                conductance = table[way // 2, own, phases[other]]
                if conductance == 0 or parents[other] == row:
                    continue
                entries[row, 0] += conductance
                if first + parents[other] >= 0:
                    slot = 1
                    while columns[row, slot] >= 0 and columns[row, slot] != first + parents[other]:
                        slot += 1
                    columns[row, slot] = first + parents[other]
                    entries[row, slot] -= conductance


@cached
def scale_and_add(values: Array, scale: float, others: Array, weight: float) -> None:
    for at in range(len(values)):
        values[at] = scale * values[at] + weight * others[at]
