"""One page that lays several runs over each other."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from femcell.case.load import read_toml
from femcell.constants import Table
from femcell.report import folder
from femcell.report.figures import overlays
from femcell.report.page import rendering
from femcell.report.page.html import main_picture
from femcell.report.page.models import picture_section
from femcell.report.page.section import Exhibit, Section, plot
from femcell.report.quantities import declared, readable, swept_keys

ABSENT = "–"
LONGEST_LABEL = 44


class Run(NamedTuple):
    path: Path
    summary: dict[str, Any]
    tables: dict[str, Table]


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """By dotted key, as --set names them."""
    if isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value)):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flat(item, f"{key}.{name}" if key else str(name))
    else:
        yield (
            key,
            value
            if isinstance(value, str)
            else f"{value:.12g}"
            if isinstance(value, float)
            else json.dumps(value, ensure_ascii=False),
        )


def _side_by_side(columns: Sequence[dict[str, str]]) -> list[list[str]]:
    keys = dict.fromkeys(key for column in columns for key in column)
    return [[key, *(column.get(key, ABSENT) for column in columns)] for key in keys]


def differences(runs: Sequence[Run]) -> list[list[str]]:
    """A row for each key in which the cases differ. That includes the versions, and the contents of their files."""
    cases = [read_toml(file) if (file := run.path / folder.RESOLVED_CASE).exists() else {} for run in runs]
    return [row for row in _side_by_side([dict(_flat(case)) for case in cases]) if len(set(row[1:])) > 1]


def _names(runs: Sequence[Run]) -> list[str]:
    """As much of each path as tells them apart."""
    paths = [run.path.resolve().parts for run in runs]
    depth = next((n for n in range(1, 50) if len({parts[-n:] for parts in paths}) == len(set(paths))), 1)
    return ["/".join(parts[-depth:]) for parts in paths]


def _labels(names: list[str], differing: list[list[str]]) -> list[str]:
    """With the one value in which they differ, if that is short."""
    own = [row for row in differing if row[0] != "title" and not row[0].startswith("versions.")]
    if len(own) != 1 or max(map(len, own[0][1:])) + len(own[0][0]) > LONGEST_LABEL:
        return names
    return [f"{name} ({own[0][0]} = {value})" for name, value in zip(names, own[0][1:], strict=True)]


def overlay_sections(runs: Sequence[Run]) -> list[Section]:
    names, differing = _names(runs), differences(runs)
    labelled = list(zip(_labels(names, differing), (run.tables for run in runs), strict=True))
    same = "Values are in SI units." if differing else "The cases are the same."
    sections = [Section("Where the cases differ", same, header=["Key", *names], rows=differing)]
    answers = [[name, run.summary["headline"]] for name, run in zip(names, runs, strict=True)]
    sections.append(Section("What each found", header=["Run", "Headline"], rows=answers))
    for name, (title, caption, panels) in overlays.PLOTS.items():
        sections += plot(name, title, overlays.overlaid(labelled, panels), caption)
    swept = [swept_keys(run.summary) if "sweep" in run.tables else {} for run in runs]
    caption = "Each mark is one run of a sweep. A gap between two colours is what their cases' difference does."
    sections += plot("sweep", "The sweeps", overlays.sweeps(labelled, swept), caption)
    if pictures := [one for pair in zip(names, runs, strict=True) for one in _main_picture(*pair)]:
        sections.append(Section("The models", "Each has its own scale of colours.", pictures))
    numbers = _side_by_side([dict(readable(run.summary, declared(run.tables))) for run in runs])
    return [*sections, Section("Every number", header=["Quantity", *names], rows=numbers)]


def _main_picture(name: str, run: Run) -> list[Exhibit]:
    exhibits = [one for section in picture_section(run.path, "") for one in section.exhibits]
    found = [one for wanted in main_picture(run.summary) for one in exhibits if one.name == wanted]
    return [Exhibit(one.name, one.source, f"{name}: {one.caption}") for one in found[:1]]


def overlay_page(runs: Sequence[Run], sections: list[Section]) -> str:
    keys = [row[0] for row in differences(runs) if not row[0].startswith("versions.")]
    listed = ", ".join(keys[:4]) + f" and {len(keys) - 4} more keys" * (len(keys) > 4)
    warnings = [
        f"{name}: {text}" for name, run in zip(_names(runs), runs, strict=True) for text in run.summary["warnings"]
    ]
    opening = {
        "title": f"{len(runs)} runs compared",
        "about": ", ".join(_names(runs)),
        "headline": f"Their cases differ in {listed}." if keys else "Their cases have the same keys and values.",
        "notices": warnings,
    }
    return rendering.page(opening, [], sections)
