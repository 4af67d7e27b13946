"""The c axes of grains, from Neper's files or from a table."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from femcell.case.sheets.reading import only, read_sheets
from femcell.case.sheets.sheet import Sheet
from femcell.case.text import read_text
from femcell.constants import Array
from femcell.errors import InputError

_WIDTHS = {"rodrigues": 3, "euler-bunge": 3, "quaternion": 4, "axis-angle": 4, "rotmat": 9}
_LAYOUTS = {
    "axis": (("cx", "cy", "cz"), ("x", "y", "z"), ("c1", "c2", "c3")),
    "euler-bunge": (("phi1", "phi", "phi2"), ("φ1", "φ", "φ2"), ("euler1", "euler2", "euler3")),
    "rodrigues": (("r1", "r2", "r3"),),
    "quaternion": (("q0", "q1", "q2", "q3"), ("qw", "qx", "qy", "qz")),
}
_NAMES = ("grain", "grainid", "id", "name", "group", "number", "poly")
# Neper's meshes of format 2.3 swapped the meanings of "active" and "passive" to today's.
_NEPER_VERSION = re.compile(rb"\$MeshVersion\s+(\d+)\.(\d+)")


def _c_axes(kind: str, rows: Array, active: bool = False) -> Array:
    """Passively, as is usual, an orientation is the rotation that takes the sample's axes to the crystal's."""
    if kind == "axis":
        return rows
    if kind == "rodrigues":
        turn = Rotation.from_quat(np.column_stack([rows, np.ones(len(rows))]))
    elif kind == "quaternion":
        turn = Rotation.from_quat(rows, scalar_first=True)
    elif kind == "axis-angle":
        turn = Rotation.from_rotvec(rows[:, :3] * rows[:, 3:], degrees=True)
    elif kind == "rotmat":
        turn = Rotation.from_matrix(rows.reshape(-1, 3, 3)).inv()
    else:
        turn = Rotation.from_euler("ZXZ", rows, degrees=True)
    return np.asarray(turn.apply([0.0, 0.0, 1.0], inverse=active))


def _from_neper(descriptor: str, words: list[str], numbered: bool, swapped: bool = False) -> dict[str, Array]:
    kind, _, convention = descriptor.partition(":")
    if kind not in _WIDTHS:
        raise InputError(f"its orientations are '{kind}'; write them as one of {', '.join(_WIDTHS)}")
    rows = np.array(words, float).reshape(-1, _WIDTHS[kind] + numbered)
    numbers = rows[:, 0].astype(int) if numbered else range(1, len(rows) + 1)
    active = bool(convention) and (convention == "active") != swapped
    return dict(zip(map(str, numbers), _c_axes(kind, rows[:, int(numbered) :], active), strict=True))


def in_mesh(path: Path) -> dict[str, Array]:
    """Empty if it has none."""
    content = path.read_bytes() if path.suffix.lower() == ".msh" else b""
    if not (section := re.search(rb"\$ElsetOrientations\s(.*?)\$EndElsetOrientations", content, re.DOTALL)):
        return {}
    _, descriptor, *words = section[1].decode("ascii", "replace").split()
    version = _NEPER_VERSION.search(content)
    return _from_neper(descriptor, words, True, bool(version and (int(version[1]), int(version[2])) < (2, 3)))


def _in_tessellation(text: str) -> dict[str, Array]:
    if not (section := re.search(r"\*ori\s([^*]*)", text)):
        return {}
    descriptor, *words = section[1].split()
    version = re.search(r"\*\*format\s+(\d+)\.(\d+)", text)
    return _from_neper(descriptor, words, False, bool(version and (int(version[1]), int(version[2])) < (3, 5)))


def _in_table(sheet: Sheet) -> dict[str, Array]:
    names = [re.sub(r"[\[(].*|[\s_-]", "", name.lower()) for name in sheet.names]
    for kind, layout in (
        (kind, one) for kind, layouts in _LAYOUTS.items() for one in layouts if set(one) <= set(names)
    ):
        columns = [names.index(name) for name in layout]
        rows, title = np.column_stack([sheet.values(one) for one in columns]), sheet.names[columns[0]].lower()
        if kind == "euler-bunge" and "rad" in title:
            rows = np.degrees(rows)
        elif kind == "euler-bunge" and "deg" not in title and "°" not in title and 0 < np.abs(rows).max() <= 2 * np.pi:
            raise InputError("its angles may be degrees or radians; say which in the header, as in phi1 [rad]")
        named = next((sheet.column(names.index(name)) for name in _NAMES if name in names), range(1, len(rows) + 1))
        if len(keys := {re.sub(r"\.0$", "", str(one)): None for one in named}) < len(rows):
            raise InputError("it names a grain twice")
        return dict(zip(keys, _c_axes(kind, rows), strict=True))
    listed = "; ".join(", ".join(layouts[0]) for layouts in _LAYOUTS.values())
    raise InputError(f"its header must name one of these sets of columns: {listed}")


def read_orientations(path: Path, own: bool = False) -> dict[str, Array]:
    """Unit vectors, by each grain's name or number. With `own`, the file is the mesh, and need not have any."""
    try:
        if own or path.suffix.lower() == ".msh":
            found = in_mesh(path)
        elif path.suffix.lower() == ".tess":
            found = _in_tessellation(read_text(path))
        elif path.suffix.lower() == ".ori":
            found = _from_neper("rodrigues", read_text(path).split(), False)
        else:
            found = _in_table(only(read_sheets(path)))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"its orientations cannot be read: {error}") from None
    if not (found or own) or not all(0 < np.linalg.norm(axis) < np.inf for axis in found.values()):
        raise InputError("it holds no orientations, or one that is no direction")
    return {name: axis / np.linalg.norm(axis) for name, axis in found.items()}
