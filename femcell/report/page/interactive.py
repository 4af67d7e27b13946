"""A figure's axes as Plotly charts, so that each plot is written once for the page and for paper."""

import html
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator

from femcell.constants import Array

MOST_POINTS = 3000  # of one line
_DASHES = {"-": "solid", "--": "dash", ":": "dot", "-.": "dashdot"}
_SYMBOLS = {"x": "x-thin-open", "*": "star"}


def _text(text: str) -> str:
    """Plotly reads some HTML in its labels."""
    return html.escape(text.replace(r"\$", "$"), quote=False).replace("\n", "<br>")


def _colour(colour: Any, alpha: float | None = None) -> str:
    *shares, alpha = to_rgba(colour, alpha)
    return f"rgba({','.join(str(round(255 * share)) for share in shares)},{alpha:g})"


def _thinned(points: Array) -> Array:
    """Each stretch keeps its lowest and its highest point, and any break."""
    if len(points) <= MOST_POINTS:
        return points
    size = -(-2 * len(points) // MOST_POINTS)
    stretches = np.pad(points[:, 1], (0, -len(points) % size), "edge").reshape(-1, size)
    kept = [pick(stretches, axis=1) + size * np.arange(len(stretches)) for pick in (np.argmin, np.argmax)]
    return np.asarray(points[np.unique(np.minimum(np.concatenate([*kept, [0, len(points)]]), len(points) - 1))])


def _trace(points: Array, label: str, **style: Any) -> dict[str, Any]:
    x, y = ([float(f"{value:.8g}") if np.isfinite(value) else None for value in one] for one in _thinned(points).T)
    named = not label.startswith("_")
    return {"x": x, "y": y, "name": _text(label) if named else "", "showlegend": named, "mode": "lines", **style}


def _line(line: Any, label: str) -> dict[str, Any]:
    colour, marker = _colour(line.get_color(), line.get_alpha()), line.get_marker()
    modes = ["lines"] * (line.get_linestyle() in _DASHES) + ["markers"] * (marker not in ("None", ""))
    symbol = "circle-open" if line.get_markerfacecolor() == "none" else _SYMBOLS.get(marker, "circle")
    return _trace(
        line.get_xydata(),
        label,
        mode="+".join(modes),
        line={"color": colour, "width": 1.3 * line.get_linewidth(), "dash": _DASHES.get(line.get_linestyle(), "solid")},
        marker={"color": colour, "symbol": symbol, "size": line.get_markersize() * (0.8 if marker == "." else 1.3)},
    )


def _traces(axes: Any) -> Iterator[dict[str, Any]]:
    for one in axes.collections:
        paths = [np.vstack([path.vertices, [np.nan, np.nan]]) for path in one.get_paths()]
        if isinstance(one, PolyCollection) and paths:
            fill = {"fill": "toself", "fillcolor": _colour(one.get_facecolor()[0]), "line": {"width": 0}}
            yield _trace(np.vstack(paths)[:-1], str(one.get_label()), hoveron="points", **fill)
        elif isinstance(one, LineCollection) and paths:
            yield _trace(np.vstack(paths), "_", line={"color": _colour(one.get_color()[0]), "width": 1.5})
    labels = {bars.lines[0]: bars.get_label() for bars in axes.containers}
    for line in axes.lines:
        if line.get_transform() is axes.transData and line.get_marker() != "_":
            yield _line(line, labels.get(line, line.get_label()))


def _axis(axis: Any) -> dict[str, Any]:
    logarithmic, limits = axis.get_scale() == "log", axis.get_view_interval()
    found: dict[str, Any] = {
        "title": {"text": _text(axis.get_label_text())},
        "type": "log" if logarithmic else "linear",
    }
    found |= {"range": (np.log10(limits) if logarithmic else limits).tolist()}
    if not isinstance(axis.get_major_locator(), AutoLocator | LogLocator):
        ticks = [float(tick) for tick in axis.get_majorticklocs()]
        found |= {"tickvals": ticks, "ticktext": list(map(_text, axis.get_major_formatter().format_ticks(ticks)))}
    return found


def _chart(axes: Any) -> dict[str, Any]:
    rules = [line for line in axes.lines if line.get_transform() is not axes.transData]  # across the whole width
    levels = [_line(line, line.get_label()) | {"y0": line.get_ydata()[0], "y1": line.get_ydata()[0]} for line in rules]
    shapes = [
        {key: level[key] for key in ("y0", "y1", "line", "name", "showlegend")}
        | {"type": "line", "xref": "paper", "x0": 0, "x1": 1}
        for level in levels
    ]
    legend = axes.get_legend().get_title().get_text() if axes.get_legend() else ""
    layout = {"xaxis": _axis(axes.xaxis), "yaxis": _axis(axes.yaxis), "shapes": shapes}
    if axes.get_aspect() == 1:
        layout["xaxis"] = _axis(axes.xaxis) | {"constrain": "domain"}
        layout["yaxis"] = _axis(axes.yaxis) | {"constrain": "domain", "scaleanchor": "x"}
    layout |= {"legend": {"title": {"text": _text(legend)}}}
    return {"title": axes.get_title().replace(r"\$", "$"), "data": list(_traces(axes)), "layout": layout}


def charts_of(drawing: Figure) -> list[dict[str, Any]]:
    return [_chart(axes) for axes in drawing.axes if axes.axison]
