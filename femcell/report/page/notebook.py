"""A result's figures, one at a time, for a script or a notebook."""

import io
from typing import Any

from matplotlib.figure import Figure
from matplotlib.image import imread

from femcell.constants import Table
from femcell.errors import InputError, suggest
from femcell.homogenize.file import Homogenized
from femcell.report.figures import style
from femcell.report.page import rendering
from femcell.report.page.findings import findings
from femcell.report.page.html import main_picture, opening
from femcell.report.page.models import closure_sections
from femcell.report.page.section import Exhibit
from femcell.report.pictures import picture_of
from femcell.report.snapshots import Snapshots


def _plots(summary: dict[str, Any], tables: dict[str, Table], closure: dict[str, Any] | None) -> dict[str, Figure]:
    sections = [
        *findings(summary, tables),
        *closure_sections(Homogenized.model_validate(closure) if closure else Homogenized()),
    ]
    return {one.name: one.source for section in sections for one in section.exhibits if isinstance(one.source, Figure)}


def _picture_names(snapshots: Snapshots) -> list[str]:
    if not (subject := snapshots.subject) or not snapshots.frames:
        return []
    if subject.kind == "electrode":
        return ["microstructure", *(output.key for output in subject.outputs)]
    if subject.kind != "particle":
        return ["contact" if subject.kind == "contact" else "microstructure"]
    keys = [output.key for output in subject.outputs]
    return ["mesh", *keys, *["displacement"] * ("hydrostatic_stress" in keys)]


def _framed(png: bytes) -> Figure:
    pixels = imread(io.BytesIO(png))
    drawing = style.Drawing(figsize=(pixels.shape[1] / 160, pixels.shape[0] / 160))
    axes = drawing.add_axes((0, 0, 1, 1))
    axes.imshow(pixels)
    axes.set_axis_off()
    return drawing


def figure(
    summary: dict[str, Any],
    tables: dict[str, Table],
    closure: dict[str, Any] | None,
    snapshots: Snapshots,
    name: str | None,
) -> Figure:
    plots, pictured = _plots(summary, tables, closure), _picture_names(snapshots)
    if name is None:  # A plot needs no OpenGL, so it is preferred.
        name = next(iter([*plots, *(one for one in main_picture(summary) if one in pictured)]), "")
    if name in pictured:
        return _framed(picture_of(snapshots, name))
    if found := plots.get(name.replace("_", "-")):
        return found
    if not (known := [*plots, *pictured]):
        raise InputError("this result has nothing to plot")
    raise InputError(f"this result has no figure '{name}', {suggest(name, known)}")


def card(summary: dict[str, Any], tables: dict[str, Table]) -> str:
    """How a report opens."""
    exhibits: list[Exhibit] = [one for section in findings(summary, tables) for one in section.exhibits]
    return rendering.rendered("notebook.html.jinja", exhibit=next(iter(exhibits), None), **opening(summary, tables))
