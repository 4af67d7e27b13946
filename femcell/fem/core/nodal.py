"""Material functions inside forms.

A function enters a form as a quadratic field of its values at the nodes, looked up in a table. So numbers,
expressions and tables all share one compiled form, and no user's text reaches the C compiler.
"""

from typing import Any

import numpy as np
import ufl

from femcell.constants import Array
from femcell.fem.core.domain import Domain


def look_up(table: Array, x: Array, end_slope: float = 0.0) -> tuple[Array, Array]:
    """Values and slopes of a table that spans 0 to 1, continued beyond with `end_slope`."""
    intervals = len(table) - 1
    inside = np.fmin(np.fmax(x, 0.0), 1.0)
    index = np.minimum((inside * intervals).astype(np.intp), intervals - 1)
    slopes = (table[index + 1] - table[index]) * intervals
    values = table[index] + slopes * (inside - index / intervals) + end_slope * (x - inside)
    return values, np.where(x == inside, slopes, end_slope)


class PositiveProperty:
    """A positive coefficient. Its logarithm is interpolated, so that it stays positive between the nodes."""

    def __init__(self, domain: Domain, table: Array) -> None:
        self.varies = bool(np.ptp(table) > 0)
        self._table = np.log(table) if self.varies else table
        self._field = domain.function() if self.varies else domain.constant(table[0])
        self.value: Any = ufl.exp(self._field) if self.varies else self._field

    def update(self, x: Array) -> None:
        if self.varies:
            self._field.x.array[:] = look_up(self._table, x)[0]


class LinearizedProperty:
    """A function of an unknown, whose slope also enters the Jacobian."""

    def __init__(self, domain: Domain, table: Array, unknown: Any, end_slope: float = 0.0) -> None:
        self._table, self._end_slope = table, end_slope
        self._fields = domain.function(2, 3)
        value, self.slope, frozen = (self._fields[index] for index in range(3))
        self.value: Any = value + self.slope * (unknown - frozen)

    def update(self, x: Array) -> None:
        self._fields.x.array[:] = np.column_stack([*look_up(self._table, x, self._end_slope), x]).ravel()
