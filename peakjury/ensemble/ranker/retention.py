"""The retention model: apex = the analyte's time + the run's drift along the gradient + a heavy-tailed error."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from peakjury.core.columns import Columns
from peakjury.core.numerics.stats import medians
from peakjury.ensemble.chromatograms.study import assays, centres, durations, injection_order, stated_times
from peakjury.ensemble.ranker.drift import Drift
from peakjury.ensemble.ranker.shortlist import Candidates, Shortlist, at_rows
from peakjury.ensemble.ranker.timing import JITTER, Timing, time_odds

CENTRE, METHOD, MEMORY, DECISION = range(4)
"""The sources of an expected time, each replacing those before it. A model's memory of the method's own analyte refines
the method; ``Recall`` drops any other."""
ANCHOR = 0.7
"""The probability from which a pick says where its analyte elutes."""
FAR = 3.0
"""In deviations: a peak that is further from its expected time contradicts it."""
_BENDS = 3
_UNALIGNED_SCATTER = 1.4
"""In widths: the least error in a run with too few peaks to show its drift."""
_SCATTER_MARGIN = 1.4
"""The peaks that set an analyte's time scatter less about it than others do."""
_PARTNER_SCATTER = 0.7
"""In widths."""
_CENTRE_SCATTER = 0.3
_CENTRE_SPREAD = 0.7
"""Peaks are taken to be that share of the traces' length from their centre, give or take this in the logarithm."""
_LEAST_LIMIT = 2.5
_LIMIT_PER_WIDTH = 2.0
"""The better the time is known, the less it counts that a clear peak is the tallest: a score is squashed to the
least limit, plus this much for each width of error."""
_FEW_TRACES = 3
_LIMIT_PER_TRACE = 2.0
"""A peak in more than a few traces identifies itself, so each further trace raises the limit."""


@dataclass(frozen=True, eq=False)
class RetentionModel:
    """Where each group's peak is expected. The arrays are by group, and times are in seconds of its own run."""

    keys: Columns
    """The study's. Groups with one ``analyte_code`` are runs of one analyte."""
    drift: Drift
    run_scatter: np.ndarray
    """How far its peak may be from that of another run, once both are free of drift."""
    method_time: np.ndarray
    """The centre of its window, or NaN. It moves only with a drift that several analytes show."""
    time: np.ndarray
    """By the ``source`` of the highest priority."""
    scatter: np.ndarray
    """The deviation of its peak from that time."""
    source: np.ndarray

    @classmethod
    def fit(cls, keys: Columns, peaks: Shortlist, remembered: np.ndarray | None = None) -> "RetentionModel":
        """Return the model of the method. The drift is fitted to its times, or to the drift-free ones that a trained
        model ``remembered``, and then to each analyte's usual time over the runs. Each assay is fitted alone.
        """
        remembered = np.full(len(keys), np.nan) if remembered is None else remembered
        if not keys["assay_code"].any():
            return cls._fit_assay(keys, peaks, remembered)
        parts = []
        for groups in assays(keys):
            own = keys.take(groups)
            own = own.assign(run_code=own["run_code"] - own["run_code"].min())  # an assay's runs are adjacent
            parts.append(cls._fit_assay(own, peaks.take(groups), remembered[groups]))
        place = np.argsort(np.concatenate(assays(keys)))
        arrays = (np.concatenate(columns)[place] for columns in zip(*(part._by_group for part in parts), strict=True))
        return cls(keys, Drift.join([part.drift for part in parts]), *arrays)

    @classmethod
    def _fit_assay(cls, keys: Columns, peaks: Shortlist, remembered: np.ndarray) -> "RetentionModel":
        run = keys["run_code"]
        stated = stated_times(keys)
        common = medians(keys["analyte_code"], stated)[keys["analyte_code"]]
        roughly = np.where(np.isnan(common), at_rows(peaks.time, peaks.best(peaks.score), centres(keys)), common)
        still = Drift.none(run.max() + 1, medians(keys["molecule_code"], roughly))
        # A time that differs between runs, as one mapped from iRT does, already holds its run's drift.
        varies = np.isin(keys["analyte_code"], keys["analyte_code"][np.abs(stated - common) > 0])
        own = still.fitted(Timing(keys, peaks, stated)).in_run(run, stated) if varies.any() else stated

        def with_drift(drift: Drift, exact: np.ndarray) -> RetentionModel:
            return cls._with_errors(keys, peaks, drift, np.where(varies, own, drift.in_run(run, stated)), exact)

        known = np.where(np.isnan(remembered), common, remembered)
        drift = still.fitted(Timing(keys, peaks, known)) if np.isfinite(known).any() else still
        model = with_drift(drift, remembered)
        usual = model.usual(*model.remembering(remembered).weigh(peaks).favourite_times(), least_runs=2)
        if np.isnan(usual).all():
            return model
        usual = drift.drift_free(run, usual)
        return with_drift(drift.fitted(Timing(keys, peaks, usual), injection_order(keys), _BENDS), usual)

    @classmethod
    def _with_errors(cls, keys: Columns, peaks: Shortlist, drift: Drift, time: np.ndarray, exact: np.ndarray) -> Self:
        """Return the model with the errors of the method's ``time``, and of the drift-free, ``exact`` ones."""
        width = keys["width_s"]
        timed = np.isfinite(time)
        run_scatter: np.ndarray | float = width
        if np.isfinite(exact).any():
            run_scatter = _SCATTER_MARGIN * Timing(keys, peaks, drift.in_run(keys["run_code"], exact), jitter=0).error()
        run_scatter = np.maximum(run_scatter, _UNALIGNED_SCATTER * width * ~drift.aligned[keys["run_code"]])
        scatter = np.hypot(Timing(keys, peaks, time).error(), JITTER * width) if timed.any() else width
        if not timed.all():
            centred = Timing(keys, peaks, np.where(timed, np.nan, centres(keys)))
            share = _CENTRE_SCATTER * centred.scatter(centred.time, _CENTRE_SCATTER * centred.duration, _CENTRE_SPREAD)
            scatter = np.where(timed, scatter, np.maximum(share * durations(keys), width))
        method_time = time if drift.aligned.any() else stated_times(keys)
        time = np.where(timed, time, centres(keys))
        return cls(keys, drift, np.hypot(run_scatter, JITTER * width), method_time, time, scatter, timed * METHOD)

    @property
    def _by_group(self) -> tuple[np.ndarray, ...]:
        return self.run_scatter, self.method_time, self.time, self.scatter, self.source

    def take(self, groups: np.ndarray | slice) -> Self:
        """Return the given groups."""
        return type(self)(self.keys.take(groups), self.drift, *(array[groups] for array in self._by_group))

    def overruled(self, source: np.ndarray | int, time: np.ndarray, scatter: np.ndarray) -> Self:
        """Return the model with another source for the groups that it has a ``time`` for."""
        given = np.isfinite(time)
        time = np.where(given, time, self.time)
        scatter = np.where(given, scatter, self.scatter)
        return replace(self, time=time, scatter=scatter, source=np.where(given, source, self.source))

    def remembering(self, remembered: np.ndarray) -> Self:
        """Return the model with the drift-free times that training taught; NaN where it taught none."""
        return self.overruled(MEMORY, self.drift.in_run(self.keys["run_code"], remembered), self.run_scatter)

    def decided(self, apex: np.ndarray, own: np.ndarray, shared: np.ndarray) -> Self:
        """Return the model with each group's decided ``apex``, which is its ``own`` or a partner's, or NaN.

        Those that are ``shared`` apply to the analyte's other runs. The drift does not change.
        """
        time = self.usual(apex, shared)
        analyte = self.keys["analyte_code"]
        # Decisions that disagree with each other leave the time less certain.
        spread = medians(analyte, np.where(shared, np.abs(apex - time), np.nan))[analyte]
        followed = self.overruled(DECISION, time, np.hypot(self.run_scatter, 0.5 * spread))
        return followed.overruled(DECISION, apex, np.where(own, JITTER, _PARTNER_SCATTER) * self.keys["width_s"])

    def usual(self, apex: np.ndarray, confidence: np.ndarray, least_runs: int = 1) -> np.ndarray:
        """Return where each group's analyte elutes by the confident picks of all its runs; NaN with too few."""
        run = self.keys["run_code"]
        analyte = self.keys["analyte_code"]
        sure = confidence > ANCHOR
        usual = medians(analyte, np.where(sure, self.drift.drift_free(run, apex), np.nan))
        usual[np.bincount(analyte, sure) < least_runs] = np.nan
        return self.drift.in_run(run, usual[analyte])

    def recurs(self, group: np.ndarray, time: np.ndarray, known_group: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Return whether each ``time`` of a ``group`` is, free of drift, a ``known`` one of the same analyte."""
        run = self.keys["run_code"]
        analyte = self.keys["analyte_code"]
        # Complex numbers sort by their real part first.
        ordered = np.sort(analyte[known_group] + 1j * self.drift.drift_free(run[known_group], known))
        asked = analyte[group] + 1j * self.drift.drift_free(run[group], time)
        reach = 1j * FAR * self.run_scatter[group]
        return np.searchsorted(ordered, asked - reach) < np.searchsorted(ordered, asked + reach)

    def log_odds(self, peaks: Candidates) -> np.ndarray:
        """Return what each candidate's time says for it."""
        group = peaks.group
        return np.log(time_odds(peaks.time - self.time[group], self.scatter[group], durations(self.keys)[group]))

    def weigh(self, peaks: Candidates) -> Candidates:
        """Return the candidates with their times counted in their scores."""
        scores = [self.take(groups)._weighed(peaks.of(groups)) for groups in peaks.stretches()]
        return Candidates(peaks.offsets, peaks.time, np.concatenate(scores))

    def _weighed(self, peaks: Candidates) -> np.ndarray:
        limit = _LEAST_LIMIT + _LIMIT_PER_WIDTH * self.scatter / self.keys["width_s"]
        limit = (limit + _LIMIT_PER_TRACE * np.maximum(self.keys["trace_count"] - _FEW_TRACES, 0))[peaks.group]
        squashed = np.minimum(peaks.score, limit * np.tanh(peaks.score / limit))
        score = np.where(self.source[peaks.group] == CENTRE, peaks.score, squashed) + self.log_odds(peaks)
        return score.astype(np.float32)
