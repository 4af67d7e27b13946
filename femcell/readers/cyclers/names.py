"""What instruments call each quantity, and its units."""

import math
import re
from typing import Literal

from femcell.case.schemas.data import Quantity
from femcell.constants import HOUR

type Polar = Literal["size", "phase"]
# Beside those that a case may name, the columns that help to read them.
type Role = (
    Quantity | Literal["step time", "step", "state", "counter electrode", "charged", "discharged", "counter"] | Polar
)

_CAPACITY = "(capacity|cap)"
# Patterns of `squeezed` names without their units. An earlier one is preferred to a later one.
NAMES: dict[Role, tuple[str, ...]] = {
    "time": ("(test|total|totaltest|prog|program|elapsed|run|cumulative)time|test", "time|t|zeit|temps|cycsecs"),
    "current": ("(cell|applied|measured)?current|i|amps|strom|courant|cur|im",),
    "voltage": (
        "(cell|terminal)voltage|ecell|eweece",
        "(measured)?voltage|u|v|volts?|ewe|potential|spannung|tension|vf",
    ),
    "power": ("(cell|applied|battery)?power|p|watts?|leistung|puissance",),
    "cycle": ("cycles?(number|index|no|count|id)?|cyc|n|totalofcycle",),
    "capacity": (
        f"(discharge|discharging|dchg){_CAPACITY}|q(dis|discharge)|capacityofdischarge|{_CAPACITY}dchg",
        f"{_CAPACITY}|q|(capacity)?retention|soh",
    ),
    "frequency": ("freq(uency)?|f|frequenz|fréquence",),
    "real": (r"z?re(al)?(part)?(z|\(z\)|impedance)?|z['′](\(a\))?|z1|(z|impedance)real",),
    "imaginary": (r"z?im(ag|aginary)?(part)?(z|\(z\)|impedance)?|z(''|\"|″|′′)(\(b\))?|z2|(z|impedance)imag(inary)?",),
    "size": (r"\|z\||zmod|(z|impedance)?(modulus|magnitude)|z|absz",),
    "phase": (r"z?(phase|phz|angle)(z|\(z\))?",),
    "speed": ("(vehicle|target)?(speed|velocity)|v|geschwindigkeit|vitesse|mph|kph|km/?h|(cyc)?mps",),
    "step time": ("steptime|tstep|relativetime|timeinstep|step",),
    "step": ("step(index|number|no|id|count)?|ns|line",),
    "state": ("state|status|md|mode|command|step(type|name|mode)|workmode",),
    "counter electrode": ("ece",),
    "charged": (f"(charge|charging|chg){_CAPACITY}|qcharge|{_CAPACITY}chg",),
    "discharged": (f"(discharge|discharging|dchg){_CAPACITY}|qdischarge|{_CAPACITY}dchg",),
    "counter": (r"\(qqo\)|ah|ahaccu|amphr", f"(net|cumulative)?{_CAPACITY}|qcharge/discharge"),
}
# A column with one of these in its name is never the quantity itself.
BESIDE = "min|max|avg|mean|start|end|onset|oneset|aux|step|date|unix|limit|range|control"


def _spelt(factor: float, *spellings: str) -> dict[str, float]:
    return dict.fromkeys(spellings, factor)


def _prefixed(symbol: str, *words: str) -> dict[str, float]:
    found: dict[str, float] = {}
    for factor, letters, prefix in ((1.0, [""], ""), (1e-3, "m", "milli"), (1e-6, "µu", "micro"), (1e3, "k", "kilo")):
        found |= _spelt(
            factor,
            *(letter + symbol for letter in letters),
            *(prefix + word + end for word in words for end in ("", "s")),
        )
    return found


_SECONDS = _prefixed("s", "second", "sec") | _spelt(1.0, "ssxxx") | _spelt(60.0, "min", "mins", "minute", "minutes")
_SECONDS |= _spelt(HOUR, "h", "hr", "hrs", "hour", "hours") | _spelt(24 * HOUR, "d", "day", "days")
_AMPERE_HOURS = _prefixed("ah", "amperehour", "amphr", "ahr")
_OHMS = _prefixed("ω", "ohm") | {"mohm": 1e-3, "kohm": 1e3, "µohm": 1e-6, "uohm": 1e-6}
_SPEEDS = _spelt(1.0, "m/s", "mps", "ms1", "m/sec") | _spelt(1 / 3.6, "km/h", "kph", "kmh", "kmh1", "km/hr", "kmph")
_SPEEDS |= _spelt(0.44704, "mph", "mi/h", "mi/hr", "miles/h", "mile/h", "milesperhour") | _spelt(0.3048, "ft/s", "fps")
# By `squeezed` unit: its size in SI, or in A h.
UNITS: dict[Role, dict[str, float]] = {
    "time": _SECONDS,
    "step time": _SECONDS,
    "current": _prefixed("a", "amp", "ampere"),
    "voltage": _prefixed("v", "volt"),
    "counter electrode": _prefixed("v", "volt"),
    "power": _prefixed("w", "watt"),
    "cycle": _spelt(1.0, "", "n", "1", "dimensionless"),
    "capacity": _AMPERE_HOURS | {"%": 0.01},
    "frequency": _prefixed("hz", "hertz") | {"rad/s": 0.5 / math.pi},
    "real": _OHMS,
    "imaginary": _OHMS,
    "size": _OHMS,
    "phase": _spelt(math.pi / 180, "deg", "degree", "degrees", "°") | {"rad": 1.0},
    "speed": _SPEEDS,
    "charged": _AMPERE_HOURS,
    "discharged": _AMPERE_HOURS,
    "counter": _AMPERE_HOURS,
}
ASSUMED: dict[Role, str] = {"time": "s", "current": "A", "voltage": "V", "power": "W", "cycle": "", "capacity": "Ah"}
ASSUMED |= {"frequency": "Hz", "real": "Ohm", "imaginary": "Ohm", "speed": "km/h"}
# Names that are their own units.
OWN_UNITS = {"amps": "A", "volts": "V", "watt": "W", "watts": "W", "amphr": "Ah", "ah": "Ah"}
OWN_UNITS |= {name: name for name in ("mph", "kph", "kmh", "km/h", "mps")} | {"cycmps": "m/s", "cycsecs": "s"}


def squeezed(text: str) -> str:
    return re.sub(r"[\s._*<>#,-]", "", text.lower())


def size_of(unit: str, role: Role) -> float | None:
    """A minus sign before a unit turns the values round."""
    size = UNITS[role].get(squeezed(re.sub(r" vs\b.*", "", unit)))
    if size and re.fullmatch("-?M(Hz|Ohm|Ω)", unit):
        size *= 1e9
    return size and (-size if unit.startswith("-") and role in ("voltage", "imaginary") else size)
