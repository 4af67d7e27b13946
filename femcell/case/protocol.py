"""Protocol sentences, such as "Charge at C/2 for 1 hour or until 4.2 V"."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from femcell.case.units import NUMBER, plain, to_si
from femcell.errors import InputError

MAX_SENTENCE_LENGTH = 300
# A step with no duration ends here at the latest, so that a cut-off which is never met cannot hang a run.
OPEN_ENDED_SECONDS = 10_000 * 3600.0

type Unit = Literal["C", "A", "A/m2", "W", "V", "SOC"]

_SENTENCE = re.compile(
    r"(?P<verb>charge|discharge|hold|rest)(?: at (?P<amount>.+?))?"
    r"(?: for (?P<duration>.+?))?(?: (?:or )?until (?P<until>.+?))?(?: or for (?P<late_duration>.+?))?\.?",
    re.IGNORECASE,
)
_GRAMMAR = (
    "write 'Charge at 1C', 'Discharge at 2 A', 'Hold at 4.2 V' or 'Rest', followed by "
    "'for 10 minutes', 'until 4.2 V' or 'for 1 hour or until 4.2 V'"
)


@dataclass(frozen=True)
class Amount:
    value: float
    unit: Unit

    @property
    def is_current(self) -> bool:
        return self.unit in ("C", "A", "A/m2")

    def amperes(self, one_c: float, area: float) -> float:
        """This current in amperes, given the current of 1C and the area that A/m2 refers to."""
        return self.value * {"C": one_c, "A": 1.0, "A/m2": area}[self.unit]


@dataclass(frozen=True)
class Step:
    """One sentence. A discharge's current or power is positive, and a rest is zero amperes."""

    text: str
    setpoint: Amount
    duration: float | None = None
    until: Amount | None = None

    @property
    def direction(self) -> int:
        """1 for a discharge, -1 for a charge, 0 for a rest or a hold."""
        if self.setpoint.unit == "V" or self.setpoint.value == 0:
            return 0
        return 1 if self.setpoint.value > 0 else -1

    @property
    def time_limit(self) -> float:
        return OPEN_ENDED_SECONDS if self.duration is None else self.duration


def parse_step(sentence: object) -> Step:
    if not isinstance(sentence, str) or len(sentence) > MAX_SENTENCE_LENGTH:
        raise InputError(f"a step is a sentence of up to {MAX_SENTENCE_LENGTH} characters: {_GRAMMAR}")
    text = " ".join(plain(sentence).split())
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"'{text}': {error}") from None


def _parse(text: str) -> Step:
    match = _SENTENCE.fullmatch(text)
    if match is None or (match["duration"] and match["late_duration"]):
        raise InputError(f"not a protocol sentence; {_GRAMMAR}")
    duration = match["duration"] or match["late_duration"]
    step = Step(
        text,
        _setpoint(match["verb"].lower(), match["amount"]),
        _duration(duration) if duration else None,
        _amount(match["until"]) if match["until"] else None,
    )
    _check_ending(step)
    return step


def _setpoint(verb: str, text: str | None) -> Amount:
    if (verb == "rest") != (text is None):
        raise InputError(_GRAMMAR)
    if text is None:
        return Amount(0.0, "A")
    amount = _amount(text)
    if verb == "hold":
        if amount.unit != "V":
            raise InputError("a hold needs a voltage, as in 'Hold at 4.2 V'")
        return amount
    if not (amount.is_current or amount.unit == "W"):
        raise InputError(f"a {verb} needs a C-rate, a current or a power, as in 1C, C/20, 2 A, 2 A/m2 or 30 W")
    return amount if verb == "discharge" else Amount(-amount.value, amount.unit)


def _duration(text: str) -> float:
    if re.fullmatch(NUMBER, text):
        raise InputError(f"the duration '{text}' needs a unit, such as seconds, minutes or hours")
    seconds = to_si(text.lower() if re.search("[A-Za-z]{3}", text) else text, "s")
    if not 0 < seconds <= 100 * OPEN_ENDED_SECONDS:
        raise InputError("the duration must be positive, and at most a million hours")
    return seconds


def _amount(text: str) -> Amount:
    amount = _read_amount(text)
    if amount.unit == "SOC" and not 0 <= amount.value <= 1:
        raise InputError("a state of charge lies between 0% and 100%")
    if amount.unit not in ("V", "SOC") and not 0 < amount.value < math.inf:
        raise InputError(f"'{text}' must be positive; the verb gives the direction")
    return amount


def _read_amount(text: str) -> Amount:
    if match := re.fullmatch(rf"({NUMBER})? ?C(?: ?/ ?({NUMBER}))?", text, re.IGNORECASE | re.ASCII):
        divisor = float(match[2] or 1)
        return Amount(float(match[1] or 1) / divisor if divisor else math.inf, "C")
    if match := re.fullmatch(rf"({NUMBER}) ?% ?SOC", text, re.IGNORECASE | re.ASCII):
        return Amount(float(match[1]) / 100, "SOC")
    units: tuple[Unit, ...] = ("V", "A", "A/m2", "W")
    if match := re.fullmatch(rf"({NUMBER}) ?([VAW])", text, re.IGNORECASE | re.ASCII):
        text = f"{match[1]} {match[2].upper()}"
    for unit in units if not re.fullmatch(NUMBER, text) else ():
        try:
            return Amount(to_si(text, unit), unit)
        except InputError:
            continue
    raise InputError(f"cannot read '{text}'; write it like 1C, C/20, 2 A, 2 A/m2, 30 W, 4.2 V or 90% SOC")


def _check_ending(step: Step) -> None:
    until, setpoint = step.until, step.setpoint
    if until is None:
        if step.duration is None:
            raise InputError("the step never ends; add 'for ...' or 'until ...'")
    elif until.unit == "W":
        raise InputError("a cut-off is a voltage, a current or a state of charge")
    elif until.is_current and setpoint.is_current:
        raise InputError("the cut-off is unreachable, since this step fixes the current")
    elif until.unit == setpoint.unit == "V":
        raise InputError("the cut-off is unreachable, since a hold fixes the voltage")
