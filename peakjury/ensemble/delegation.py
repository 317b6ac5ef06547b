"""Picking chromatograms by leaving each group to one pipeline: a fixed one, or the one that a selector chooses."""

import numpy as np
import pandas as pd

from peakjury.core.groups import Groups
from peakjury.core.peaks import Peaks
from peakjury.core.ragged import offsets
from peakjury.ensemble.evidence import weigh
from peakjury.ensemble.model import Model
from peakjury.ensemble.network import shares
from peakjury.ensemble.pipeline import Pipeline
from peakjury.ensemble.pool import PROPOSALS, Pool, pool_candidates, propose
from peakjury.ensemble.selector import thesis_features
from peakjury.ensemble.study import Study
from peakjury.ensemble.verdict import Wanted, measure, tabulate


def delegate(study: Study, model: Model, wanted: Wanted) -> pd.DataFrame:
    """Return the picks table, indexed by group. The pipeline ranks and draws; the model adds only the confidence."""
    parts = study.map(_pick_batch, lambda _: (model, wanted), "Picking")
    return tabulate(study.keys, study.batch_at, parts, model.pipelines, ("", "the pipeline's score"))


def member_features(groups: Groups, portfolio: tuple[Pipeline, ...]) -> np.ndarray:
    """Return ``[group, member, feature]``: the evidence for each member's first choice; NaN where it has none."""
    pool = pool_candidates(propose(portfolio, groups.traces), groups.traces)
    features = weigh(groups, pool).features
    return np.vstack([features, np.full((1, features.shape[1]), np.nan, np.float32)])[pool.favourite]


def _pick_batch(groups: Groups, model: Model, wanted: Wanted) -> dict[str, np.ndarray]:
    assert model.judges
    traces, choice = groups.traces, np.zeros(len(groups), np.int64)
    if model.selector:
        features = thesis_features(traces) if model.method == "thesis" else member_features(groups, model.portfolio)
        choice = model.selector.choose(features)
    owners, found = [], []
    for member in np.unique(choice):
        chosen = np.flatnonzero(choice == member)
        found.append(model.portfolio[member].run(traces.take(chosen)).best(max(wanted.candidates, PROPOSALS)))
        owners.append(chosen[found[-1].signal])
    group = np.concatenate(owners)
    order = np.argsort(group, kind="stable")
    columns = (np.concatenate([getattr(each, name) for each in found])[order] for name in list(vars(found[0]))[1:])
    peaks, group = Peaks(offsets(np.bincount(group, minlength=len(groups))), *columns), group[order]

    rank = np.arange(len(peaks)) - peaks.at[group]
    votes = np.transpose([rank == 0, 1 / (rank + 1), peaks.score / np.maximum(peaks.score[peaks.at[group]], 1e-30)])
    pool = Pool(peaks.at, peaks.apex, np.zeros(len(peaks), np.int16), votes, peaks.at[:-1, None])
    confidence = shares(weigh(groups, pool).scores(model.judges.evidence), peaks.at, True)
    rows = np.flatnonzero(rank < wanted.candidates)
    kept, more = peaks.keep(rows), {"confidence": confidence[rows], "pipeline": choice[group[rows]]}
    more["reason"] = (rank[rows] == 0).astype(np.int8)
    return measure(groups, kept.at, np.array([kept.apex, kept.start, kept.end]), more, wanted)
