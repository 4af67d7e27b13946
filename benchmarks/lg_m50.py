"""The LG M50's life: 6204 cycles with their check-ups, against the same without jumps, and the whole calibration.

python benchmarks/lg_m50.py [life] [calibration]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli_w

sys.path.insert(0, str(Path(__file__).parents[1] / "validation"))

from lg_m50.ageing import calibration as calibration_case
from lg_m50.ageing import changes_of, model

import femcell
from femcell.case.load import changed


def life():
    """Without jumps, one stretch between two check-ups stands for all twelve."""
    case = changed(model("empirical"), changes_of("70-85% at 28 C") | {"cycles": 6204, "keep_cycles": []})
    femcell.run(case | {"cycles": 1})
    jumped, plain = femcell.run(case), femcell.run(case | {"cycles": 517, "cycle_jumping": False})
    seconds, without = jumped.summary["solve_seconds"], 12 * plain.summary["solve_seconds"]
    capacities = [result.tables["checks"]["Discharge capacity [A.h]"] for result in (jumped, plain)]
    gap = 100 * abs(capacities[0][1] - capacities[1][1]) / capacities[0][0]
    print(f"6204 cycles and 13 check-ups: {seconds:.1f} s, with {jumped.summary['cycles_simulated']} simulated")
    print(f"  {without / seconds:.0f} times faster than every cycle ({without:.0f} s), and within {gap:.3f} points")


def calibration():
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "case.toml").write_text(tomli_w.dumps(calibration_case("empirical")))
        command = [sys.executable, "-m", "femcell", "run", "case.toml", "--ranks", "2", "--quiet"]
        subprocess.run(command, cwd=folder, check=True)
        summary = json.loads((Path(folder) / "case-results" / "summary.json").read_text())
    print(f"Calibration: {summary['solve_seconds'] / 60:.1f} minutes on two ranks, for {summary['evaluations']} lives")


if __name__ == "__main__":
    parts = {"life": life, "calibration": calibration}
    for name in sys.argv[1:] or parts:
        parts[name]()
