"""Meshes and shapes in the forms that other programs write."""

import itertools
import math

import gmsh
import meshio
import numpy as np
import pytest
from support import SHARED, approx, needs_shared

from femcell import InputError
from femcell.geometry.mesh import Region, Surface
from femcell.workflows import runner

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1.0]])
TETRA = "*Node\n1, 0,0,0\n2, 6,0,0\n3, 0,6,0\n4, 0,0,6\n*Element, type=C3D4\n1, 1,2,3,4\n"
ASSEMBLY = """** A comment
*PART, NAME="One grain"
*Include, input=grain.inc
*Elset, elset=core, generate
1, 1, 1
*Surface, name=base
core, S1
*End Part
*Assembly, name=A
*Instance, name=G1, part="One grain"
*End Instance
*Instance, name=G2,
 part="one grain"
10., 0., 0.
10., 0., 0., 10., 0., 1., 90.
*End Instance
*Elset, elset=second
G2.core
*Nset, nset=side, instance=G1
1, 3, 4
*End Assembly
"""


def read(path, text=None, **keys):
    if text is not None:
        path.write_text(text)
    geometry = {"mesh": path, "unit": "um"} | keys
    case = {
        "study": "particle",
        "protocol": ["Charge at 1C for 1 s"],
        "material": {"base": "lmo"},
        "geometry": geometry,
    }
    return runner.prepare(case).mesh


def sizes(mesh):
    """Its volume, wetted area and dry area, in µm."""
    power = 2 if mesh.dimension.startswith("plane") else 3
    return mesh.volume() * 1e6**power, *(mesh.area(one) * 1e6 ** (power - 1) for one in (Surface.WETTED, Surface.DRY))


def by_gmsh(path, build, **options):
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        for key, value in options.items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.model.mesh.generate(3 * bool(options))
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


@pytest.mark.parametrize("seed", range(4))
def test_hexahedra_wedges_and_pyramids_become_tetrahedra_that_fit(tmp_path, seed):
    """Three cubes in a row, with their nodes numbered at random. A misfit would leave a dry face inside."""
    corners = np.vstack([*(CUBE + np.array([x, 0, 0]) for x in range(3)), [2.5, 0.5, 0.5]])
    points, nodes = np.unique(corners, axis=0, return_inverse=True)
    order = np.random.default_rng(seed).permutation(len(points))
    first, second, third, centre = np.split(np.argsort(order)[nodes], [8, 16, 24])
    faces = [(0, 1, 2, 3), (7, 6, 5, 4), (4, 5, 1, 0), (5, 6, 2, 1), (6, 7, 3, 2), (7, 4, 0, 3)]
    cells = [("hexahedron", [first]), ("wedge", second[[[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]])]
    meshio.Mesh(points[order], [*cells, ("pyramid", [[*third[list(face)], *centre] for face in faces])]).write(
        tmp_path / "a.vtu"
    )
    assert sizes(read(tmp_path / "a.vtu")) == approx((3, 14, 0))


def test_curved_hexahedra_are_taken_by_their_corners(tmp_path):
    options = {"SubdivisionAlgorithm": 2, "ElementOrder": 2, "MeshSizeMin": 4}
    mesh = read(by_gmsh(tmp_path / "a.msh", lambda occ: occ.addBox(0, 0, 0, 2, 3, 4), **options))
    assert (sizes(mesh), "corners" in mesh.notes[0]) == (approx((24, 52, 0)), True)


def test_a_step_file_has_its_own_unit(tmp_path):
    path = by_gmsh(tmp_path / "a.step", lambda occ: occ.addBox(0, 0, 0, 20, 30, 40))
    assert "0.001 m, and geometry.unit is 1e-06 m" in read(path, refine=0.3).notes[0]
    text = path.read_text()
    for prefix, size in (("MICRO", 1), ("NANO", 1e-3)):
        assert read(path, text.replace(".MILLI.", f".{prefix}."), unit=None, refine=0.3).volume() == approx(
            24e3 * (size * 1e-6) ** 3
        )
    with pytest.raises(InputError, match=r"1e-09 m, and geometry\.unit is 1e-06 m"):
        read(path, refine=0.3)


@pytest.mark.parametrize(
    ("build", "volume"),
    [
        (lambda occ: occ.addSphere(0, 0, 0, 5), 500 * math.pi / 3),
        (lambda occ: occ.addBox(0, 0, 0, 2, 3, 4), 24),
        (lambda occ: occ.fuse([(3, occ.addSphere(0, 0, 0, 3))], [(3, occ.addSphere(0, 0, 4, 3))]), 200 * math.pi / 3),
    ],
)
def test_iges_faces_are_sewn_into_a_solid(tmp_path, build, volume):
    path = by_gmsh(tmp_path / "a.igs", build)
    in_microns = path.read_text().replace(",2,2HMM,", ",9,2HUM,")
    assert sizes(read(path, in_microns, unit=None, refine=0.5))[0] == approx(volume, rel=2e-3)


@pytest.mark.parametrize(
    ("solid", "dimension", "wetted"),
    [("Sphere", None, 100 * math.pi), ("Disk", "plane-strain", 10 * math.pi), ("Disk", "axisymmetric", 100 * math.pi)],
)
def test_a_cavity_and_what_lies_in_it_are_dry(tmp_path, solid, dimension, wetted):
    kind = "Volume" if solid == "Sphere" else "Surface"
    text = 'SetFactory("OpenCASCADE");\n' + "".join(
        f"{solid}({n}) = {{0, 0, 0, {r}}};\n" for n, r in ((1, 5), (2, 3), (3, 2))
    )
    text += f"BooleanDifference(4) = {{{kind}{{1}}; Delete;}}{{{kind}{{2}}; Delete;}};\n"
    if dimension == "axisymmetric":
        text += "Rectangle(5) = {-9, -9, 0, 9, 18};\nBooleanDifference{Surface{3, 4}; Delete;}{Surface{5}; Delete;}\n"
    mesh = read(tmp_path / "a.geo", text, dimension=dimension, refine=0.5)
    assert (sizes(mesh)[1], "sealed cavities" in mesh.notes[-1]) == (approx(wetted, rel=2e-3), True)


def test_faces_that_lie_against_each_other_are_dry_though_their_nodes_differ(tmp_path):
    text = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 2, 2, 2};\nBox(2) = {2, 0, 0, 2, 2, 2};\n'
    text += "MeshSize{9:12} = 0.3;\n"
    assert sizes(read(tmp_path / "a.geo", text, refine=0.3)) == approx((16, 40, 8))


def test_abaqus_instances_are_moved_and_turned_and_keep_their_sets(tmp_path):
    (tmp_path / "grain.inc").write_text(TETRA)
    whole = read(tmp_path / "a.inp", ASSEMBLY, regions={"particle": "all", "wetted": ["base", "side"]})
    assert sizes(whole)[:2] == approx((72, 54))
    for name in ("second", "G2", "g2.CORE"):
        mesh = read(tmp_path / "a.inp", regions={"particle": name})
        assert mesh.facts.extent * mesh.scale == approx(1e-6 * np.array([[4, 0, 0], [10, 6, 6]]), abs=1e-12)


def test_abaqus_sets_may_overlap_and_nest_and_materials_tell_the_phases(tmp_path):
    text = (
        TETRA.replace("*Element", "5, 6,6,6\n*Element")
        + "*Elset, elset=a\n1\n*Element, type=DC3D4, elset=b\n2, 2,3,\n4,5\n"
    )
    text += "*Elset, elset=both\na, b\n"
    assert [
        sizes(read(tmp_path / "a.inp", text, regions={"particle": name}))[0] for name in ("a", "b", "both")
    ] == approx([36, 72, 108])
    with pytest.raises(InputError, match="which group"):
        read(tmp_path / "a.inp")
    with pytest.raises(InputError, match="'b' shares 1 cells with 'both'"):
        read(tmp_path / "a.inp", regions={"particle": "both", "carbon": "b"})
    assert sizes(read(tmp_path / "a.inp", text + "*Solid Section, elset=both, material=NMC\n"))[0] == approx(108)


@pytest.mark.parametrize(("kind", "volume"), [("CPE4R", 4), ("CPS4", 4), ("CAX4H", 8 * math.pi)])
def test_abaqus_plane_elements(tmp_path, kind, volume):
    text = f"*Node\n1,0,0\n2,2.D0,0\n3,2,2\n7,0,2\n*Element, type={kind}\n1,1,2,3,7\n"
    assert sizes(read(tmp_path / "a.inp", text))[0] == approx(volume)


def comsol(version):
    """Two cubes, which are its domains. Its first boundary is the end of the first."""
    points = [f"{x} {y} {z}" for x, z, y in itertools.product(range(3), range(2), range(2))]
    before, after = (
        ("2 # number of parameter values per element\n0 # parameters\n", "0 # up/down pairs\n")
        if version == 2
        else ("", "")
    )
    return f"""# Created by COMSOL
0 1
2 # number of tags
5 mesh1 4 sel1
2 # number of types
3 obj 3 obj
0 0 1
4 Mesh # class
{version} # version
3 # sdim
12 # number of mesh vertices
0 # lowest mesh vertex index
{chr(10).join(points)}
2 # number of element types
4 quad # type name
4 1
0 1 2 3
{before}1 # number of geometric entity indices
0
{after}3 hex # type name
8 2
0 4 1 5 2 6 3 7
4 8 5 9 6 10 7 11
{before}2 # number of geometric entity indices
1 2
{after}0 0 1
9 Selection # class
0 # Version
11 Active part # Label
5 mesh1 # Geometry/mesh tag
3 # Dimension
1 # Number of entities
1
"""


@pytest.mark.parametrize("version", [2, 4])
def test_comsol_s_domains_boundaries_and_selections(tmp_path, version):
    path = tmp_path / "a.mphtxt"
    assert sizes(read(path, comsol(version), regions={"particle": [1, 2]})) == approx((2, 10, 0))
    assert sizes(read(path, regions={"particle": "Active part", "wetted": 1})) == approx((1, 1, 5))


def test_grains_are_one_particle_and_can_be_named_by_a_pattern(tmp_path):
    text = (
        'SetFactory("OpenCASCADE");\n'
        + "".join(f"Rectangle({n}) = {{{n}, 0, 0, 1, 1}};\n" for n in (1, 2, 3))
        + "Coherence;\n"
    )
    grains = "".join(f'Physical Surface("poly{n}") = {{{n}}};\n' for n in (1, 2))
    assert sizes(read(tmp_path / "a.geo", text + grains + 'Physical Surface("poly3") = {3};\n'))[0] == approx(3)
    mesh = read(tmp_path / "a.geo", text + grains + 'Physical Surface("glue") = {3};\n', regions={"particle": "poly*"})
    assert (sizes(mesh)[0], mesh.has(Region.CARBON), "glue" in mesh.notes[0]) == (approx(2), False, True)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.inp", "*Include, input=a.inp\n", "includes itself"),
        ("a.inp", TETRA.replace("1,2,3,4", "1,2,3,9"), "node 9"),
        ("a.inp", TETRA.replace("6,0,0", "x,0,0"), r"line 1, \*node"),
        (
            "a.inp",
            "*Part, name=p\n*Node\n"
            + "1,0,0,0\n" * 10_000
            + "*End Part\n"
            + "*Instance, name=i, part=p\n*End Instance\n" * 3000,
            "limit",
        ),
        ("a.mphtxt", comsol(4).replace("12 # number of mesh", "999999999 # number of mesh"), "limit"),
        ("a.mphtxt", comsol(4)[:300], r"line \d+: expected"),
        ("a.mphbin", "", "mphtxt"),
    ],
    ids=range(7),
)
def test_a_damaged_or_oversized_mesh_is_refused(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name, text)


@needs_shared
@pytest.mark.parametrize("name", ["format_inp.inp", "interface.msh", "meshing_hex.msh", "order.msh"])
def test_neper_s_unit_cubes(name):
    assert sizes(read(SHARED / "data" / "meshes" / f"neper_{name}"))[:2] == approx((1, 6))
