"""The settings that ``lock`` tries, and the areas that each gives."""

from dataclasses import dataclass

import numpy as np

from peakjury.core.columns import Columns
from peakjury.core.signals.groups import Groups
from peakjury.ensemble.chromatograms.baselines import DECONVOLVED, KINDS
from peakjury.ensemble.chromatograms.measurement import measure_amounts
from peakjury.ensemble.chromatograms.overlaps import deconvolve
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.locked.integration import Located, peak_times
from peakjury.ensemble.pipelines.pipeline import Pipeline

FINDER = "gauss | tallest"


@dataclass(frozen=True)
class Setting:
    """One way to integrate an analyte."""

    baseline: str
    rule: str = ""
    """The boundary rule. Without one, the boundaries are at fixed distances from the apex."""
    extent: float = 1.0
    """Those distances, as a share of the batch's usual ones."""

    @property
    def pipeline(self) -> str:
        """The spec."""
        return " | ".join(filter(None, (FINDER, self.rule)))


_BOUNDARIES = (("", 1.0), ("", 0.85), ("", 0.7), ("shape", 1.0), ("valley", 1.0))
SETTINGS = (
    *(Setting(kind, *drawn) for drawn in _BOUNDARIES for kind in ("steady", "drop", "sloping", "valley", "skim")),
    *(Setting(kind) for kind in ("auto", "tangent", "deconvolved")),
)
"""The more there are, the more often one wins by chance."""
DEFAULT = SETTINGS.index(Setting("steady"))
FOR_STANDARDS = SETTINGS.index(Setting("auto"))
"""An internal standard's peak is strong, so the signal at its own feet gives the most precise baseline."""


def try_settings(study: Study, rules: Columns, quantifiers: list[frozenset[str]]) -> np.ndarray:
    """Return ``[automatic drawn, group, setting]``: the quantifiers' net area as the setting integrates the group,
    and under its baseline between the boundaries that the analyst drew. The latter is NaN where there are none.

    ``rules`` has ``separate``, which marks the groups that are worth the time of a deconvolution.
    """
    return np.concatenate(study.map(_try_batch, lambda rows: (rules.take(rows), quantifiers[rows]), "Trying"), axis=1)


def _try_batch(groups: Groups, rules: Columns, quantifiers: list[frozenset[str]]) -> np.ndarray:
    count = len(groups)
    every = np.arange(count)
    recorded = groups.recorded
    names = np.split(recorded.names.to_numpy(zero_copy_only=False), recorded.trace_offsets[1:-1])
    counts = np.array([name in wanted for own, wanted in zip(names, quantifiers, strict=True) for name in own])
    undecided = dict.fromkeys(("apex_s", "start_s", "end_s"), np.full(count, np.nan))
    located = Located.of(groups, rules, peak_times(groups, rules.assign(**undecided)))
    given = groups.traces.points_within(every, np.column_stack([rules["start_s"], rules["end_s"]])).T
    drawn = np.isfinite(given[0])

    def net_areas(points: np.ndarray, kind: int, separate: np.ndarray) -> np.ndarray:
        amounts = measure_amounts(groups, every, points, None, located.seen, kind)
        if kind == DECONVOLVED:
            deconvolve(groups, every, amounts, np.flatnonzero(separate))
        return amounts.total((amounts.traces["area"] - amounts.traces["background"]) * counts)

    areas = np.full((2, count, len(SETTINGS)), np.nan)
    for number, setting in enumerate(SETTINGS):
        kind = KINDS.index(setting.baseline)
        before, after = (setting.extent * rules[name] for name in ("before_apex_s", "after_apex_s"))
        points = located.points(np.full(count, Pipeline.parse(setting.pipeline)), before, after, np.full(count, kind))
        areas[0, :, number] = net_areas(points, kind, rules["separate"])
        if drawn.any():
            points[:, drawn] = np.vstack([given.mean(axis=0), given])[:, drawn]
            areas[1, drawn, number] = net_areas(points, kind, np.zeros(count, bool))[drawn]
    areas[:, ~rules["separate"], SETTINGS.index(Setting("deconvolved"))] = np.nan
    return areas
