"""The papers' conditions, as variations of the shipped cases."""

import numpy as np

from femcell.report.result import Result
from femcell.runtime.progress import Progress
from femcell.studies import execution
from femcell.studies.examples import CASES
from femcell.workflows import runner

CAPACITY = "Discharge capacity [A.h]"
CALIBRATED, COMPARED, MET, MISSED = "calibrated", "compared only", "predicted, met", "predicted, **missed**"


def run(case: str, *overrides: str) -> Result:
    path = CASES / f"{case}.toml"
    return execution.execute(runner.prepare(path, overrides), path, None, Progress(enabled=False))


def retention(result: Result) -> np.ndarray:
    """In percent, by cycle."""
    return 100 * result.cycles["Capacity retention"]


def lin_sei_share(result: Result) -> float:
    """The percentage of the cyclable lithium that the SEI holds at cycle 250."""
    cyclable = result.cycles["Equilibrium capacity [A.h]"][0] + result.cycles["Fade from lithium loss [A.h]"][0]
    return float(100 * result.cycles["Lithium lost to sei-decay [A.h]"][249] / cyclable)


def appiah_measured(celsius: int, cycle: np.ndarray) -> np.ndarray:
    """Appiah's fits to his measured retention, in percent."""
    if celsius == 25:
        return 103.3 - 3.676 * cycle**0.1801 - 0.02398 * cycle
    return 100.5 - 1.434 * cycle**0.7124 + 0.07247 * cycle


def appiah_shares(*overrides: str) -> np.ndarray:
    """The fade that SEI, CEI and manganese each cause alone, as percentages of their sum."""
    off = ("ageing.0.formation_rate=0", "ageing.1.formation_rate=0", "ageing.2.rate=0")
    fades = [100 - retention(run("ageing-appiah", *overrides, *off[:on], *off[on + 1 :]))[-1] for on in range(3)]
    return 100 * np.array(fades) / sum(fades)


def fu_deposit(low: int, high: int, rate: int, *overrides: str) -> float:
    """In µm, after 600 cycles."""
    result = run(
        "ageing-fu",
        f"cell.initial_soc={low / 100}",
        f"protocol.0=Charge at {rate}C until {high}% SOC or until 3.9 V",
        f"protocol.1=Hold at 3.9 V until {high}% SOC or until C/20",
        f"protocol.2=Discharge at 4C until {low}% SOC or until 3.0 V",
        *overrides,
    )
    assert result.summary["cycles_completed"] == 600, result.summary["reason"]
    return float(1e6 * result.cycles["Deposit thickness [m]"][-1])


def chen_storage(soc: int, celsius: int, *overrides: str) -> float:
    """The percentage of capacity lost in 300 days."""
    result = run("storage-chen", f"cell.initial_soc={soc / 100}", f"temperature={celsius} degC", *overrides)
    return float(100 * result.summary["lithium_lost_ah"] / 3.2)


def near(ours, theirs, share=0.0, points=0.0) -> bool:
    return bool((np.abs(np.subtract(ours, theirs)) <= share * np.abs(theirs) + points).all())


def predicted(met) -> str:
    return MET if met else MISSED


def listed(values, style, unit=""):
    return ", ".join(f"{value:{style}}" for value in values) + unit


def in_order(values):
    return bool((np.diff(values) > 0).all())


def silicon_measured(collector: str, cycle: np.ndarray) -> np.ndarray:
    """Appiah's fits to his silicon half cells' retention, in percent."""
    if collector == "bare":
        return 100 * (1.193 - 0.1659 * cycle**0.1973 - 0.0004228 * cycle)
    return 100 * (1.026 - 0.0299 * cycle**0.4861 + 0.0003641 * cycle)
