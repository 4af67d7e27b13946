"""What checkpoints cost: the time spent saving them, as a share of the run. python benchmarks/checkpoints.py"""

import tempfile
import time
from pathlib import Path

from femcell.runtime.checkpoint import Checkpoint
from femcell.runtime.progress import Progress
from femcell.studies import execution
from femcell.studies.examples import CASES
from femcell.workflows import runner

RUNS = {"zhang-ellipsoid": ["geometry.refine=1.5"], "ageing-lin": ["cycle_jumping=false"]}
saves, save = [], Checkpoint.save


def timed(checkpoint, state):
    start = time.perf_counter()
    save(checkpoint, state)
    saves.append(time.perf_counter() - start)


Checkpoint.save = timed
for name, overrides in RUNS.items():
    case = CASES / f"{name}.toml"
    with tempfile.TemporaryDirectory() as out:
        saves.clear()
        result = execution.execute(
            runner.prepare(case, overrides), case, Path(out), Progress(enabled=False), report=False
        )
    seconds = result.summary["solve_seconds"]
    print(
        f"{name}: {len(saves)} checkpoints took {sum(saves):.2f} s, {sum(saves) / seconds:.1%} of the {seconds:.0f} s"
    )
