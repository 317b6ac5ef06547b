"""How each pipeline integrated a pick, as the pages hold it."""

from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import held_back
from peakjury.core.kind import Kind
from peakjury.core.parallel import Workers
from peakjury.ensemble.chromatograms.decisions import no_decisions
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.ensemble.chromatograms.picks_table import PickOptions
from peakjury.ensemble.inputs import recognise
from peakjury.ensemble.picking import ModelSource, model_for
from peakjury.report.inputs import GROUP, rows_in
from peakjury.report.review_picks import column

_FIRST_STAGE = "zoom"
"""Of every pipeline that integrates a chosen peak. Other rows hold boundaries that were given."""


def pick_again(
    best: pd.DataFrame, traces: pd.DataFrame, model: ModelSource, candidates: int
) -> tuple[pd.DataFrame | None, pd.DataFrame]:
    """Return so many candidates of each group of ``traces``, if any are wanted, and the table of ``explain``.

    The pipelines integrate the peaks of ``best``, also where the model would choose another. Their rows have an ``id``:
    the row of ``best``.
    """
    with held_back(), recognise(traces).study(Workers()) as study:
        picker = StudyPicker(study, model_for(Kind.CHROMATOGRAM, model), PickOptions(candidates=max(candidates, 1)))
        rows = rows_in(best, study.keys.frame(*GROUP))
        apex = column(best, "apex_s")[rows]
        placed = (study.keys["first_s"] <= apex) & (apex <= study.keys["last_s"])
        decisions = no_decisions(len(rows)).assign(labelled=True, present=placed, apex_s=np.where(placed, apex, np.nan))
        explained = picker.explain(decisions)
        return picker.picks() if candidates else None, explained.assign(id=rows[explained.index])


def integrated(explained: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of ``explain`` that a pipeline drew."""
    return explained[explained["pipeline"].str.startswith(_FIRST_STAGE) & (explained["start_s"] < explained["end_s"])]


def describe_integrations(explained: pd.DataFrame) -> dict[str, Any]:
    """Return the pipelines' names, and packed columns with a row for each result. ``explained`` has an ``id``."""
    results = integrated(explained)
    pipeline, names = pd.factorize(results["pipeline"])
    columns = {
        "id": results["id"].to_numpy(np.int32),
        "pipeline": pipeline.astype(np.uint16),
        **{name: column(results, f"{name}_s") for name in ("apex", "start", "end")},
        **{name: column(results, name).astype(np.float32) for name in ("area", "predicted")},
    }
    return {"pipelines": names.tolist(), "columns": columns}
