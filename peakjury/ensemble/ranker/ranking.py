"""Which peak: candidates are scored in the light of all groups; then the method's and the analyst's rules hold."""

from dataclasses import dataclass

import numpy as np

from peakjury.core.limits import CLEAR_SN
from peakjury.core.parallel import Workers
from peakjury.core.signals.peaks import best_rows
from peakjury.ensemble.chromatograms.decisions import is_absent, is_placed
from peakjury.ensemble.chromatograms.flags import flag
from peakjury.ensemble.metamodel.review import CONFLICTS, OFF_TAUGHT, is_detected
from peakjury.ensemble.ranker.conflicts import conflicts, unexplained_of
from peakjury.ensemble.ranker.context import CERTAIN, Context
from peakjury.ensemble.ranker.following import SAME_PEAK
from peakjury.ensemble.ranker.listing import REASONS, STUDY_TOPICS, decisive
from peakjury.ensemble.ranker.network import Network, softmax
from peakjury.ensemble.ranker.retention import ANCHOR, CENTRE, METHOD
from peakjury.ensemble.ranker.shared_traces import Neighbours
from peakjury.ensemble.ranker.shortlist import Candidates, at_rows, dominance_of, is_obvious

_FAIR_SHARE = 0.25
_IMPROBABLE = 0.2
"""The confidence below which a pick says less of the place than the retention model does."""
_IMPROBABLE_IF_CLEAR = 0.02
"""Likewise for a clear peak, on traces that no other analyte shares."""


@dataclass(frozen=True, eq=False)
class Ranking(Candidates):
    """The picks of each group, best first. ``score`` is the confidence."""

    share: np.ndarray
    """The confidence, if the group were known to hold its analyte."""
    seen: np.ndarray
    """As in the shortlist, as is ``clear``."""
    clear: np.ndarray
    dominance: np.ndarray
    """The logarithm of its height over that of the tallest other candidate."""
    unexplained: np.ndarray
    """Whether its group holds an obvious peak that is not known to be another compound."""
    conflict: np.ndarray
    """An index into ``CONFLICTS``."""
    reason: np.ndarray
    """An index into ``REASONS``: what set a first pick apart from the runner-up."""
    flags: np.ndarray
    absent: np.ndarray
    """Whether the row stands for a decision that there is no peak."""

    @property
    def first(self) -> np.ndarray:
        """The row of each group's first pick, or -1."""
        return np.where(np.diff(self.offsets) > 0, self.offsets[:-1], -1)


def rank(context: Context, own_reason: np.ndarray, network: Network, count: int, workers: Workers) -> Ranking:
    """Return ``count`` picks a group. ``own_reason`` is the listing's."""
    listed = context.shortlist
    group = listed.group
    scores, reason = _score(context, own_reason, network, workers)
    absent = is_absent(context.decisions)
    decided = context.decided_row >= 0
    scores[decided[group]] -= 2 * CERTAIN
    scores[context.decided_row[decided & ~absent]] = CERTAIN

    def overrule(why: str, better: np.ndarray) -> np.ndarray:
        reason[listed.best(better) != listed.best(scores)] = REASONS.index(why)
        return better

    sharing = Neighbours(context.keys, listed, context.retention.time)
    scores = overrule("the listed order", sharing.weigh(scores))
    share = softmax(scores, listed.offsets, False)
    surely_present = context.decisions["present"].to_numpy() & ~is_placed(context.decisions)
    chance = np.where(surely_present[group], share, softmax(scores, listed.offsets, True))
    dominance = dominance_of(listed.offsets, np.where(listed.seen, listed.log_height, -np.inf))
    obvious = unexplained_of(context, listed.best(scores), chance, is_obvious(listed.features, dominance))
    scores = overrule("expected time", _expected_first(context, scores, chance))
    scores = overrule("height", _obvious_first(context, scores, share, chance, obvious))

    scores[context.decided_row[decided]] = 3 * CERTAIN
    chance[decided[group]] = 0
    chance[context.decided_row[decided & ~absent]] = 1
    reason[decided] = REASONS.index("a decision")

    unexplained = (np.bincount(group, obvious, len(decided)) > 0) | context.strayed
    conflict = conflicts(context, listed.best(scores), chance, unexplained) * ~decided
    in_window = context.flanked & (at_rows(chance, listed.best(scores), 0.0) > ANCHOR)
    flags = (context.outside_window & ~in_window) * flag("outside_window") | decided * flag("manual")
    flags[conflict == CONFLICTS.index(OFF_TAUGHT)] |= flag("disagrees")
    flags[sharing.unresolved(listed.best(scores), chance)] |= flag("unresolved")
    rows, offsets = best_rows(listed.offsets, scores, count)
    picks = listed.with_rows(rows, offsets)
    group = picks.group
    first = np.arange(len(rows)) == offsets[group]
    return Ranking(
        offsets,
        picks.time,
        score=chance[rows],
        share=np.maximum(share, chance)[rows],
        seen=picks.seen,
        clear=picks.clear,
        dominance=np.where(picks.seen, dominance[rows], -np.inf),
        unexplained=unexplained[group],
        conflict=conflict[group],
        reason=reason[group] * first,
        flags=flags[group] * first | (~picks.seen & ~(decided[group] & first)) * flag("inferred"),
        absent=absent[group] & first,
    )


def _obvious_first(
    context: Context, scores: np.ndarray, share: np.ndarray, chance: np.ndarray, obvious: np.ndarray
) -> np.ndarray:
    """Return the scores with an ``obvious`` peak before a pick on noise, unless the method gives a time and no
    window. Without any time, it also goes first if the ranker gives it a fair ``share``.
    """
    listed = context.shortlist
    untimed = context.retention.source == CENTRE
    windowed = np.isfinite(context.keys["rt_window_s"])
    noise = (listed.features["sn_sum"] < np.log1p(CLEAR_SN)) & ~(is_detected(chance, listed.clear) & listed.seen)
    on_noise = (at_rows(noise, listed.best(scores)) == 1) & ((context.retention.source != METHOD) | windowed)
    first = on_noise[listed.group] | (untimed[listed.group] & (share > _FAIR_SHARE))
    return np.where(obvious & first, 2 * CERTAIN, scores)


def _expected_first(context: Context, scores: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Return the scores with the candidate at the expected place before an improbable pick."""
    listed = context.shortlist
    winner = listed.best(scores)
    apart = np.abs(listed.time - context.expected[listed.group]) / context.keys["width_s"][listed.group]
    there = listed.best(np.where((apart < SAME_PEAK) & ~listed.clear, -apart, -np.inf))
    own_peak = (at_rows(listed.clear, winner) == 1) & (context.keys["trace_set"] < 0)
    limit = np.where(own_peak | (at_rows(listed.seen, there) == 1), _IMPROBABLE_IF_CLEAR, _IMPROBABLE)
    scores = scores.copy()
    scores[there[(there >= 0) & (at_rows(chance, winner) <= limit)]] = CERTAIN
    return scores


def _score(
    context: Context, own_reason: np.ndarray, network: Network, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """Return each candidate's log-odds, and each group's reason for its best one."""

    def score_batch(groups: slice) -> tuple[np.ndarray, np.ndarray]:
        part = context.shortlist.of(groups)
        inputs = network.inputs(context.features(groups))
        scores = network.score(inputs)
        winner = part.best(scores)
        turned = np.flatnonzero(winner > part.offsets[:-1])
        reason = own_reason[groups].copy()
        reason[turned] = decisive(network, inputs[winner[turned]], inputs[part.offsets[turned]], STUDY_TOPICS)
        return scores, reason

    parts = list(workers.here.map(score_batch, ((groups,) for groups in context.shortlist.stretches())))
    return np.concatenate([scores for scores, _ in parts]), np.concatenate([reason for _, reason in parts])
