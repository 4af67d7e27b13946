"""A resolved electrode on two ranks, and an image's stiffness.

python benchmarks/resolved_electrode.py discharge        20 particles at 1C
python benchmarks/resolved_electrode.py scaling          more unknowns, by refining and by more particles
python benchmarks/resolved_electrode.py stiffness IMAGE  of its central 128³ voxels, whose labels are 0, 85 and 170
"""

import json
import resource
import subprocess
import sys
import time

import femcell
from femcell.runtime import parallel

PACKING = {"shape": "packing", "radius": "5 um", "porosity": 0.35, "carbon_fraction": 0.05, "particles": 20}


def electrode(protocol, **geometry):
    case = {"study": "electrode", "protocol": [protocol], "geometry": PACKING | geometry, "material": {"base": "lmo"}}
    return case | {"physics": {"properties": ["tortuosity"]}}


def on_two_ranks(case):
    command = [parallel.launcher(), "-n", "2", sys.executable, __file__, "one", json.dumps(case)]
    return json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def one(text):
    start, found = time.perf_counter(), femcell.run(json.loads(text)).summary
    gigabytes = sum(parallel.gathered(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)) / 1e6
    if parallel.is_root():
        print(json.dumps(found | {"seconds": time.perf_counter() - start, "gigabytes": gigabytes}))


def described(found):
    return (
        f"{found['unknowns']:,} unknowns: {found['seconds']:.0f} s, {found['gigabytes']:.1f} GB, {found['time_steps']} "
        f"steps of {found['cycling_seconds'] / found['time_steps']:.2f} s, {found['iterations_per_solve']:.1f} "
        "iterations"
    )


def discharge():
    print(described(on_two_ranks(electrode("Discharge at 1C until 3.5 V"))))


def scaling():
    loose = {"solver": {"time_tolerance": 100}}  # A dozen steps, from the shortest to long ones.
    base, *larger = (
        on_two_ranks(electrode("Discharge at 1C for 5 min", **more) | loose)
        for more in ({}, {"refine": 2.3}, {"particles": 200})
    )
    print(described(base), flush=True)
    for found in larger:
        steps = [each["cycling_seconds"] / each["time_steps"] for each in (found, base)]
        print(described(found), f"\n  {found['unknowns'] / base['unknowns']:.1f} times the unknowns", end=", ")
        print(f"{steps[0] / steps[1]:.1f} times the time for a step")


def stiffness(file):
    geometry = {"image": file, "voxel_size": "0.39 um", "labels": {"pore": 0, "active": 85, "carbon": 170}}
    for side in (40, 128):
        crop = {"crop": [[128 - side // 2, 128 + side // 2]] * 3, "subvolumes": 1}
        found = on_two_ranks(
            {"study": "electrode", "geometry": geometry | crop, "physics": {"properties": ["stiffness"]}}
        )
        print(
            f"{side}³: {found['stiffness'] / 1e9:.2f} GPa in {found['seconds']:.0f} s and {found['gigabytes']:.1f} GB"
        )


if __name__ == "__main__":
    {"one": one, "discharge": discharge, "scaling": scaling, "stiffness": stiffness}[sys.argv[1]](*sys.argv[2:])
