"""Finding and integrating peaks by the rules of a locked method.

Each result depends on one chromatogram group, its rules, and how far its window was moved. ``rules`` are as
``LockedMethod.rules`` returns them, with ``centre_s``, the middle of the moved window, and the analyst's ``apex_s,
start_s, end_s`` and ``absent``.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from peakjury.core.columns import Columns
from peakjury.core.estimates.ramps import without_ramps
from peakjury.core.estimates.widths import LEAST_POINTS
from peakjury.core.limits import CLEAR_SN
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.walk import descend, lowest
from peakjury.core.signals.groups import Groups
from peakjury.core.signals.traces import Traces
from peakjury.ensemble.chromatograms.measurement import narrowed
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.metamodel.members import run_members
from peakjury.ensemble.metamodel.valleys import off_neighbours
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.filters.traces.smoothing import Gauss
from peakjury.filters.traces.zoom import Zoom, cut_out, own_peaks

_VALLEY_REACH = 2.0
"""In widths: how far to each side of a top its valley is sought."""
_NEIGHBOUR_RISE = 0.05
"""Of the peak's height: a clear rise after a valley that is this high is another peak."""
_LEAST_HALF = 0.5
"""In widths: no valley brings a boundary nearer to the apex."""
_CLICK_REACH = 0.5
"""In widths: a click this near to a peak's top means that peak."""


def at_locked_widths(study: Study, rules: Columns) -> Study:
    """Return the study with its stages scaled to the locked widths, which do not depend on the batch."""
    width_s = np.maximum(rules["width_s"], LEAST_POINTS * study.keys["step_s"])
    return study.with_columns(width_s=width_s, from_zero=np.broadcast_to(True, len(study)))


def candidates(traces: Traces, pipelines: np.ndarray) -> pd.DataFrame:
    """Return ``group, time, height, snr`` for each peak that the groups' pipelines find.

    The height is that of the smoothed sum over the lower of its two valleys, and the S/N over the higher one.
    """
    seen = without_ramps(traces)
    group = []
    apex = []
    finders = np.array([pipeline.without("boundary") for pipeline in pipelines], object)
    for finder in dict.fromkeys(finders):
        own = np.flatnonzero(finders == finder)
        peaks = finder.run(seen.take(own))
        group.append(own[peaks.signal])
        apex.append(peaks.apex)
    owner = np.concatenate(group)
    point = np.concatenate(apex).astype(np.float64)
    total = seen.summed
    height, rise = _heights(Gauss().apply(total).values, seen.axis_offsets, seen.width, owner, point)
    sizes = {"height": height * traces.scale[owner], "snr": rise / total.noise[owner]}
    return pd.DataFrame({"group": owner, "time": traces.position(owner, point), **sizes})


@kernel
def _heights(
    values: np.ndarray, offsets: np.ndarray, width: np.ndarray, group: np.ndarray, apex: np.ndarray
) -> np.ndarray:
    heights = np.empty((2, len(group)))
    for k, g in enumerate(group):
        trace = values[offsets[g] : offsets[g + 1]]
        top = int(apex[k] + 0.5)
        before = lowest(trace, top, -1, _VALLEY_REACH * width[g])
        after = lowest(trace, top, 1, _VALLEY_REACH * width[g])
        cut_short = min(top, len(trace) - 1 - top) < width[g]
        heights[0, k] = trace[top] - min(before, after)
        heights[1, k] = heights[0, k] if cut_short else trace[top] - max(before, after)
    return heights


@kernel
def _valleys(
    values: np.ndarray, offsets: np.ndarray, noise: np.ndarray, width: np.ndarray, apex: np.ndarray
) -> np.ndarray:
    valleys = np.empty((2, len(apex)))
    for g in range(len(apex)):
        trace = values[offsets[g] : offsets[g + 1]]
        top = int(apex[g] + 0.5)
        reach = _VALLEY_REACH * width[g]
        height = trace[top] - min(lowest(trace, top, -1, reach), lowest(trace, top, 1, reach))
        rise = max(_NEIGHBOUR_RISE * height, CLEAR_SN * noise[g])
        valleys[0, g] = min(descend(trace, top, -1, -np.inf, rise), apex[g] - _LEAST_HALF * width[g])
        valleys[1, g] = max(descend(trace, top, 1, -np.inf, rise), apex[g] + _LEAST_HALF * width[g])
    return valleys


def chosen_times(found: pd.DataFrame, rules: Columns) -> np.ndarray:
    """Return the time of each group's peak among the ``candidates``; NaN where its window holds none."""
    group = found["group"].to_numpy()
    off = np.abs(found["time"] - rules["centre_s"][group])
    fits = (off <= rules["rt_window_s"][group] / 2) & (found["snr"] >= rules["min_snr"][group])
    fits &= found["height"] >= rules["min_height"][group]
    cost = off.where(rules["nearest"][group], -found["height"])
    best = found.assign(cost=cost)[fits].sort_values(["cost", "time"]).drop_duplicates("group")
    return best.set_index("group")["time"].reindex(range(len(rules))).to_numpy()


def peak_times(groups: Groups, rules: Columns) -> np.ndarray:
    """Return the time of each group's peak; NaN where it has none.

    A decision overrides the rule, unless the peak that the rule finds is the one that it means.
    """
    found = candidates(groups.traces, rules["pipeline"])
    time = chosen_times(found, rules)
    reach = _CLICK_REACH * rules["width_s"]
    low = np.where(np.isnan(rules["start_s"]), rules["apex_s"] - reach, rules["start_s"])
    high = np.where(np.isnan(rules["end_s"]), rules["apex_s"] + reach, rules["end_s"])
    within = rules.assign(centre_s=(low + high) / 2, rt_window_s=high - low, nearest=np.zeros(len(rules), bool))
    decided = chosen_times(found, within.assign(**dict.fromkeys(("min_snr", "min_height"), np.zeros(len(rules)))))
    decided = np.where(np.isnan(decided), within["centre_s"], decided)
    is_meant = np.isnan(low) | ((low <= time) & (time <= high))
    return np.where(rules["absent"], np.nan, np.where(is_meant, time, decided))


@dataclass(frozen=True, eq=False)
class Located:
    """One peak of each group of a batch. Where none was found, it is taken to be in the middle of the window."""

    groups: Groups
    found: np.ndarray
    time: np.ndarray
    cuts: Traces

    @classmethod
    def of(cls, groups: Groups, rules: Columns, time: np.ndarray) -> Self:
        """Return the peaks at the times of ``peak_times``."""
        traces = groups.traces
        every = np.arange(len(groups))
        found = np.isfinite(time)
        time = np.where(found, time, rules["centre_s"]).clip(traces.keys["first_s"], traces.keys["last_s"])
        own = own_peaks(traces, every, time, found)
        width_s = np.where(own["clarity"] >= 1, own["width_s"], traces.keys["width_s"])
        return cls(groups, found, time, cut_out(traces, every, own.assign(top_s=time, width_s=width_s)))

    @cached_property
    def seen(self) -> Traces:
        """The signal in which the peaks' shapes are read."""
        traces = self.groups.traces
        return without_ramps(traces).at_width(self.cuts.keys["width_s"] / traces.keys["step_s"])

    @cached_property
    def _valleys(self) -> np.ndarray:
        """``[before after, group]``: the points at which another peak begins."""
        total = without_ramps(self.groups.traces).summed
        apex = total.points_within(np.arange(len(total)), self.time[:, None])[:, 0]
        return _valleys(Gauss().apply(total).values, total.axis_offsets, total.noise, total.width, apex)

    def points(self, pipelines: np.ndarray, before_s: np.ndarray, after_s: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """Return ``[apex start end, group]``, in points, for each group's ``kind`` of baseline.

        A pipeline's boundary rule draws a peak that stands clear. Any other peak reaches so far before and after its
        apex, or further in proportion if it is broader than was locked. No boundary passes a clear valley.
        """
        cuts = self.cuts
        every = np.arange(len(cuts))
        broader = np.maximum(cuts.keys["width_s"] / self.groups.traces.keys["width_s"], 1)
        fixed = self.time[:, None] + np.column_stack([-before_s, after_s]) * broader[:, None]
        bounds = off_neighbours(cuts, cuts.points_within(every, fixed[:, None]))[:, 0]
        for pipeline in dict.fromkeys(pipelines):
            rule = [stage for stage in pipeline.stages if stage.role == "boundary"]
            own = np.flatnonzero((pipelines == pipeline) & (cuts.keys["clarity"] >= 1))
            if rule and len(own):
                bounds[own] = run_members([Pipeline((Zoom(), *rule))], cuts.take(own))[:, 0]
        times = np.column_stack([self.time, cuts.position(every[:, None], bounds)])
        points = self.groups.traces.points_within(every, times).T
        points[1:] = points[1:].clip(*self._valleys)
        return narrowed(self.seen, every, points, kind, np.ones(len(every), bool))
