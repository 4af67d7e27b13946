"""The shipped example cases."""

import csv
import tomllib
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from femcell.errors import InputError, suggest

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the cases inside the package, and a checkout beside it.
CASES = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
RUN_TIMES = CASES / "run-times.csv"  # benchmarks/examples.py writes it
# Each example stands under the first question that has a pattern for it.
QUESTIONS = {
    "How do lithium and stress spread in a particle?": "zhang-* lin-conductivity lin-half-cell own-mesh short-pulse",
    "When does a particle crack, and what does that cost a cell?": "crack* lin-crack lmo-safe-radius phase-field-disc",
    "How do the grains of a polycrystal part?": "polycrystal*",
    "How firmly does a particle stick, and what if it lets go?": (
        "adhe* contact* jkr-limits silicon-adhesion silicon-bare silicon-contact silicon-cross-linked "
        "silicon-interlayer silicon-peukert silicon-polydopamine silicon-rates"
    ),
    "What does its swelling do to silicon and its film?": "silicon-* swelling-*",
    "What does the microstructure do to an electrode?": (
        "packing* sphere-array resolved-electrode calendering bonded-* carbon-isolation"
    ),
    "How does a cell age, in cycling and in storage?": "ageing-* appiah-* storage-* self-discharge-* accelerate",
    "What do my measurements say?": "fit* calibrate diagnose impedance*",
    "Which design is best, and how far does a vehicle go on it?": "optimize-* vehicle*",
}


def _read(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def titles() -> dict[str, str]:
    return {path.stem: _read(path).get("title", "") for path in sorted(CASES.glob("*.toml"))}


def by_question() -> dict[str, dict[str, str]]:
    left, found = titles(), {}
    for question, patterns in QUESTIONS.items():
        names = [name for name in left if any(fnmatch(name, pattern) for pattern in patterns.split())]
        found[question] = {name: left.pop(name) for name in names}
    return found | ({"Others": left} if left else {})


def run_times() -> dict[str, str]:
    """Roughly, on one core."""
    # Not by report.files, whose NumPy would slow the start of every command.
    with RUN_TIMES.open(encoding="utf-8", newline="") as file:
        seconds = {row["Example"]: float(row["Seconds"]) for row in csv.DictReader(file)}
    return {name: f"{one:.0f} s" if one < 90 else f"{one / 60:.0f} min" for name, one in seconds.items()}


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
