"""Cycling with SEI: against PyBaMM, with and without cycle jumping, and memory against the number of cycles.

python benchmarks/cell_ageing.py CELL.json [peer] [jumping] [memory]
"""

import sys
import tempfile
import time
from pathlib import Path

import tomli_w
from peer import SEI, SEI_OPTIONS, parameters, pybamm, with_sei
from usage import usage_of

import femcell
from femcell.materials.bpx.reader import read_bpx


def case_of(path, cycles, jumping):
    lower, upper = read_bpx(path).voltage_limits
    protocol = [f"Discharge at 1C until {lower} V", "Rest for 10 minutes"]
    protocol += [f"Charge at 1C until {upper} V", f"Hold at {upper} V until C/20"]
    cell = {"parameters": str(path.resolve()), "initial_soc": 1}
    return {
        "study": "cell",
        "protocol": protocol,
        "cycles": cycles,
        "cycle_jumping": jumping,
        "cell": cell,
        "ageing": [SEI],
    }


def against_peer(path):
    """PyBaMM keeps only its first and last cycles, skips its health analysis, and is timed on its second solve."""
    case, lost = case_of(path, 100, False), "Loss of capacity to negative SEI [A.h]"
    pybamm.settings.max_y_value = float("inf")  # On long runs this check takes most of PyBaMM's time.
    simulation = pybamm.Simulation(
        pybamm.lithium_ion.DFN(SEI_OPTIONS),
        parameter_values=with_sei(parameters(path)),
        experiment=pybamm.Experiment([tuple(case["protocol"])] * 100, period="10 hours"),
    )
    simulation.solve(save_at_cycles=100, calc_esoh=False)
    femcell.run(case | {"cycles": 1})
    start = time.perf_counter()
    solution = simulation.solve(save_at_cycles=100, calc_esoh=False)
    theirs, ours = time.perf_counter() - start, femcell.run(case).summary
    pairs = simulation.parameter_values["Number of electrodes connected in parallel to make a cell"]
    print(
        f"100 cycles: PyBaMM {pybamm.__version__} {theirs:.1f} s, losing {pairs * solution[lost].entries[-1]:.4f} A h"
    )
    print(f"            femcell {ours['solve_seconds']:.2f} s, losing {ours['lithium_lost_ah']:.4f} A h")
    print(f"  {theirs / ours['solve_seconds']:.1f} times faster")


def jumping(path):
    plain, jumped = (femcell.run(case_of(path, 2000, jump)) for jump in (False, True))
    capacities = [result.cycles["Discharge capacity [A.h]"] for result in (plain, jumped)]
    gap = 100 * abs(capacities[0] - capacities[1]).max() / capacities[0][0]
    seconds = [result.summary["solve_seconds"] for result in (plain, jumped)]
    print(
        f"2000 cycles to {plain.summary['capacity_retention']:.1%}: {seconds[0]:.1f} s plain, "
        f"{seconds[1]:.2f} s jumping"
    )
    print(f"  {seconds[0] / seconds[1]:.1f} times faster, and never more than {gap:.3f} points of retention apart")


def memory(path):
    """The whole command, report included, with every cycle simulated and an SEI slow enough to last."""
    peaks = []
    for cycles in (1000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            case = case_of(path, cycles, False) | {"ageing": [SEI | {"exchange_current": 1e-7}]}
            (Path(folder) / "case.toml").write_text(tomli_w.dumps(case))
            peaks.append(usage_of(["run", "case.toml", "--quiet"], folder).ru_maxrss / 1024)
    print(
        f"Peak memory: {peaks[0]:.0f} MB at 1000 cycles and {peaks[1]:.0f} MB at 10,000 "
        f"({peaks[1] / peaks[0] - 1:+.1%})"
    )


if __name__ == "__main__":
    parts = {"memory": memory, "peer": against_peer, "jumping": jumping}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
