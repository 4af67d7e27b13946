"""Electrodes cycled against lithium, against the single particle and against P2D where that is exact."""

import numpy as np
import pytest
from electrode_cases import cycled, image, meshed, packing, small
from support import approx, merged, summary, summary_on, voltage_at

import femcell
from femcell.constants import FARADAY

LAYERS = """Rectangle(1) = {0, 0, 0, 1.5, 150}; Rectangle(2) = {1.5, 0, 0, 0.5, 150}; Coherence;
Transfinite Curve{:} = 31; Transfinite Curve{Curve In BoundingBox{-1, -1, -1, 3, 1, 1}} = 3;
Transfinite Curve{Curve In BoundingBox{-1, 149, -1, 3, 151, 1}} = 3; Transfinite Surface{:};
Physical Surface("oxide") = {1}; Physical Surface("pore") = {2};"""
BALL = """Box(1) = {-7, -7, 0, 14, 14, 14}; Sphere(2) = {0, 0, 7, 5}; Cylinder(3) = {0, 0, 0, 0, 0, 3, 0.6};
BooleanDifference(4) = {Volume{3}; Delete;}{Volume{2};}; BooleanFragments{Volume{1, 2, 4}; Delete;}{}
Physical Volume("oxide") = {2}; Physical Volume("carbon") = {4}; Physical Volume("pore") = {5};
Mesh.MeshSizeMax = 1.8; Mesh.MeshSizeFromCurvature = 7;"""


def layers(folder, kind, *protocol):
    """Thin walls that stand on the collector: nothing varies across them, so P2D is exact."""
    if kind == "mesh":
        case = meshed(folder, LAYERS, active="oxide", pore="pore")
    else:
        case = image(folder, np.tile([1, 1, 1, 0], (60, 1)), ["2.5 um", "0.5 um"])
    return cycled(case, *protocol, conductivity=0.5, initial_stoichiometry=0.4)


@pytest.mark.parametrize("kind", ["mesh", "image"])
def test_p2d_is_exact_for_layers_through_any_kind_of_step(tmp_path, kind):
    steps = ["Discharge at 2C for 5 min", "Rest for 2 min", "Charge at 1C until 4.2 V", "Hold at 4.2 V for 1 min"]
    result = femcell.run(layers(tmp_path, kind, *steps) | {"temperature": "10 degC"})
    found, series = result.summary, result.timeseries
    assert (found["status"], found["lithium_balance_error"] < 1e-6) == ("completed", True)
    assert found["p2d_voltage_error"] < 5e-4
    assert found["capacity_fraction"] == approx(found["p2d_capacity_fraction"], abs=1e-3)
    # What is being matched: the resistances cost 100 mV and more, and make the reaction uneven.
    assert voltage_at(result, 415) - voltage_at(result, 299) > 0.1
    assert found["reaction_spread"] > 0.2
    assert series["Current [A]"][0] == approx(2 * FARADAY * 22900 * 150e-6 * 1.5e-6 / 3600, rel=0.01)


def test_a_power_is_drawn_and_an_exhausted_electrode_stops(tmp_path):
    series = femcell.run(layers(tmp_path, "mesh", "Discharge at 0.2 mW for 1 min")).timeseries
    assert series["Current [A]"] * series["Voltage [V]"] == approx(2e-4, rel=1e-4)
    found = summary(layers(tmp_path, "mesh", "Discharge at C/5 for 10 h"))
    assert (found["status"], found["capacity_fraction"]) == ("stopped", approx(0.6, abs=0.002))


def test_isolated_material_counts_in_the_rate_and_takes_no_lithium(tmp_path):
    phases = np.zeros((12, 14), int)
    phases[:, :3], phases[4:8, 8:11] = 1, 1
    result = femcell.run(cycled(image(tmp_path, phases, "1 um"), "Discharge at 1C for 10 min"))
    assert result.summary["capacity_fraction"] == approx(1 / 6, rel=1e-5)
    assert sorted(result.tables["particles"]["Utilization"]) == approx([0, 48 / 36 / 6], abs=1e-5)
    assert result.summary["p2d_capacity_fraction"] == approx(1 / 6, rel=1e-5)
    phases[0] = 0
    with pytest.raises(femcell.InputError, match="nothing in this electrode can react"):
        femcell.run(cycled(image(tmp_path, phases, "1 um"), "Discharge at 1C for 10 min"))


def ball(folder, kind):
    if kind == "mesh":
        return meshed(folder, BALL, active="oxide", carbon="carbon", pore="pore")
    z, y, x = (np.indices((28,) * 3) + 0.5) * 0.5 - 7
    return image(folder, np.where(x**2 + y**2 + z**2 < 25, 1, 2 * ((np.hypot(x, y) < 0.6) & (z < 0))), "0.5 um")


@pytest.mark.verify
@pytest.mark.parametrize(("kind", "tolerance"), [("mesh", 0.03), ("image", 0.06)])
def test_one_ball_on_a_soft_post_is_the_single_particle(tmp_path, kind, tolerance):
    protocol, material = ["Discharge at 2C for 20 min"], {"diffusivity": 7.08e-15}
    ideal = {
        "carbon": {"conductivity": 1e4, "youngs_modulus": "10 MPa"},
        "electrolyte": {"conductivity": 100, "transference_number": 1.0},
        "physics": {"stress": "one-way"},
    }
    ours = femcell.run(merged(cycled(ball(tmp_path, kind), *protocol, conductivity=100, **material), ideal))
    single = {
        "study": "particle",
        "protocol": protocol,
        "geometry": {"radius": "5 um"},
        "physics": {"stress": "one-way"},
    }
    theirs = femcell.run(single | {"material": {"base": "lmo"} | material})
    times = np.linspace(20, 1200, 60)
    assert voltage_at(ours, times) == approx(voltage_at(theirs, times), abs=tolerance / 20)
    gaps = [
        one.timeseries["Surface concentration [mol.m-3]"][-1] - one.timeseries["Mean concentration [mol.m-3]"][-1]
        for one in (ours, theirs)
    ]
    assert gaps[0] == approx(gaps[1], rel=tolerance)
    assert ours.summary["diffusion_radius"] == approx(5e-6, rel=tolerance)
    # The radial stress of a steady sphere falls as 1 - r², and 1% of it lies within r = 0.215.
    assert ours.summary["peak_tension"] == approx(
        (1 - 0.01 ** (2 / 3)) * theirs.summary["centre_stress"], rel=tolerance
    )
    assert len(ours.tables["particles"]["Particle"]) == 1


def test_necked_particles_are_told_apart(tmp_path):
    z, x = np.indices((58, 26)) + 0.5
    discs = (np.hypot(x - 13, z - 10) < 10.6) | (np.hypot(x - 13, z - 29.5) < 10) | (np.hypot(x - 13, z - 48.5) < 10)
    table = femcell.run(cycled(image(tmp_path, discs, "0.5 um"), "Discharge at 1C for 1 min")).tables["particles"]
    assert sorted(table["Height [m]"]) == approx([5e-6, 14.75e-6, 24.25e-6], abs=0.4e-6)


def test_a_packing_is_within_5_mv_of_its_p2d_model_and_its_closure_says_why(tmp_path):
    result = femcell.run(small("Discharge at C/2 until 3.6 V"))
    found, table = result.summary, result.tables["particles"]
    assert (found["p2d_voltage_error"] < 0.005, found["lithium_balance_error"] < 1e-6) == (True, True)
    assert table["Utilization"] @ table["Volume share"] == approx(found["capacity_fraction"], rel=1e-6)
    assert result.homogenized["electrode"]["diffusion_radius"] > 5e-6  # Necks and carbon cover some of the surface.
    assert np.nanmax(result.fields()["concentration"]) > 0.95 * 22900


@pytest.mark.verify
@pytest.mark.parametrize("kind", ["packing", "mesh", "image"])
def test_two_ranks_agree_with_one(tmp_path, kind):
    steps = ["Charge at 2C for 3 min", "Rest for 1 min"]
    case = small(*steps) if kind == "packing" else layers(tmp_path, kind, *steps)
    case = merged(case, {"physics": {"stress": "one-way", "properties": ["stiffness"]}})
    alone, pair = summary(case), summary_on(2, case, tmp_path)
    for key in ("end_voltage", "capacity_fraction", "reaction_spread", "peak_tension", "diffusion_radius", "stiffness"):
        assert pair[key] == approx(alone[key], rel=1e-3 if key != "end_voltage" else 1e-6), key


@pytest.mark.verify
def test_iterations_stay_level_as_the_mesh_is_refined():
    case = cycled(packing(particles=6, carbon_fraction=0.05), "Discharge at 1C for 10 min")
    coarse, fine = (summary(merged(case, {"geometry": {"refine": refine}})) for refine in (0.7, 1.9))
    assert fine["unknowns"] > 8 * coarse["unknowns"]
    assert fine["iterations_per_solve"] < 1.4 * coarse["iterations_per_solve"]
