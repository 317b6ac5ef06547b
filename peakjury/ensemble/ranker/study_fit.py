"""What a whole study shows, whatever the analyst decides, and what the decisions then make of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from peakjury.core.columns import Columns
from peakjury.core.numerics.stats import weighted_medians
from peakjury.ensemble.chromatograms.decisions import partner_codes
from peakjury.ensemble.ranker.assay_memory import Memory, Recall, memorise
from peakjury.ensemble.ranker.following import Decided
from peakjury.ensemble.ranker.retention import ANCHOR, DECISION, RetentionModel
from peakjury.ensemble.ranker.shared_traces import trace_sets
from peakjury.ensemble.ranker.shortlist import Shortlist

_THERE = 0.8
"""In widths: a peak that is nearer to a taught time confirms it."""


@dataclass(frozen=True, eq=False)
class StudyFit:
    """Given this, the picks of a molecule depend only on its own groups and on those that share their traces."""

    retention: RetentionModel
    """Its keys gain ``trace_set``, ``partner_code``, the number of ``timed_molecules``, and ``level``: the logarithm of
    the height of the run's usual peak."""
    recall: Recall

    @classmethod
    def of(cls, keys: Columns, shortlist: Shortlist, memory: Memory | None, across_runs: bool = True) -> Self:
        """Return the fit, whose retention model is the method's. Only ``across_runs`` are other runs evidence."""
        run = keys["run_code"]
        best, confidence = shortlist.favourites()
        found = best >= 0
        level = weighted_medians(run[found], shortlist.log_height[best[found]], confidence[found] + 0.01, run.max() + 1)
        assay = keys["assay_code"]
        timed = np.flatnonzero(np.isfinite(keys["expected_rt_s"]))
        timed = timed[np.unique(keys["molecule_code"][timed], return_index=True)[1]]
        keys = keys.assign(
            analyte_code=keys["analyte_code"] if across_runs else np.lexsort((keys["analyte_code"], run)).argsort(),
            trace_set=trace_sets(keys, shortlist),
            partner_code=partner_codes(keys),
            timed_molecules=np.bincount(assay[timed], minlength=assay.max() + 1).astype(np.int32)[assay],
            level=np.nan_to_num(level.astype(np.float32))[run],
        )
        recall = Recall.of(memory, keys).held_to_method(keys, shortlist)
        peaks = replace(shortlist, score=shortlist.score - recall.unlikeness(keys, shortlist))
        retention = RetentionModel.fit(keys, peaks, recall.of_entry("time"))
        if "fixed_width" in keys:  # the first release aligned runs only to about a width, and its networks expect that
            retention = replace(retention, run_scatter=np.maximum(retention.run_scatter, keys["width_s"]))
        return cls(retention, recall.without(~recall.of_entry("taught", False)))

    def take(self, groups: np.ndarray) -> Self:
        """Return the fit for the given groups."""
        return type(self)(self.retention.take(groups), self.recall.take(groups))

    @cached_property
    def kin(self) -> np.ndarray:
        """Codes that are equal for the groups whose picks depend on each other: those of one molecule, and of the
        molecules that share a trace with it.
        """
        from scipy.sparse import coo_array, csgraph

        keys = self.retention.keys
        molecule = keys["molecule_code"]
        sharing = np.flatnonzero(keys["trace_set"] >= 0)
        _, first, trace_set = np.unique(keys["trace_set"][sharing], return_index=True, return_inverse=True)
        links = molecule[sharing], molecule[sharing[first]][trace_set]
        graph = coo_array((np.ones(len(sharing)), links), [molecule.max() + 1] * 2)
        return csgraph.connected_components(graph, directed=False)[1][molecule]

    def taught(self, shortlist: Shortlist, decided: Decided) -> tuple[Self, np.ndarray]:
        """Return the fit with the times that the memory and the decisions teach, and each group's time that is left
        out as unconfirmed, or NaN.

        Such a time was taught on no credible peak, and no run of the molecule has one there, while one has a sure peak
        elsewhere. Boundaries around noise say where to integrate that run, and not where the analyte elutes.
        """
        method = self.retention
        keys = method.keys
        recall = self.recall
        retention = method.remembering(recall.of_entry("time"))
        led = decided.leader >= 0
        if led.any():
            retention = retention.decided(decided.peak_time, decided.leader == np.arange(len(led)), decided.teaches)
            memory = memorise(method, shortlist, np.where(decided.teaches, decided.peak_time, np.nan), decided.row)
            recall = recall.overruled(memory, keys, retention.source == DECISION)
        doubted = ~recall.of_entry("clear", True) & ~led
        if doubted.any():
            group = shortlist.group
            molecule = keys["molecule_code"]
            there = np.abs(shortlist.time - retention.time[group]) < _THERE * keys["width_s"][group]
            there &= shortlist.credible(keys["trace_count"]) & (recall.entry >= 0)[group]
            _, confidence = method.weigh(shortlist).favourites()
            doubted &= ~np.isin(molecule, molecule[group[there]]) & np.isin(molecule, molecule[confidence > ANCHOR])
        confirmed = retention.overruled(method.source, np.where(doubted, method.time, np.nan), method.scatter)
        return type(self)(confirmed, recall.without(doubted)), np.where(doubted, retention.time, np.nan)
