"""Building blocks of the case schema: sections that refuse unknown keys, and values with units."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import core_schema

from femcell.case import functions
from femcell.case.protocol import Step, parse_step
from femcell.case.units import to_si
from femcell.errors import InputError, suggest

CASE_FORMAT_VERSION = 1
MAX_STEPS = 10_000


@dataclass(frozen=True)
class Parsed:
    """A field that `read(value, info)` validates and `write` turns back into plain data."""

    read: Callable[[Any, Any], Any]
    write: Callable[[Any], Any]
    form: str  # what to write there, in the words of the case reference
    unit: str | None = None  # in SI, if it is a quantity

    def __get_pydantic_core_schema__(self, _type: Any, _handler: Any) -> Any:
        return core_schema.with_info_plain_validator_function(
            self.read, serialization=core_schema.plain_serializer_function_ser_schema(self.write)
        )


def folder_of(info: ValidationInfo) -> Path:
    """The folder that the case's paths are relative to."""
    return Path(info.context["folder"]) if info.context else Path.cwd()


def quantity(
    unit: str = "",
    *,
    above: float | None = None,
    least: float | None = None,
    below: float | None = None,
    most: float | None = None,
) -> Parsed:
    """A number in SI `unit` or a string with units, within bounds."""

    def read(value: object, _: ValidationInfo) -> float:
        number = to_si(value, unit)
        if number <= 0 and (above == 0 or (least or 0) > 0):
            raise InputError(f"must be positive, not {value!r}")
        for words, bound, broken in (
            ("above", above, above is not None and number <= above),
            ("at least", least, least is not None and number < least),
            ("below", below, below is not None and number >= below),
            ("at most", most, most is not None and number > most),
        ):
            if broken:
                hint = f" (a bare number is in {unit})" if unit and not isinstance(value, str) else ""
                raise InputError(f"must be {words} {f'{bound:g} {unit}'.strip()}, not {value!r}{hint}")
        return number

    bounds = {">": above, "≥": least, "<": below, "≤": most}
    limits = [f"{sign} {bound:g}" for sign, bound in bounds.items() if bound is not None]
    return Parsed(read, float, ", ".join([unit or "number", *limits]), unit)


def material_function(unit: str) -> Parsed:
    def read(value: object, info: ValidationInfo) -> functions.MaterialFunction:
        return functions.from_case(value, unit, folder_of(info))

    return Parsed(read, lambda function: function.to_data(), f"function, in {unit}", unit)


def _path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise InputError(f"expected the name of a file, not {value!r}")
    return (folder_of(info) / Path(str(value).replace("\\", "/")).expanduser()).resolve()


def _file_or_name(value: object, info: ValidationInfo) -> Path | str:
    """Built-in names have no dot and no slash, and yield to a file of the same name."""
    path = _path(value, info)
    is_name = isinstance(value, str) and not set(value) & set("./\\") and not path.is_file()
    return str(value) if is_name else path


File = Annotated[Path, Parsed(_path, str, "file")]
FileOrName = Annotated[Path | str, Parsed(_file_or_name, str, "file or name")]
Fraction = Annotated[float, quantity(least=0, most=1)]
Positive = Annotated[float, quantity(above=0)]
Temperature = Annotated[float, quantity("K", least=173.15, most=573.15)]
ParticleLength = Annotated[float, quantity("m", least=1e-9, most=1e-2)]
Sentence = Annotated[
    Step, Parsed(lambda value, info: parse_step(value, folder_of(info)), lambda step: step.text, "sentence")
]
Protocol = Annotated[list[Sentence], Field(min_length=1, max_length=MAX_STEPS)]
Count = Annotated[int, Field(strict=True, ge=1)]
Index = Annotated[int, Field(strict=True, ge=0)]
Density = Annotated[float, quantity("kg/m3", least=100, most=25000)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            unknown = [str(key) for key, value in data.items() if not cls._takes(key, value)]
            if unknown:
                raise InputError("; ".join(f"unknown key '{k}', {suggest(k, cls.model_fields)}" for k in unknown))
        return data

    @classmethod
    def _takes(cls, key: str, value: Any) -> bool:
        return key in cls.model_fields

    def given(self, *keys: str) -> list[str]:
        """Those of the keys that the user wrote."""
        return [key for key in keys if key in self.model_fields_set and getattr(self, key) is not None]

    def values(self, *keys: str) -> dict[str, Any]:
        """Those of the keys that the user wrote, with their values."""
        return {key: getattr(self, key) for key in self.given(*keys)}


def parameter(default: Any, unit: str, source: str, *, least: float | None = 0.0, **bounds: float) -> Any:
    """A parameter: a number in the SI `unit`, which a case may also give as text with any unit."""
    field = Field(default, description=source, json_schema_extra={"unit": unit})
    field.metadata.append(quantity(unit, least=None if "above" in bounds else least, **bounds))
    return field


class Parameters(Section):
    """The keys of a mechanism or of a physics, each declared with `parameter`."""

    def describe(self) -> list[tuple[str, str, str]]:
        """Rows of name, value with its unit, and source."""
        rows = []
        for key, field in type(self).model_fields.items():
            value, extra = getattr(self, key), field.json_schema_extra
            if isinstance(extra, dict) and value is not None:
                source = field.description if value == field.default else "given in the case"
                rows.append((key, f"{value:.6g} {extra['unit']}".strip(), source or ""))
        return rows


class Study(Section):
    """The keys that every study shares."""

    format_version: Annotated[int, Field(strict=True, ge=1)] = CASE_FORMAT_VERSION
    """Of the case format."""
    title: str = ""
    """Heads the report; by default the file's name."""
    versions: dict[str, str] | None = None
    """What a resolved case was run with, and digests of its input files. A record, not a request."""
