"""Built-in shapes, and users' meshes in every format."""

import math

import gmsh
import meshio
import numpy as np
import pytest
from support import ROOT, SHARED, approx, merged, needs_shared, summary, summary_on, zhang_case

from femcell import InputError
from femcell.case.schemas.geometry import Geometry
from femcell.geometry.mesh import Region, Surface
from femcell.geometry.particles.builder import build
from femcell.geometry.user_mesh import import_mesh


def built(**keys):
    return build(Geometry(**keys), density=4280)


@pytest.mark.parametrize("dimension", ["axisymmetric", "3d"])
def test_a_cracked_sphere_has_its_volume_and_areas(dimension):
    mesh = built(
        radius=2e-6, dimension=dimension, cracks=[{"kind": "ring", "depth": 0.8}], carbon={"kind": "cap"}, refine=0.7
    )
    section, ligament = math.pi * 0.91, math.pi * 0.91 * 0.2**2
    assert mesh.volume() / 8e-18 == approx(4 * math.pi / 3 - 0.01 * (section - ligament), rel=2e-4)
    assert mesh.area(Surface.CONTACT) / 4e-12 == approx(math.pi, rel=2e-4)
    assert mesh.area(Surface.WETTED) / 4e-12 == approx(3 * math.pi + 2 * (section - ligament), rel=5e-3)
    assert mesh.volume(mesh.beyond_crack) / mesh.volume() == approx(0.7**2 * 2.3 / 4, abs=2e-3)
    assert not mesh.detached.any()


@pytest.mark.parametrize(
    ("keys", "volume"),
    [
        ({"semi_axes": [2e-6, 3e-6, 5e-6]}, 4 * math.pi * 10e-18),
        ({"semi_axes": [3e-6, 3e-6, 1e-6]}, 4 * math.pi * 3e-18),
        ({"semi_axes": [1e-6, 3e-6], "dimension": "plane-stress"}, 3e-12 * math.pi),
        ({"shape": "disc", "radius": 3e-6, "thickness": 2e-6}, 18e-18 * math.pi),
    ],
)
def test_shapes_have_their_volume_and_their_cap(keys, volume):
    mesh = built(**keys, carbon={"kind": "cap", "coverage": 0.2}, refine=0.7)
    assert mesh.volume() == approx(volume, rel=1e-3)
    assert mesh.area(Surface.CONTACT) / mesh.area(Surface.WETTED) == approx(0.25, rel=0.02)


def test_an_agglomerate_is_one_piece_and_follows_its_seed():
    first, again, other = (
        built(shape="agglomerate", radius=5e-6, primaries=5, seed=seed, refine=0.5) for seed in (1, 1, 2)
    )
    assert len(set(first.pieces(first.in_particle))) == 1
    assert np.linalg.norm(first.points, axis=1).max() == approx(1, rel=0.02)
    assert np.array_equal(first.points, again.points)
    assert not np.allclose(np.ptp(first.points, axis=0), np.ptp(other.points, axis=0))


def test_carbon_spheres_make_their_mass_fraction_mostly_on_one_side():
    mesh = built(radius=5e-6, carbon={"kind": "spheres", "radius": "1 um", "seed": 1}, refine=0.6)
    carbon = mesh.regions == Region.CARBON
    assert len(set(mesh.pieces(carbon)[carbon])) == 6
    assert 2000 * mesh.volume(carbon) / (4280 * mesh.volume()) == approx(2 / 90, rel=0.15)
    assert mesh.points[mesh.cells[carbon], 2].mean() > 0.3
    assert not mesh.detached.any()


def write_square(path, groups=(("grain", [1]), ("binder", [2])), **options):
    """Two 4 × 4 squares side by side."""
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        occ = gmsh.model.occ
        occ.fragment([(2, occ.addRectangle(0, 0, 0, 4, 4))], [(2, occ.addRectangle(4, 0, 0, 4, 4))])
        occ.synchronize()
        for name, surfaces in groups:
            gmsh.model.addPhysicalGroup(2, surfaces, name=name)
        if groups:
            right = [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(7.9, -1, -1, 8.1, 5, 1, 1)]
            gmsh.model.addPhysicalGroup(1, right, name="right")
        for key, value in ({"MeshSizeMax": 2} | options).items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


def imported(path, unit="um", **keys):
    return import_mesh(Geometry(mesh=str(path), unit=unit, **keys), path, False)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"Binary": 1},
        {"SaveAll": 1},
        {"MshFileVersion": 2.2},
        {"MshFileVersion": 2.2, "Binary": 1},
        {"ElementOrder": 2},
        {"RecombineAll": 1},
    ],
)
def test_gmsh_formats(tmp_path, options):
    regions = {"particle": "grain", "carbon": "binder", "terminal": "right"}
    mesh = imported(write_square(tmp_path / "a.msh", **options), regions=regions)
    areas = [mesh.area(surface) for surface in (Surface.WETTED, Surface.CONTACT, Surface.TERMINAL)]
    assert (mesh.volume(), areas) == (approx(16e-12), approx([12e-6, 4e-6, 4e-6]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_mesh_saved_on_windows(tmp_path, encoding):
    path = write_square(tmp_path / "a.msh")
    (tmp_path / "été 1.MSH").write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert imported(tmp_path / "été 1.MSH", regions={"particle": "grain"}).volume() == approx(16e-12)


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".inp", ".mesh"])
def test_what_meshio_reads(tmp_path, suffix):
    source = meshio.read(write_square(tmp_path / "a.msh"))
    cells, numbers = source.get_cells_type("triangle"), source.get_cell_data("gmsh:physical", "triangle")
    sets = {"cell_sets": {str(n): [np.flatnonzero(numbers == n)] for n in (1, 2)}}
    meshio.Mesh(
        source.points, [("triangle", cells)], **(sets if suffix == ".inp" else {"cell_data": {"zone": [numbers]}})
    ).write(tmp_path / f"a{suffix}")
    assert imported(tmp_path / f"a{suffix}", regions={"particle": 2}).volume() == approx(16e-12)


@pytest.mark.parametrize(("suffix", "binary"), [(".step", 0), (".stl", 0), (".stl", 1)])
def test_shapes_are_meshed(tmp_path, suffix, binary):
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.model.occ.addBox(0, 0, 0, 2, 3, 4)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / f"box{suffix}"))
    finally:
        gmsh.finalize()
    mesh = imported(tmp_path / f"box{suffix}", refine=0.4)
    assert (mesh.volume(), mesh.area(Surface.WETTED)) == (approx(24e-18), approx(52e-12))


@pytest.mark.parametrize(
    ("name", "volume"),
    [("ellipse.msh", 18e-12 * math.pi), ("cube.geo", (4**3 + 6 * 4**2 + 3 * math.pi * 4 + 4 * math.pi / 3) * 1e-18)],
)
def test_the_example_meshes(name, volume):
    assert imported(ROOT / "meshes" / name).volume() == approx(volume, rel=2e-3)


@pytest.mark.parametrize(
    ("options", "keys", "cause"),
    [
        ({"MshFileVersion": 2.2, "SaveAll": 1}, {"regions": {"particle": "grain"}}, "SaveAll"),
        ({"groups": [("grain", [1])], "SaveAll": 1}, {}, "untagged.*'grain'"),
        ({"groups": [("a", [1, 2]), ("b", [2])]}, {}, "doubly tagged.*'a'.*'b'"),
        ({"groups": [("a", [1, 2]), ("b", [2])], "MshFileVersion": 2.2}, {}, "doubly tagged"),
        ({}, {}, "which group is the particle.*'grain'.*'binder'.*'right'"),
        ({}, {"regions": {"particle": "grian"}}, "did you mean 'grain'"),
        ({}, {"regions": {"particle": "grain"}, "unit": "m"}, "4 m.*check the unit"),
        ({}, {"regions": {"particle": "grain"}, "dimension": "3d"}, "2-dimensional"),
        ({}, {"regions": {"particle": "grain", "carbon": "binder"}}, "regions.terminal"),
        ({}, {"regions": {"particle": "grain"}, "refine": 2}, "finished mesh"),
    ],
)
def test_a_bad_mesh_is_refused_with_what_was_found(tmp_path, options, keys, cause):
    with pytest.raises(InputError, match=cause):
        imported(write_square(tmp_path / "a.msh", **options), **keys)


def test_inverted_elements_are_refused(tmp_path):
    mesh = meshio.read(write_square(tmp_path / "a.msh"))
    mesh.points[np.argmin(np.linalg.norm(mesh.points - [2, 2, 0], axis=1))] += [-3, 0, 0]
    mesh.write(tmp_path / "b.msh", "gmsh22")
    with pytest.raises(InputError, match=r"inverted.*near"):
        imported(tmp_path / "b.msh", regions={"particle": "grain"})


@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.step", "a.stl", "a.geo", "a.xyz"])
def test_a_file_that_is_no_mesh_is_refused(tmp_path, name):
    (tmp_path / name).write_text("not a mesh (at all")
    with pytest.raises(InputError, match=name):
        imported(tmp_path / name)


@pytest.mark.verify
def test_four_ranks_on_a_tiny_mesh_give_the_serial_answer(tmp_path):
    """Each square has four cells, so some ranks own no particle, no carbon and no contact."""
    regions = {"particle": "grain", "carbon": "binder", "terminal": "right"}
    path = write_square(tmp_path / "tiny.msh", MeshSizeMin=9, MeshSizeMax=9)
    geometry = {"radius": None, "mesh": str(path), "unit": "um", "regions": regions, "dimension": "plane-strain"}
    physics = {"transport": "nernst-planck", "surface": "butler-volmer", "stress": "two-way"}
    case = zhang_case(
        geometry=geometry,
        physics=physics,
        protocol=["Discharge at 0.5 A/m2 for 0.05 s"],
        solver={"time_tolerance": 100},
    )
    case = merged(case, {"material": {"initial_stoichiometry": 0.5}})
    four, alone = summary_on(4, case, tmp_path), summary(case)
    for key in ("end_voltage", "surface_concentration", "surface_hoop_stress", "max_principal_stress", "unknowns"):
        assert four[key] == approx(alone[key], rel=1e-5)


@needs_shared
def test_a_public_mesh_with_its_own_group_names():
    geometry = {
        "radius": None,
        "mesh": str(SHARED / "data" / "eel_ssb.msh"),
        "unit": "mm",
        "regions": {"particle": "cp"},
    }
    found = summary(zhang_case(geometry=geometry))
    assert found["mean_concentration"] == approx(2 * 2 * 1000 / 96485.33 / 1e-5, rel=0.025)
    assert found["surface_hoop_stress"] < 0 < found["centre_stress"]


@pytest.mark.parametrize(
    "broken", ["x = q; r = 2;", "For i In {1:30}\nPoint(i) = {0, 0, q};\nEndFor\n", "no mesh (at all"]
)
def test_a_broken_script_leaves_nothing_behind_for_the_next(tmp_path, broken):
    (tmp_path / "broken.geo").write_text(broken)
    with pytest.raises(InputError, match="line"):
        imported(tmp_path / "broken.geo")
    (tmp_path / "disc.geo").write_text(
        'SetFactory("OpenCASCADE"); If (!Exists(r)) r = 1; EndIf Disk(1) = {0, 0, 0, r};\n'
    )
    assert imported(tmp_path / "disc.geo").volume() == approx(math.pi * 1e-12, rel=1e-3)
