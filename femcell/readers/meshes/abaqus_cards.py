"""An Abaqus input file as its keyword lines, each with the data under it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from femcell.case.text import read_text
from femcell.constants import Array
from femcell.errors import InputError

MAX_BYTES = 500_000_000
MOST_INCLUDES = 1000


@dataclass
class Card:
    keyword: str  # in lower case, without spaces; as the keys of its options are
    options: dict[str, str]
    place: str
    lines: list[str] = field(default_factory=list)

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.place}, *{self.keyword:.30}: {text}")

    def option(self, key: str) -> str:
        if not self.options.get(key):
            raise self.fault(f"it needs {key}=")
        return self.options[key]

    def rows(self) -> list[list[str]]:
        return [[word.strip().strip('"') for word in line.rstrip(", \t").split(",")] for line in self.lines]

    def numbers(self, words: list[str], kind: type = float) -> Array:
        """Fortran writes an exponent with D too."""
        try:
            return np.array([kind(word.lower().replace("d", "e") or 0) for word in words], kind)
        except (ValueError, OverflowError):
            raise self.fault("its data hold something that is no number") from None


def _card(line: str, place: str) -> Card:
    keyword, *options = re.findall(r'(?:"[^"]*"|[^,])+', line[1:]) or [""]
    pairs = (option.partition("=") for option in options)
    return Card(
        "".join(keyword.lower().split()),
        {"".join(key.lower().split()): value.strip().strip('"') for key, _, value in pairs},
        place,
    )


def _lines(path: Path, budget: list[int], prefix: str = "") -> Iterator[tuple[str, str]]:
    """With their places, and with included files. `budget` holds the bytes and the files that may yet be read."""
    text = read_text(path, MAX_BYTES)
    budget[:] = budget[0] - len(text), budget[1] - 1
    if min(budget) < 0 or prefix.count(">") > 10:
        raise InputError(
            f"it includes itself, or more than the limits of {MAX_BYTES // 10**6} MB and {MOST_INCLUDES} files"
        )
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line.startswith("*"):
            yield from [("", line)] * bool(line)
        elif not line.startswith("**"):
            card = _card(line, place := f"{prefix}line {number}")
            yield from [(place, line)] * (card.keyword != "include")
            if card.keyword in ("include", "node", "element") and (
                name := card.options.get("input", "").replace("\\", "/")
            ):
                yield from _lines(path.parent / name, budget, f"{place} > {name}, ")


def cards_of(path: Path) -> list[Card]:
    cards, continued = list[Card](), ""
    for place, line in _lines(path, [MAX_BYTES, MOST_INCLUDES]):
        if place:
            cards.append(_card(line, place))
        elif continued and "=" in line:
            cards[-1] = _card(line := continued + line, place := cards[-1].place)
        elif cards:
            cards[-1].lines.append(line)
        continued = line if place and line.endswith(",") and len(line) < 1000 else ""
    return cards
