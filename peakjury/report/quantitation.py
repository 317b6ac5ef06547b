"""The report of a quantified batch: each curve, its residuals, and the QCs and internal standard in run order."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from peakjury.core.files import StrPath
from peakjury.report.page import write_page
from peakjury.report.review_picks import plain_rows

_ASSETS = (
    "quantitation.html",
    "quantitation.css",
    "scatter.css",
    "words.js",
    "scatter.js",
    "quantitation-plots.js",
    "quantitation.js",
)
_NUMBERS = ("net_area", "response", "nominal", "concentration", "dilution_factor", "internal_standard_area")
_WORDS = ("sample_type", "flags", "level")


def quantitation_page(
    out: StrPath, title: str, tables: Mapping[str, pd.DataFrame], about: Mapping[str, object]
) -> Path:
    """Write one HTML page that works offline, and return its path.

    ``tables`` are those of a ``Quantitation``, by name. ``about`` has its ``notice``, ``warnings``, ``notes``,
    ``settings`` and ``limits``, the meanings of ``figures`` and ``flags``, and the plain ``flagWords``.
    """
    results = tables["results"]
    standards = tables["standards"]
    batch = ["batch"] if "batch" in results else []
    coded = {name: pd.factorize(results[name]) for name in (*_WORDS, *batch)}
    dropped = standards.loc[~standards["used"].astype(bool), ["analyte", "run", "nominal", "reason", *batch]]
    # A batch without standards shows those of the others, as its own curve reads them.
    of_others = standards["batch"] != standards["run"].map(results.groupby("run")["batch"].first()) if batch else False
    borrowed = standards.loc[pd.Series(of_others, standards.index, bool), ["analyte", "run", "concentration", *batch]]
    data = {
        **about,
        "title": title,
        "runs": results["run"].unique().tolist(),
        "numbers": {name: results[name].to_numpy(np.float32) for name in _NUMBERS},
        "words": {name: [codes.astype(np.int32), words.tolist()] for name, (codes, words) in coded.items()},
        "curves": plain_rows(tables["curves"]),
        "dropped": plain_rows(dropped),
        "borrowed": plain_rows(borrowed),
        "qcs": plain_rows(tables["qcs"]),
        "checks": plain_rows(tables["checks"]),
    }
    return write_page(out, f"Results: {title}", _ASSETS, data)
