"""What PyVista draws, and what happens where it cannot."""

import json

import numpy as np
import pytest
from PIL import Image
from support import approx, command, cracked_case, write_case

import femcell
from femcell.report.scenes.body import Body, triangles_of

BRIEF = cracked_case(protocol=["Charge at 1C for 400 s"], geometry={"refine": 0.5}, solver={"time_tolerance": 5})
BLIND = {"__EGL_VENDOR_LIBRARY_FILENAMES": "none.json", "VTK_DEFAULT_OPENGL_WINDOW": "vtkEGLRenderWindow"}


def body_of(**geometry):
    case = cracked_case(geometry={"refine": 0.6, "cracks": []} | geometry)
    return femcell.Case(case).mesh(), geometry.get("dimension", "axisymmetric")


@pytest.mark.parametrize("dimension", ["axisymmetric", "3d"])
def test_a_cut_away_sphere_has_the_area_of_one(dimension):
    """Three quarters of its surface and two half discs, with each value where it belongs."""
    grid, _ = body_of(dimension=dimension)
    grid["height"] = 1e6 * grid.points[:, 2 if dimension == "3d" else 1]
    body = Body(grid, dimension)
    assert (body.cutaway.area, body.section.area) == approx((4 * np.pi * 25, np.pi * 25), rel=0.01)
    assert body.cutaway["height"] == approx(body.cutaway.points[:, 2], abs=0.05)


def test_a_jump_across_a_sharp_crack_stays_a_jump():
    grid, _ = body_of(dimension="3d", cracks=[{"kind": "penny", "depth": 0.6}])
    cells, above = grid.cell_connectivity.reshape(-1, 10), np.zeros(grid.n_points)
    above[cells[grid.cell_centers().points[:, 2] > 0]] = 1
    grid["above"] = above
    section = Body(grid, "3d").section
    corners = section.points[triangles_of(section)]
    below = (np.abs(corners[..., 0]).max(axis=1) < 1.2) & (corners[..., 1].mean(axis=1) < 0)
    assert below.any() and not section["above"][triangles_of(section)[below]].any()


@pytest.mark.verify
def test_without_opengl_a_run_succeeds_and_its_pictures_can_be_drawn_later(pictures, tmp_path):
    done = command("run", write_case(tmp_path / "case.toml", BRIEF), "--out", "out", cwd=tmp_path, environment=BLIND)
    out = tmp_path / "out"
    assert (done.returncode, "install Mesa's EGL" in done.stderr, list(out.glob("pictures/*.png"))) == (0, True, [])
    assert "found no OpenGL" in (out / "report.html").read_text("utf-8")
    assert done.stdout.splitlines()[-1] == json.loads((out / "summary.json").read_text())["headline"]

    assert command("report", "out", "--figures", "gif", "--figures", "pdf", cwd=tmp_path).returncode == 0
    page = (out / "report.html").read_text("utf-8")
    assert ('alt="concentration"' in page, "OpenGL" in page) == (True, False)
    assert Image.open(out / "figures" / "femcell-concentration.gif").n_frames == len(list(out.glob("fields/*.vtu"))) > 2
    for name in ("mesh", "potential", "timeseries"):
        assert (out / "figures" / f"femcell-{name}.pdf").read_bytes().startswith(b"%PDF")
