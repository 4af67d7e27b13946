"""The electrodes' part of the validation page. Its runs take a quarter of an hour, so its tables are kept.

python validation/electrodes.py limits      where the P2D model stops being good enough
python validation/electrodes.py IMAGE       packings against TauFactor's electrode, whose labels are 0, 85 and 170
"""

import csv
import sys
from pathlib import Path

import femcell

RESULTS = Path(__file__).resolve().parent / "results"
RATES = (0.5, 2, 5)
THICKNESSES = {30: 20, 100: 66, 200: 132}  # in µm, with the particles that make it 24 µm wide
IMAGE_TEXT = """## Electrodes

Three pressed packings of 100 particles, against the tomogram of an NMC electrode that comes with TauFactor (Cooper
2016). They have its fractions, and nothing was fitted. Both have the assumed 0.01 S/m in the active material, and
100 S/m in the carbon, which is taken to be dense.
"""
LIMITS_TEXT = """**Packings are 24% less tortuous, and conduct three times better.** Their particles are smooth, and
their carbon sits at the necks, where it narrows few pores and soon percolates. For a real electrode, use its image.

The P2D model with a packing's closure is this far from the resolved electrode, as RMS over a
discharge to 3.5 V. In brackets is its error in capacity. The packing is of LMO of 5 µm ± 10% and 1 S/m, at a porosity
of 0.35, with 5% of half-porous carbon, at `refine = 0.6`.
"""
VERDICT = """So P2D is within 5 mV at C/2, and at 2C up to 100 µm. It is not at 5C, nor at 2C in 200 µm.
"""


def _write(name: str, rows: list[list[str]]) -> None:
    RESULTS.mkdir(exist_ok=True)
    with (RESULTS / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _table(name: str) -> str:
    head, *rows = csv.reader((RESULTS / f"{name}.csv").read_text("utf-8").splitlines())
    return "".join("| " + " | ".join(row) + " |\n" for row in (head, ["---"] * len(head), *rows))


def _error(microns: int, rate: float) -> str:
    geometry = {"shape": "packing", "radius": "5 um", "size_spread": 0.1, "porosity": 0.35, "carbon_fraction": 0.05}
    case = {
        "study": "electrode",
        "protocol": [f"Discharge at {rate}C until 3.5 V"],
        "geometry": geometry | {"thickness": f"{microns} um", "particles": THICKNESSES[microns], "refine": 0.6},
        "material": {"base": "lmo", "conductivity": 1.0},
        "carbon": {"porosity": 0.5},
        "physics": {"properties": ["tortuosity"]},
    }
    found = femcell.run(case).summary
    miss = found["p2d_capacity_fraction"] / found["capacity_fraction"] - 1
    print(microns, rate, found["status"], found["p2d_voltage_error"], miss, found["iterations_per_solve"], flush=True)
    return f"{1e3 * found['p2d_voltage_error']:.1f} mV ({miss:+.1%})"


def limits() -> None:
    rows = [[f"{microns} µm", *(_error(microns, rate) for rate in RATES)] for microns in THICKNESSES]
    _write("p2d-limits", [["thickness", *(f"{rate:g}C" for rate in RATES)], *rows])


def against_image(file: str) -> None:
    study = {"study": "electrode", "physics": {"properties": ["tortuosity", "conductivity", "isolation"]}}
    labels = {"pore": 0, "active": 85, "carbon": 170}
    real = femcell.run(study | {"geometry": {"image": file, "voxel_size": "0.39 um", "labels": labels}}).summary
    geometry = {key: real[key] for key in ("porosity", "carbon_fraction")} | {"shape": "packing", "particles": 100}
    ours = femcell.run(study | {"geometry": geometry | {"radius": "5 um"}}).summary
    rows = [["", "the image", "packings", "their scatter"]]
    for key in ("porosity", "carbon_fraction", "tortuosity", "conductivity", "isolated_fraction"):
        rows.append([f"`{key}`", f"{real[key]:.3g}", f"{ours[key]:.3g}", f"{ours[f'{key}_scatter']:.1g}"])
    _write("packing-and-image", rows)


def section() -> str:
    return "\n".join([IMAGE_TEXT, _table("packing-and-image"), LIMITS_TEXT, _table("p2d-limits"), VERDICT])


if __name__ == "__main__":
    limits() if sys.argv[1] == "limits" else against_image(sys.argv[1])
