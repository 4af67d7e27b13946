"""Recognizing the instrument that wrote a table. All of these write a charging current as positive."""

import re

from femcell.case.sheets.sheet import Sheet
from femcell.readers.cyclers.names import squeezed

MACCOR, BIOLOGIC = "Maccor", "BioLogic"
# A pattern in its preamble, and one in its `squeezed` column names, each of which follows a bar.
_MARKS = {
    BIOLOGIC: (r"(EC|BT)-Lab", r"(?=.*\|time/s)(?=.*\|(ewe|ecell)/v)"),
    "Basytec": (r"(?i)basytec", r"(?=.*\|dataset)(?=.*\|command)"),
    "Novonix": (r"Novonix", r"(?=.*\|runtime\(h\))(?=.*\|potential\(v\))"),
    "Gamry": (r"^EXPLAIN\b", r"(?=.*\|vf)(?=.*\|im)"),
    MACCOR: (r"(?i)maccor|Today's Date", r"(?=.*\|rec\|)(?=.*\|(state|md)\|)"),
    "Landt": (r"(?i)landt", r"\|datetimeisostring|\|systime"),
    "Neware": (r"(?i)neware", r"\|relativetime|(?=.*\|datapoint)(?=.*\|totaltime)"),
    "Arbin": (r"(?i)arbin", r"(?=.*\|testtime)(?=.*\|(datapoint|stepindex|cycleindex))"),
    "Battery Data Format": (r"(?!)", r"(?=.*\|testtime(/m?s|(milli)?second))(?=.*\|voltage(/v|volt))"),
}


def instrument_of(sheet: Sheet) -> str | None:
    names = "".join(f"|{squeezed(name)[:60]}" for name in sheet.names[:200]) + "|"
    by_preamble = (name for name, (mark, _) in _MARKS.items() if re.search(mark, sheet.preamble[:10_000]))
    by_names = (
        name
        for name, (_, mark) in _MARKS.items()
        if re.match(f"(?:{mark})" if mark[0] == "(" else f".*?(?:{mark})", names)
    )
    return next(by_preamble, None) or next(by_names, None)
