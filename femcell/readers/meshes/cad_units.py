"""The unit of length that a STEP or an IGES file declares. OpenCASCADE turns both into millimetres."""

import re
from pathlib import Path
from typing import NamedTuple

from femcell.case.text import read_text

MILLIMETRE = 1e-3
STEP_SUFFIXES, IGES_SUFFIXES = (".step", ".stp"), (".iges", ".igs")
MAX_CAD_BYTES = 500_000_000
_SI_UNIT = re.compile(r"SI_UNIT\s*\(\s*(?:\$|\.(\w+)\.)\s*,\s*\.METRE\.\s*\)")
_CONVERTED = re.compile(r"CONVERSION_BASED_UNIT\s*\(\s*'([^']*)'[^;]{0,200}?LENGTH_UNIT")
_PREFIXES = {
    "": 1.0,
    "KILO": 1e3,
    "DECI": 0.1,
    "CENTI": 1e-2,
    "MILLI": 1e-3,
    "MICRO": 1e-6,
    "NANO": 1e-9,
    "PICO": 1e-12,
}
_NAMED = {"INCH": 0.0254, "FOOT": 0.3048, "MIL": 2.54e-5, "MICRON": 1e-6, "METRE": 1.0, "METER": 1.0}
_NAMED |= {prefix + end: size for prefix, size in _PREFIXES.items() for end in ("METRE", "METER")}
# By the global section's flag.
_IGES = {1: 0.0254, 2: 1e-3, 4: 0.3048, 5: 1609.344, 6: 1.0, 7: 1e3, 8: 2.54e-5, 9: 1e-6, 10: 1e-2, 11: 2.54e-8}


class Units(NamedTuple):
    declared: float  # m
    opened: float  # m, of the coordinates that Gmsh then has


def _one_prefix(text: str) -> float | None:
    prefixes = set(_SI_UNIT.findall(text))
    return _PREFIXES.get(prefixes.pop()) if len(prefixes) == 1 and not _CONVERTED.search(text) else None


def in_its_own_unit(text: str) -> str:
    """Made to claim millimetres, so that a small shape keeps its numbers and is not lost in the tolerances."""
    return _SI_UNIT.sub("SI_UNIT(.MILLI.,.METRE.)", text) if _one_prefix(text) else text


def _iges_flag(text: str) -> int:
    section = "".join(line[:72] for line in text[:100_000].split("\n") if line[72:73] == "G")
    fields, at = list[str](), 0
    while len(fields) < 14 and (field := re.match(r" *(\d{1,3})H|([^,;]*)", section[at:])) and at < len(section):
        fields.append(field[2] or "")
        at += field.end() + int(field[1] or 0)
        at += len(section[at:]) - len(section[at:].lstrip(" ")) + 1
    return int(fields[13]) if len(fields) == 14 and re.fullmatch(r" *\d{1,2} *", fields[13]) else 0


def units_of(path: Path) -> Units | None:
    """Parts in different units are all in millimetres once they are open."""
    if path.suffix.lower() not in (*STEP_SUFFIXES, *IGES_SUFFIXES):
        return None
    text = read_text(path, MAX_CAD_BYTES)
    if path.suffix.lower() in IGES_SUFFIXES:
        return Units(_IGES.get(_iges_flag(text), MILLIMETRE), MILLIMETRE)
    if size := _one_prefix(text):
        return Units(size, size)
    if not _SI_UNIT.search(text):
        return None
    named = {_NAMED.get(name.upper(), MILLIMETRE) for name in _CONVERTED.findall(text)}
    return Units(named.pop() if len(named) == 1 else MILLIMETRE, MILLIMETRE)
