"""The ways to integrate that instrument makers' programs have, as stages.

Each draws boundaries, and names the kind of baseline that is laid between them when the peak is measured.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from peakjury.ensemble.chromatograms.baselines import KINDS, BaselineKind
from peakjury.grouping.traces.boundaries import HeightFraction, Inflection

if TYPE_CHECKING:
    from peakjury.ensemble.pipelines.pipeline import Pipeline


class Way:
    """A boundary rule that has a kind of baseline of its own."""

    baseline: ClassVar[BaselineKind]


@dataclass(frozen=True)
class _ToValleys(Way, HeightFraction):
    """Ends a peak at a valley, or at ``fraction`` of its height. Raising that narrows the peak."""

    fraction: float = 0.005


@dataclass(frozen=True)
class _ByFlanks(Way, Inflection):
    """Ends a peak by the shape of its flanks, for where the signal beside it is not its baseline."""

    reach: float = 4.0


class PerpendicularDrop(_ToValleys):
    """Parts peaks that touch by vertical lines from their valleys down to one common baseline."""

    name = "drop"
    baseline = "drop"


class ValleyToValley(_ToValleys):
    """Draws the baseline from the signal at the start to the signal at the end."""

    name = "valley-to-valley"
    baseline = "valley"


class TangentSkim(_ToValleys):
    """Cuts a small peak off a large one's flank by a straight line that touches the flank."""

    name = "tangent-skim"
    baseline = "tangent"


class ExponentialSkim(_ByFlanks):
    """Cuts a small peak off a large one's flank by a curve that continues the flank."""

    name = "exponential-skim"
    baseline = "skim"


class SteadyBaseline(_ByFlanks):
    """Fits the baseline to the signal around the peak, and ignores negative dips and steps."""

    name = "steady-baseline"
    baseline = "steady"


class Deconvolved(_ToValleys):
    """Gives a peak that overlaps another the area of its own fitted component."""

    name = "deconvolved"
    baseline = "deconvolved"


WAYS = (PerpendicularDrop, ValleyToValley, TangentSkim, ExponentialSkim, SteadyBaseline, Deconvolved)


def baselines_of(pipelines: Iterable["Pipeline"]) -> np.ndarray:
    """Return the kind of baseline that each pipeline lays, as an index into ``KINDS``."""
    last = (pipeline.stages[-1] for pipeline in pipelines)
    return np.array([KINDS.index(stage.baseline if isinstance(stage, Way) else "auto") for stage in last])
