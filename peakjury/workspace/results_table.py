"""The table of all results, which is searched, filtered and sorted here, and sent a screenful at a time."""

from typing import Any

import numpy as np
import pandas as pd

from peakjury.report.review_picks import plain_rows
from peakjury.workspace.chromatograms import Chromatograms
from peakjury.workspace.messages import ResultsQuery
from peakjury.workspace.short_list import OF_BATCH
from peakjury.workspace.words import FACTS

PAGE_ROWS = 200
_SHOWN_ELSEWHERE = {"", "doubtful", *OF_BATCH}


def own_flags(flags: str) -> list[str]:
    """Return a result's flags without those of its whole batch, and without the one that only says it has a reason."""
    return [flag for flag in dict.fromkeys(flags.split(";")) if flag not in _SHOWN_ELSEWHERE]


def results_table(state: Chromatograms, query: ResultsQuery) -> dict[str, Any]:
    """Return the rows that the page asks for, and how many there are in all."""
    table = state.results()
    amounts = state.amounts
    designs = [amounts.design_for(name) for name in state.analyte_names]
    injection = state.injection[state.run]
    table["type"] = np.array([design.sample_type for design in designs])[state.analyte, injection]
    table["unit"] = np.array([design.unit for design in designs], object)[state.analyte]
    table["reason"] = state.reasons
    table["flags"] = table["flags"].map({text: ";".join(own_flags(text)) for text in table["flags"].unique()})

    kept = _passes(table, query.show) & ((table["type"] == query.type) | (not query.type))
    for word in query.search.casefold().split():
        in_run = np.array([word in name.casefold() for name in state.run_names])[state.run]
        kept &= in_run | np.array([word in name.casefold() for name in state.analyte_names])[state.analyte]
    table = table.iloc[np.lexsort((injection, state.analyte))]
    table = table[kept[table.index]]
    by_number = {"run": injection, "analyte": state.analyte}
    key = pd.Series(by_number[query.sort])[table.index] if query.sort in by_number else table[query.sort]
    order = key.mask(key == "").sort_values(ascending=not query.descending, kind="stable").index
    first = query.first if query.first < len(order) else 0
    rows = plain_rows(table.loc[order[first : first + PAGE_ROWS]])
    return {"table": rows, "count": len(order), "first": first, "step": PAGE_ROWS}


def _passes(table: pd.DataFrame, show: str) -> pd.Series:
    """``show`` is nothing for all, ``review``, ``failed``, or a flag."""
    if show in ("", "review"):
        return (table["reason"] != "") | (not show)

    def has_it(flags: list[str]) -> bool:
        return any(flag not in FACTS for flag in flags) if show == "failed" else show in flags

    return table["flags"].map({text: has_it(own_flags(text)) for text in table["flags"].unique()}).astype(bool)
