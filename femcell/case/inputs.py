"""The files that a case reads, and whether two cases are the same once those are taken by their contents."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from femcell.case.load import read_toml
from femcell.case.protocol import followed_file
from femcell.case.section import Section
from femcell.constants import HOMOGENIZED
from femcell.errors import InputError

DIGEST = "sha256:"
SLICE_SUFFIXES = (".tif", ".tiff", ".png", ".bmp")


def _with_files(value: Any, change: Callable[[str, str], str], key: str = "") -> Any:
    """Plain data with `change` applied to each text that could name a file."""
    if isinstance(value, Mapping):
        return {name: _with_files(item, change, name) for name, item in value.items() if name != "versions"}
    if isinstance(value, list | tuple):
        return [_with_files(item, change, key) for item in value]
    if not isinstance(value, str | Path) or key == "title":
        return value
    name = followed_file(str(value)) or str(value)
    return str(value).replace(name, change(name, key), 1)


def slices_in(folder: Path) -> list[Path]:
    return sorted(
        file for file in folder.iterdir() if file.suffix.lower() in SLICE_SUFFIXES and not file.name.startswith(".")
    )


def _file_at(path: Path) -> Path | None:
    """A folder stands for the closure in it. One of slices stands for itself."""
    with contextlib.suppress(OSError, ValueError):
        found = next((file for file in (path, path / HOMOGENIZED) if file.is_file()), None)
        return found or (path if slices_in(path) else None)
    return None


def with_absolute_paths(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """For a case as it was written, which has been through no schema that knows its paths."""

    def absolute(name: str, key: str) -> str:
        path = folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (any text may begin with ~)
        file = _file_at(path)
        # A bare word is a choice or a built-in name, unless it is a folder of results.
        named = key == "image" or (file and file.is_file() and ("." in name or file != path))
        return str(path.resolve()) if file and named else name

    return dict(_with_files(data, absolute))


def digests(data: dict[str, Any]) -> dict[str, str]:
    """Of each file that a case with absolute paths reads, by its name."""
    found: dict[str, str] = {}

    def note(name: str, _: str) -> str:
        if name not in found and Path(name).is_absolute() and (path := _file_at(Path(name))):
            found[name] = DIGEST + (_digest_of_case(path) if path.suffix.lower() == ".toml" else _digest(path))
        return name

    _with_files(data, note)
    return found


def _digest(path: Path, within: tuple[Path, ...] = ()) -> str:
    """That of a Gmsh script covers the files that it names in quotes, which it may include or merge."""
    if path.is_dir():
        return hashlib.sha256("".join(file.name + _digest(file) for file in slices_in(path)).encode()).hexdigest()
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    for name in re.findall(r'"([^"\n]+)"', path.read_text("utf-8", "replace")) if path.suffix.lower() == ".geo" else ():
        if (other := _file_at(path.parent / name)) and other.resolve() not in within:
            digest.update(_digest(other, (*within, other.resolve())).encode())
    return digest.hexdigest()


def _digest_of_case(path: Path) -> str:
    """A closure's case counts by its values and its own files, so that a new comment is no change."""
    try:
        data = with_absolute_paths(read_toml(path), path.parent) | {"title": ""}
    except InputError:  # A sweep may name such a file for one point, which then fails.
        return _digest(path)
    if data.get("study") in ("cell", "vehicle"):  # It is no closure, and may name itself.
        return _digest(path)
    return hashlib.sha256(json.dumps(by_content(data, digests(data)), sort_keys=True, default=str).encode()).hexdigest()


def by_content(data: dict[str, Any], known: Mapping[str, str]) -> dict[str, Any]:
    """The case with digests in place of its files' names."""
    return dict(_with_files(data, lambda name, _: known.get(name, name)))


def key_order(data: dict[str, Any]) -> str:
    """Of the tables whose order numbers a sweep's points, or a search's variables and constraints."""
    optimize = data.get("optimize", {})
    limits = [stage.get(kind, {}) for stage in optimize.get("stages", ()) for kind in ("at_least", "at_most")]
    fitted = [data.get(kind, {}).get("parameters", {}) for kind in ("fit", "calibrate")]
    tables = [data.get("sweep", {}), *fitted, optimize.get("variables", {}), *limits]
    return "; ".join(key for table in tables for key in table)


def _sections(kind: type[Section] = Section) -> list[type[Section]]:
    return [kind, *(one for below in kind.__subclasses__() for one in _sections(below))]


def _is_default(name: Any, value: Any) -> bool:
    """Of a key that a resolved case always holds. One that lacks it was stored before the key existed."""
    defaults = [kind.model_fields[name].default for kind in _sections() if name in kind.model_fields]
    written = [one.model_dump(exclude_none=True) if isinstance(one, Section) else one for one in defaults]
    return None not in written and value in written


def first_difference(old: Any, new: Any, key: str = "") -> str | None:
    """In words, between two cases that `by_content` gave."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        names = [name for name in old | new if name in old or not _is_default(name, new[name])]
        found = (first_difference(old.get(name), new.get(name), f"{key}.{name}") for name in names)
        return next(filter(None, found), None)
    if old == new or (old != old and new != new):
        return None
    if DIGEST in str(old) or DIGEST in str(new):
        return f"what {key[1:]} names has changed"
    was, now = ("not given" if value is None else f"{value!r:.60}" for value in (old, new))
    return f"{key[1:]} was {was} and is {now}"
