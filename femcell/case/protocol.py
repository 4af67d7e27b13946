"""Protocol sentences, such as "Charge at C/2 for 1 hour or until 4.2 V"."""

import functools
import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from femcell.case.drive import DriveCycle
from femcell.case.units import NUMBER, plain, to_si
from femcell.errors import InputError

MAX_SENTENCE_LENGTH = 1000
# A step with no duration ends here at the latest, so that a cut-off which is never met cannot hang a run.
OPEN_ENDED_SECONDS = 10_000 * 3600.0

type Unit = Literal["C", "A", "A/m2", "W", "Ohm", "V", "SOC"]
type Ending = Literal["done", "skipped", "stopped", "failed"]

_ENDINGS = r"(?P<endings>(?: (?:or )?(?:for|until)[ <>].+?)?)\.?"
_SENTENCE = re.compile(rf"(?P<verb>charge|discharge|hold|rest)(?: at (?P<amount>.+?))?{_ENDINGS}", re.IGNORECASE)
_FOLLOW = re.compile(rf"follow (?P<file>.+?\.\w{{1,5}}[\"']?){_ENDINGS}", re.IGNORECASE)
_PERIOD = re.compile(r" ?\(([^()]+) period\)\.?$", re.IGNORECASE)
_GRAMMAR = (
    "write 'Charge at 1C', 'Discharge at 2 A', 'Hold at 4.2 V', 'Rest' or 'Follow drive.csv', followed by "
    "'for 10 minutes', 'until 4.2 V' or 'for 1 hour or until 4.2 V'"
)


@dataclass(frozen=True)
class Amount:
    value: float
    unit: Unit
    # Of a cut-off that states on which side it is met. A current then has its sign, as in PyBaMM.
    operator: Literal["", "<", ">"] = field(default="", compare=False)

    @property
    def is_current(self) -> bool:
        return self.unit in ("C", "A", "A/m2")

    def amperes(self, one_c: float, area: float) -> float:
        """This current in amperes, given the current of 1C and the area that A/m2 refers to."""
        return self.value * {"C": one_c, "A": 1.0, "A/m2": area}[self.unit]

    def current_bounds(self, one_c: float, area: float) -> tuple[float, float, float]:
        """Of a cut-off, in amperes: the least magnitude, and the lowest and the highest current."""
        amperes = self.amperes(one_c, area)
        if not self.operator or (self.unit == "C" and amperes > 0):  # A positive C-rate is a magnitude.
            return (0.0, -amperes, amperes) if self.operator == ">" else (abs(amperes), -math.inf, math.inf)
        return (0.0, amperes, math.inf) if self.operator == "<" else (0.0, -math.inf, amperes)


@dataclass(frozen=True)
class Step:
    """One sentence. A discharge's current, power or resistance is positive, and a rest is zero amperes."""

    text: str
    setpoint: Amount
    duration: float | None = None
    cut_offs: tuple[Amount, ...] = ()
    drive: DriveCycle | None = None  # followed in place of the setpoint
    file: Path | None = None  # that the study reads it from
    reading: Any = None  # the keys that say how, if there are any
    period: float | None = None  # between the rows that are kept of it

    @property
    def direction(self) -> int:
        """1 for a discharge, -1 for a charge, 0 for a rest, a hold or a drive cycle."""
        if self.setpoint.unit == "V" or self.setpoint.value == 0:
            return 0
        return 1 if self.setpoint.value > 0 else -1

    @property
    def time_limit(self) -> float:
        return OPEN_ENDED_SECONDS if self.duration is None else self.duration

    @property
    def voltage_cut_off(self) -> float | None:
        return next((amount.value for amount in self.cut_offs if amount.unit == "V"), None)

    def falls_to(self, cut_off: Amount, present: float, current: float) -> bool:
        """Whether a voltage or a state of charge comes down to its cut-off. A hold goes by its current."""
        if cut_off.operator:
            return cut_off.operator == "<"
        if self.direction or self.setpoint.unit == "V":
            return (self.direction or current) > 0
        return cut_off.value < present

    def never_reached(self) -> str:
        return f"'{self.text}' did not reach its cut-off in {self.time_limit / 3600:g} hours"

    def skipped(self, voltage: float) -> str:
        signed = any(end.operator and end.unit in ("A", "A/m2") for end in self.cut_offs)
        hint = " (after < or >, a charging current is negative)" * signed
        return f"'{self.text}' was skipped: its cut-off was already met, at {voltage:.4f} V{hint}"


@dataclass
class Outcome:
    """How a protocol went. A stop is a result with a reason; a failure is a solver that did not converge."""

    status: Literal["completed", "stopped", "failed"] = "completed"
    reason: str = ""
    warnings: list[str] = field(default_factory=list)

    def record(self, ending: Ending, reason: str) -> bool:
        """Take note of a step's ending. Returns whether the protocol goes on."""
        if ending == "skipped" and not any(text.startswith(reason.partition(":")[0]) for text in self.warnings):
            self.warnings.append(f"{reason}.")
        if ending == "stopped" or ending == "failed":
            self.status, self.reason = ending, reason
        return self.status == "completed"


def parse_step(sentence: object, folder: Path = Path()) -> Step:
    """`folder` is where a drive cycle's file is looked for."""
    if not isinstance(sentence, str) or len(sentence) > MAX_SENTENCE_LENGTH:
        raise InputError(f"a step is a sentence of up to {MAX_SENTENCE_LENGTH} characters: {_GRAMMAR}")
    text = " ".join(plain(sentence).split())
    try:
        if file := followed_file(sentence):
            endings = sentence.partition(file)[2].lstrip("\"'").strip().removesuffix(".")
            return follow(folder / file.replace("\\", "/"), plain(endings))
        bare, period = _without_period(text)
        match = _SENTENCE.fullmatch(bare)
        if match is None:
            raise InputError(f"not a protocol sentence; {_GRAMMAR}")
        step = Step(text, _setpoint(match["verb"].lower(), match["amount"]), *_endings(match["endings"]), period=period)
        _check_endings(step)
    except InputError as error:
        raise InputError(f"'{text}': {error}") from None
    return step


def _without_period(text: str) -> tuple[str, float | None]:
    if not (match := _PERIOD.search(text)):
        return text, None
    if not (period := _duration(match[1])):
        raise InputError("the period must be positive")
    return text[: match.start()], period


def followed_file(sentence: str) -> str | None:
    """The file that a drive cycle's sentence names, as it is written there."""
    match = _FOLLOW.fullmatch(_PERIOD.sub("", sentence.strip())) if len(sentence) <= MAX_SENTENCE_LENGTH else None
    return match["file"].strip("\"' ") if match else None


def follow(path: Path, endings: str) -> Step:
    endings = " ".join(endings.split())
    if endings and not re.match(r"(or )?(for|until)\b|\(", endings, re.IGNORECASE):
        raise InputError(f"a drive cycle ends 'for ...' or 'until ...', not '{endings:.60}'")
    bare, period = _without_period(endings)
    duration, cut_offs = _endings(bare)
    if duration == 0:
        raise InputError("the duration must be positive")
    if any(amount.unit not in ("V", "SOC") for amount in cut_offs):
        raise InputError("a drive cycle ends at a voltage or a state of charge")
    text = f"Follow {path.resolve()} {endings}".strip()
    return Step(text, Amount(0.0, "A"), duration, cut_offs, file=path, period=period)


def _endings(text: str) -> tuple[float | None, tuple[Amount, ...]]:
    durations, cut_offs = [], []
    parts = re.split(r"(?:^| )(?:or )?(for|until|or)(?: |(?=[<>]))", text.strip(), flags=re.IGNORECASE)[1:]
    for word, value in zip(parts[::2], parts[1::2], strict=True):
        if word.lower() == "for":
            durations.append(_duration(value))
        else:
            cut_offs.append(_cut_off(value))
    kinds = ["A" if amount.is_current else amount.unit for amount in cut_offs]
    if len(durations) > 1 or len(set(kinds)) < len(kinds):
        raise InputError("a step takes one duration, and one cut-off of each kind")
    return (durations[0] if durations else None), tuple(cut_offs)


def _setpoint(verb: str, text: str | None) -> Amount:
    if (verb == "rest") != (text is None):
        raise InputError(_GRAMMAR)
    if text is None:
        return Amount(0.0, "A")
    amount = _amount(text)
    if amount.unit == "SOC":
        raise InputError(f"a {verb} needs a C-rate, a current, a power, a resistance or a voltage")
    if amount.unit == "V":  # Whatever the verb, it is a hold.
        return amount
    if amount.value == 0:
        return Amount(0.0, "V" if amount.unit == "Ohm" else "A")
    return Amount(-amount.value, amount.unit) if verb == "charge" else amount


def _duration(text: str) -> float:
    if re.fullmatch(NUMBER, text):
        raise InputError(f"the duration '{text}' needs a unit, such as seconds, minutes or hours")
    text = re.sub(r"(?<=[\d. ])m$", " min", text)
    seconds = to_si(text.lower() if re.search("[A-Za-z]{3}", text) else text, "s")
    if not 0 <= seconds <= 100 * OPEN_ENDED_SECONDS:
        raise InputError("the duration cannot be negative, and is at most a million hours")
    return seconds


def _cut_off(text: str) -> Amount:
    if text.startswith(("<", ">")):
        return replace(_amount(text[1:].removeprefix("=").strip()), operator="<" if text[0] == "<" else ">")
    return _amount(text)


def _amount(text: str) -> Amount:
    amount = _read_amount(text)
    if amount.unit == "SOC" and not 0 <= amount.value <= 1:
        raise InputError("a state of charge lies between 0% and 100%")
    if not math.isfinite(amount.value):
        raise InputError(f"'{text}' is not a finite number")
    return amount


@functools.lru_cache(256)
def _read_amount(text: str) -> Amount:
    if match := re.fullmatch(rf"({NUMBER})? ?(m?)C(?: ?/ ?({NUMBER}))?", text, re.IGNORECASE | re.ASCII):
        divisor = float(match[3] or 1) * (1000 if match[2] else 1)
        return Amount(float(match[1] or 1) / divisor if divisor else math.inf, "C")
    if match := re.fullmatch(rf"({NUMBER}) ?% ?SOC", text, re.IGNORECASE | re.ASCII):
        return Amount(float(match[1]) / 100, "SOC")
    units: tuple[Unit, ...] = ("V", "A", "A/m2", "W", "Ohm")
    text = re.sub("ohms?$", "ohm", text, flags=re.IGNORECASE)
    if match := re.fullmatch(rf"({NUMBER}) ?([VAW])", text, re.IGNORECASE | re.ASCII):
        text = f"{match[1]} {match[2].upper()}"
    for unit in units if not re.fullmatch(NUMBER, text) else ():
        try:
            return Amount(to_si(text, unit.replace("Ohm", "ohm")), unit)
        except InputError:
            continue
    raise InputError(f"cannot read '{text}'; write it like 1C, C/20, 2 A, 2 A/m2, 30 W, 5 Ohm, 4.2 V or 90% SOC")


def _check_endings(step: Step) -> None:
    if not step.cut_offs and step.duration is None:
        raise InputError("the step never ends; add 'for ...' or 'until ...'")
    for cut_off in step.cut_offs:
        if cut_off.unit in ("W", "Ohm"):
            raise InputError("a cut-off is a voltage, a current or a state of charge")
        if cut_off.is_current and step.setpoint.is_current:
            raise InputError("the cut-off is unreachable, since this step fixes the current")
        if cut_off.is_current and cut_off.value == 0 and not cut_off.operator and step.duration is None:
            raise InputError("a current never falls to exactly zero; choose a small one, such as C/100")
        if cut_off.unit == step.setpoint.unit == "V":
            raise InputError("the cut-off is unreachable, since a hold fixes the voltage")
