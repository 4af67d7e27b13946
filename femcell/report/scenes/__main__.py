"""Draws the pictures that a request on standard input asks for, into its folder."""

import io
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from femcell.case.output import Output
from femcell.report.datasets import dataset
from femcell.report.figures import style
from femcell.report.folder import picture_name
from femcell.report.pictures import Gallery, Picture, Request
from femcell.report.scenes import fields, meshes
from femcell.report.scenes.body import Body
from femcell.report.scenes.viewer import view_of

FRAMES_OF_A_VIEW, FRAMES_OF_A_FILM = 8, 30
_CAPTIONS = {
    "mesh": "The mesh and its surfaces. Elements should be finest at cracks, at contacts and under the surface.",
    "microstructure": "The solids, with the current collector below. Look for the ways that ions and electrons have.",
    "contact": "How far the surface is pulled or pressed, at the case's load. The close-up spans the contact.",
    "concentration": "Where the lithium is. A jump across a crack or a neck marks material that lags behind the rest.",
    "potential": "The potential inside the particle. It falls fastest where the electrons' way is narrow.",
    "electrolyte_concentration": "The salt in the electrolyte. It is most uneven in narrow gaps and deep pores.",
    "hydrostatic_stress": "The mean of the normal stresses. Red is tension, and blue compression.",
    "max_principal_stress": "The stress that opens cracks. Red is tension, and blue compression.",
    "plastic_strain": "All the flow so far, in either direction. Where it is zero the particle has stayed elastic.",
    "coating_stress": "The stress that cracks the coating. Red is tension, and blue compression.",
    "damage": "Dark bands are cracks: 1 is broken, and 0 is intact.",
    "displacement": "The particle as it has swollen or shrunk. The orange line is its shape when free of strain.",
}


def _caption(output: Output, singular: bool) -> str:
    text = _CAPTIONS.get(output.key, f"{output.label}. Look for where it is highest and lowest.")
    return text + " The colours stop short of the singular peak." * (singular and output.signed)


class _Particle:
    """With some of its snapshots, the last among them, as point data of one body."""

    def __init__(self, request: Request, most: int) -> None:
        self._subject, picked = (
            request.subject,
            np.unique(np.linspace(len(request.files) - 1, 0, most).round().astype(int)),
        )
        self.times, self.last = [request.times[index] for index in picked], dataset(request.files[-1])
        whole = self.last.copy(deep=False)
        whole.point_data.clear()
        for frame, index in enumerate(picked):
            grid = dataset(request.files[index])
            for output in self._subject.outputs:
                values = grid[output.key] if grid[output.key].ndim == 1 else np.linalg.norm(grid[output.key], axis=1)
                whole[f"{output.key} {frame}"] = values / output.size
        self.body = Body(whole, self._subject.dimension)

    def names(self, output: Output) -> list[str]:
        return [f"{output.key} {frame}" for frame in range(len(self.times))]

    def limits(self, output: Output, names: list[str]) -> fields.Range:
        return fields.colour_range(self.body, output, names, self._subject.singular)

    def pictures(self) -> Iterator[tuple[str, str, Figure]]:
        if self._subject.kind == "electrode":
            yield "microstructure", _CAPTIONS["microstructure"], meshes.microstructure_picture(self.body)
        else:
            yield "mesh", _CAPTIONS["mesh"], meshes.mesh_picture(self.body)
        for output in self._subject.outputs:
            names = self.names(output)[-1:]
            drawing = fields.field_picture(self.body, names[0], output, self.limits(output, names), self.times[-1])
            yield output.key, _caption(output, self._subject.singular), drawing
        if "displacement" in self.last.point_data and (
            shape := fields.deformed_picture(self.last, self.body, self.times[-1])
        ):
            yield "displacement", _CAPTIONS["displacement"], shape

    def view(self) -> dict[str, Any]:
        shown = [
            (one, names, [self.limits(one, some) for some in (*([name] for name in names), names)])
            for one, names in ((one, self.names(one)) for one in self._subject.outputs)
        ]
        return view_of(self.body, shown, self.times)

    def film(self, output: Output, path: Path) -> None:
        limits, pairs = self.limits(output, self.names(output)), zip(self.names(output), self.times, strict=True)
        drawings = (fields.field_picture(self.body, name, output, limits, time) for name, time in pairs)
        first, *rest = (Image.open(io.BytesIO(style.png(one))).convert("RGB") for one in drawings)
        first.save(path, save_all=True, append_images=rest, duration=[300] * len(rest) + [1500] if rest else 0, loop=0)


def _only_picture(request: Request) -> tuple[str, Figure]:
    subject, file = request.subject, request.files[-1]
    if subject.kind == "image":
        return "microstructure", meshes.image_picture(file, np.array(subject.spacing))
    if subject.kind == "contact":
        return "contact", fields.contact_picture(dataset(file), subject.dimension, subject.length)
    draw = meshes.mesh_picture if subject.kind == "mesh" else meshes.microstructure_picture
    return subject.kind, draw(Body(dataset(file), subject.dimension))


def draw(request: Request) -> Gallery:
    gallery, stills = Gallery(), [suffix for suffix in request.formats if suffix != "gif"]
    if request.subject.kind in ("particle", "electrode"):
        particle = _Particle(request, FRAMES_OF_A_FILM if "gif" in request.formats else FRAMES_OF_A_VIEW)
        pictures, gallery.view = particle.pictures(), particle.view() if request.with_view else None
        for output in request.subject.outputs if "gif" in request.formats else ():
            particle.film(output, request.target / f"{output.key}.gif")
    else:
        name, drawing = _only_picture(request)
        pictures = iter([(name, _CAPTIONS[name], drawing)])
    for index, (name, caption, drawing) in enumerate(pictures if stills else ()):
        gallery.pictures.append(Picture(name=name, file=picture_name(index, name), caption=caption))
        for suffix in stills:
            (request.target / f"{name}.{suffix}").write_bytes(style.encoded(drawing, suffix, request.dpi))
    return gallery


if __name__ == "__main__":
    asked = Request(**json.load(sys.stdin))
    (asked.target / "gallery.json").write_text(draw(asked).model_dump_json(), "utf-8")
