"""The seven-point stencil of a slab of voxels, compiled. It stores no matrix.

Arrays are flat, with a layer of padding on every side, and `steps` has the distance between neighbours along each axis.
Voxels with like neighbours share a row of `rows`, which `codes` names; the code 0 conducts nothing. A row has the
conductances to the three lower and the three upper neighbours, and the inverse of their sum. Indices are unsigned,
which spares each a test of its sign.
"""

import numpy as np
from numba import uint64

from femcell.constants import Array
from femcell.runtime.jit import cached

ONE = np.uint64(1)


def coded(phases: Array, table: Array, steps: Array) -> tuple[Array, Array]:
    """The codes and the rows. `table` holds the conductance by axis and by the two phases."""
    kinds = (len(table[0]),) * 7
    codes, seen = np.zeros(len(phases), np.uint16), np.zeros(np.prod(kinds), np.uint16)
    _number(phases, np.uint64(kinds[0]), steps, seen, codes)
    own, *others = np.unravel_index(used := np.flatnonzero(seen), kinds)
    rows = np.zeros((len(used) + 1, 8))
    for way, other in enumerate(others):
        rows[seen[used], way] = table[way % 3, own, other]
    rows[1:, 6] = 1 / rows[1:].sum(axis=1)
    return codes, rows


@cached
def _number(phases: Array, kinds: np.uint64, steps: Array, seen: Array, codes: Array) -> None:
    a, b, count = steps[0], steps[1], 0
    for at in range(a, uint64(len(phases)) - a):
        if phases[at]:
            key = uint64(phases[at])
            for other in (at - a, at - b, at - ONE, at + a, at + b, at + ONE):
                key = key * kinds + phases[other]
            if not seen[key]:
                count += 1
                seen[key] = count
            codes[at] = seen[key]


@cached
def multiply(codes: Array, rows: Array, steps: Array, values: Array, product: Array) -> float:
    """Returns the product's sum against the values."""
    a, b, energy = steps[0], steps[1], 0.0
    for at in range(a, uint64(len(codes)) - a):
        if codes[at]:
            row, here = rows[codes[at]], values[at]
            total = row[0] * (here - values[at - a]) + row[1] * (here - values[at - b])
            total += row[2] * (here - values[at - ONE]) + row[3] * (here - values[at + a])
            total += row[4] * (here - values[at + b]) + row[5] * (here - values[at + ONE])
            product[at] = total
            energy += total * here
    return energy


@cached
def sweep_forward(codes: Array, rows: Array, steps: Array, loads: Array, taken: float, values: Array) -> None:
    """Gauss and Seidel's, from zero. On the way, each load loses this multiple of the value that is overwritten."""
    a, b, last = steps[0], steps[1], 0.0
    values[:a] = 0.0
    for at in range(a, uint64(len(codes)) - a):
        if codes[at]:
            row, load = rows[codes[at]], loads[at] - taken * values[at]
            last = row[6] * (load + row[0] * values[at - a] + row[1] * values[at - b] + row[2] * last)
            loads[at], values[at] = load, last


@cached
def restrict(codes: Array, rows: Array, steps: Array, parents: Array, values: Array, sums: Array) -> None:
    """The residual that a forward sweep leaves, which comes only from the values that it had not yet seen."""
    a, b = steps[0], steps[1]
    for at in range(a, a + a):
        if codes[at]:
            sums[parents[at]] += rows[codes[at], 0] * values[at - a]
    for at in range(a, uint64(len(codes)) - a):
        if codes[at]:
            row = rows[codes[at]]
            sums[uint64(parents[at])] += row[3] * values[at + a] + row[4] * values[at + b] + row[5] * values[at + ONE]


@cached
def prolong(codes: Array, parents: Array, coarse: Array, values: Array) -> None:
    for at in range(len(codes)):
        if codes[at]:
            values[at] += coarse[uint64(parents[at])]


@cached
def sweep_backward(codes: Array, rows: Array, steps: Array, loads: Array, values: Array) -> float:
    """Returns the sum of the new values against the loads."""
    a, b, top, last, energy = steps[0], steps[1], uint64(len(codes)) - ONE, 0.0, 0.0
    for back in range(a, uint64(len(codes)) - a):
        at = top - back
        if codes[at]:
            row = rows[codes[at]]
            total = loads[at] + row[0] * values[at - a] + row[1] * values[at - b] + row[2] * values[at - ONE]
            last = row[6] * (total + row[3] * values[at + a] + row[4] * values[at + b] + row[5] * last)
            values[at] = last
            energy += last * loads[at]
    return energy


@cached
def merge(codes: Array, rows: Array, steps: Array, parents: Array, first: int, columns: Array, entries: Array) -> None:
    """The rows of the parents' matrix, each with its diagonal first. Parents are numbered from this rank's `first`."""
    a, b = steps[0], steps[1]
    for at in range(a, uint64(len(codes)) - a):
        if codes[at]:
            row = parents[at]
            columns[row, 0] = first + row
            for way, other in enumerate((at - a, at - b, at - ONE, at + a, at + b, at + ONE)):
                conductance = rows[codes[at], way]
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
def scale_and_add(values: Array, scale: float, others: Array) -> None:
    for at in range(len(values)):
        values[at] = scale * values[at] + others[at]
