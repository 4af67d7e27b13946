"""Run the examples as commands, and write the times that `femcell examples` lists.

    python benchmarks/examples.py RUNS [NAME ...]

A time is the processor's, on one rank, with the pictures, the report and any closure that the case needs. The compiled
kernel and forms are taken from the cache, so run `make verify` first. The results stay in the folder RUNS.
"""

import sys
import tempfile
from pathlib import Path

from usage import usage_of

from femcell.report.files import read_table, table_of, write_table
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
        arguments = ["run", case, "--out", runs / name, "--overwrite", "--quiet"]
        usage = usage_of(arguments, scratch, FEMCELL_CACHE=str(cache), OPENBLAS_NUM_THREADS="1", LP_NUM_THREADS="1")
    return usage.ru_utime + usage.ru_stime


def record(name, seconds):
    table = read_table(examples.RUN_TIMES)
    times = dict(zip(*table.values(), strict=True)) | {name: round(seconds)}
    write_table(examples.RUN_TIMES, table_of(list(table), sorted(times.items())))


if __name__ == "__main__":
    for example in sys.argv[2:] or examples.titles():
        record(example, taken := seconds_of(example, Path(sys.argv[1]).resolve()))
        print(f"{example}: {taken:.0f} s", flush=True)
