"""Picking chromatograms by leaving each group to one pipeline: a fixed one, or the one that a selector chooses."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd

from peakjury.core.estimates.ramps import without_ramps
from peakjury.core.numerics.ragged import offsets_of
from peakjury.core.signals.groups import Groups
from peakjury.core.signals.peaks import Peaks
from peakjury.ensemble.boundaries.drawing import draw_batch
from peakjury.ensemble.boundaries.stage import with_network
from peakjury.ensemble.chromatograms.picks_table import PickOptions, explanation, measure, tabulate
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.chromatograms.ways import baselines_of
from peakjury.ensemble.metamodel.choice import MetaModel
from peakjury.ensemble.metamodel.review import Evidence
from peakjury.ensemble.model import Model, metamodel_of
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.ensemble.ranker.candidates import PROPOSALS, Pool, pool_candidates, propose
from peakjury.ensemble.ranker.group_features import describe_candidates
from peakjury.ensemble.ranker.network import as_matrix, softmax
from peakjury.ensemble.ranker.shortlist import dominance_of, is_clear, is_obvious
from peakjury.ensemble.selector import thesis_features
from peakjury.filters.traces.zoom import cut_out

_REASONS = ("", "the pipeline's score")


def pick_by_pipeline(study: Study, model: Model, options: PickOptions) -> pd.DataFrame:
    """Return the picks table, indexed by group. The pipeline ranks and draws; the model only judges."""
    metamodel = metamodel_of(model)
    assert model.networks
    if model.networks.from_zero:
        study = study.with_columns(from_zero=np.broadcast_to(True, len(study)))
    parts = study.each(_pick_batch, lambda _: (model, metamodel, options), "Picking")
    return tabulate(study, parts, [*map(str, metamodel.members), *model.pipelines], _REASONS, options)


def member_features(groups: Groups, portfolio: tuple[Pipeline, ...], names: tuple[str, ...]) -> np.ndarray:
    """Return ``[group, member, feature]``: the named evidence for each member's first choice; NaN where it has none."""
    pool = pool_candidates(propose(portfolio, groups.traces), groups.traces)
    detectors = [pipeline.named("detector") for pipeline in portfolio]
    features = as_matrix(describe_candidates(groups, pool, detectors).features, names)
    return np.vstack([features, np.full((1, len(names)), np.nan, np.float32)])[pool.favourite]


def _pick_batch(groups: Groups, model: Model, metamodel: MetaModel, options: PickOptions) -> dict[str, np.ndarray]:
    assert model.networks
    network = model.networks.evidence
    choice = np.zeros(len(groups), np.int64)
    if model.selector and model.method == "thesis":
        choice = model.selector.choose(thesis_features(groups.traces))
    elif model.selector:
        choice = model.selector.choose(member_features(groups, model.portfolio, network.features))
    edges = model.networks.edges
    portfolio = tuple(with_network(pipeline, edges) for pipeline in model.portfolio)
    peaks = _run_chosen(groups, portfolio, choice, max(options.candidates, PROPOSALS))

    group = peaks.signal
    rank = np.arange(len(peaks)) - peaks.offsets[group]
    of_first = peaks.score / np.maximum(peaks.score[peaks.offsets[group]], 1e-30)
    votes = np.transpose([rank == 0, 1 / (rank + 1), of_first])
    pool = Pool(peaks.offsets, peaks.apex, votes, peaks.offsets[:-1, None], votes[:, 1:2])
    seen = replace(groups, traces=without_ramps(groups.traces)) if model.networks.from_zero else groups
    evidence = describe_candidates(seen, pool, [model.portfolio[0].named("detector")])
    scores = evidence.scores(network)
    dominance = dominance_of(peaks.offsets, evidence.log_height)

    rows = np.flatnonzero(rank < options.candidates)
    kept = peaks.keep(rows)
    own = kept.signal
    traces = groups.traces
    points = np.array([kept.apex, kept.start, kept.end])
    apex, *bounds = traces.position(own, points)
    drawn = draw_batch(groups, own, apex, np.ones(len(own), bool), edges)
    cuts = cut_out(traces, own, drawn.peaks)
    results = metamodel.integrate(cuts, drawn.quantiles, edges, traces.keys["analyte"][own], np.transpose(bounds))
    if options.explain:
        explained = explanation(groups, own, kept.apex, results, traces)
        explained["pipeline"] += explained["chosen"] * choice[explained["group"]]
        return explained

    judged = Evidence(
        confidence=softmax(scores, peaks.offsets, True)[rows],
        share=softmax(scores, peaks.offsets, False)[rows],
        predicted=results.trust,
        clear=is_clear(evidence.features)[rows],
        dominance=dominance[rows],
        unexplained=np.bincount(group, is_obvious(evidence.features, dominance), len(groups))[own] > 0,
        conflict=np.zeros(len(own), np.int8),
        by_hand=np.zeros(len(own), bool),
        second_peak=results.of_chosen(results.second_peak),
    )
    more = {"pipeline": results.chosen + choice[own], "reason": (rank[rows] == 0).astype(np.int8)}
    more["baseline"] = baselines_of(portfolio)[choice[own]]
    return measure(groups, kept.offsets, points, more, judged, options)


def _run_chosen(groups: Groups, portfolio: tuple[Pipeline, ...], choice: np.ndarray, count: int) -> Peaks:
    """Return the best ``count`` peaks of each group, by the member chosen for it."""
    owners = []
    found = []
    for member in np.unique(choice):
        chosen = np.flatnonzero(choice == member)
        found.append(portfolio[member].run(groups.traces.take(chosen)).best(count))
        owners.append(chosen[found[-1].signal])
    group = np.concatenate(owners)
    order = np.argsort(group, kind="stable")
    columns = (np.concatenate([getattr(peaks, field.name) for peaks in found])[order] for field in fields(Peaks)[1:])
    return Peaks(offsets_of(np.bincount(group, minlength=len(groups))), *columns)
