"""The table of a study's locked picks, before the model has given its opinion of them."""

import numpy as np
import pandas as pd

from peakjury.core.columns import Columns
from peakjury.core.signals.groups import Groups
from peakjury.ensemble.chromatograms.decisions import TIMES, is_absent, no_decisions
from peakjury.ensemble.chromatograms.flags import flag
from peakjury.ensemble.chromatograms.picks_table import PickOptions, measure, tabulate
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.locked.integration import Located, at_locked_widths, peak_times
from peakjury.ensemble.locked.method import LockedMethod

REASONS = (
    "the largest peak in the locked window",
    "the peak nearest to the locked time",
    "no peak in the locked window",
    "your decision",
)
_LARGEST, _NEAREST, _NONE, _DECIDED = range(len(REASONS))
_SAME_BOUNDARY = 0.01
"""In scans: drawn boundaries that are this near to the method's are the method's, as when a pick is accepted."""


def rules_of(study: Study, method: LockedMethod, decisions: pd.DataFrame | None = None) -> tuple[Study, Columns]:
    """Return the study at the locked widths, and each group's rules, with its window moved as the method says."""
    keys = study.keys
    decisions = no_decisions(len(study)) if decisions is None else decisions
    rules = method.rules(keys["analyte"])
    rules = rules.assign(
        centre_s=rules["expected_rt_s"],
        absent=is_absent(decisions),
        **{name: decisions[name].to_numpy(float) for name in TIMES},
    )
    study = at_locked_widths(study, rules)
    leader = leaders(keys, method)
    if not len(standards := np.unique(leader[leader >= 0])):
        return study, rules
    own = rules.take(standards)
    shift = np.full(len(study) + 1, np.nan)
    times = study.take(standards).map(peak_times, lambda rows: (own.take(rows),))
    shift[standards] = np.concatenate(times) - own["expected_rt_s"]
    moved = shift[leader] * method.analytes["moves_by"].reindex(keys["analyte"]).to_numpy()
    return study, rules.assign(centre_s=rules["expected_rt_s"] + np.nan_to_num(moved))


def leaders(keys: Columns, method: LockedMethod) -> np.ndarray:
    """Return for each group that of the internal standard with which its window moves, or -1."""
    named = method.analytes["moves_with"].reindex(keys["analyte"]).to_numpy(object)
    groups = pd.MultiIndex.from_arrays([keys["run_code"], keys["analyte"]])
    return groups.get_indexer(pd.MultiIndex.from_arrays([keys["run_code"], named]))


def locked_picks(study: Study, rules: Columns, per_trace: bool = False) -> pd.DataFrame:
    """Return the picks table, indexed by group, given what ``rules_of`` returns. No pick is judged yet."""
    options = PickOptions(across_runs=False, per_trace=per_trace)
    number, pipelines = pd.factorize(rules["pipeline"])
    rules = rules.assign(number=number)
    parts = study.map(_pick_batch, lambda rows: (rules.take(rows), len(pipelines), options), "Integrating")
    return tabulate(study, parts, [*map(str, pipelines), "manual"], REASONS, options)


def _pick_batch(groups: Groups, rules: Columns, manual: int, options: PickOptions) -> dict[str, np.ndarray]:
    """Return a batch's columns. ``manual`` is the number of the pipeline that stands for the analyst."""
    traces = groups.traces
    every = np.arange(len(groups))
    located = Located.of(groups, rules, peak_times(groups, rules))
    points = located.points(rules["pipeline"], rules["before_apex_s"], rules["after_apex_s"], rules["baseline"])
    given = traces.points_within(every, np.column_stack([rules["start_s"], rules["end_s"]])).T
    by_hand = np.isfinite(given[0])
    drawn = np.abs(given - points[1:]).max(axis=0) > _SAME_BOUNDARY
    points[1:, drawn] = given[:, drawn]
    decided = by_hand | np.isfinite(rules["apex_s"]) | rules["absent"]
    more = {
        "pipeline": np.where(by_hand | rules["absent"], manual, rules["number"]),
        "reason": np.select([decided, ~located.found, rules["nearest"]], [_DECIDED, _NONE, _NEAREST], _LARGEST),
        "flags": np.select([decided, ~located.found], [flag("manual"), flag("inferred")]),
        "absent": rules["absent"],
        "drawn": drawn,
        "final": np.ones(len(groups), bool),
        "baseline": rules["baseline"],
    }
    return measure(groups, np.arange(len(groups) + 1), points, more, None, options, located.seen)
