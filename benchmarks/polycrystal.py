"""What a cracking polycrystal costs beside one whose boundaries hold, and what its cracks depend on.

    mpiexec -n 2 python benchmarks/polycrystal.py cycle|ball [alone]
    python benchmarks/polycrystal.py dependence

`alone` leaves out the baseline. Memory is the sum of the ranks' peaks.
"""

import resource
import sys
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor

import femcell
from femcell.runtime import parallel
from femcell.studies.examples import CASES

RESULTS = ("cracked_boundary_share", "wetted_area_ratio", "detached_fraction", "crack_onset_voltage")
FIRST_CHARGE = {"protocol": ["Charge at 1C until 4.2 V"]}
BALL = FIRST_CHARGE | {"geometry.dimension": "3d", "geometry.radius": "1.4 um"}
DISC = FIRST_CHARGE | {"geometry.grains": 44, "geometry.radius": "2 um"}
VARIED = {
    "geometry.refine": (2, 0.5),
    "solver.time_tolerance": (0.25,),
    "fracture.viscosity": (0, 1, 10),
    "fracture.penalty": (20, 200),
    "geometry.seed": range(5),
}


def case_with(changes, *without):
    data = tomllib.loads((CASES / "polycrystal.toml").read_text()) | {"physics": {"stress": "one-way"}}
    return femcell.Case({key: data[key] for key in data if key not in ("homogenize", *without)}).replace(changes)


def line(changes, *without):
    start, found = time.perf_counter(), case_with(changes, *without).run().summary
    results = ", ".join(f"{key} {found[key]:.3f}" for key in RESULTS if found.get(key) is not None)
    return (
        f"{found['status']}, {time.perf_counter() - start:.0f} s, {found['unknowns']:,} unknowns, "
        f"{found['time_steps']} steps, balance {found['lithium_balance_error']:.0e}; {results}"
    )


def speed(changes):
    from mpi4py import MPI

    for name, without in [("cracking", ()), ("whole", ("fracture",))][: 1 if "alone" in sys.argv else 2]:
        text = line(changes, *without)
        memory = MPI.COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2)
        if parallel.is_root():
            print(f"{name}: {text}; {memory:.1f} GB so far", flush=True)


def dependence():
    changes = [{key: value} for key, values in VARIED.items() for value in values]
    with ProcessPoolExecutor(2) as pool:
        for one, text in zip(changes, pool.map(line, [DISC | one for one in changes]), strict=True):
            print(one, text, flush=True)


if __name__ == "__main__":
    {"cycle": lambda: speed({}), "ball": lambda: speed(BALL), "dependence": dependence}[sys.argv[1]]()
