"""What a solid asks of the law of one of its interfaces."""

from typing import Protocol

from femcell.constants import Array


class InterfaceLaw[State](Protocol):
    """Jumps and tractions are arrays by point and component. The first component opens the interface, or pulls on it.

    A state is never changed in place, so a time step is taken back by keeping the one before it.
    """

    def traction(self, jump: Array, state: State) -> Array:
        """Return the traction at each point, with the state held."""

    def tangent(self, jump: Array, state: State) -> Array:
        """Return the slope of each traction with an opening of all the points, with the state held."""

    def accept(self, jump: Array, state: State) -> State:
        """Return the state that this jump leads to, which says what conducts and what is wetted."""
