"""The schema of a sweep: any case, run at every combination of some of its values."""

import copy
import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from femcell.errors import InputError

MAX_POINTS = 10_000


def flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML nests a dotted key that is not in quotes; this undoes that."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


@dataclass(frozen=True)
class SweepCase:
    base: dict[str, Any]  # the case as written, without [sweep]
    values: dict[str, list[Any]]
    folder: Path
    study: str
    title: str

    def __post_init__(self) -> None:
        for key, values in self.values.items():
            if not isinstance(values, list) or not values:
                raise InputError(f"sweep: '{key}' needs a list of values, as in [1, 2, 5]")
        if not self.values or "study" in self.values:
            raise InputError(
                'sweep: list the keys to vary within one study, as in "geometry.radius" = ["1 um", "5 um"]'
            )
        if (count := math.prod(map(len, self.values.values()))) > MAX_POINTS:
            raise InputError(f"sweep: its {count:,} points are past the limit of {MAX_POINTS:,}")

    @property
    def points(self) -> list[dict[str, Any]]:
        """The last key varies fastest."""
        return [
            dict(zip(self.values, copy.deepcopy(point), strict=True))
            for point in itertools.product(*self.values.values())
        ]
