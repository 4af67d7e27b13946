"""The shipped example cases."""

import tomllib
from pathlib import Path
from typing import Any

from femcell.errors import InputError, suggest

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the cases inside the package, and a checkout beside it.
CASES = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"


def _read(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def titles() -> dict[str, str]:
    return {path.stem: _read(path).get("title", "") for path in sorted(CASES.glob("*.toml"))}


def _words(value: Any) -> list[str]:
    if isinstance(value, dict | list):
        return [word for item in (value.values() if isinstance(value, dict) else value) for word in _words(item)]
    return value.split() if isinstance(value, str) else []


def _with_inputs(path: Path) -> dict[str, bytes]:
    """The contents of a case and of the files that it names, by the names that they get side by side."""
    content = path.read_bytes()
    found: dict[str, bytes] = {}
    for word in _words(_read(path)) if path.suffix == ".toml" else ():
        if (CASES / word).is_file():
            content = content.replace(word.encode(), Path(word).name.encode())
            found |= _with_inputs(CASES / word)
    return {path.name: content} | found


def path_of(name: str) -> Path:
    name = name.removesuffix(".toml")
    if name not in titles():
        raise InputError(f"there is no example called '{name}', {suggest(name, titles())}")
    return CASES / f"{name}.toml"


def copy_example(name: str, folder: Path) -> list[Path]:
    copies = {folder / file: content for file, content in _with_inputs(path_of(name)).items()}
    for target, content in copies.items():
        if target.exists() and target.read_bytes() != content:
            raise InputError(f"{target} exists and differs from the example; move it away first")
    for target, content in copies.items():
        target.write_bytes(content)
    return list(copies)
