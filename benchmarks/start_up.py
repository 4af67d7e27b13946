"""How long the command line takes, against importing NumPy and Numba.

python benchmarks/start_up.py CELL.json
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w


def seconds(arguments, folder, tries=6, **environment):
    """The least of several, since the first may fill a cache."""
    times = []
    for _ in range(tries):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments], cwd=folder, check=True, capture_output=True, env=os.environ | environment
        )
        times.append(time.perf_counter() - start)
    return min(times)


def main(cell):
    case = {"study": "cell", "protocol": ["Discharge at 1C until 2.7 V"], "cell": {"parameters": str(cell.resolve())}}
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "case.toml").write_text(tomli_w.dumps(case))
        baseline = seconds(["-c", "import numpy, numba"], folder)
        print(f"Importing NumPy and Numba: {baseline:.2f} s")
        for arguments in (["--help"], ["run", "case.toml", "--overwrite"]):
            found = seconds(["-m", "femcell", *arguments], folder)
            print(f"femcell {' '.join(arguments)}: {found:.2f} s, {found / baseline:.2f} times that")
        first = seconds(["-m", "femcell", *arguments], folder, 1, FEMCELL_CACHE=str(Path(folder, "empty")))
        print(f"The same with an empty cache, so that it compiles the kernel: {first:.1f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
