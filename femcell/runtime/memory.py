"""Refusing work that the machine's memory cannot hold, before it starts."""

import contextlib
import math
import os
import platform
from pathlib import Path

from femcell.errors import InputError
from femcell.runtime import parallel

OVERRIDE = "FEMCELL_MEMORY_GB"
CGROUPS, OWN_CGROUP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _limits_of_cgroups() -> list[float]:
    """A container's or a batch job's, and those of the groups that hold it."""
    found: list[float] = []
    with contextlib.suppress(OSError):
        for line in OWN_CGROUP.read_text().splitlines():
            own = Path(line.split(":", 2)[2].lstrip("/"))
            for group in (own, *own.parents):
                for file in (CGROUPS / group / "memory.max", CGROUPS / "memory" / group / "memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        found.append(float(file.read_text()))
    return found


def on_this_machine() -> float:
    """In bytes."""
    if text := os.environ.get(OVERRIDE):
        with contextlib.suppress(ValueError):
            if float(text) > 0:
                return 1e9 * float(text)
        raise InputError(f"{OVERRIDE} must be a number of gigabytes, not '{text}'")
    try:
        physical = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        physical = math.inf
    return min([physical, *_limits_of_cgroups()])


def refuse_beyond(needed: float, remedy: str) -> None:
    """Every rank calls this, with the bytes that all of them need together."""
    machines = dict(parallel.gathered((platform.node(), on_this_machine())))
    if needed > (there := sum(machines.values())):
        where = "this machine has" if len(machines) == 1 else f"its {len(machines)} machines have"
        raise InputError(
            f"this case needs about {needed / 1e9:.3g} GB of memory, and {where} {there / 1e9:.3g} GB; {remedy}. "
            f"To try anyway, set {OVERRIDE}"
        )
