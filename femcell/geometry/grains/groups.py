"""The grains of a user's mesh, and their orientations."""

import re

import numpy as np

from femcell.case.schemas.geometry import Geometry
from femcell.constants import Array
from femcell.errors import InputError, about
from femcell.geometry.grains.texture import textured
from femcell.readers.meshes.raw import Group
from femcell.readers.orientations import read_orientations


def _axis_of(group: Group, known: dict[str, Array]) -> Array:
    """By its name, the number in that, or its own number."""
    for key in (group.name, *map(str, map(int, re.findall(r"\d+$", group.name))), str(group.number)):
        if key in known:
            return known[key]
    raise InputError(f"it has no orientation for the grain '{group.name}'")


def axes_of(groups: list[Group], geometry: Geometry, offsets: Array, notes: list[str]) -> Array:
    assert geometry.mesh
    path = geometry.orientations or geometry.mesh
    with about(path):
        if not geometry.texture and (known := read_orientations(path, own=not geometry.orientations)):
            return np.array([_axis_of(group, known) for group in groups])
    if not geometry.texture:
        notes.append(f"The mesh's {len(groups)} grains have no orientations, and are turned at random.")
    return textured(geometry.texture or "random", offsets, geometry.seed or 0)
