"""What a run's pictures show. It is stored beside the fields, so that another machine can draw them."""

import json
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from femcell.case.load import read_toml, value_at
from femcell.case.output import Output
from femcell.case.schemas.geometry import Dimension
from femcell.errors import InputError
from femcell.report.folder import RESOLVED_CASE, SERIES, SUBJECT

STILL = ("microstructure", "image")  # kinds that have a picture, but no fields


class Subject(BaseModel):
    format_version: Literal[1] = 1
    kind: Literal["particle", "electrode", "contact", "mesh", "microstructure", "image"]
    dimension: Dimension = "3d"
    outputs: list[Output] = []
    singular: bool = False  # whether a stress has a peak that would wash out its colours
    length: float = 0.0  # m: how far a contact's close-up reaches
    spacing: list[float] = []  # m, of an image's voxels


def subject_in(folder: Path) -> Subject | None:
    """A particle's fields from before subjects were stored get their concentration drawn."""
    try:
        if (folder / SUBJECT).exists():
            return Subject(**json.loads((folder / SUBJECT).read_text("utf-8")))
    except (ValidationError, ValueError, TypeError):
        raise InputError(f"{folder / SUBJECT}: damaged, or from a newer femcell") from None
    if not (folder / SERIES).exists() or (case := read_toml(folder / RESOLVED_CASE)).get("study") != "particle":
        return None
    output = Output("concentration", "Lithium concentration", "mol/m³")
    return Subject(kind="particle", dimension=value_at(case, "geometry.dimension") or "axisymmetric", outputs=[output])
