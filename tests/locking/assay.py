"""A small assay of known concentrations, with the troubles that a locked method must cope with."""

import numpy as np
import pandas as pd
from scipy.stats import exponnorm, norm

LEVELS = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0)
TIMES = {"plain": 100.0, "first isomer": 200.0, "second isomer": 214.0, "rider": 345.0, "standard": 250.0}
UNIT_AREA = 100.0
SIGMA_S = 2.0
KEY = ["run", "analyte"]


def run(name, amount, shift_s=0.0, seed=0, spiked=1.0, noise=0.3):
    """Return one run's traces. Every peak is late by ``shift_s``. The rider is on the tail of a fixed, large peak."""
    rng = np.random.default_rng(seed)
    rows = []
    for analyte, at in TIMES.items():
        time = at + np.arange(-70, 70, 0.5)
        peaks = [
            each for other, each in TIMES.items() if other == analyte or ("isomer" in other and "isomer" in analyte)
        ]
        size = UNIT_AREA * (20 * spiked if analyte == "standard" else amount)
        signal = sum(size * norm.pdf(time - shift_s, each, SIGMA_S) for each in peaks)
        if analyte == "rider":
            signal += 1e4 * exponnorm.pdf(time - shift_s, 6, at - 40, 3)
        for number, share in enumerate((1.0, 0.4)):
            product = 100.0 + 10 * number
            precursor = 400.0 if "isomer" in analyte else 100 + at
            intensity = share * signal + rng.normal(20, noise, len(time))
            rows.append((name, analyte, f"{product:.4f}", time, intensity, at, precursor, product))
    columns = [*KEY, "trace", "time_s", "intensity", "expected_rt_s", "precursor_mz", "product_mz"]
    return pd.DataFrame(rows, columns=columns)


def batch():
    """Return the traces and the sheet of seven standards, three QCs and a blank."""
    rows = [(f"cal{number}", "standard", level) for number, level in enumerate(LEVELS)]
    rows += [*((f"qc{number}", "qc", 8.0) for number in range(3)), ("blank", "blank", 0.0)]
    sheet = pd.DataFrame(rows, columns=["run", "sample_type", "concentration"]).assign(internal_standard="standard")
    shifts = np.random.default_rng(0).normal(0, 1.5, len(rows))
    runs = [run(name, amount, shifts[at], at) for at, (name, _, amount) in enumerate(rows)]
    return pd.concat(runs, ignore_index=True), sheet
