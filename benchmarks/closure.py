"""What a closure costs: a warm 1C discharge with each network beside a plain one, and making it beside one charge.

python benchmarks/closure.py
"""

import statistics
import tempfile
import time
from pathlib import Path

import femcell
from femcell.studies.examples import CASES


def discharge_seconds(**electrodes):
    cell = {"parameters": "lmo-graphite", **electrodes}
    case = {"study": "cell", "protocol": ["Discharge at 1C until 3.0 V"], "cell": cell}
    return statistics.median([femcell.run(case).summary["solve_seconds"] for _ in range(16)][1:])


with tempfile.TemporaryDirectory() as scratch:
    for side, name in (("positive", "cracked-particle"), ("negative", "cracked-graphite")):
        start, made = time.perf_counter(), femcell.run(CASES / f"{name}.toml", Path(scratch, name))
        seconds, networks = time.perf_counter() - start, made.homogenized["particle"]["networks"]
        print(f"{name}: {networks['levels']} by {networks['layers']} nodes, made in {seconds:.0f} s")
        print(f"  {seconds / made.summary['solve_seconds']:.0f} times its own resolved run")
        for closure in ("change", "absolute"):
            plain = discharge_seconds()
            ours = discharge_seconds(**{side: {"homogenized": [str(Path(scratch, name))], "closure": closure}})
            print(f"  {closure}: {1e3 * ours:.1f} ms against {1e3 * plain:.1f} ms, {ours / plain:.1f} times")
