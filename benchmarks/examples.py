"""Run the examples as commands, and write the times that `femcell examples` lists.

    python benchmarks/examples.py RUNS [NAME ...]

A time is the processor's, on one rank, with the pictures, the report and any closure that the case needs. The compiled
kernel and forms are taken from the cache, so run `make verify` first. The results stay in the folder RUNS.
"""

import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from femcell.runtime.cache import cache_folder
from femcell.studies import examples

COMPILED = ("kernels", "modules", "plotly")


def seconds_of(name, runs):
    with tempfile.TemporaryDirectory() as scratch:
        (cache := Path(scratch, "cache")).mkdir()
        for part in COMPILED:
            (cache_folder() / part).mkdir(parents=True, exist_ok=True)
            (cache / part).symlink_to(cache_folder() / part)
        case = examples.copy_example(name, Path(scratch))[0]
        command = [sys.executable, "-m", "femcell", "run", case, "--out", runs / name, "--overwrite", "--quiet"]
        environment = os.environ | {"FEMCELL_CACHE": str(cache), "OPENBLAS_NUM_THREADS": "1", "LP_NUM_THREADS": "1"}
        _, status, usage = os.wait4(subprocess.Popen(command, env=environment).pid, 0)
    assert status == 0, name
    return usage.ru_utime + usage.ru_stime


def record(name, seconds):
    with examples.RUN_TIMES.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    times = dict(rows) | {name: f"{seconds:.0f}"}
    with examples.RUN_TIMES.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *sorted(times.items())])


if __name__ == "__main__":
    for example in sys.argv[2:] or examples.titles():
        record(example, taken := seconds_of(example, Path(sys.argv[1]).resolve()))
        print(f"{example}: {taken:.0f} s", flush=True)
