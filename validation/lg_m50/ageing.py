"""The LG M50's two calibrations as cases: with empirical laws for lost material, and with closures in their place.

`python -m lg_m50.ageing empirical FOLDER`, in validation/, writes one for `femcell run`.
"""

import csv
import re
import sys
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

HERE = Path(__file__).resolve().parent
CASES, CHECKUPS = HERE.parents[1] / "cases", HERE / "checkups.csv"
FULL = ["Charge at 0.3C until 4.2 V", "Hold at 4.2 V until C/100"]
# By window: the cycle, and the cycles between check-ups.
CYCLING = {
    "0-30": (["Charge at 0.3C for 60 minutes", "Discharge at 1C until 2.5 V"], 257),
    "70-85": (["Charge at 0.3C until 85% SOC", "Discharge at 1C for 8.757 minutes"], 517),
    "85-100": ([*FULL, "Discharge at 1C for 8.757 minutes"], 517),
    "0-100": ([*FULL, "Discharge at 1C until 2.5 V"], 78),
}
STORED_FULL = ["Charge at 1.6 A until 4.2 V", "Hold at 4.2 V until 0.25 A"]
# For each key: where the search starts, and its bounds.
SHARED = {
    "ageing.0.diffusivity": (2e-22, 1e-23, 1e-20),
    "ageing.0.activation_energy": (30e3, 0.0, 100e3),
    "ageing.0.conductivity": (2e-6, 1e-7, 1e-4),
    "ageing.1.isolation_rate": (100.0, 3.0, 1000.0),
    "ageing.2.life": (1.5e4, 1e3, 1e6),
    "ageing.2.exponent": (2.6, 1.0, 4.5),
    "ageing.2.activation_energy": (-80e3, -200e3, 50e3),
    "ageing.2.lithium": (0.4, 0.0, 2.0),
}
OWN = {
    "empirical": {
        "ageing.3.life": (150.0, 10.0, 3000.0),
        "ageing.3.clamping": (1.4, 0.0, 4.0),
        "ageing.3.lithium": (1.2, 0.0, 2.0),
        "ageing.4.life": (1.2e4, 1e3, 1e6),
        "ageing.4.shape": (0.7, 0.3, 1.2),
        "ageing.4.lithium": (0.6, 0.0, 2.0),
    },
    "closures": {
        "ageing.3.loss": (6e-4, 1e-5, 1e-1),
        "ageing.4.regrown_thickness": (2.4e-9, 1e-10, 1e-7),
        "ageing.4.conductivity": (6e-6, 1e-6, 1e-2),
        "ageing.5.isolation": (0.2, 0.0, 1.0),
    },
}


def changes_of(condition: str) -> dict[str, Any]:
    """By its name in checkups.csv. Stored cells had a check-up every 42 days on average."""
    window, degrees = re.findall(r"[\d-]+", condition)
    if window in CYCLING:
        protocol, every = CYCLING[window]
        return {"temperature": f"{degrees} degC", "protocol": protocol, "checks.every": every}
    charge = {"0": [], "100": STORED_FULL}.get(window, [f"Charge at 1.6 A until {window}% SOC"])
    return {
        "temperature": f"{degrees} degC",
        "protocol": [*charge, "Rest for 42 days"],
        "checks.every": 1,
        "checks.protocol": [*STORED_FULL, "Discharge at 1.6 A until 2.5 V"],
    }


def conditions() -> list[str]:
    rows = csv.reader(line for line in CHECKUPS.read_text().splitlines() if not line.startswith("#"))
    return list(dict.fromkeys(row[0] for row in rows))[1:]


def model(kind: str) -> dict[str, Any]:
    case = tomllib.loads((CASES / "ageing-lg-m50.toml").read_text())
    if kind == "closures":
        case["cell"]["negative"] = {"homogenized": [str(HERE / "silicon.toml")]}
        case["cell"]["positive"] = {"homogenized": [str(HERE / "polycrystal.toml")]}
        case["ageing"][3:] = [
            {"mechanism": "swelling-isolation", "population": "silicon"},
            {"mechanism": "film-rupture", "population": "silicon"},
            {"mechanism": "grain-cracking"},
        ]
    return case


def calibration(kind: str) -> dict[str, Any]:
    case, parameters = model(kind), SHARED | OWN[kind]
    for key, (start, _, _) in parameters.items():
        _, index, name = key.split(".")
        case["ageing"][int(index)][name] = start
    data = [
        {"name": name, "file": str(CHECKUPS), "where": {"condition": name}, "set": changes_of(name)}
        for name in conditions()
    ]
    bounds = {key: list(ends) for key, (_, *ends) in parameters.items()}
    # Silicon's replicates scatter most.
    return case | {
        "calibrate": {
            "parameters": bounds,
            "data": data,
            "scatter": {"lam_silicon": 0.08},
            "leave_out": kind == "empirical",
        }
    }


if __name__ == "__main__":
    (Path(sys.argv[2]) / f"lg-m50-{sys.argv[1]}.toml").write_text(tomli_w.dumps(calibration(sys.argv[1])))
