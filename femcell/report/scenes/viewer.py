"""A cut-away with its fields through time, packed for the report's viewer."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from femcell.case.output import Output
from femcell.constants import Array
from femcell.report.scenes.body import Body, chosen, triangles_of
from femcell.report.scenes.fields import Range, holding

MOST_TRIANGLES = 30_000
LEVELS = 2**12 - 1  # between a field's least and greatest value


def _packed(values: Array, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _lighter(surface: Any) -> Any:
    """Its vertices are some of the original's, with their values."""
    if surface.n_cells <= MOST_TRIANGLES:
        return surface
    return surface.decimate_pro(1 - MOST_TRIANGLES / surface.n_cells, preserve_topology=False, splitting=False)


def _shape(surface: Any) -> dict[str, str]:
    return {"points": _packed(surface.points.T, "<f4"), "triangles": _packed(triangles_of(surface).T, "<u4")}


def view_of(
    body: Body, fields: Sequence[tuple[Output, list[str], list[Range]]], times: Sequence[float]
) -> dict[str, Any]:
    """Each field has the names of its point data, one for each time, and its colours' range at each and at all."""
    solid = body.dim == 3 or body.revolved
    whole = body.cutaway if solid else body.section
    shown = holding(whole, fields[0][1][0])
    surface, rest = _lighter(chosen(whole, shown)), _lighter(chosen(whole, ~shown))
    packed = []
    for output, names, limits in fields:
        values = np.array([surface[name] for name in names], float)
        if np.isfinite(values).all():
            low, step = values.min(), np.ptp(values) / LEVELS or 1.0
            colours = [[share, to_hex(colormaps[output.colours](share))] for share in np.linspace(0, 1, 17).tolist()]
            scale = {"low": float(low), "step": float(step), "limits": limits, "colours": colours}
            levels = _packed(np.round((values - low) / step), "<u2")
            packed.append({"label": output.label, "unit": output.unit, "levels": levels, **scale})
    carbon = _shape(rest) if rest.n_cells else None
    return {
        "solid": solid,
        "unit": body.unit,
        "times": list(times),
        "fields": packed,
        "carbon": carbon,
        **_shape(surface),
    }
