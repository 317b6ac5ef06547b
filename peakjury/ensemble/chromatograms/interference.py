"""One transition of a peak that holds another compound too, and the area that the peak would have without it.

There are two steps. ``by_shape`` looks at one chromatogram group alone. ``by_usual_ratios`` compares the analyte's
runs, and is left out wherever an area may depend on no other run.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from peakjury.core.limits import QUANTIFIABLE_SN
from peakjury.core.numerics.jit import kernel
from peakjury.core.numerics.ragged import offsets_of, ragged_rows, row_of
from peakjury.core.signals.groups import Groups
from peakjury.ensemble.chromatograms.flags import flag
from peakjury.ensemble.chromatograms.measurement import Amounts

LEAST_EXCESS = 0.25
"""An interference counts from this share of the area without it. Below that, a peak keeps its area."""
_LEAST_RISE = 2.0
"""The transition must also be this many times its expected area, so that ragged traces cannot pass for interfered."""
_UNJUDGED = flag("saturated") | flag("deconvolved")
"""A clipped transition makes the others look too large, and a fitted area is free of its neighbours already."""

_WIDTHS_IN_PEAK = 3.0
"""From one boundary to the other, in widths at half height."""

_FEWEST_FOR_SHAPE = 3
"""Of two transitions that differ in shape, either could be the right one."""
_ALIKE = 0.8
"""The cosine from which the other transitions show one peak."""
_UNLIKE = 0.03
"""How much lower a transition's cosine with the others must be than theirs among themselves."""
_FOOT = 0.05
"""Below this share of their top, the others' shape is not trusted."""
_NOISE_DEVIATIONS = 3.0

_FEWEST_RUNS = 3
_SAME_RATIOS = 0.2
"""The other transitions have their usual ratios if no more than this share of their area lies elsewhere."""
_PICKS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Transitions:
    """The transitions of some picks, pick after pick."""

    count: np.ndarray
    """By pick; the other arrays are by transition."""
    net_area: np.ndarray
    excess: np.ndarray
    """The part of ``net_area`` that is another compound's. It is above 0 in at most one transition of a pick."""
    testable: np.ndarray
    """Whether the pick's other transitions are strong enough to say what this one should be."""

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """Return the picks of all parts."""
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def excess_by_pick(self) -> np.ndarray:
        """Return the area that each pick loses."""
        return np.add.reduceat(self.excess, offsets_of(self.count)[:-1]) if len(self.count) else self.excess


def by_shape(groups: Groups, group: np.ndarray, amounts: Amounts, flags: np.ndarray) -> Transitions:
    """Find in each pick the transition, if any, that has more area than the shape of the others explains."""
    traces = groups.traces
    own = amounts.traces
    pick = row_of(amounts.offsets)
    scale = traces.scale[group][pick]
    level = (own["left"] + own["right"]) / 2 / scale
    net_area = np.maximum(own["area"] - own["background"], 0)
    # The pick's apex may be the interference's, so a transition's height is told from its area.
    duration = np.maximum(amounts.bounds[1] - amounts.bounds[0], 1e-9)
    height = _WIDTHS_IN_PEAK * net_area / scale / duration[pick]
    variance = np.square(own["noise"] / scale)
    others_noise = np.sqrt(np.maximum(amounts.total(variance)[pick] - variance, 0))
    testable = amounts.total(height)[pick] - height > QUANTIFIABLE_SN * others_noise
    testable &= (flags[pick] & _UNJUDGED == 0) & (np.diff(amounts.offsets)[pick] > 1)

    aligned = np.flatnonzero(groups.recorded.aligned[ragged_rows(groups.recorded.trace_offsets, group)[0]])
    bounds = traces.points_within(group, np.transpose(amounts.bounds)).round().astype(np.int64)
    foreign = np.zeros(len(aligned))
    _foreign_shares(
        traces.values,
        traces.value_offsets[ragged_rows(traces.trace_offsets, group)[0]],
        offsets_of(np.diff(traces.trace_offsets)[group]),
        np.ascontiguousarray(bounds),
        level[aligned],
        np.sqrt(variance[aligned]),
        testable[aligned],
        foreign,
    )
    excess = np.zeros(len(pick))
    excess[aligned] = foreign * net_area[aligned]
    excess *= _counts(excess, net_area, amounts.total(net_area)[pick])
    count = np.diff(amounts.offsets).astype(np.int32)
    return Transitions(count, net_area.astype(np.float32), excess.astype(np.float32), testable)


def by_usual_ratios(found: Transitions, analyte: np.ndarray, typical: np.ndarray) -> Transitions:
    """Judge each pick again by the ratios that its analyte has in most runs, where there are enough of them.

    This also finds an interference that elutes with the peak, and tells its size better than the shape does.

    Args:
        found: What ``by_shape`` returned, for all runs.
        analyte: By pick: a number that is equal where the analyte and its transitions are.
        typical: By pick: whether it may show the usual ratios, being a run's first choice and detected.
    """
    offsets = offsets_of(found.count)
    excess = found.excess.copy()
    for count in np.unique(found.count[found.count > 1]):
        picks = np.flatnonzero(found.count == count)
        picks = picks[np.argsort(analyte[picks], kind="stable")]
        cuts = np.unique(np.searchsorted(analyte[picks], analyte[picks[::_PICKS_AT_ONCE]]))
        for part in np.split(picks, cuts[1:]):
            rows = offsets[part, np.newaxis] + np.arange(count)
            areas = found.net_area[rows].astype(np.float64)
            usual = _usual_shares(areas - found.excess[rows], analyte[part], typical[part])
            judged, by_ratio = _excess_over(areas, usual, found.testable[rows])
            excess[rows[judged]] = by_ratio[judged]
    return replace(found, excess=excess)


def _counts(excess: np.ndarray, of_transition: np.ndarray, of_peak: np.ndarray) -> np.ndarray:
    """Say whether an excess is large enough, beside the areas that include it, to be an interference."""
    return (excess > LEAST_EXCESS * (of_peak - excess)) & (of_transition > _LEAST_RISE * (of_transition - excess))


def _usual_shares(areas: np.ndarray, analyte: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """Return [pick, transition]: the median shares of the area in the analyte's runs; NaN if those are too few."""
    total = areas.sum(axis=1, keepdims=True)
    counted = typical & (total[:, 0] > 0)
    runs = pd.DataFrame(areas[counted] / total[counted]).groupby(analyte[counted])
    usual = runs.median()[runs.size() >= _FEWEST_RUNS]
    return usual.div(usual.sum(axis="columns"), axis="index").reindex(analyte).to_numpy()


def _excess_over(areas: np.ndarray, usual: np.ndarray, testable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which picks the ``usual`` shares explain but for one transition, and that transition's excess."""
    picks = np.arange(len(areas))
    with np.errstate(divide="ignore", invalid="ignore"):
        without = (areas.sum(axis=1, keepdims=True) - areas) / (1 - usual)
        suspect = np.where(np.isfinite(without), without, np.inf).argmin(axis=1)
        clean = without[picks, suspect]
        difference = areas - usual * clean[:, np.newaxis]
        over = difference[picks, suspect]
        misplaced = (np.abs(difference).sum(axis=1) - np.abs(over)) / 2
        judged = misplaced <= _SAME_RATIOS * clean * (1 - usual[picks, suspect])
        raised = _counts(over, areas[picks, suspect], areas.sum(axis=1))
    excess = np.zeros(areas.shape)
    excess[picks, suspect] = np.where(raised & testable[picks, suspect], over, 0.0)
    return judged, excess


@kernel
def _foreign_shares(
    values: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    bounds: np.ndarray,
    level: np.ndarray,
    noise: np.ndarray,
    testable: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out``, for the transition of each pick that is least like the rest, with its share beyond their shape."""
    for k in range(len(bounds)):
        count = offsets[k + 1] - offsets[k]
        length = bounds[k, 1] - bounds[k, 0] + 1
        if count < _FEWEST_FOR_SHAPE or length < 3:
            continue
        signal = np.empty((count, length))
        total = np.zeros(length)
        area = np.zeros(count)
        whole = 0.0
        for t in range(count):
            first = starts[offsets[k] + t] + bounds[k, 0]
            for i in range(length):
                beside = values[first + max(i - 1, 0)] + values[first + min(i + 1, length - 1)]
                signal[t, i] = max(0.25 * beside + 0.5 * values[first + i] - level[offsets[k] + t], 0.0)
                total[i] += signal[t, i]
                area[t] += signal[t, i]
            whole += area[t]
        suspect = -1
        widest = _UNLIKE
        for t in range(count):
            if not testable[offsets[k] + t] or area[t] <= LEAST_EXCESS * (whole - area[t]):
                continue
            alike = 0.0
            for other in range(count):
                if other != t:
                    alike += area[other] / (whole - area[t]) * _cosine(signal[other], total, signal[t], 1.0)
            gap = alike - _cosine(signal[t], total, signal[t], 0.0)
            if alike >= _ALIKE and gap > widest:
                suspect = t
                widest = gap
        if suspect >= 0:
            multiple = _fitting_under(signal[suspect], total, noise[offsets[k] + suspect])
            out[offsets[k] + suspect] = max(1 - multiple * (whole - area[suspect]) / area[suspect], 0.0)


@kernel
def _cosine(trace: np.ndarray, total: np.ndarray, suspect: np.ndarray, without_suspect: float) -> float:
    """Return the cosine between a trace and the sum of the other traces, with or without the suspect."""
    product = 0.0
    own = 1e-30
    others = 1e-30
    for i in range(len(trace)):
        rest = total[i] - trace[i] - without_suspect * suspect[i]
        product += trace[i] * rest
        own += trace[i] * trace[i]
        others += rest * rest
    return product / np.sqrt(own * others)


@kernel
def _fitting_under(trace: np.ndarray, total: np.ndarray, noise: float) -> float:
    """Return the largest multiple of the other traces' sum that, above its feet, fits under a trace and its noise."""
    top = 0.0
    for i in range(len(trace)):
        top = max(top, total[i] - trace[i])
    multiple = np.inf
    for i in range(len(trace)):
        if total[i] - trace[i] > _FOOT * top:
            multiple = min(multiple, (trace[i] + _NOISE_DEVIATIONS * noise) / (total[i] - trace[i]))
    return multiple
