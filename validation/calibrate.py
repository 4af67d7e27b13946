"""Derive again every value that the ageing cases and defaults call calibrated. Each uses one condition."""

import numpy as np
from runs import (
    chen_storage,
    fu_deposit,
    lin_sei_share,
    retention,
    run,
    silicon_measured,
)
from scipy.optimize import brentq, least_squares

from femcell.constants import GAS_CONSTANT


def root(misfit, low, high):
    return float(np.exp(brentq(lambda logarithm: misfit(np.exp(logarithm)), np.log(low), np.log(high), xtol=5e-3)))


def lin():
    def sei(rate):
        return lin_sei_share(run("ageing-lin", "cycles=250", f"ageing.0.rate_constant={rate}")) - 7

    rate = root(sei, 1e-11, 1e-10)

    def solid(hydrolysis):
        result = run("ageing-lin", f"ageing.0.rate_constant={rate}", f"ageing.2.hydrolysis_rate={hydrolysis}")
        return result.cycles["Cathode solid fraction"][-1] - 0.279

    return {"sei-decay rate_constant": rate, "hydrolysis_rate": root(solid, 1e-13, 2e-12)}


def appiah():
    """From his cathode's diffusivity after 400 cycles, which the law ties to the material lost."""
    rates = {}
    for celsius, diffusivity in ((25, 5.36e-15), (60, 2.43e-15)):
        seconds = run("ageing-appiah", f"temperature={celsius} degC").summary["end_time"]
        rates[celsius + 273.15] = (1 - diffusivity / 3.98e-14) ** (1 / 0.045) / seconds
    (cold, slow), (hot, fast) = rates.items()
    return {"mn-linear rate": slow, "activation_energy": GAS_CONSTANT * np.log(fast / slow) / (1 / cold - 1 / hot)}


def fu():
    volume = 7560e-6
    for _ in range(3):  # The deposit is all but proportional to its molar volume.
        volume *= 56.7 / fu_deposit(25, 90, 4, f"ageing.2.molar_volume={volume}")
    return {"deposit-layer molar_volume": volume}


def chen():
    return {"sei-tunnelling prefactor": root(lambda p: chen_storage(50, 25, f"ageing.0.prefactor={p}") - 8, 0.002, 0.2)}


def silicon():
    """On the bare collector alone."""

    def misfit(logarithms):
        loss, isolation, work = np.exp(logarithms)
        overrides = [f"ageing.0.loss_coefficient={loss}", f"ageing.1.isolation_rate={isolation}"]
        kept = retention(run("silicon-bare", *overrides, f"ageing.0.work={work}", f"ageing.1.work={work}"))
        return (np.pad(kept, (0, 500 - len(kept))) - silicon_measured("bare", np.arange(1, 501)))[4::10]

    start = np.array([5e16, 0.025, 0.5])
    fit = least_squares(lambda step: misfit(np.log(start) + step - 1), np.ones(3), diff_step=0.02, ftol=1e-3)
    print(f"silicon: {np.sqrt(np.mean(fit.fun**2)):.1f} points RMS")
    return dict(zip(("loss_coefficient", "isolation_rate", "work"), start * np.exp(fit.x - 1), strict=True))


if __name__ == "__main__":
    import sys

    calibrations = {"lin": lin, "appiah": appiah, "fu": fu, "chen": chen, "silicon": silicon}
    for name in sys.argv[1:] or calibrations:
        for key, value in calibrations[name]().items():
            print(f"{name}: {key} = {value:.3g}", flush=True)
