"""The files that a protocol follows."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from femcell.case.drive import DriveCycle
from femcell.case.protocol import Step
from femcell.case.sheet import read_sheet
from femcell.errors import about
from femcell.readers.cyclers.columns import Columns


def read_drive_cycle(path: Path) -> DriveCycle:
    """Two columns need no names. If there is a voltage, it tells the sign of the current."""
    sheet = read_sheet(path)
    columns = Columns(sheet, remedy="keep one column named {quantity}")
    if sum(map(bool, sheet.rows[-1][1])) == len(sheet.numeric) == 2:
        time, current = sheet.numeric
        swapped = columns.candidates("time") == [current] or columns.candidates("current") == [time]
        columns.mapping = {"time": (current if swapped else time) + 1, "current": (time if swapped else current) + 1}
    times = columns.time()
    voltage = columns.read("voltage") if len(sheet.numeric) > 2 and len(columns.candidates("voltage")) == 1 else None
    return DriveCycle(times - times[0], columns.discharge_current(voltage), columns.notes)


def with_drive_cycles(protocol: Sequence[Step], key: str) -> list[Step]:
    """A file is followed once, or over and over for a stated duration. `key` names the protocol in messages."""
    steps = list(protocol)
    for index, step in enumerate(steps):
        if step.file and not step.drive:
            with about(f"{key}[{index}]: '{step.text}'"):
                drive = read_drive_cycle(step.file)
                repeated = drive.repeated_for(step.duration or 0)
            steps[index] = replace(step, duration=step.duration or drive.duration, drive=repeated)
    return steps
