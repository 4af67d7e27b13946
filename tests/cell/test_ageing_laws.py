"""The SEI's limits, reversible plating, loss by stress and fatigue, sizes and thickness, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from support import CAPACITY, CELL, CYCLE, approx, cell_case

import femcell
from femcell.constants import FARADAY, GAS_CONSTANT
from femcell.errors import InputError
from femcell.materials.bpx.reader import read_bpx
from femcell.workflows.runner import prepare

DAYS, SECONDS = "Rest for 100 days", 8.64e6
PER_COULOMB = 9.585e-5 / (2 * FARADAY)
CELL_AS_READ = read_bpx(Path(CELL))
ANODE = CELL_AS_READ.negative.populations[0]
THICKNESS = "Thickness change [m]"


def stored(entry, temperature=298.15, soc=0.8):
    result = femcell.run(cell_case(protocol=[DAYS], temperature=temperature, ageing=[entry], cell={"initial_soc": soc}))
    return result.cycles, float(result.timeseries["Negative potential at the separator [V]"][-1])


@pytest.mark.parametrize("temperature", [278.15, 318.15])
@pytest.mark.parametrize("name", ["solvent", "interstitial", "migration", "reaction"])
def test_a_stored_film_grows_as_its_closed_form(name, temperature):
    slow = {"exchange_current": 1e-9} if name == "reaction" else {}  # so that the potential stays where it is
    cycles, potential = stored({"mechanism": f"sei-{name}", "activation_energy": 2e4} | slow, temperature)
    per_volt = FARADAY / (GAS_CONSTANT * temperature)
    growth = SECONDS * PER_COULOMB * math.exp(2e4 / GAS_CONSTANT * (1 / 298.15 - 1 / temperature))
    current_times_thickness = {
        "solvent": FARADAY * 2.5e-22 * 2636,
        "interstitial": FARADAY * 1e-20 * 15 * math.exp(-per_volt * potential),
        "migration": 8.95e-14 * (0.4 - potential),
    }
    if name == "reaction":
        expected = growth * 1e-9 * math.exp(0.5 * per_volt * (0.4 - potential))
    else:
        expected = math.sqrt(25e-18 + 2 * growth * current_times_thickness[name]) - 5e-9
    assert cycles[f"Film thickness of sei-{name} [m]"][-1] == approx(expected, rel=0.01)


@pytest.mark.parametrize("parameters", [CELL, "lg-m50", "lmo-graphite"])
def test_an_empty_anode_grows_no_more_film(parameters):
    cell, entry = {"parameters": parameters, "initial_soc": 0.02}, {"mechanism": "sei-solvent", "diffusivity": 1e-19}
    result = femcell.run(cell_case(protocol=[DAYS] * 8, cell=cell, ageing=[entry]))
    assert result.summary["status"] == "completed"
    assert 1.2 < result.timeseries["Negative potential [V]"][-1] < 2


def test_no_electrons_migrate_above_the_film_s_potential():
    assert stored({"mechanism": "sei-migration", "potential": 0.05})[0]["Lithium lost [A.h]"][-1] == 0


def test_plated_metal_rests_at_its_equilibrium_and_dies_at_its_rate():
    cycles, potential = stored({"mechanism": "reversible-plating", "dead_lithium_rate": 1e-7})
    volume = CELL_AS_READ.area * CELL_AS_READ.negative.thickness
    concentration = CELL_AS_READ.electrolyte.concentration * math.exp(-FARADAY * potential / (GAS_CONSTANT * 298.15))
    live = concentration * volume * FARADAY / 3600
    assert cycles["Plated lithium [A.h]"][-1] == approx(live, rel=2e-3)
    assert cycles["Dead lithium [A.h]"][-1] == approx(live * 1e-7 * SECONDS, rel=0.02)


def test_metal_that_does_not_die_comes_back():
    protocol = ["Charge at 2C until 4.2 V", "Discharge at C/2 until 3.0 V", "Rest for 5 hours"]
    case = cell_case(cell={"initial_soc": 0}, ageing=[{"mechanism": "reversible-plating", "dead_lithium_rate": 0}])
    plated, left = (femcell.run(case | {"protocol": steps}).summary for steps in (protocol[:1], protocol))
    assert plated["lithium_lost_ah"] > 5e-3
    assert 0 <= left["lithium_lost_ah"] < 1e-3 * plated["lithium_lost_ah"]
    assert left["lithium_balance_error"] < 1e-9


def test_only_tension_costs_material_by_its_power():
    """At a steady current the surface lies j R / (5 F D) from the mean."""
    modulus, volume, diffusivity, seconds = 1e10, 3e-6, 1e-12, 6000
    anode = {
        "youngs_modulus": modulus,
        "poisson_ratio": 0.3,
        "partial_molar_volume": volume,
        "diffusivity": diffusivity,
    }
    entry = {"mechanism": "stress-lam", "rate": 1e-6, "critical_stress": 1e6, "exponent": 1.0}

    def lost(verb, soc):
        cell = {"negative": anode, "initial_soc": soc}
        result = femcell.run(cell_case(protocol=[f"{verb} at 0.5 A for {seconds} s"], cell=cell, ageing=[entry]))
        return result.cycles["Negative material share lost"][-1]

    current = 0.5 / (CELL_AS_READ.area * CELL_AS_READ.negative.thickness * ANODE.specific_area)
    stress = 2 / 9 * volume * modulus / 0.7 * current * ANODE.radius / (5 * FARADAY * diffusivity)
    assert lost("Discharge", 0.9) == approx(1e-6 * stress / 1e6 * seconds / ANODE.volume_fraction, rel=0.01)
    assert lost("Charge", 0.1) < 1e-12


FATIGUE = {"mechanism": "swelling-fatigue", "life": 50, "exponent": 2, "shape": 0.6, "share": 0.1, "lithium": 0.7}
SWING = ["Discharge at C/10 until 30% SOC", "Charge at C/10 until 70% SOC"]
EVEN = {"initial_soc": 0.7, "negative": {"volume_change": "0.1 * x", "ocp": "0.5 - 0.45 * x"}}
EVEN |= {"positive": {"volume_change": 0}, "voltage_limits": [2, 4.5]}


@pytest.mark.parametrize(("temperature", "clamping"), [(298.15, 0), (283.15, 0), (298.15, 2)])
def test_fatigue_follows_its_law(temperature, clamping):
    entry = FATIGUE | {"share": 0.002, "activation_energy": -3e4, "clamping": clamping}
    cycles = femcell.run(
        cell_case(protocol=SWING, cycles=200, temperature=temperature, cell=EVEN, ageing=[entry])
    ).cycles
    low, high = ANODE.material.window
    factor = math.exp(-3e4 / GAS_CONSTANT * (1 / 298.15 - 1 / temperature))
    share = 0.002 * math.exp(-clamping * (low + 0.7 * (high - low)))
    damage = factor * 200 * (0.4 * (high - low)) ** 2 / 50
    assert cycles["Negative material share lost"][-1] == approx(-share * math.expm1(-(damage**0.6)), rel=0.01)
    assert cycles["Lithium lost [A.h]"][-1] == approx(0.7 * cycles["Negative material lost [A.h]"][-1], rel=1e-3)


def test_fatigue_is_the_same_however_the_cycles_are_written():
    pieces = ["Discharge at C/10 until 55% SOC", "Rest for 1 hour", *SWING]

    def lost(protocol, cycles):
        case = cell_case(protocol=protocol, cycles=cycles, cell=EVEN, ageing=[FATIGUE | {"clamping": 2}])
        return femcell.run(case).summary["lithium_lost_ah"]

    assert [lost(SWING * 4, 5), lost(pieces, 20)] == approx([lost(SWING, 20)] * 2, rel=0.01)


def test_fatigue_needs_a_volume_that_changes():
    with pytest.raises(InputError, match="must be finite, and change with x"):
        prepare(cell_case(cell=EVEN, ageing=[FATIGUE | {"electrode": "positive"}]))


def test_sizes_keep_the_mean_the_spread_the_area_and_the_volume():
    sizes = prepare(cell_case(cell={"negative": {"radius_spread": 0.4, "sizes": 7}})).cell.negative.populations
    radii, areas = np.array([(one.radius, one.specific_area) for one in sizes]).T
    assert areas.sum() == approx(ANODE.specific_area)
    assert sum(one.volume_fraction for one in sizes) == approx(ANODE.volume_fraction)
    assert math.sqrt(np.cov(radii, aweights=areas, ddof=0)) == approx(0.4 * ANODE.radius, rel=1e-4)


def test_sizes_cost_capacity_only_at_a_rate(tmp_path):
    def capacity(rate, spread, out=None):
        cell = {"negative": {"radius_spread": spread, "diffusivity": 4e-15}}
        return femcell.run(cell_case(protocol=[f"Discharge at {rate}C until 3.0 V"], cell=cell), out).cycles[CAPACITY][
            0
        ]

    assert capacity(0.001, 0.5) == approx(capacity(0.001, 0), rel=1e-3)
    assert capacity(1, 0.5, tmp_path / "sized") < 0.97 * capacity(1, 0)
    assert '"Negative particles, ' in (tmp_path / "sized" / "exportable.json").read_text()


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ({"negative": {"sizes": 3}}, "sizes needs a radius_spread"),
        ({"negative": {"radius_spread": 0.2, "homogenized": ["x.json"]}}, "x.json|belongs to one radius"),
        ({"stacked_pairs": 3}, "needs a material with a volume_change"),
        ({"negative": {"volume_change": "0.1 * x"}}, "neither volume_change nor"),
        ({"negative": {"volume_change": "1 / x"}, "positive": {"volume_change": 0}}, "must be finite"),
    ],
)
def test_sizes_and_thickness_refuse_what_has_no_effect(cell, message):
    with pytest.raises(InputError, match=message):
        prepare(cell_case(cell=cell))


def test_the_thickness_follows_the_charge_and_the_heat():
    swelling = {
        "negative": {"volume_change": "0.1 * x", "radius_spread": 0.3},
        "positive": {"volume_change": "0.02 * x"},
    }
    cell = swelling | {"stacked_pairs": 20, "thermal_expansion": "1 um/K", "thermal": "lumped"}
    series = femcell.run(cell_case(protocol=CYCLE, cell=cell)).timeseries
    moles = series[CAPACITY] * 3600 / FARADAY / CELL_AS_READ.area
    per_mole = 0.02 / CELL_AS_READ.positive.populations[0].material.max_concentration
    per_mole -= 0.1 / ANODE.material.max_concentration
    expected = 20 * per_mole * moles + 1e-6 * (series["Temperature [K]"] - 298.15)
    assert series[THICKNESS] == approx(expected, abs=2e-3 * np.ptp(expected))


def test_the_modes_are_shares_of_each_material_and_of_the_cyclable_lithium():
    entry = FATIGUE | {"population": "silicon", "share": 0.5, "lithium": 1.0}
    protocol = ["Discharge at C/2 until 2.5 V", "Charge at C/2 until 4.2 V"]
    result = femcell.run(cell_case(protocol=protocol, cycles=3, cell={"parameters": "lg-m50"}, ageing=[entry]))
    last = {key: column[-1] for key, column in result.cycles.items()}
    silicon, graphite = (share * 85.2e-6 * 0.1027 * FARADAY / 3600 for share in (0.013 * 278000, 0.735 * 28700))
    assert last["Negative graphite share lost"] == last["Positive material share lost"] == 0
    assert last["Negative silicon share lost"] == approx(last["Negative material lost [A.h]"] / silicon)
    assert last["Negative material share lost"] == approx(last["Negative material lost [A.h]"] / (silicon + graphite))
    assert last["Cyclable lithium lost"] == approx(
        last["Lithium lost [A.h]"] / (0.8777 * graphite + 0.7519 * silicon), rel=1e-3
    )
