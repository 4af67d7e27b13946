"""A mesh as its file has it, before its groups are given their parts."""

from dataclasses import dataclass, field

from femcell.constants import Array


@dataclass(frozen=True)
class Group:
    """Cells by their index, or facets by their vertices."""

    name: str
    number: int | None
    members: Array
    implicit: bool = False  # It can be named, but says nothing of what is one material.

    @property
    def label(self) -> str:
        number = "" if self.number is None or str(self.number) == self.name else f"number {self.number}, "
        return f"'{self.name}' ({number}{len(self.members)} elements)"


@dataclass(frozen=True)
class RawMesh:
    points: Array  # three columns
    cells: Array  # linear or quadratic simplices
    dim: int
    entities: Array  # for each cell, the piece of geometry that it meshes
    cell_groups: list[Group] = field(default_factory=list)
    facet_groups: list[Group] = field(default_factory=list)
    unit: float | None = None  # m, of its coordinates, if the file declares it
    revolved: bool = False  # whether its elements say that it is axisymmetric
    notes: list[str] = field(default_factory=list)
