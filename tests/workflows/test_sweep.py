import csv

import pytest
from support import approx, cell_case, summary, summary_on, zhang_case

import femcell
from femcell.workflows.sweep import _crossing

SWEEP = {"cell.positive.radius": ["2 um", "-1 um", "8 um"], "temperature": ["10 degC", 310]}


def test_a_failed_point_is_recorded_and_the_rest_go_on_on_any_ranks(tmp_path):
    table = femcell.run(cell_case(sweep=SWEEP)).tables["sweep"]
    assert list(table["status"]) == ["completed"] * 2 + ["failed"] * 2 + ["completed"] * 2
    assert "must be positive" in table["reason"][2]
    alone = summary(cell_case(temperature=310, cell={"positive": {"radius": "8 um"}}))
    assert table["end_time"][-1] == alone["end_time"]
    assert summary_on(2, cell_case(sweep=SWEEP), tmp_path)["failed_points"] == 2
    with (tmp_path / "on-2" / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (float(rows[-1]["end_time"]), float(rows[-1]["cell.positive.radius"])) == approx((alone["end_time"], 8e-6))
    assert (tmp_path / "on-2" / "points" / "0006" / "timeseries.csv").exists()


@pytest.mark.verify
def test_a_particle_sweep_spreads_over_ranks(tmp_path):
    case = zhang_case(geometry={"refine": 0.3}, physics={"stress": "none"}, protocol=["Discharge at 1 A/m2 for 100 s"])
    case |= {"sweep": {"geometry": {"radius": ["2 um", "4 um", "8 um"]}}, "solver": {"time_tolerance": 50}}
    assert summary_on(2, case, tmp_path)["failed_points"] == 0
    with (tmp_path / "on-2" / "sweep.csv").open() as file:
        means = [float(row["mean_concentration"]) for row in csv.DictReader(file)]
    assert means == approx([300 / 96485.33 / radius for radius in (2e-6, 4e-6, 8e-6)], rel=1e-3)


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [
        ({"cell.positve.radius": [1e-6]}, "did you mean 'positive'"),
        ({"temperature": 300}, "needs a list"),
        ({"temperature": [300] * 101, "cycles": [1] * 100}, "past the limit"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused(sweep, cause):
    with pytest.raises(femcell.InputError, match=cause):
        femcell.run(cell_case(sweep=sweep))


def test_the_critical_value_of_a_power_law_is_exact():
    assert _crossing([(x, (x / 3) ** 2.5) for x in (1, 2, 5, 9)]) == approx(3)


def test_a_sweep_names_the_units_of_its_keys():
    sweep = {"cell.positive.radius": ["2 um"], "ageing.0.exchange_current": [1e-8], "cell.initial_soc": [1]}
    assert summary(cell_case(ageing=[{"mechanism": "sei-tafel"}], sweep=sweep))["swept_units"] == "m; A/m2; "


def test_keys_joined_by_commas_move_together():
    keys = "cell.negative.radius, cell.positive.radius"
    table = femcell.run(cell_case(sweep={keys: ["2 um", "9 um"]})).tables["sweep"]
    alone = summary(cell_case(cell={"negative": {"radius": "9 um"}, "positive": {"radius": "9 um"}}))
    assert table[keys] == approx([2e-6, 9e-6])
    assert table["discharge_capacity_ah"][1] == alone["discharge_capacity_ah"]
