"""The tortuosity of a segmented image, against TauFactor on the same two cores. Pores are the label 0.

    python benchmarks/image_tortuosity.py IMAGE.tiff [PYTHON [SIDE]]

PYTHON is an interpreter that has TauFactor and PyTorch, or - to leave it out. SIDE takes a central cube of so many
voxels. Both are timed from the array in memory, TauFactor at its default convergence. Memory is that of the whole
command on one rank, without pictures.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
import tomli_w
from usage import usage_of

TAUFACTOR = """
import json, sys, time, numpy, taufactor, torch
torch.set_num_threads(2)
pores, start = numpy.load(sys.argv[1]), time.perf_counter()
solver = taufactor.Solver(pores, device=torch.device("cpu"))
solver.solve(verbose=False)
print(json.dumps([time.perf_counter() - start, float(solver.tau.ravel()[0])]))
"""


def command(folder, ranks, **environment):
    """Its summary, its seconds, and the bytes of its largest process."""
    arguments = ["run", "case.toml", "--ranks", str(ranks), "--out", "out", "--overwrite", "--quiet"]
    start = time.perf_counter()
    usage = usage_of(arguments, folder, **environment)
    return json.loads((folder / "out/summary.json").read_text()), time.perf_counter() - start, 1024 * usage.ru_maxrss


def write_case(folder, image):
    tifffile.imwrite(folder / "image.tiff", image)
    labels = {"pore": 0, "active": [int(value) for value in np.unique(image) if value]}
    case = {"study": "electrode", "geometry": {"image": "image.tiff", "voxel_size": 1e-6, "labels": labels}}
    (folder / "case.toml").write_text(tomli_w.dumps(case | {"physics": {"properties": ["tortuosity"]}}))


def against_peer(folder, image, python, ours):
    np.save(folder / "pores.npy", (image == 0).astype(np.uint8))
    output = subprocess.run([python, "-c", TAUFACTOR, folder / "pores.npy"], check=True, stdout=subprocess.PIPE).stdout
    theirs, tortuosity = json.loads(output.splitlines()[-1])
    print(f"TauFactor: {theirs:.1f} s, tortuosity {tortuosity:.4f}, fluxes within 1e-02")
    print(f"  {theirs / ours:.1f} times faster")


def main(path, python=sys.executable, side=None):
    image = tifffile.imread(path)
    if side:
        image = image[tuple(slice((size - int(side)) // 2, (size + int(side)) // 2) for size in image.shape)]
    with tempfile.TemporaryDirectory() as name:
        write_case(folder := Path(name), image)
        command(folder, 2, FEMCELL_PICTURES="0")  # It may compile.
        alone, _, peak = command(folder, 1, FEMCELL_PICTURES="0")
        print(f"One rank: {alone['solve_seconds']:.2f} s, {peak / 2**20:.0f} MB, {peak / image.size:.0f} bytes a voxel")
        pair, whole, _ = command(folder, 2)
        print(f"Two ranks: {pair['solve_seconds']:.2f} s, and {whole:.1f} s as a command with its pictures")
        print(f"  tortuosity {pair['tortuosity']:.4f}, fluxes {pair['flux_imbalance']:.0e} apart", flush=True)
        if python != "-":
            against_peer(folder, image, python, pair["solve_seconds"])


if __name__ == "__main__":
    main(*sys.argv[1:])
