"""One fit to the spectra of an M50LT from 20 to 80% SOC.

`python -m lg_m50.impedance FOLDER`, in validation/, writes it for `femcell run`.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import femcell
from femcell.case.load import changed

SPECTRA = np.loadtxt(Path(__file__).with_name("spectra.csv"), delimiter=",", skiprows=2)
# Its electrodes are thinner than the M50's.
CASE = {
    "study": "cell",
    "temperature": "25 degC",
    "protocol": ["Rest for 1 s"],
    "cell": {"parameters": "lg-m50", "negative": {"thickness": "82.8 um"}, "positive": {"thickness": "55.6 um"}},
}
GRAPHITE = "cell.negative.populations.graphite"
# For each key: where the search starts, and its bounds.
PARAMETERS = {
    "cell.series_resistance": (1.2e-3, 0.0, 2e-3),
    "cell.negative.rate_constant": (2e-10, 1e-11, 5e-9),
    "cell.positive.rate_constant": (2e-10, 1e-11, 5e-9),
    "cell.negative.double_layer_capacitance": (0.2, 0.01, 50.0),
    "cell.positive.double_layer_capacitance": (0.5, 0.01, 50.0),
    f"{GRAPHITE}.diffusivity": (1e-14, 1e-16, 1e-12),
    "cell.positive.diffusivity": (1e-14, 1e-15, 1e-12),
    "cell.electrolyte.conductivity": (1.0, 0.2, 20.0),
    "cell.electrolyte.diffusivity": (2e-10, 1e-11, 2e-9),
    "cell.electrolyte.thermodynamic_factor": (1.0, 0.1, 6.0),
    "cell.positive.max_concentration": (8e4, 5e4, 1.3e5),
    "cell.positive.min_stoichiometry": (0.27, 0.2, 0.35),
    "cell.positive.max_stoichiometry": (0.88, 0.75, 0.99),
    f"{GRAPHITE}.max_stoichiometry": (0.88, 0.7, 0.99),
    f"{GRAPHITE}.min_stoichiometry": (0.01, 0.0, 0.15),
}


def fit_case(folder: Path) -> dict[str, Any]:
    data = []
    for soc in np.unique(SPECTRA[:, 0]):
        header, file = "Frequency [Hz],Real [mOhm],Imaginary [mOhm]", folder / f"soc-{soc:g}.csv"
        np.savetxt(file, SPECTRA[SPECTRA[:, 0] == soc, 1:], "%g", ",", header=header, comments="")
        data.append({"file": str(file), "set": {"cell.initial_soc": float(soc) / 100}})
    bounds = {key: list(ends) for key, (_, *ends) in PARAMETERS.items()}
    start = changed(CASE, {key: value for key, (value, *_) in PARAMETERS.items()})
    return start | {"fit": {"parameters": bounds, "data": data}}


def misses(values: dict[str, float], spectra: np.ndarray = SPECTRA) -> np.ndarray:
    """Of each point, as a share of its size."""
    found = []
    for soc in np.unique(spectra[:, 0]):
        _, frequency, real, imaginary = spectra[spectra[:, 0] == soc].T
        ends = {"frequencies": [frequency.min(), frequency.max()], "points": 400}
        table = femcell.run(changed(CASE, values | {"cell.initial_soc": soc / 100, "impedance": ends})).tables[
            "impedance"
        ]
        ours = table["Real [Ohm]"] + 1j * table["Imaginary [Ohm]"]
        ours = np.interp(np.log(frequency), np.log(table["Frequency [Hz]"]), ours)
        found.append(np.abs(1e3 * ours / (real + 1j * imaginary) - 1))
    return np.concatenate(found)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    (folder / "lg-m50-impedance.toml").write_text(tomli_w.dumps(fit_case(folder)))
