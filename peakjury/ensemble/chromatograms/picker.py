"""Picking a study with any model, again and again as decisions come in."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from peakjury.ensemble.chromatograms.by_pipeline import pick_by_pipeline
from peakjury.ensemble.chromatograms.by_ranker import RankedStudy
from peakjury.ensemble.chromatograms.decisions import is_placed, no_decisions, only
from peakjury.ensemble.chromatograms.picks_table import PickOptions, add_q_values
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.model import Model, as_ranker

_TABLES_KEPT = 6


class StudyPicker:
    """A study and a model. What does not depend on decisions is done once."""

    def __init__(self, study: Study, model: Model, options: PickOptions) -> None:
        self.study = study
        self.model = model
        self.options = options
        self._tables: dict[tuple[str, bytes], pd.DataFrame] | None = None
        """A part's latest tables. A decision for one run leaves the others as one of these has them."""

    @cached_property
    def ranked(self) -> RankedStudy:
        """The study's candidates. For a model that leaves each group to one pipeline, those pipelines propose them."""
        ranked = RankedStudy.of(self.study, as_ranker(self.model), self.options)
        ranked.warn_of_memory()
        return ranked

    def related(self, groups: np.ndarray) -> np.ndarray:
        """Return, in order, all groups whose picks a decision on ``groups`` can change.

        They are the groups of the same molecules, and of the molecules that share a trace with them.
        """
        kin = self.ranked.fit.kin
        return np.flatnonzero(np.isin(kin, kin[groups]))

    def needed_by(self, groups: np.ndarray) -> np.ndarray:
        """Return what ``related`` gave, with any other groups that their picks depend on."""
        return groups

    def part(self, groups: np.ndarray) -> "StudyPicker":
        """Return the picker of just these groups, which must come from ``needed_by``, and are numbered anew from 0.

        Its picks are those of the whole study, but for the q-values.
        """
        ranked = self.ranked.take(groups)
        study = ranked.listing.study if self.model.method == "ranker" else self.study.take(groups)
        part = self._like(study, self.options)
        part.ranked = ranked
        part._tables = {}
        return part

    def asking(self, *, candidates: int = 1, per_trace: bool = False) -> "StudyPicker":
        """Return a picker that gives other rows, without finding the candidates again."""
        picker = self._like(self.study, replace(self.options, candidates=candidates, per_trace=per_trace))
        picker.ranked = replace(self.ranked, options=picker.options)
        picker._tables = self._tables
        return picker

    def _like(self, study: Study, options: PickOptions) -> "StudyPicker":
        return StudyPicker(study, self.model, options)

    def picks(self, decisions: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the picks table, indexed by group. ``decisions`` is as ``lay_decisions`` returns it."""
        return self._table(decisions, self.options)

    def explain(self, decisions: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return, indexed by group, a row for each pipeline that integrated a first pick."""
        return self._table(decisions, replace(self.options, candidates=1, explain=True))

    def _table(self, decisions: pd.DataFrame | None, options: PickOptions) -> pd.DataFrame:
        """Return the table. A decision for one run alone reaches only its partners and the analytes on its traces."""
        table = self._under(decisions, options)
        if decisions is None or not decisions["alone"].any():
            return table
        keys = self.ranked.fit.retention.keys
        alone = decisions["alone"].to_numpy()
        shared = keys["trace_set"][alone]
        reached = np.isin(keys["partner_code"], keys["partner_code"][alone])
        reached |= np.isin(keys["trace_set"], shared[shared >= 0])
        return self._joined(self._under(only(decisions, ~alone), options), table, reached)

    def _joined(self, table: pd.DataFrame, other: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
        """Return the rows of ``other`` for the groups that the mask marks, and those of ``table`` for the rest."""
        table = pd.concat([table[~groups[table.index]], other[groups[other.index]]]).sort_index(kind="stable")
        return add_q_values(table, self.study.keys["decoy"]) if "rank" in table else table

    def _under(self, decisions: pd.DataFrame | None, options: PickOptions) -> pd.DataFrame:
        if self._tables is None:
            return self._picked_under(decisions, options)
        key = repr(options), b"" if decisions is None else decisions.sort_index(axis=1).to_numpy(float).tobytes()
        self._tables[key] = self._tables.pop(key) if key in self._tables else self._picked_under(decisions, options)
        if len(self._tables) > _TABLES_KEPT:
            del self._tables[next(iter(self._tables))]
        return self._tables[key].copy()

    def _picked_under(self, decisions: pd.DataFrame | None, options: PickOptions) -> pd.DataFrame:
        if self.model.method == "ranker":
            return replace(self.ranked, options=options).picks(decisions)
        table = pick_by_pipeline(self.study, self.model, options)
        keys = self.study.keys
        if decisions is None and np.isnan(keys["rt_window_s"]).all():
            return table
        # One pipeline knows neither other runs nor the method, so the ranker takes over where those bind.
        decisions = no_decisions(len(keys)) if decisions is None else decisions
        molecule = keys["molecule_code"]
        bound = decisions["labelled"].to_numpy() | np.isin(molecule, molecule[is_placed(decisions)])
        first = table[table["chosen" if options.explain else "rank"] == 1]
        off = np.abs(first["apex_s"].to_numpy() - self.ranked.fit.retention.method_time[first.index])
        bound[first.index[off > keys["rt_window_s"][first.index] / 2]] = True
        return self._joined(table, replace(self.ranked, options=options).picks(decisions), bound)
