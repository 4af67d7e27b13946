"""Tables of check-ups, as laboratories write them."""

import pytest
from support import SHARED, approx, needs_shared

from femcell.case.schemas.analysis import Aged
from femcell.errors import InputError
from femcell.readers.checkups import read_checkups

TABLE = """test,cell,days,throughput [Ah],capacity [mAh],LLI [%],LAM silicon [%]
hot,A,0,0,5000,0,0
hot,A,10,700,4750,4.5,
hot,A,20,1400,4500,9,30
hot,B,0,0,4000,1,0
hot,B,10,700,3600,9,10
stored,C,0,,5000,0,0
stored,C,50,,4900,2,1
"""


def read(folder, text=TABLE, encoding="utf-8", **keys):
    (folder / "aged.csv").write_text(text, encoding)
    found = read_checkups(Aged.model_validate({"file": "aged.csv"} | keys, context={"folder": folder}), ["lam_silicon"])
    return found.by, [(one.quantity, one.x.round(6).tolist(), one.y.round(6).tolist()) for one in found.series]


def test_each_replicate_counts_from_its_own_first_check_up(tmp_path):
    assert read(tmp_path, where={"test": "hot"}) == (
        "throughput",
        [
            ("capacity", [700, 1400], [0.95, 0.9]),
            ("capacity", [700], [0.9]),
            ("lli", [700, 1400], [0.045, 0.09]),
            ("lli", [700], [0.08]),
            ("lam_silicon", [1400], [0.3]),
            ("lam_silicon", [700], [0.1]),
        ],
    )


def test_storage_goes_by_days_and_a_knee_can_be_cut_off(tmp_path):
    by, series = read(tmp_path, where={"test": "Stored"})
    assert (by, series[0]) == ("days", ("capacity", [50], [0.98]))
    assert read(tmp_path, where={"cell": "A"}, by="days", up_to=15)[1][0] == ("capacity", [10], [0.95])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE.replace(",", ";").replace("4.5", "4,5"), "utf-16"),
        (TABLE.replace(",", "\t").replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace("LLI [%]", "lli_pct").replace("LAM silicon [%]", "LAM_Silicon (%)"), "utf-8"),
        (TABLE.replace("[Ah]", "[kAh]").replace(",700", ",0.7").replace(",1400", ",1.4"), "latin-1"),
    ],
)
def test_another_spelling_reads_the_same(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding, where={"test": "hot"}) == read(tmp_path, where={"test": "hot"})


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (("", ""), {"where": {"test": "cold"}}, "no row is left where test = 'cold'"),
        (("", ""), {"where": {"tset": "hot"}}, "no single column is 'tset'"),
        (("", ""), {"where": {}}, "line 7: expected a full row of numbers"),
        (("", ""), {"by": "cycle"}, "no column counts the cycle"),
        (("", ""), {"columns": {"lam_silcon": 7}}, "there is no quantity 'lam_silcon'"),
        (("", ""), {"units": {"resistance": "Ohm"}}, "no column holds its resistance"),
        (("", ""), {"up_to": 1}, "needs two check-ups or more"),
        (("LLI [%]", "LLI"), {}, "in percent"),
        (("days", "time"), {"by": "days"}, "state the unit of 'time'"),
        (("4750", "0"), {}, "line 3: a capacity of 0"),
        (("4750", "broken"), {}, "line 3"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, change, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TABLE.replace(*change), **{"where": {"test": "hot"}} | keys)


@needs_shared
def test_the_m50_tables_read_as_they_are():
    def series(name, **keys):
        keys = Aged.model_validate({"file": name} | keys, context={"folder": SHARED / "data" / "lgm50"})
        return read_checkups(keys, ["lam_graphite", "lam_silicon"]).series

    with pytest.raises(InputError, match="several columns could be the capacity"):
        series("cycle_ageing.csv")
    cycled = series("cycle_ageing.csv", where={"experiment": 2, "set_temperature_C": 10}, columns={"capacity": 11})
    assert (len(cycled), cycled[0].x[-1], cycled[0].y[-1]) == (14, 9121, approx(4413.7 / 4846.1))
    (stored,) = series("calendar_capacity.csv", where={"temperature_C": 0, "soc_pct": 0})
    assert (stored.x[0], stored.y[0]) == (31, approx(4.8713 / 4.8841))
