"""Reading cycler data."""

import numpy as np
import openpyxl
import pytest
from support import SHARED, approx, needs_shared

from femcell import InputError
from femcell.case.schemas.data import Data
from femcell.readers.cyclers.drive import read_drive_cycle
from femcell.workflows.analysis.measurements import read_measurement

TIME = np.array([0, 900, 1800, 2700, 3600, 4500.0])
CURRENT = np.array([0, 1.5, 1.5, 1.5, 1.5, 0])
VOLTAGE = np.array([4.2, 4.05, 3.9, 3.75, 3.5, 3.625])
PLAIN = np.column_stack([TIME, CURRENT, VOLTAGE])


def lines(rows, pattern="{},{},{}"):
    return "".join(pattern.format(*row) + "\n" for row in rows)


def read(path, **keys):
    notes = []
    return read_measurement(Data(file=str(path), **keys), notes), " ".join(note for *_, note in notes)


def assert_is_the_curve(found):
    assert np.column_stack([found.x, found.current, found.y]) == approx(PLAIN)


FILES = {
    "plain": "Time [s],Current [A],Voltage [V]\n" + lines(PLAIN),
    "negative discharge": "t,I,U\n" + lines(PLAIN * [1, -1, 1]),
    "hours and milli": "time/h\tEcell/mV\tI/mA\n" + lines(PLAIN * [1 / 3600, -1e3, 1e3], "{0}\t{2}\t{1}"),
    "decimal commas": "Prüfung;7\n\nZeit (min);Strom (A);Spannung (V)\n"
    + lines(PLAIN / [60, 1, 1], "{};{};{}").replace(".", ","),
    "unit row": "Cell,7\nStatus,Step Time,Test Time,Current,Voltage,\n,s,h,mA,V,\n"
    + lines(PLAIN * [1 / 3600, 1e3, 1], "on,0,{},{},{},"),
    "capitals and gaps": "TIME [S],,CURRENT [A],T [degC],VOLTAGE [V]\n" + lines(PLAIN, "{},,{},25,{}\n"),
    "spaces": "# time [s]  current [A]  voltage [V]\n" + lines(PLAIN, "  {}   {}  {}"),
    "clock": "Time,Current,Voltage\n"
    + lines([(t // 3600, t % 3600 // 60, i, v) for t, i, v in PLAIN], "{:.0f}:{:02.0f}:00,{},{}"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", FILES)
def test_ordinary_variants_read_the_same(tmp_path, name, encoding):
    (tmp_path / "a.txt").write_bytes(FILES[name].replace("\n", "\r\n").encode(encoding))
    assert_is_the_curve(read(tmp_path / "a.txt")[0])
    assert read_drive_cycle(tmp_path / "a.txt").current == approx(CURRENT)


def test_a_workbook_and_its_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Operator", "x"])
    for title in ("first", "second"):
        sheet = book.create_sheet(title)
        for row in [["Test_Time(s)", "Current(mA)", "Voltage(V)"], *(PLAIN * [1, -1e3, 1]).tolist()]:
            sheet.append(row)
        book.save(tmp_path / f"{title}.xlsx")
    found, notes = read(tmp_path / "first.xlsx")
    assert_is_the_curve(found)
    assert "column 2, 'Current', in mA; discharge is negative, by the voltage" in notes
    assert_is_the_curve(read(tmp_path / "second.xlsx", sheet="second")[0])
    with pytest.raises(InputError, match="several sheets"):
        read(tmp_path / "second.xlsx")


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        (lines(PLAIN), "no column could be the time", {"columns": {"time": 1, "current": 2, "voltage": 3}}),
        (
            "t,I,Voltage 1,Voltage 2\n" + lines(PLAIN, "{},{},1,{}"),
            "several columns",
            {"columns": {"voltage": "Voltage 2"}},
        ),
        ("t,I,U\n" + lines(PLAIN * [1, 1, 1e3]), "no cell has such voltages", {"units": {"voltage": "mV"}}),
        ("t,Current [kg],U\n" + lines(PLAIN), "its unit is 'kg'", {"units": {"current": "A"}}),
    ],
)
def test_what_is_ambiguous_asks_for_a_mapping(tmp_path, text, cause, remedy):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.csv")
    assert_is_the_curve(read(tmp_path / "a.csv", **remedy)[0])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(t, 1, 4 - 0.1 * min(t, 10 - t)) for t in range(11)], "keeps one sign"),
        ([(t, 1, "n/a" if t == 3 else 4 - t / 10) for t in range(9)], "line 5"),
        ([(t % 5, 1, 4 - t / 10) for t in range(9)], "time must rise"),
        ([(f'"{t},500"', 1, 4 - t / 10) for t in range(1, 9)], "thousands"),
    ],
)
def test_bad_data_names_its_cause(tmp_path, rows, cause):
    (tmp_path / "a.csv").write_text("t,I,U\n" + lines(rows))
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.csv")


def test_capacity_by_cycle(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Cycle Index,Charge capacity (mAh),Discharge capacity (mAh)\n1,9,2000\n2,9,1900\n5,9,1800\n"
    )
    (tmp_path / "b.csv").write_text("cycle;retention\n1;100\n2;95\n5;90\n")
    assert read(tmp_path / "a.csv")[0].y == approx([2, 1.9, 1.8])
    assert read(tmp_path / "b.csv")[0].y == approx([1, 0.95, 0.9])


@needs_shared
def test_public_exports_read_as_they_are():
    path = SHARED / "data" / "LGM50_Cell785_0p5C_25degC.csv"
    found, notes = read(path)
    assert (len(found.x), found.x[-1], found.y[-1]) == (1415, approx(61669.175), 3.07385)
    assert "'Prog Time'" in notes
    # The cycler's own counter has 4.79992 A h for the last discharge.
    last = found.x > 45_000
    assert np.trapezoid(np.maximum(found.current[last], 0), found.x[last]) / 3600 == approx(4.79992, rel=1e-3)
    drive = read_drive_cycle(SHARED / "data" / "US06.csv")
    assert (drive.duration, drive.current[11]) == (600, 2.6467)
