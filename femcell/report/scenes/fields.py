"""Pictures of a field on a particle, of its deformed shape, and of a contact."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from femcell.case.output import Output
from femcell.geometry.mesh import Region, Surface
from femcell.report.figures import style
from femcell.report.quantities import number
from femcell.report.scenes import stage
from femcell.report.scenes.body import Body, chosen, placed, triangles_of
from femcell.report.scenes.meshes import axis_labels, canvas, edges
from femcell.report.scenes.stage import Layer

type Range = tuple[float, float]

SHOWN_OF_A_SINGULAR = 0.99  # of the section's area
VISIBLE_SHIFT = 0.1  # of the radius
_STRESSED = (Region.PARTICLE, Region.COATING)


def colour_range(body: Body, output: Output, names: list[str], singular: bool) -> Range:
    """Over the point data of these names. A singular stress's peak would wash out everything else."""
    if output.key == "damage":
        return -1e-6, 1 + 1e-6
    values = np.array([body.grid[name] for name in names])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if output.signed:
        high = max(-low, high)
        if singular and body.section.n_cells:
            corners = np.array([np.abs(body.section[name]) for name in names])[:, triangles_of(body.section)]
            areas = body.section.compute_cell_sizes(length=False, volume=False)["Area"]
            means = np.nan_to_num(corners.mean(axis=2)).max(axis=0)
            high = float(np.quantile(means, SHOWN_OF_A_SINGULAR, weights=areas, method="inverted_cdf")) or high
        low = -high
    margin = 1e-6 * (max(abs(low), abs(high)) or 1.0)
    return low - margin, high + margin


def holding(surface: Any, name: str) -> Any:
    """The triangles that show a field. A cap of carbon hides what it covers."""
    if not surface.n_cells:
        return np.zeros(0, bool)
    known = np.isfinite(surface[name][triangles_of(surface)]).all(axis=1)
    # A thin layer of another phase has all its nodes in common with the field's own.
    if name.startswith("electrolyte_"):
        known &= surface.cell_data["region"] == Region.ELECTROLYTE
    elif name.partition(" ")[0] in ("concentration", "max_principal_stress"):
        known &= np.isin(surface.cell_data["region"], _STRESSED)
    return known & (surface.cell_data["surface"] != Surface.CONTACT)


def _coloured(surface: Any, name: str, output: Output, limits: Range) -> list[Layer]:
    shown = holding(surface, name)
    options = {"scalars": name, "cmap": output.colours, "clim": limits, "preference": "point"}
    return [stage.plain(chosen(surface, ~shown), [Surface.CONTACT]), (chosen(surface, shown), options)]


def _outlined(body: Body) -> list[Layer]:
    layers = [(body.outline, {"color": "#222222", "line_width": 2})]
    return layers + [stage.lines(body.outline, [Surface.CONTACT], "#1c1c1c", 9)] * (Region.CARBON not in body.regions)


def _solid(axes: Any, body: Body, name: str, output: Output, limits: Range) -> None:
    if body.is_linear:  # Its facets' own edges would pass for rims.
        return stage.show_solid(axes, _coloured(body.cutaway, name, output, limits), body.unit)
    rims = body.cutaway.extract_feature_edges(50, non_manifold_edges=False, manifold_edges=False, clear_data=True)
    lifted = rims.translate(2e-3 * body.grid.length * stage.EYE)
    rim = (lifted, {"color": "#222222", "line_width": 2})
    stage.show_solid(axes, [*_coloured(body.cutaway, name, output, limits), rim], body.unit)


def _colour_bar(drawing: Figure, axes: list[Any], values: Any, output: Output, limits: Range) -> None:
    beyond = (bool(np.nanmin(values) < limits[0]), bool(np.nanmax(values) > limits[1]))
    extend = {(False, False): "neither", (True, False): "min", (False, True): "max"}.get(beyond, "both")
    label = style.literal(f"{output.label} [{output.unit or '–'}]")
    scale = ScalarMappable(Normalize(*limits), output.colours)
    bar: Any = drawing.colorbar(scale, ax=axes, label=label, shrink=0.85, extend=extend)
    bar.formatter.set_useOffset(False)


def is_solid(body: Body, name: str) -> bool:
    """What surrounds the solids cannot be seen on them."""
    if name.startswith("electrolyte_"):
        return False
    return (body.dim == 3 or body.revolved) and bool(holding(body.cutaway, name).mean() > 0.05)


def field_picture(body: Body, name: str, output: Output, limits: Range, time: float) -> Figure:
    solid, flat = is_solid(body, name), bool(body.section.n_cells)
    drawing, axes = canvas(max(solid + flat, 1), f"{output.label} at {number(time)} s")
    if solid:
        _solid(axes[0], body, name, output, limits)
    if flat:
        stage.show_flat(axes[-1], [*_coloured(body.section, name, output, limits), *_outlined(body)], axis_labels(body))
    _colour_bar(drawing, axes, body.grid[name], output, limits)
    return drawing


def _moved(grid: Any, dimension: str, times: float) -> tuple[Body, Output]:
    shift = np.array(grid["displacement"])
    moved = placed(grid, grid.points + times * np.nan_to_num(shift))
    factor, unit = style.prefixed(np.linalg.norm(shift, axis=1), "m")
    moved.point_data.clear()
    moved.point_data.update(
        {"size": factor * np.linalg.norm(shift, axis=1), "lift": factor * shift[:, 1 + (dimension == "3d")]}
    )
    return Body(moved, dimension), Output("displacement", "Displacement", unit)


def deformed_picture(grid: Any, plain: Body, time: float) -> Figure | None:
    """Carbon and electrolyte have no displacement, and are left out."""
    grid = grid.extract_cells(np.isin(grid["region"], _STRESSED))
    largest = np.nanmax(np.linalg.norm(grid["displacement"], axis=1)) / (np.ptp(grid.points, axis=0).max() / 2)
    if not largest > 1e-9 or not plain.section.n_cells:
        return None
    times = max(float(f"{VISIBLE_SHIFT / largest:.1g}"), 1) if largest < VISIBLE_SHIFT / 2 else 1
    (body, output), scale = (
        _moved(grid, plain.dimension, times),
        f"magnified {times:g} times" if times > 1 else "to scale",
    )
    drawing, axes = canvas(1, f"Deformed shape at {number(time)} s, {scale}")
    limits, before = (0.0, float(body.grid["size"].max())), plain.outline
    before = chosen(before, np.isin(before.cell_data["region"], _STRESSED)).scale(
        body.factor / plain.factor, point=(0, 0, 0)
    )
    layers = [*_coloured(body.section, "size", output, limits), *_outlined(body)]
    stage.show_flat(axes[0], [*layers, (before, {"color": "#ff7f0e", "line_width": 6})], axis_labels(body))
    _colour_bar(drawing, axes, body.grid["size"], output, limits)
    return drawing


def contact_picture(grid: Any, dimension: str, reach: float) -> Figure:
    """`reach` is the width of the close-up, in metres."""
    body, output = _moved(grid, dimension, 0.0)
    body.centre[:2] = 0, 1e-3 * reach * body.factor  # A solid body is a sector that ends in the plane y = 0.
    output = Output("lift", "Axial displacement", output.unit)
    drawing, axes = canvas(2, "The lower half of the particle, and its contact")
    limits = colour_range(body, output, ["lift"], False)
    layers = [*_coloured(body.section, "lift", output, limits), (body.outline, {"color": "#222222", "line_width": 2})]
    stage.show_flat(axes[0], layers, axis_labels(body))
    window = reach * body.factor * np.array([[-1 if body.revolved else 0, -0.1], [1, 1.5 if body.revolved else 0.9]])
    stage.show_flat(axes[1], layers + [edges(body.flat(body.edges))] * (body.dim == 2), axis_labels(body), window)
    _colour_bar(drawing, axes, body.grid["lift"], output, limits)
    return drawing
