"""The list on the page: a row for each cause, however many runs share it; and the checks that a whole batch fails."""

from collections import defaultdict
from typing import Any

import numpy as np

from peakjury.ensemble.metamodel.review import ENDS_EARLY
from peakjury.workspace.amounts import Amounts
from peakjury.workspace.chromatograms import Chromatograms

OF_BATCH = ("standards_passing", "levels", "qcs_passing", "qcs_in_range", "no_curve", "no_range")
"""The flags that say something of an analyte's whole batch, and so would stand on each of its results."""
_MANY = 5
"""From so many analytes, a run that ends early has one row."""
_SHARING = 0.1
"""A row's urgency falls by this power of the number of its runs: what many runs share is seldom a mishap."""


def short_list(state: Chromatograms) -> list[dict[str, Any]]:
    """Return the rows, the most urgent first. Each has a ``reason``, and the ``ids`` of its items.

    It is of one ``analyte`` and its ``runs``, both as numbers. A run that ends early has one row for all its analytes,
    which shows the first that is left.
    """
    items = np.flatnonzero(state.urgency > 0)
    items = items[np.lexsort((-state.picks["snr"][items], -state.urgency[items]))]
    causes: dict[tuple[str, bool, int], list[int]] = defaultdict(list)
    ending_early = state.run[items[state.reasons[items] == ENDS_EARLY]]
    cut_short = np.bincount(ending_early, minlength=len(state.run_names)) >= _MANY
    for item, reason in zip(items.tolist(), state.reasons[items], strict=True):
        of_run = bool(reason == ENDS_EARLY and cut_short[state.run[item]])
        causes[reason, of_run, state.run[item] if of_run else state.analyte[item]].append(item)
    rows = []
    for (reason, of_run, _), ids in sorted(
        causes.items(), key=lambda row: -state.urgency[row[1][0]] / len(row[1]) ** _SHARING
    ):
        own = ids[:1] if of_run else ids
        row = {"reason": reason, "analyte": state.analyte[ids[0]], "ids": own, "runs": state.run[own].tolist()}
        rows.append(row | {"count": len(ids)})
    return rows


def batch_failures(amounts: Amounts) -> dict[str, list[str]]:
    """Return, by flag of ``OF_BATCH``, the analytes that have it."""
    failures = defaultdict(list)
    for analyte, outcome in amounts.outcomes.items():
        failed = outcome.curve["failed_checks"].split(";") + ["no_curve"] * bool(outcome.curve["problem"])
        for flag in filter(OF_BATCH.__contains__, failed):
            failures[flag].append(analyte)
    return failures
