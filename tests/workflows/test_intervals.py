"""A fit's 95% intervals hold the truth about as often as they claim, over seeded noise."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support import CAPACITY, CYCLE, approx, cell_case, merged
from synthetic import write_curve

import femcell
from femcell.workflows.analysis.intervals import effective_error, redundancy, uncertainty

RATE = 5e-8
FILM = {"mechanism": "solvent-film", "formation_rate": RATE, "dissolution_rate": 0.0}
FADING = cell_case(protocol=CYCLE[:2], ageing=[FILM], cell={"refine": 0.25})
DRAWS = [20, pytest.param(200, marks=pytest.mark.verify)]


def assert_covers(hits):
    """Within three standard deviations of 95%."""
    print(f"{np.sum(hits)} of {len(hits)}")
    assert np.mean(hits) == approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(hits)))


def write_fade(path, cycles, values, relative):
    header = "Cycle,Retention [%]" if relative else "Cycle,Capacity [A h]"
    rows = np.column_stack([cycles, 100 * values / values[0] if relative else values])
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return str(path)


def fitted(case, key, bounds, file):
    table = femcell.run(case | {"fit": {"parameters": {key: bounds}, "data": [{"file": file}]}}).tables["fit"]
    return [table[column][0] for column in ("Low", "Value", "High")]


def fitted_rate(file, case=FADING):
    return fitted(
        merged(case, {"ageing": [FILM | {"formation_rate": 2e-7}]}), "ageing.0.formation_rate", [1e-8, 1e-6], file
    )


@pytest.mark.parametrize("draws", DRAWS)
@pytest.mark.parametrize("relative", [False, pytest.param(True, marks=pytest.mark.verify)])
def test_fade(tmp_path, relative, draws):
    truth, hits = femcell.run(FADING | {"cycles": 30}).cycles[CAPACITY], []
    widths = []
    for seed in range(draws):
        noisy = truth * (1 + np.random.default_rng(seed).normal(0, 0.002, 30))
        low, _, high = fitted_rate(write_fade(tmp_path / "fade.csv", np.arange(1, 31), noisy, relative))
        hits.append(low <= RATE <= high)
        widths.append(high / low)
    # One draw in twenty looks correlated by chance, and that widens its interval.
    assert np.quantile(widths, 0.95) < 3
    assert_covers(hits)


@pytest.mark.parametrize("draws", DRAWS)
def test_a_voltage_curve(tmp_path, draws):
    case, hits = cell_case(protocol=["Discharge at 2C for 20 minutes"]), []
    for seed in range(draws):
        file = write_curve(tmp_path / "curve.csv", case, seed, noise=3e-3, points=60)
        low, _, high = fitted(case, "cell.positive.diffusivity", [1e-15, 1e-12], file)
        hits.append(low <= 2e-14 <= high)
    assert_covers(hits)


@pytest.mark.parametrize("correlation", [0, 0.8])
@pytest.mark.parametrize("sizes", [(4, 4), (5, 100), (100,)])
def test_a_line_through_several_files_of_unlike_noise(sizes, correlation):
    """The statistics alone, on a model that needs no solving. A few points cannot show that they are correlated."""
    hits = []
    for seed in range(1000):
        random, xs = np.random.default_rng(seed), [np.linspace(0, 1000, size)[:, None] for size in sizes]
        ys = [lfilter([1], [1, -correlation * (len(x) > 50)], random.normal(0, len(x) ** 0.5, len(x))) for x in xs]
        errors = np.ones(len(xs))
        for _ in range(2):
            slope = sum(x[:, 0] @ y / e**2 for x, y, e in zip(xs, ys, errors, strict=True))
            slope /= sum(np.sum(x**2) / e**2 for x, e in zip(xs, errors, strict=True))
            left = [y - slope * x[:, 0] for x, y in zip(xs, ys, strict=True)]
            errors = np.array([effective_error(one, 0) for one in left])
        points = np.divide(sizes, [redundancy(one, 0) for one in left])
        covariance, reach, _ = uncertainty([x / e for x, e in zip(xs, errors, strict=True)], points, 0 * points)
        hits.append(abs(slope) <= reach[0] * np.sqrt(covariance[0, 0]))
    assert 0.93 < np.mean(hits) < 0.99


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("data_settled", [False, True])
def test_a_first_cycle_that_has_not_settled_does_not_bend_a_fit(tmp_path, data_settled, relative):
    """The case starts fuller than its protocol leaves it. The measured cell may have, or not."""
    capacities = femcell.run(FADING | {"cycles": 61}).cycles[CAPACITY]
    assert capacities[0] > 1.05 * capacities[1]
    data = (capacities[1:] if data_settled else capacities[:-1])[::10]
    value = fitted_rate(write_fade(tmp_path / "fade.csv", np.arange(1, 61, 10), data, relative))[1]
    assert value == approx(RATE, rel=0.04)


def test_acceleration_begins_where_the_cell_has_settled():
    case = merged(FADING, {"cycles": 100, "ageing": [FILM | {"formation_rate": 1e-8, "formation_energy": 40e3}]})
    found = femcell.run(case | {"accelerate": {"temperatures": [298.15, 308.15, 318.15]}}).summary
    assert (found["activation_energy"], found["fade_exponent"]) == approx((40e3, 1), rel=0.05)


@pytest.mark.parametrize("first", [1.0, 1.08, 0.6])
@pytest.mark.parametrize("exponent", [0.5, 1])
def test_acceleration_of_noisy_data_whatever_their_first_cycle(tmp_path, first, exponent):
    cycles, data = np.arange(1, 301), []
    for seed, kelvin in enumerate((298.15, 318.15)):
        rate = 0.1 / 300**exponent * np.exp(30e3 / 8.314462618 * (1 / 298.15 - 1 / kelvin))
        values = 1 - rate * (cycles - 1) ** exponent + np.random.default_rng(seed).normal(0, 1e-3, 300)
        values[0] *= first
        data.append({"file": write_fade(tmp_path / f"{seed}.csv", cycles, values, True), "temperature": kelvin})
    found = femcell.run(cell_case(accelerate={"data": data})).summary
    assert (found["activation_energy"], found["fade_exponent"]) == approx((30e3, exponent), rel=0.08)
    assert len(found["warnings"]) == 2 * (first != 1)


@pytest.mark.parametrize(("points", "first"), [(6, 1.03), (11, 1.03), (11, 1.01), (11, 0.99), (11, 1)])
def test_acceleration_of_sparse_data_whatever_their_first_cycle(tmp_path, points, first):
    cycles, data = np.r_[1, np.linspace(0, 500, points)[1:]], []
    for kelvin in (298.15, 308.15, 318.15):
        values = 2 * (1 - 0.003 * np.exp(40e3 / 8.314462618 * (1 / 298.15 - 1 / kelvin)) * (cycles - 1) ** 0.5)
        values[0] *= first
        data.append({"file": write_fade(tmp_path / f"{kelvin}.csv", cycles, values, False), "temperature": kelvin})
    found = femcell.run(cell_case(accelerate={"data": data})).summary
    assert (found["activation_energy"], found["fade_exponent"]) == approx((40e3, 0.5), rel=0.005)


def test_acceleration_leaves_out_a_temperature_that_stops_at_once():
    case = merged(FADING, {"cycles": 30, "ageing": [FILM | {"formation_rate": 1e-7, "formation_energy": 40e3}]})
    case["protocol"] = ["Discharge at 1C for 30 minutes", "Discharge at 1C until 3.0 V", "Charge at 1C until 4.1 V"]
    found = femcell.run(case | {"accelerate": {"temperatures": [220, 298.15, 308.15]}}).summary
    assert "The run at 220 K is left out" in " ".join(found["warnings"])


@pytest.mark.parametrize("start", [2e-7, 3e-6])
@pytest.mark.verify
def test_a_fit_to_sparse_fade_does_not_depend_on_its_start(tmp_path, start):
    cycles, film = np.array([1, 100, 200, 300, 400, 500]), {"mechanism": "sei-tafel", "exchange_current": 2e-7}
    case = cell_case(protocol=CYCLE[:2], cycles=500, ageing=[film], cell={"refine": 0.25})
    capacities = femcell.run(case).cycles[CAPACITY][cycles - 1]
    file = write_fade(tmp_path / "fade.csv", cycles, capacities / capacities[0], True)
    fit = {"parameters": {"ageing.0.exchange_current": [1e-8, 1e-5]}, "data": [{"file": file}]}
    found = femcell.run(case | {"ageing": [film | {"exchange_current": start}], "fit": fit})
    assert found.tables["fit"]["Value"] == approx([2e-7], rel=0.02, abs=0)
