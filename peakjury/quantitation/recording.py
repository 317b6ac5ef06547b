"""A batch as an MLflow run, so that the dashboard shows an assay over time."""

import re
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from peakjury.quantitation.batch import Quantitation
from peakjury.quantitation.definitions import settings_used
from peakjury.quantitation.provenance import DATA_FILE
from peakjury.training.tracking import tracked

MOST_CHARTED = 100
"""Of more analytes, only the batch's medians become metrics; the table of curves holds the rest."""
_BY_ANALYTE = "by_analyte/"
_OF_ANALYTES = ("slope", "qc_cv", "qc_drift", "internal_standard_area")


def record_batch(found: Quantitation, name: str, assay: str | None, files: Sequence[Path]) -> None:
    """Log a batch's settings, figures and files in the experiment of its assay."""
    with tracked(name, experiment=f"assay {assay or assay_name(found.curves['analyte'])}") as run:
        run.data_set(name, f"{zlib.crc32(found.results['net_area'].to_numpy().tobytes()):08x}")
        run.params({name: value for name, value in settings_used(found).items() if not name.startswith(DATA_FILE)})
        metrics = batch_metrics(found)
        run.headline({name: metrics.pop(name) for name in list(metrics) if not name.startswith(_BY_ANALYTE)})
        run.metrics(metrics)
        run.table("curves", found.curves)
        for path in files:
            run.file(path)


def assay_name(analytes: pd.Series) -> str:
    """Return a name that is the same for all batches of the same analytes."""
    names = sorted(set(analytes))
    checksum = zlib.crc32("\n".join(names).encode(errors="replace"))
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more ({checksum:08x})"


def batch_metrics(found: Quantitation) -> dict[str, float]:
    """Return the figures to follow from batch to batch: medians over the analytes, then each analyte's own."""
    results = found.results
    samples = results[~results["sample_type"].isin(["blank", "double_blank"])]
    picked = samples[samples["net_area"] > 0]
    areas = samples.groupby("analyte")["internal_standard_area"]
    curves = found.curves.set_index("analyte").assign(internal_standard_area=areas.median())
    metrics = {
        **{name: curves[name].dropna().median() for name in _OF_ANALYTES},
        "internal_standard_cv": (100 * areas.std() / areas.mean()).dropna().median(),
        "standards_used": found.standards["used"].mean() if len(found.standards) else np.nan,
        "doubtful_picks": (picked["review"] != "").mean(),
        "analytes_passing": (curves["failed_checks"] + curves["problem"] == "").mean(),
    }
    curves = curves[list(_OF_ANALYTES)].groupby(level="analyte").median()  # of its batches, if each has a curve
    if len(curves) <= MOST_CHARTED:
        taken: set[str] = set()
        for analyte, row in curves.sort_index().iterrows():
            key = re.sub(r"[^A-Za-z0-9_-]", "_", str(analyte))[:200]  # what every store allows in a name
            while key.lower() in taken:
                key += "_"
            taken.add(key.lower())
            metrics |= {f"{_BY_ANALYTE}{key}/{name}": row[name] for name in _OF_ANALYTES}
    return metrics
