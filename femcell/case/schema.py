"""Looking into the schema, for the units of plots and for the case reference."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic.fields import FieldInfo

from femcell.case.load import key_parts
from femcell.case.section import Parsed, Section


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _within(argument)


def section_of(field: FieldInfo) -> type[Section] | None:
    """The kind of table that a field holds, alone or many."""
    return next((one for one in _within(field.annotation) if isinstance(one, type) and issubclass(one, Section)), None)


def unit_of(schema: type[Section], key: str) -> str | None:
    """The SI unit of a dotted key, or None if it is no quantity."""
    for part in key_parts(key):
        if field := schema.model_fields.get(part):  # Other parts count a list's items, or name a blend's materials.
            if (inner := section_of(field)) is None:
                return next(
                    (p.unit for p in (*field.metadata, *_within(field.annotation)) if isinstance(p, Parsed)), None
                )
            schema = inner
    return None
