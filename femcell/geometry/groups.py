"""Giving the groups of a user's mesh their parts."""

import fnmatch
import re
from dataclasses import replace

import numpy as np

from femcell.case.schemas.geometry import Regions
from femcell.constants import Array
from femcell.errors import InputError, suggest
from femcell.geometry import simplex
from femcell.geometry.mesh import Region
from femcell.readers.meshes.raw import Group, RawMesh

EVERYTHING = "all"
MOST_LISTED = 30
_GRAIN = re.compile(r"(poly|face|grain|crystal)[-_ ]?\d+", re.IGNORECASE)


def listed(words: list[str]) -> str:
    return (", ".join(words[:MOST_LISTED]) or "none") + f" and {len(words) - MOST_LISTED} more" * (
        len(words) > MOST_LISTED
    )


def inventory(raw: RawMesh) -> str:
    cells, facets = (listed([group.label for group in groups]) for groups in (raw.cell_groups, raw.facet_groups))
    kind = "triangles" if raw.dim == 2 else "tetrahedra"
    return f"Found {len(raw.cells)} {kind}; groups of cells: {cells}; groups of facets: {facets}"


def without_repeats(raw: RawMesh) -> RawMesh:
    """Gmsh's format 2.2 writes a cell once for each group that it is in."""
    _, firsts, ids = np.unique(simplex.row_ids(raw.cells[:, : raw.dim + 1]), return_index=True, return_inverse=True)
    if len(firsts) == len(raw.cells):
        return raw
    groups = [replace(group, members=np.unique(ids[group.members])) for group in raw.cell_groups]
    return replace(raw, cells=raw.cells[firsts], entities=raw.entities[firsts], cell_groups=groups)


def chosen(groups: list[Group], names: Regions, part: str, raw: RawMesh) -> list[Group]:
    """The groups that the case names for a part, or else those that bear the part's own name."""
    if (wanted := getattr(names, part)) is None:
        return [group for group in groups if group.name.lower() == part]
    found = []
    for name in wanted:
        matches = [group for group in groups if group.name == name] or [g for g in groups if str(g.number) == name]
        if not (matches := matches or [g for g in groups if fnmatch.fnmatchcase(g.name.lower(), name.lower())]):
            hint = (
                f", {suggest(name, [group.name for group in groups])}"
                if groups
                else ". Gmsh's format 2.2 drops them under SaveAll."
            )
            raise InputError(f"regions.{part}: there is no such group as '{name}'{hint} {inventory(raw)}")
        found += matches
    return found


def _count(raw: RawMesh, groups: list[Group]) -> Array:
    return np.bincount(
        np.concatenate([np.empty(0, int), *(group.members for group in groups)]), minlength=len(raw.cells)
    )


def _require_one_body(raw: RawMesh) -> None:
    """As a mesh is that has no groups, or only grains."""
    telling = [group for group in raw.cell_groups if not group.implicit and len(group.members) < len(raw.cells)]
    if not telling or _count(raw, [group for group in raw.cell_groups if _GRAIN.fullmatch(group.name)]).all():
        return
    counts = _count(raw, [group for group in raw.cell_groups if not group.implicit])
    doubt = f"{(counts == 0).sum()} cells are untagged, so " * (not counts.all())
    doubt += f"{(counts > 1).sum()} cells are doubly tagged, so " * bool(counts.max() > 1 and not doubt)
    raise InputError(
        f'{doubt}say which group is the particle, as in regions = {{ particle = "name" }}, or "{EVERYTHING}" for the '
        f"whole mesh. {inventory(raw)}"
    )


def regions_of(raw: RawMesh, names: Regions, parts: list[Region], needs_particle: bool = True) -> Array:
    """Each cell's Region, or 0. Groups may overlap, unless they are given different parts."""
    rest = names.particle == (EVERYTHING,) and all(group.name != EVERYTHING for group in raw.cell_groups)
    regions, owners = np.zeros(len(raw.cells), np.int8), np.zeros(len(raw.cells), object)
    for region in parts[rest:]:
        for group in chosen(raw.cell_groups, names, region.name.lower(), raw):
            if len(taken := group.members[~np.isin(regions[group.members], (0, region))]):
                other = owners[taken[0]]
                fault = (
                    "is named twice"
                    if other == group.name
                    else f"shares {len(taken)} cells with '{other}', of another part"
                )
                raise InputError(f"regions: the group '{group.name}' {fault}")
            regions[group.members], owners[group.members] = region, group.name
    if needs_particle and not (regions == Region.PARTICLE).any():
        if not rest:
            _require_one_body(raw)
            if regions.any():
                raise InputError(
                    f'say which group is the particle, as in regions = {{ particle = "name" }}. {inventory(raw)}'
                )
        regions[regions == 0] = Region.PARTICLE
        if not (regions == Region.PARTICLE).any():
            raise InputError(f"regions: no cell is left for the particle. {inventory(raw)}")
    return regions


def grain_groups(raw: RawMesh, regions: Array) -> list[Group]:
    """Those that part the particle among them: the ones named as grains, or else all that are less than the whole."""
    inside = regions == Region.PARTICLE
    groups = [one for one in raw.cell_groups if 0 < len(one.members) < inside.sum() and inside[one.members].all()]
    named, stated = [one for one in groups if _GRAIN.fullmatch(one.name)], [one for one in groups if not one.implicit]
    for choice in (named, stated):
        if choice and (_count(raw, choice)[inside] == 1).all():
            return choice
    return []


def left_out(raw: RawMesh, regions: Array) -> list[str]:
    """A note, if any cells are."""
    if regions.all():
        return []
    groups = [group for group in raw.cell_groups if not group.implicit and not regions[group.members].any()]
    if _count(raw, groups)[regions == 0].all():
        return [
            f"The mesh's groups {listed([group.name for group in groups])} are not named in regions, and are left out."
        ]
    return [f"{(regions == 0).sum()} of the mesh's cells are in no group that regions names, and are left out."]
