"""The report and the comparison of runs, as files and in a browser."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from browser import needs_browser, opened
from support import DATA, approx, cell_case, command, cracked_case

import femcell
from femcell.report.figures import style
from femcell.report.page.interactive import MOST_POINTS, charts_of

NASTY = "</title></script><img src=x onerror=alert(1)> & <b>é</b> $x$ %{y}"


def test_a_live_plot_has_the_figure_s_lines_and_keeps_their_spikes():
    drawing, (axes,) = style.figure()
    y = np.zeros(100_000)
    y[[777, 55_555]] = 5, -3
    axes.plot(y, "--", label=style.literal("<a> $1$"))
    style.label(axes, "Time [s]", "Voltage [V]")
    ((trace,),) = (chart["data"] for chart in charts_of(drawing))
    assert (len(trace["x"]) <= MOST_POINTS + 2, trace["x"][0], trace["x"][-1]) == (True, 0, 99_999)
    assert (max(trace["y"]), min(trace["y"]), trace["name"], trace["line"]["dash"]) == (5, -3, "&lt;a&gt; $1$", "dash")


def test_no_panel_of_an_ageing_cell_is_empty():
    protocol = ["Discharge at 1C until 3.0 V", "Charge at 1C until 4.2 V"]
    result = femcell.run(cell_case(protocol=protocol, cycles=3, ageing=[{"mechanism": "sei-decay"}]))
    assert [axes.has_data() for axes in result.plot("ageing").axes] == [True] * 3


def test_the_voltage_that_a_crack_costs_is_drawn():
    cell = {"parameters": "lmo-graphite", "positive": {"homogenized": [DATA / "homogenized-2.json"]}}
    result = femcell.run(cell_case(protocol=["Discharge at 1C until 3.0 V"], cell=cell))
    charge, millivolts = result.plot("cracks").axes[1].lines[0].get_data()
    volts = [
        np.interp(charge, table["Discharge capacity [A.h]"], table["Voltage [V]"])
        for table in (result.tables["uncracked_timeseries"], result.timeseries)
    ]
    assert millivolts == approx(1e3 * np.subtract(*volts), abs=1e-6)


def two_runs(tmp_path, names=("a", "b")):
    for name, kelvin in zip(names, (288.15, 308.15), strict=True):
        femcell.run(cell_case(temperature=kelvin, title=NASTY), tmp_path / name)


@pytest.mark.verify
def test_runs_are_laid_over_each_other_with_the_keys_that_differ(tmp_path):
    two_runs(tmp_path, ("cold/out", "warm/out"))
    done = command("report", "cold/out", "warm/out", "--figures", "svg", cwd=tmp_path)
    page = (tmp_path / "comparison.html").read_text("utf-8")
    assert (done.returncode, "Their cases differ in temperature." in page) == (0, True)
    assert "<td>temperature</td><td>288.15</td><td>308.15</td>" in page
    texts = "".join(ElementTree.parse(tmp_path / "figures" / "femcell-comparison-voltage.svg").getroot().itertext())
    assert "warm/out (temperature = 308.15)" in texts
    for words, cause in (
        (("missing",), "not a finished run"),
        (("warm/out", "--out", "cold/out/summary.json"), ".html"),
    ):
        done = command("report", "cold/out", *words, cwd=tmp_path)
        assert (done.returncode, cause in done.stderr) == (2, True)
    assert json.loads((tmp_path / "cold/out/summary.json").read_text())["status"] == "completed"


@pytest.mark.verify
@needs_browser
def test_a_browser_shows_users_text_as_text_and_would_tell_of_anything_fetched(tmp_path):
    two_runs(tmp_path, ("<i>a", "b & $c$"))
    assert command("report", "<i>a", "b & $c$", cwd=tmp_path).returncode == 0
    with opened(tmp_path / "comparison.html") as (page, faults):
        assert [text.partition(" (")[0] for text in page.locator(".legendtext").all_text_contents()[:2]] == [
            "<i>a",
            "b & $c$",
        ]
    with opened(report := tmp_path / "<i>a" / "report.html") as (page, more):
        assert (page.inner_text("h1"), page.title(), faults + more) == (NASTY, NASTY, [])
    report.write_text(report.read_text("utf-8").replace("</h1>", '</h1><img src="beside.png">', 1), "utf-8")
    with opened(report) as (_, faults):
        assert "Content Security Policy" in "".join(faults)


@pytest.mark.verify
@needs_browser
def test_plots_hover_zoom_and_save_and_a_field_turns_and_steps(pictures, tmp_path):
    femcell.run(cracked_case(geometry={"refine": 0.5}), tmp_path)
    with opened(tmp_path / "report.html") as (page, faults):
        chart = page.locator(".charts .js-plotly-plot").first
        chart.scroll_into_view_if_needed()
        box, before = chart.locator(".nsewdrag").bounding_box(), chart.evaluate("one => one.layout.xaxis.range")
        for share in np.linspace(0.1, 0.9, 17):
            page.mouse.move(box["x"] + box["width"] / 2, box["y"] + share * box["height"])
            page.wait_for_timeout(80)
            if hovered := chart.locator(".hovertext").all_text_contents():
                break
        assert "4.1" in hovered[0]
        drag(page, box)
        assert np.ptp(chart.evaluate("one => one.layout.xaxis.range")) < 0.5 * np.ptp(before)
        with page.expect_download() as download:
            chart.locator(".modebar-btn").first.click()
        assert download.value.path().read_bytes().startswith(b"\x89PNG")

        stage, mean = (
            page.locator(".stage"),
            "one => one.data[0].intensity.reduce((a, b) => a + b) / one.data[0].x.length",
        )
        stage.scroll_into_view_if_needed()
        seen = stage.screenshot()
        drag(page, stage.bounding_box())
        assert stage.screenshot() != seen
        assert stage.evaluate(mean) < 12_000
        page.get_by_label("Time", exact=True).fill("0")
        assert (stage.evaluate(mean), page.inner_text("output")) == (approx(0.95 * 22_860, rel=1e-3), "0 s")

        page.emulate_media(media="print")
        assert (chart.is_visible(), all(one.is_visible() for one in page.locator("figure img").all())) == (False, True)
    assert faults == []


def drag(page, box):
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 0.3 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 0.7 * box["height"], steps=4)
    page.mouse.up()
    page.wait_for_timeout(500)
