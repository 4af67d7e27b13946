"""The built-in LG M50 and its calibrated life, against measurements."""

import numpy as np
import pytest
from lg_m50 import ageing, fresh, impedance, section
from support import SHARED, approx, needs_shared

import femcell
from femcell.case.load import changed, value_at
from femcell.case.schemas.analysis import Aged
from femcell.readers.checkups import read_checkups
from femcell.workflows.runner import prepare

DATA = SHARED / "data" / "lgm50"


def assert_within_their_aims(misses):
    print(misses)
    assert [case for case, (volts, _) in misses.items() if volts > (0.025 if case[1] <= 0.5 else 0.05)] == []


def test_its_discharges():
    assert_within_their_aims(fresh.misses())


@needs_shared
def test_its_discharges_at_every_point():
    assert_within_their_aims(
        fresh.misses(np.loadtxt(DATA / "discharge.csv", delimiter=",", skiprows=1, usecols=(0, 1, 3, 5, 6)))
    )


def test_the_example_holds_the_calibrated_values():
    case = prepare(ageing.model("empirical")).data()
    assert {key: value_at(case, key) for key in ageing.SHARED | ageing.OWN["empirical"]} == approx(
        section.fitted("empirical"), rel=5e-3
    )


@pytest.mark.verify
@pytest.mark.parametrize("name", ageing.conditions())
def test_the_example_misses_each_condition_as_the_validation_says(name):
    keys = Aged.model_validate({"file": "checkups.csv", "where": {"condition": name}}, context={"folder": ageing.HERE})
    data, case = read_checkups(keys), changed(ageing.model("empirical"), ageing.changes_of(name))
    (measured, *_), every = data.series, case["checks"]["every"]
    result = femcell.run(case | {"cycles": 18 if every == 1 else every * (len(measured.x) + 2), "keep_cycles": []})
    checks, cycles = result.tables["checks"], result.cycles
    passed = np.cumsum(cycles["Discharge capacity [A.h]"] + cycles["Charge capacity [A.h]"])
    x = np.r_[0, cycles["Time [s]"] / 86400 if data.by == "days" else passed][checks["Cycle"]]
    capacity = checks["Discharge capacity [A.h]"]
    miss = np.interp(measured.x, x, capacity / capacity[0]) - measured.y
    assert np.sqrt(np.mean(miss**2)) == approx(section.stored("empirical-misses")[name]["capacity"], abs=1e-3)


@pytest.mark.verify
@needs_shared
def test_the_impedance_fit_at_every_point():
    table = np.loadtxt(DATA / "impedance.csv", delimiter=",", skiprows=1, usecols=(0, 2, 3, 4))
    mean = impedance.misses(section.fitted("impedance"), table[(table[:, 0] >= 20) & (table[:, 0] <= 80)]).mean()
    print(mean)
    assert mean <= 0.03
