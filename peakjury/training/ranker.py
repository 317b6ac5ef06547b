"""Adapting the bundled networks to a lab's annotations."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from peakjury.core.kind import Kind
from peakjury.core.ragged import offsets
from peakjury.core.stages import Stage
from peakjury.ensemble.jury import draw
from peakjury.ensemble.leaning import lean
from peakjury.ensemble.model import Judges, Model
from peakjury.ensemble.network import shares
from peakjury.ensemble.pipeline import Pipeline
from peakjury.ensemble.ranking import list_candidates
from peakjury.ensemble.shortlist import Shortlist
from peakjury.ensemble.study import Study
from peakjury.training import lessons
from peakjury.training.networks import adapt
from peakjury.training.truth import overlap

MOST_GROUPS = 20_000
"""The networks learn from at most this many groups, drawn at random. The memory and the score table hold all."""
_PULLS = list(itertools.product((0, 0.3, 1, 3, 30), (0, 0.3, 1, 3)))


@dataclass(frozen=True)
class Restraint:
    """How firmly each network is held to its prior. Raising one trusts the annotations less."""

    evidence: float = 30.0
    context: float = 30.0
    edges: float = 30.0


def fit_ranker(
    study: Study,
    truth: pd.DataFrame,
    taught: np.ndarray,
    portfolio: tuple[Pipeline, ...],
    rules: tuple[Stage, ...],
    prior: Judges,
    restraint: Restraint,
    seed: int,
) -> tuple[Model, tuple[Shortlist, np.ndarray]]:
    """Learn from the groups that ``taught`` marks. Return the model, and its shortlist of the whole study."""
    some = np.zeros(len(study), bool)
    some[np.random.default_rng(seed).permutation(np.flatnonzero(taught))[:MOST_GROUPS]] = True
    evidence = adapt(prior.evidence, lessons.evidence_lessons(study, truth, some, portfolio), restraint.evidence, seed)
    listed = list_candidates(study, portfolio, evidence)
    shortlist, time = listed[0], lessons.annotated_times(listed[0], truth)
    context = adapt(prior.context, lessons.context_lessons(study, truth, some, shortlist), restraint.context, seed)
    edges = adapt(prior.edges, lessons.edge_lessons(study, truth, some, time), restraint.edges, seed)
    judges = Judges(evidence, context, edges, prior.pulls)
    judges = replace(judges, pulls=_best_pulls(study, truth, some, shortlist, judges))
    memory = lessons.remember(study, truth, taught, shortlist)
    return Model(Kind.CHROMATOGRAM, "ranker", portfolio, judges=judges, rules=rules, memory=memory), listed


def _best_pulls(
    study: Study, truth: pd.DataFrame, taught: np.ndarray, shortlist: Shortlist, judges: Judges
) -> np.ndarray:
    """Choose how far boundaries lean on each other. The prior's choice stands unless another is clearly better."""
    row = lessons.best_hits(shortlist, truth)
    chosen = taught & (row >= 0) & truth["start_s"].notna().to_numpy()
    if not chosen.any():
        return judges.pulls
    group = np.flatnonzero(chosen)
    quantiles, centre = draw(study, offsets(chosen), shortlist.time[row[group]], judges.edges)
    keys, belief = study.keys.iloc[group], shares(shortlist.score, shortlist.at, True)[row[group]]
    options = np.array([judges.pulls, *_PULLS])
    totals = np.array([overlap(truth, group, *lean(keys, quantiles, centre, belief, each).T).sum() for each in options])
    totals[0] += 0.1
    return options[totals.argmax()]
