"""The surfaces by which a mesh is seen: its skin, a section, and the two together as a cut-away."""

from functools import cached_property
from typing import Any

import numpy as np
import pyvista as pv

from femcell.constants import Array
from femcell.geometry import simplex
from femcell.geometry.mesh import Region, Surface

# By dimension: a quadratic facet as linear ones, and its edges.
_PIECES = {2: [[0, 2], [2, 1]], 3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]}
_EDGES = [[0, 3], [3, 1], [1, 4], [4, 2], [2, 5], [5, 0]]
TURNS = 36  # in revolving by three quarters


def segments(points: Array, ends: Array) -> Any:
    return pv.PolyData(points, lines=np.pad(ends, ((0, 0), (1, 0)), constant_values=2))


def placed(part: Any, points: Array) -> Any:
    """A copy with other points. To assign them would move the original's too."""
    found = part.copy(deep=False)
    found.SetPoints(pv.vtk_points(np.ascontiguousarray(points)))
    return found


def triangles_of(surface: Any) -> Array:
    return np.asarray(surface.faces.reshape(-1, 4)[:, 1:])


def chosen(surface: Any, cells: Array) -> Any:
    return surface.remove_cells(~cells) if surface.n_cells else surface


def _joined(parts: list[Any]) -> Any:
    """Points are never merged, since a field may jump across a sharp crack."""
    first, *rest = [part for part in parts if part.n_cells] or [pv.PolyData()]
    return first.append_polydata(*rest) if rest else first


def _side(surface: Any, normal: str, origin: Array, ahead: bool) -> Any:
    return surface.clip(normal, origin=origin, invert=not ahead) if surface.n_cells else surface


class Body:
    """`grid` is in metres, with quadratic cells or linear tetrahedra. Its point data are carried to each surface."""

    def __init__(self, grid: Any, dimension: str) -> None:
        self.dimension, self.dim, self.revolved = dimension, 3 if dimension == "3d" else 2, dimension == "axisymmetric"
        self.unit, self.factor = ("nm", 1e9) if np.ptp(grid.points, axis=0).max() < 1e-6 else ("µm", 1e6)
        self.cells, self.regions = grid.cell_connectivity.reshape(grid.n_cells, -1), np.array(grid["region"])
        self.is_linear = self.cells.shape[1] == 4
        self.surfaces = np.array(grid.cell_data.get("surfaces", np.zeros((grid.n_cells, self.dim + 1), np.uint8)))
        self.grains = np.array(grid.cell_data.get("grain", np.full(grid.n_cells, -1, np.int32)))
        self.grid = placed(grid, self._parted(self.factor * np.array(grid.points, float)))
        self.grid.cell_data.clear()
        self.grid.cell_data.update(
            {"region": self.regions, "surface": np.zeros(grid.n_cells, np.uint8), "grain": self.grains}
        )
        own = self.grid.points[self.cells[self.regions == Region.PARTICLE]] if Region.PARTICLE in self.regions else None
        box = self.grid.points if own is None else own.reshape(-1, 3)
        # Off the planes in which a mesh's faces tend to lie.
        self.centre = np.zeros(3) if self.revolved else (box.min(axis=0) + box.max(axis=0)) / 2 + 1e-4 * np.ptp(box)

    def _parted(self, points: Array) -> Array:
        """A little way into their cells. VTK would take the two faces of a sharp crack for one."""
        centres = np.repeat(points[self.cells].mean(axis=1), self.cells.shape[1], axis=0)
        sums = np.column_stack([np.bincount(self.cells.ravel(), one, len(points)) for one in centres.T])
        counts = np.bincount(self.cells.ravel(), minlength=len(points))[:, None]
        return np.asarray(points + 1e-3 * (sums - counts * points) / np.maximum(counts, 1))

    @cached_property
    def _neighbours(self) -> Array:
        return simplex.neighbours(self.cells, self.dim)

    @property
    def _across(self) -> Array:
        return np.where(self._neighbours < 0, 0, self.regions[self._neighbours])

    @cached_property
    def _exposed(self) -> Array:
        solid = (self.regions != Region.ELECTROLYTE)[:, None] & ~np.isin(
            self.surfaces, (Surface.AXIS, Surface.BOUNDARY)
        )
        return np.asarray(solid & np.isin(self._across, (0, Region.ELECTROLYTE)))

    def _nodes(self, facets: Array) -> Array:
        cell, facet = np.nonzero(facets)
        return np.asarray(
            self.cells[cell[:, None], simplex.facet_nodes(self.dim)[facet, : 3 if self.is_linear else None]]
        )

    def _facets(self, facets: Array) -> Any:
        """Lines in two dimensions, and triangles in three."""
        parts = [[0, 1, 2]] if self.is_linear else _PIECES[self.dim]
        pieces = self._nodes(facets)[:, parts].reshape(-1, self.dim)
        if self.dim == 3:  # All face outward, or shading would show creases between them.
            corners, inside = (
                self.grid.points[pieces],
                self.grid.points[np.repeat(self.cells[facets.nonzero()], len(parts))],
            )
            inward = np.linalg.det(corners - inside[:, None]) < 0
            pieces[inward] = pieces[inward, ::-1]
        used, pieces = np.unique(pieces, return_inverse=True)
        points, pieces = self.grid.points[used], pieces.reshape(-1, self.dim)
        found = segments(points, pieces) if self.dim == 2 else pv.PolyData.from_regular_faces(points, pieces)
        found.point_data.update({name: values[used] for name, values in self.grid.point_data.items()})
        marks = {"region": self.regions[np.nonzero(facets)[0]], "surface": self.surfaces[facets]}
        marks["grain"] = self.grains[np.nonzero(facets)[0]]
        found.cell_data.update({name: np.repeat(one, len(parts)) for name, one in marks.items()})
        return found

    @cached_property
    def skin(self) -> Any:
        """What can be seen of its solids from outside."""
        return self._facets(self._exposed)

    @property
    def edges(self) -> Any:
        """Of the elements of a plane mesh, or of those on a solid's skin."""
        nodes = self.cells if self.dim == 2 else self._nodes(self._exposed)
        used, ends = np.unique(nodes[:, _EDGES], return_inverse=True)
        return segments(self.grid.points[used], ends.reshape(-1, 2))

    def flat(self, part: Any) -> Any:
        """A part of the section, in the picture's plane. An axisymmetric one is mirrored."""
        if self.dim == 3 and part.n_points:
            part = placed(part, part.points[:, [0, 2, 1]] * [1, 1, 0])
        return _joined([part, part.reflect((1, 0, 0), point=(0, 0, 0))]) if self.revolved and part.n_cells else part

    def _cut(self, part: Any, normal: str = "y") -> Any:
        return part.slice(normal, origin=self.centre, generate_triangles=True)

    @cached_property
    def _face(self) -> Any:
        if self.dim == 3:
            return self._cut(self.grid)
        pieces = self.cells[:, _PIECES[3]].reshape(-1, 3)
        found = pv.PolyData.from_regular_faces(self.grid.points, pieces)
        found.point_data.update(self.grid.point_data)
        found.cell_data.update({name: np.repeat(values, 4) for name, values in self.grid.cell_data.items()})
        return found

    @cached_property
    def section(self) -> Any:
        return self.flat(self._face)

    @cached_property
    def outline(self) -> Any:
        """The section's boundaries and cracks, each with its `surface`."""
        between = (self._neighbours >= 0) & (self.grains[self._neighbours] > self.grains[:, None])
        lines = self._facets(between | self._exposed | ((self.surfaces > 0) & (self.surfaces != Surface.AXIS)))
        return self.flat(lines if self.dim == 2 else self._cut(lines))

    @cached_property
    def cutaway(self) -> Any:
        """Without the quarter that faces the eye, and without any electrolyte."""
        if self.revolved:
            face, rim = (placed(one, one.points[:, [0, 2, 1]]) for one in (self._face, self.skin))
            parts = [_revolved(rim), face, face.rotate_z(270, point=(0, 0, 0))]
        else:
            left, right = (_side(self.skin, "x", self.centre, ahead) for ahead in (False, True))
            parts = [left, _side(right, "y", self.centre, True), _side(self._face, "x", self.centre, True)]
            parts.append(_side(self._cut(self.grid, "x"), "y", self.centre, False))
        found = _joined([part.triangulate() for part in parts if part.n_cells])
        return chosen(found, found.cell_data["region"] != Region.ELECTROLYTE)

    def opened(self) -> "Body":
        """Without the whole elements of that quarter."""
        x, y, _ = (self.grid.points[self.cells].mean(axis=1) - self.centre).T
        grid = self.grid.copy(deep=False)
        grid.cell_data["surfaces"] = self.surfaces
        grid = grid.extract_cells((x < 0) | (y > 0))
        return Body(placed(grid, grid.points / self.factor), self.dimension)


def _revolved(rim: Any) -> Any:
    """Lines in the plane y = 0, through three quarters of a turn."""
    angles, (radius, _, height) = np.linspace(0, 1.5 * np.pi, TURNS + 1)[:, None], rim.points.T
    points = np.stack([radius * np.cos(angles), radius * np.sin(angles), height + 0 * angles], axis=-1)
    ends = rim.lines.reshape(-1, 3)[:, 1:] + rim.n_points * np.arange(TURNS)[:, None, None]
    quads = np.concatenate([ends, ends[..., ::-1] + rim.n_points], axis=-1)
    found = pv.PolyData.from_regular_faces(points.reshape(-1, 3), quads.reshape(-1, 4))
    found.point_data.update({name: np.concatenate([values] * (TURNS + 1)) for name, values in rim.point_data.items()})
    found.cell_data.update({name: np.tile(values, TURNS) for name, values in rim.cell_data.items()})
    return found
