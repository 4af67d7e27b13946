"""How a result is named and shown to people."""

import re
from dataclasses import dataclass

from femcell.errors import InputError


@dataclass(frozen=True)
class Output:
    """A number of the summary, or a field. Values are in SI, and are shown in `unit`, which is `size` of those."""

    key: str
    label: str
    unit: str = ""
    size: float = 1.0
    colours: str = "viridis"  # of a field's picture: a Matplotlib colour map
    signed: bool = False  # its colours are centred on zero

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", self.key):
            raise InputError(f"'{self.key}' cannot name an output; use letters, digits and underscores")
