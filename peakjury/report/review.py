"""The review page: see the doubtful picks, correct them, and export annotations to train on."""

from pathlib import Path

import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath, check_writable
from peakjury.core.kind import Kind
from peakjury.ensemble.chromatograms.questions import with_review
from peakjury.ensemble.model import ModelSource, load_model
from peakjury.ensemble.picking import model_for
from peakjury.formats.chromatograms.results import with_failed_checks
from peakjury.formats.context import obeys_options
from peakjury.formats.data import Data
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables.table import Source
from peakjury.report.inputs import load
from peakjury.report.page import write_page
from peakjury.report.review_chromatograms import chromatogram_page
from peakjury.report.review_peak_lists import ASSETS, peak_list_page

_OF_CHROMATOGRAMS = (
    "review.html review.css words.js unpacking.js picks.js decisions.js download.js chart.js gestures.js groups.js "
    "matrix.js chromatogram.js chromatogram-view.js queue.js overview.js review.js start.js bridge.js review/main.js"
)


@obeys_options
def review(
    data: Data,
    picks: Source,
    out: StrPath,
    annotations: Source | None = None,
    limit: int = 2000,
    *,
    min_confidence: float = 0.0,
    model: ModelSource = None,
    options: ReadOptions | None = None,
    title: str | None = None,
    results: Source | None = None,
) -> Path:
    """Write one HTML page, which works offline, for checking and correcting picks. Return its path.

    Args:
        data: What was picked: files or folders, a table of traces, or spectra or maps.
        picks: A file or table of picks. Only the groups or measurements that it names are shown.
        out: The page to write.
        annotations: Earlier annotations. They are shown, and exported with the new ones.
        limit: The most groups, spectra or maps whose signals the page holds. Raising it makes the page larger.
        min_confidence: Less confident groups, or peaks of spectra and maps, are not put up for review.
        model: The model that picked; by default the bundled one. It gives the candidates that ``picks`` lacks, and
            for chromatograms each pipeline's boundaries.
        options: How chromatograms are read, as when they were picked.
        title: Names the page. By default it is the name of the file of picks.
        results: What ``quantify`` wrote, or its table of results. Groups that failed a check come first.
    """
    if check_writable(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A browser will not open {out} as a page. End the name with .html.")
    if limit < 1:
        raise InputError(f"--limit is {limit}. Give 1 or more.")
    model = None if model is None else load_model(model)
    source, table = load(data, picks, options)
    if "confidence" in table and (table["confidence"] < min_confidence).all():
        raise InputError(f"No pick has a confidence of {min_confidence:g} or more. Lower --min-confidence.")
    if results is not None and source.kind != Kind.CHROMATOGRAM:
        raise InputError(f"Results are of chromatograms, and the data hold a {source.kind}. Leave out --results.")
    if source.kind == Kind.CHROMATOGRAM:
        table = with_review(table)
        table = table if results is None else with_failed_checks(table, results)
        page = chromatogram_page(source, table, annotations, limit, min_confidence, model)
        assets = _OF_CHROMATOGRAMS.split()
    else:
        page = peak_list_page(source, table, annotations, limit, min_confidence, model_for(source.kind, model))
        assets = [*ASSETS, "download.js", "peaks/offline.js"]
    title = title or ("" if isinstance(picks, pd.DataFrame) else Path(picks).name)
    return write_page(out, f"Review: {title or 'picks'}", assets, page | {"title": title})
