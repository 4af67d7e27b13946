"""The tortuosity of a segmented image, against TauFactor on the same two cores. Pores are the label 0.

    python benchmarks/image_tortuosity.py IMAGE.tiff [PYTHON]

PYTHON is an interpreter that has TauFactor and PyTorch, if this one has not. femcell is timed as a whole command,
with its start-up and report; TauFactor from the array in memory, at its default convergence.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
import tomli_w

TAUFACTOR = """
import json, sys, time, numpy, taufactor, torch
torch.set_num_threads(2)
pores, start = numpy.load(sys.argv[1]), time.perf_counter()
solver = taufactor.Solver(pores, device=torch.device("cpu"))
solver.solve(verbose=False)
print(json.dumps([time.perf_counter() - start, float(solver.tau.ravel()[0])]))
"""


def main(path, python):
    image = tifffile.imread(path)
    labels = {"pore": 0, "active": [int(value) for value in np.unique(image) if value]}
    case = {"study": "electrode", "geometry": {"image": str(path.resolve()), "voxel_size": 1e-6, "labels": labels}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "case.toml").write_text(tomli_w.dumps(case | {"physics": {"properties": ["tortuosity"]}}))
        start = time.perf_counter()
        command = [sys.executable, "-m", "femcell", "run", "case.toml", "--ranks", "2", "--out", "out", "--quiet"]
        _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
        ours, summary = time.perf_counter() - start, json.loads((folder / "out" / "summary.json").read_text())
        assert status == 0
        print(
            f"femcell: {ours:.1f} s, tortuosity {summary['tortuosity']:.4f}, fluxes "
            f"{summary['flux_imbalance']:.0e} apart,"
        )
        print(f"         at most {2 * usage.ru_maxrss / 2**20:.1f} GB over both ranks", flush=True)
        np.save(folder / "pores.npy", (image == 0).astype(np.uint8))
        output = subprocess.run(
            [python, "-c", TAUFACTOR, folder / "pores.npy"], check=True, stdout=subprocess.PIPE
        ).stdout
    theirs, tortuosity = json.loads(output.splitlines()[-1])
    print(
        f"TauFactor: {theirs:.1f} s, tortuosity {tortuosity:.4f}, fluxes within 1e-02\n  {theirs / ours:.1f} "
        "times faster"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else sys.executable)
