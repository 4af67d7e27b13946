"""One axisymmetric reference charge, beside the same charge on a mesh and with steps half the size."""

import tomllib

import femcell
from femcell.studies.examples import CASES

case = tomllib.loads((CASES / "cracked-particle.toml").read_text())
del case["homogenize"]
default = min((femcell.run(case).summary for _ in range(3)), key=lambda summary: summary["solve_seconds"])
fine = femcell.run(case | {"geometry": case["geometry"] | {"refine": 2}, "solver": {"time_tolerance": 1 / 8}}).summary
for name, summary in (("default", default), ("refined", fine)):
    print(f"{name}: {summary['unknowns']:,} unknowns, {summary['time_steps']} steps, {summary['solve_seconds']:.1f} s")
print(f"  capacities are {abs(default['capacity_fraction'] / fine['capacity_fraction'] - 1):.3%} apart")
