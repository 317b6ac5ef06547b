"""Picking a study with a locked method, again and again as decisions come in."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.ensemble.chromatograms.picks_table import PickOptions
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.locked.method import LockedMethod
from peakjury.ensemble.locked.opinion import JUDGED, is_same_peak, judge
from peakjury.ensemble.locked.picks import leaders, locked_picks, rules_of
from peakjury.ensemble.model import Model


class LockedPicker(StudyPicker):
    """The method picks and integrates. The model judges, with its own baseline, and offers the other candidates."""

    def __init__(self, study: Study, model: Model, options: PickOptions, method: LockedMethod) -> None:
        super().__init__(study, model, replace(options, across_runs=False))
        self.method = method

    @cached_property
    def _leaders(self) -> np.ndarray:
        return leaders(self.study.keys, self.method)

    def related(self, groups: np.ndarray) -> np.ndarray:
        """Return also the groups whose windows move with any of those."""
        groups = super().related(groups)
        moving = np.setdiff1d(np.flatnonzero(np.isin(self._leaders, groups)), groups)
        return self.related(np.union1d(groups, moving)) if len(moving) else groups

    def needed_by(self, groups: np.ndarray) -> np.ndarray:
        """Return also the internal standards with which their windows move."""
        lacking = np.setdiff1d(self._leaders[groups], [-1, *groups])
        return self.needed_by(super().related(np.union1d(groups, lacking))) if len(lacking) else groups

    def _like(self, study: Study, options: PickOptions) -> "LockedPicker":
        return LockedPicker(study, self.model, options, self.method)

    def picks(self, decisions: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the picks table, indexed by group. Each decision holds for its own run alone."""
        options = self.options
        study, rules = rules_of(self.study, self.method, decisions)
        picks = locked_picks(study, rules)
        opinions = self._under(None, replace(options, per_trace=False))
        judged = judge(picks, opinions[opinions["rank"] == 1], rules, study.keys)
        table = locked_picks(study, rules, per_trace=True) if options.per_trace else picks
        table[JUDGED] = judged.loc[table.index]
        if options.candidates == 1:
            return table
        others = opinions[~is_same_peak(picks.loc[opinions.index], opinions)]
        others = others.assign(rank=others.groupby(level=0).cumcount() + 2, review="")
        return pd.concat([table, others[others["rank"] <= options.candidates]]).sort_index(kind="stable")
