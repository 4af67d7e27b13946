"""The schema of the fixture that presses on a particle or on a cell."""

import math
from typing import Annotated, Any, Self

from pydantic import model_validator

from femcell.case.section import Parsed, Section, quantity
from femcell.errors import InputError

_SPRING = quantity("N/m", least=0)


def _stiffness(value: Any, info: Any) -> float:
    is_rigid = isinstance(value, str) and value.strip().lower() == "rigid"
    return math.inf if is_rigid else float(_SPRING.read(value, info))


Pressure = Annotated[float, quantity("Pa", least=0, most=1e11)]
Stiffness = Annotated[
    float, Parsed(_stiffness, lambda value: "rigid" if value == math.inf else value, "N/m, ≥ 0, or `rigid`", "N/m")
]


class Fixture(Section):
    """The load is applied before the protocol starts, and the stiffness acts from there."""

    pressure: Pressure | None = None
    """The first load, over π R² of a particle or over the area of a cell's electrodes."""
    force: Annotated[float, quantity("N")] | None = None
    """The first load, in place of `pressure`. A negative force pulls on a particle."""
    stiffness: Stiffness = 0.0
    """The stiffness of the spring between the plates. 0 keeps the load constant, and `rigid` keeps their gap."""

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if self.pressure is not None and self.force is not None:
            raise InputError("give pressure or force, not both")
        return self

    def force_on(self, area: float) -> float:
        """The first load in newtons, where `pressure` acts on this area."""
        return self.force or (self.pressure or 0.0) * area
