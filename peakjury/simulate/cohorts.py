"""The areas of a cohort that was measured over weeks: drift, batches, pooled QCs, and classes that truly differ."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError

_ANALYTES_PER_STANDARD = 10
_BIOLOGICAL_DEVIATION = 0.3
_INJECTION_DEVIATION = 0.15
_IN_BLANKS = 0.01
_MARKERS = 0.2
"""The share of the analytes that differ between the classes."""


@dataclass(frozen=True, eq=False)
class Cohort:
    """What ``simulate_cohort`` made."""

    areas: pd.DataFrame
    """``run, analyte, internal_standard, area``, with rows for the internal standards too."""
    samples: pd.DataFrame
    """The sample sheet: ``run, sample_type, order, batch, label, group``."""
    truth: pd.DataFrame
    """[run, analyte]: the amount in the vial, relative to the pooled QC's."""


def simulate_cohort(
    batches: int = 4,
    samples: int = 40,
    analytes: int = 20,
    *,
    qc_every: int = 5,
    fold_change: float = 1.5,
    drift: float = 0.25,
    batch_step: float = 0.25,
    noise: float = 0.05,
    confounding: float = 0.0,
    seed: int = 0,
) -> Cohort:
    """Return the areas, the sample sheet and the true amounts of a study of cases and controls.

    A batch is a blank, then samples between pooled QCs. An internal standard follows the injected volume, but not its
    analytes' own drift. Deviations are those of natural logarithms, so 0.05 is about 5%.

    Args:
        batches: How many batches there are.
        samples: The study samples in each batch.
        analytes: How many there are, beside one internal standard for every ten.
        qc_every: The study samples from one pooled QC to the next.
        fold_change: How many times higher the first fifth of the analytes are in cases.
        drift: The deviation of an analyte's response within a batch: a slope, a slow wave and an early decay.
        batch_step: The deviation of its response between batches.
        noise: The deviation of one area.
        confounding: From 0, for cases spread evenly, to 1, for all cases in the first half of the batches.
        seed: The same seed gives the same cohort.
    """
    if min(batches, samples, analytes, qc_every) < 1 or not 0 <= confounding <= 1 or not fold_change > 0:
        raise InputError("A cohort needs counts of 1 or more, a fold change above 0, and a confounding from 0 to 1.")
    rng = np.random.default_rng(seed)
    sheet = _sheet(batches, samples, qc_every, confounding, rng)
    kind = sheet["sample_type"].to_numpy()
    shape = len(sheet), analytes
    amount = (kind == "sample")[:, None] * rng.normal(0, _BIOLOGICAL_DEVIATION, shape)
    amount[sheet["label"] == "case", : max(round(_MARKERS * analytes), 1)] += np.log(fold_change)
    amount[kind == "blank"] = np.log(_IN_BLANKS)

    along = np.linspace(0, 1, len(sheet) // batches)[:, None]
    response = []
    for _ in range(batches):
        step, slope, wave, decay = rng.normal(size=(4, analytes))
        phase = 2 * np.pi * (along * rng.uniform(0.5, 1.5, analytes) + rng.random(analytes))
        within = slope * (2 * along - 1) + wave * np.sin(phase) / 2 + decay * np.exp(-5 * along)
        response.append(batch_step * step + drift * within)
    injected = rng.normal(0, _INJECTION_DEVIATION, (len(sheet), 1))
    standard = np.arange(analytes) // _ANALYTES_PER_STANDARD
    logs = np.hstack([amount + np.vstack(response), np.zeros((len(sheet), standard[-1] + 1))]) + injected
    logs += rng.normal(0, noise, logs.shape) + rng.uniform(10, 15, logs.shape[1])

    names = [f"lipid {at + 1}" for at in range(analytes)]
    standards = [f"standard {at + 1}" for at in range(standard[-1] + 1)]
    pairs = pd.DataFrame({"analyte": names + standards})
    pairs["internal_standard"] = [standards[at] for at in standard] + [""] * len(standards)
    areas = sheet[["run"]].merge(pairs, "cross").assign(area=np.exp(logs).round(1).ravel())
    return Cohort(areas, sheet, pd.DataFrame(np.exp(amount), sheet["run"], names))


def _sheet(batches: int, samples: int, qc_every: int, confounding: float, rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for batch in range(batches):
        cases = round(samples * (1 + confounding * np.sign(batches - 1 - 2 * batch)) / 2)
        rows += [("blank", batch, ""), ("pooled QC", batch, "")]
        for count, is_case in enumerate(rng.permutation(samples) < cases, 1):
            rows.append(("sample", batch, "case" if is_case else "control"))
            rows += [("pooled QC", batch, "")] * (count % qc_every == 0 or count == samples)
    kind, number, label = (pd.Series(column) for column in zip(*rows, strict=True))
    order = pd.Series(np.arange(len(rows)) + 1)
    return pd.DataFrame(
        {
            "run": kind.str.split().str[-1] + "_" + order.astype(str),
            "sample_type": kind,
            "order": order,
            "batch": "B" + (number + 1).astype(str),
            "label": label,
            "group": ("subject " + order.astype(str)).where(label != "", ""),
        }
    )
