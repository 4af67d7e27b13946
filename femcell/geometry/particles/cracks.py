"""Placing a case's sharp cracks in a shape."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femcell.case.schemas.geometry import Crack
from femcell.constants import Array
from femcell.errors import InputError
from femcell.geometry.seams import Seam
from femcell.geometry.shapes import Shape

# A front nearer than this to a surface or to another crack leaves no room to mesh, or to integrate around it.
LEAST_CLEARANCE = 0.004


def depth_length(crack: Crack, shape: Shape) -> float:
    """The length of a crack of depth 1, in the shape's units."""
    if crack.kind == "ring":
        return float(shape.section(-crack.plane_offset * shape.semi_axes[-1]).min())
    return float(shape.semi_axes.min())


def seams_of(cracks: Sequence[Crack], shape: Shape, sharp_ring: bool) -> tuple[Seam, ...]:
    cut = [crack for crack in cracks if crack.depth > 0]
    seams = [_seam(crack, shape) for crack in cut]
    for index, seam in enumerate(seams):
        others = [other for other in seams if other is not seam]
        front, body = (
            _inside(shape, seam.outline()),
            np.vstack([seam.outline(share) for share in np.linspace(0, 1, 201)]),
        )
        gaps = [_least(other.distance(front)) for other in others]
        if seam.kind != "ring" and any(
            _least(other.distance(_inside(shape, body))) < 3 * LEAST_CLEARANCE for other in others
        ):
            raise InputError(f"geometry.cracks: a {seam.kind} crack meets another; move them apart")
        seams[index] = seam = replace(seam, clearance=min([seam.clearance, *gaps]))
        if seam.clearance < LEAST_CLEARANCE and seam.radius > 0:
            raise InputError(
                f"geometry.cracks: the front of a {seam.kind} crack lies outside the particle, or too near "
                "its surface or axis"
            )
    return tuple(seam for seam in seams if sharp_ring or seam.kind != "ring")


def _least(values: Array) -> float:
    return float(values.min(initial=math.inf))


def _depth_below_surface(shape: Shape, points: Array) -> Array:
    """Exact in a sphere, and an underestimate in an ellipsoid."""
    depth = (1 - np.linalg.norm(points / shape.semi_axes, axis=-1)) * shape.semi_axes.min()
    return np.asarray(depth)


def _inside(shape: Shape, points: Array) -> Array:
    in_half = points[:, 0] >= 0 if shape.dimension == "axisymmetric" else True
    return np.asarray(points[(_depth_below_surface(shape, points) >= 0) & in_half])


def _seam(crack: Crack, shape: Shape) -> Seam:
    length = crack.depth * depth_length(crack, shape)
    if crack.kind == "surface":
        return _surface_seam(crack, shape, length)
    across, up = np.eye(shape.dim)[[0, -1]]
    height = -crack.plane_offset * shape.semi_axes[-1]
    if crack.kind == "ring" and np.ptp(shape.section(height)) > 1e-9:
        raise InputError("geometry.cracks: a sharp ring crack needs a circular section")
    radius = depth_length(crack, shape) - length if crack.kind == "ring" else length
    seam = Seam(
        crack.kind, height * up, up, across, radius, 0.0, (1.0,) if shape.dimension == "axisymmetric" else (1.0, -1.0)
    )
    return replace(seam, clearance=min(radius, _least(_depth_below_surface(shape, seam.outline()))))


def _surface_seam(crack: Crack, shape: Shape, length: float) -> Seam:
    polar = math.radians(90 if crack.angle is None else crack.angle)
    azimuth, tilt, twist = (math.radians(angle or 0) for angle in (crack.azimuth, crack.tilt, crack.twist))
    sideways = np.array([math.cos(azimuth), math.sin(azimuth)][: shape.dim - 1])
    direction = np.append(math.sin(polar) * sideways, math.cos(polar))
    inward = -direction / shape.semi_axes / np.linalg.norm(direction / shape.semi_axes)
    # The crack's normal starts along the meridian, which makes an equatorial crack normal to the polar axis.
    normal = np.append(-math.cos(polar) * sideways, math.sin(polar))
    normal -= (normal @ inward) * inward
    normal /= np.linalg.norm(normal)
    if shape.dim == 3:
        normal = math.cos(twist) * normal + math.sin(twist) * np.cross(inward, normal)
    axis, normal = math.cos(tilt) * inward + math.sin(tilt) * normal, math.cos(tilt) * normal - math.sin(tilt) * inward
    mouth = direction * shape.semi_axes
    tip = mouth + length * axis
    room = [length, float(_depth_below_surface(shape, tip)), *([tip[0]] if shape.dimension == "axisymmetric" else [])]
    return Seam("surface", mouth, normal, axis, length, min(room), (1.0,), shape.semi_axes)
