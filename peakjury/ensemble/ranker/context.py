"""The evidence from beyond a candidate's own group: the method, other runs, partners, decisions and a known assay."""

import numpy as np
import pandas as pd

from peakjury.core.numerics.stats import medians
from peakjury.ensemble.chromatograms.decisions import is_absent, no_decisions
from peakjury.ensemble.chromatograms.study import spans
from peakjury.ensemble.ranker import assay_memory, cross_group
from peakjury.ensemble.ranker.cross_group import Beliefs, Peers, cross_group_features
from peakjury.ensemble.ranker.following import find_decided, with_decided
from peakjury.ensemble.ranker.group_features import best_other
from peakjury.ensemble.ranker.network import softmax
from peakjury.ensemble.ranker.retention import ANCHOR, CENTRE, DECISION, MEMORY, METHOD, RetentionModel
from peakjury.ensemble.ranker.shortlist import TRAITS, Candidates, Shortlist
from peakjury.ensemble.ranker.study_fit import StudyFit
from peakjury.ensemble.ranker.timing import JITTER

_OF_TIME = ("has_guide", "guide_by_centre", "guide_off", "guide_near", "guide_widths", "guide_scatter", "guide_odds")
TOPICS = {
    "own": ("score", "log_share", "level", "inferred", "guided_share", *(f"own_{name}" for name in TRAITS)),
    "expected time": ("calibrated_off", "calibrated_near", "has_calibrated", "guide_analytes", *_OF_TIME, "guide_lead"),
    "other runs": tuple(f"runs_{name}" for name in cross_group.FEATURES),
    "its partner": tuple(f"partner_{name}" for name in cross_group.FEATURES),
    "the known assay": ("known", "known_off", "known_near", "known_aligned", *assay_memory.FEATURES),
}
FEATURES = tuple(name for names in TOPICS.values() for name in names)
CERTAIN = 40.0
"""The log-odds of a decided peak."""
_PARTNER_TOLERANCE = 0.25
"""In widths."""
_SCORE_LIMIT = 12
_CALIBRATED = 10
"""The first models take a method's times for calibrated from so many molecules."""
_UNSEEN = 1.2
"""In widths: an expected time becomes a candidate unless one is nearer, or it is on the flank of a clear peak."""
_FLANK = 1.4
"""In that peak's smoothed widths."""
_LOST_SCORE = -2.0
"""A clear peak of a lower score is not missed if a window leaves it out."""


class Guidance:
    """Where the decisions, a model's memory and the method say that each group's peak is."""

    def __init__(self, shortlist: Shortlist, fit: StudyFit, decisions: pd.DataFrame | None = None) -> None:
        self.fit = fit
        self.keys = fit.retention.keys
        self.decisions = no_decisions(len(self.keys)) if decisions is None else decisions
        self.decided = find_decided(self.keys, shortlist, self.decisions)
        taught, self.unconfirmed = fit.taught(shortlist, self.decided)
        self.retention = taught.retention
        self.recall = taught.recall
        self.known = self.retention.source >= MEMORY


class Context(Guidance):
    """A study's candidates as the decisions and the windows leave them, with all that the groups say of each other.

    A candidate is added for each decision, and where a peak is expected but none was found.
    """

    def __init__(self, shortlist: Shortlist, fit: StudyFit, decisions: pd.DataFrame | None = None) -> None:
        super().__init__(shortlist, fit, decisions)
        listed, self._decided_place = with_decided(self.keys, shortlist, self.decisions, self.decided)
        listed = self._within_windows(listed)
        self.shortlist = self._with_expected(listed, *self._judged(listed).favourite_times())
        self.decided_row = np.where(self._decided_place >= 0, self._decided_place + self.shortlist.offsets[:-1], -1)
        """Per group: the row of its decided candidate, or -1."""
        self._compare(self._judged(self.shortlist).score)

    def _outside(self, time: np.ndarray, group: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return whether times lie outside their groups' windows. A decision opens a second one around its own time."""
        retention = self.retention
        by_method = np.abs(time - retention.method_time[group]) <= self._half_window[group]
        by_source = np.abs(time - retention.time[group]) <= self._half_window[group]
        by_source &= ((retention.source == DECISION) | np.isnan(retention.method_time))[group]
        return ~(by_method | by_source | np.isnan(self._half_window[group]))

    def _within_windows(self, listed: Shortlist) -> Shortlist:
        """Return the candidates that the windows allow. Set ``outside_window``: whether no clear peak is inside;
        ``strayed``: whether one is outside then that is no known neighbour; and ``flanked``: whether a peak between
        the clear ones is inside.

        A window is lifted where it misses the traces, or the analyst says that there is a peak.
        """
        keys = self.keys
        group = listed.group
        undecided = self._decided_place < 0
        half = keys["rt_window_s"] / 2
        self._half_window = np.where(undecided & (self.retention.source != CENTRE), half, np.nan)
        outside = self._outside(listed.time, group)
        inside = np.bincount(group, listed.clear & ~outside, len(keys)) > 0
        left_out = listed.clear & outside & (listed.score > _LOST_SCORE) & ~inside[group]
        beside = listed.clear & outside & inside[group]
        lost = np.bincount(group, left_out, len(keys)) > 0
        known = self.retention.recurs(group[left_out], listed.time[left_out], group[beside], listed.time[beside])
        strayed = (np.bincount(group[left_out], ~known, len(keys)) > 0) & (keys["trace_set"] < 0)
        centre = np.where(np.isnan(self.retention.method_time), keys["expected_rt_s"], self.retention.method_time)
        missed = np.abs(np.clip(centre, *spans(keys).T) - centre) > half
        missed &= undecided & (self.retention.source != DECISION)
        self.outside_window = lost | missed
        lifted = missed | (lost & self.decisions["present"].to_numpy())
        self.strayed = strayed | lifted
        self.flanked = listed.has_credible(lost[group] & ~outside, keys["trace_count"]) & ~lifted
        self._half_window[lifted] = np.nan
        return listed.keep(~outside | lifted[group]) if outside.any() else listed

    def _judged(self, listed: Shortlist) -> Candidates:
        """Return the candidates with the scores by which a group is believed when others are compared with it."""
        scores = self.retention.weigh(listed).score - self.recall.unlikeness(self.keys, listed)
        decided = self._decided_place >= 0
        scores[decided[listed.group]] = -CERTAIN
        scores[(listed.offsets[:-1] + self._decided_place)[decided & ~is_absent(self.decisions)]] = CERTAIN
        return Candidates(listed.offsets, listed.time, scores)

    def _with_expected(self, listed: Shortlist, apex: np.ndarray, confidence: np.ndarray) -> Shortlist:
        """Return the list with a candidate at each group's ``expected`` place, unless one is near.

        That is a partner's peak, or else a taught time, that of the other runs, or an exact time of the method.
        """
        keys = self.keys
        retention = self.retention
        width = keys["width_s"]
        windowed = np.isfinite(self._half_window)
        exact = (retention.source == METHOD) & ((retention.scatter < width) | windowed)
        usual = retention.usual(apex, confidence)
        place = np.where(np.isfinite(usual) & ~self._outside(usual), usual, np.where(exact, retention.time, np.nan))
        place = np.where(self.known, retention.time, place)
        partner = medians(keys["partner_code"], np.where(confidence > ANCHOR, apex, np.nan))[keys["partner_code"]]
        at_partner = np.isfinite(partner) & (confidence <= ANCHOR) & ~self._outside(partner)
        place = np.where(at_partner, partner, place)
        self.expected = within = np.clip(place, *spans(keys).T)

        group = listed.group
        reach = np.where(at_partner, JITTER, _UNSEEN)[group]
        reach = np.maximum(reach, listed.clear * _FLANK * np.exp(listed.log_width)) * width[group]
        unseen = np.bincount(group, np.abs(listed.time - within[group]) <= reach, len(keys)) == 0
        unseen &= windowed | ((within == place) & (np.diff(listed.offsets) > 0))
        added = np.flatnonzero(unseen & np.isfinite(place) & (self._decided_place < 0))
        return listed.with_unseen(added, within[added])

    def _compare(self, scores: np.ndarray) -> None:
        """Prepare the comparison with other runs and with partners, given the candidates' log-odds so far."""
        keys = self.keys
        listed = self.shortlist
        chance = softmax(scores, listed.offsets, True) * (listed.seen | (scores == CERTAIN))
        level = (listed.log_height - keys["level"][listed.group]) * listed.seen
        self._beliefs = Beliefs(
            listed.offsets, chance.astype(np.float32), listed.pattern, level, listed.log_width, listed.seen
        )
        drift = self.retention.drift
        free_spans = np.column_stack([drift.drift_free(keys["run_code"], end) for end in spans(keys).T])
        free_time = drift.drift_free(keys["run_code"][listed.group], listed.time)
        by_runs = self.retention.run_scatter, free_spans, free_time
        by_partners = _PARTNER_TOLERANCE * keys["width_s"], spans(keys), listed.time
        # A partner's traces have other names, so patterns are compared where there are equally many.
        self._peers = {
            "runs": Peers.of(keys, "analyte_code", "signature", self._beliefs, *by_runs),
            "partner": Peers.of(keys, "partner_code", "trace_count", self._beliefs, *by_partners),
        }

    def features(self, groups: slice) -> dict[str, np.ndarray]:
        """Return ``FEATURES`` for the candidates of a run of groups."""
        part = self.shortlist.of(groups)
        rows = self.shortlist.rows(groups)
        features = {
            "score": _SCORE_LIMIT * np.tanh(part.score / _SCORE_LIMIT),
            "log_share": np.log((softmax(part.score, part.offsets, True) * part.seen).astype(np.float32) + 1e-4),
            "guided_share": np.log(self._beliefs.chance[rows] + 1e-4),
            "level": np.clip(self._beliefs.level[rows], -6, 4),
            "inferred": ~part.seen,
        }
        features |= {f"own_{name}": values for name, values in part.features.items()}
        for prefix, peers in self._peers.items():
            compared = cross_group_features(groups, peers, self._beliefs)
            features |= {f"{prefix}_{name}": values for name, values in compared.items()}
        retention = self.retention.take(groups)
        features |= _time_features(retention, self.fit.retention.take(groups), part)
        return features | self.recall.take(groups).features(retention.keys, part)


def _time_features(retention: RetentionModel, method: RetentionModel, part: Shortlist) -> dict[str, np.ndarray]:
    """Return what the expected times say of the candidates. Each kind of feature is 0 where it does not apply."""
    keys = retention.keys
    group = part.group
    apart = np.abs(part.time - retention.time[group])
    off = apart / retention.scatter[group]
    log_off = np.log1p(np.minimum(off, 50))
    near = 1 / (1 + off**2 / 3) ** 2
    timed = (retention.source != CENTRE)[group]
    known = (retention.source >= MEMORY)[group]
    molecules = (keys["timed_molecules"] * (method.source != CENTRE))[group]
    calibrated = (molecules >= _CALIBRATED) & (retention.source != DECISION)[group]
    method_off = np.abs(part.time - method.time[group]) / method.scatter[group]
    # How much nearer it is than the nearest clear rival.
    rival_off = -best_other(-np.where(part.clear, off, np.inf), part.offsets, -10.0)
    return {
        "has_guide": timed,
        "guide_by_centre": ~timed,
        "guide_off": timed * log_off,
        "guide_near": timed * near,
        "guide_widths": timed * np.log1p(np.minimum(apart / keys["width_s"][group], 20)),
        "guide_scatter": timed * np.log(retention.scatter / keys["width_s"])[group].clip(max=3),
        "guide_lead": timed * (np.log1p(rival_off) - np.log1p(np.minimum(off, 10))),
        "guide_odds": retention.log_odds(part),
        "guide_analytes": np.log(molecules.clip(1, 30)) * ~known,
        "known": known,
        "known_off": known * log_off,
        "known_near": known * near,
        "known_aligned": known & retention.drift.aligned[keys["run_code"]][group],
        "has_calibrated": calibrated,
        "calibrated_off": calibrated * np.log1p(np.minimum(method_off, 30)),
        "calibrated_near": calibrated / (1 + method_off**2 / 3) ** 2,
    }
