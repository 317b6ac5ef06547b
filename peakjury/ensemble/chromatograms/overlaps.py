"""Giving a peak that overlaps another the amounts of its own fitted component."""

import numpy as np

from peakjury.core.signals.groups import Groups
from peakjury.ensemble.chromatograms.flags import flag
from peakjury.ensemble.chromatograms.measurement import INTENSITIES, Amounts


def deconvolve(groups: Groups, group: np.ndarray, amounts: Amounts, peaks: np.ndarray) -> None:
    """Replace the amounts of each overlapped one of ``peaks`` by those of its own component, which are net."""
    from peakjury.fitting.groups import Overlap, separate_peak

    traces = groups.traces
    for k in peaks:
        g = group[k]
        place = map(float, (amounts.apex[k], *amounts.bounds[:, k]))
        own = separate_peak(traces.axis_of(g), traces.block(g).astype(np.float64) * traces.scale[g], *place)
        if own.status is not Overlap.NONE:
            amounts.flags[k] |= flag(own.status.value)
        if own.status is Overlap.DECONVOLVED:
            aligned = groups.recorded.aligned[slice(*groups.recorded.trace_offsets[g : g + 2])]
            of_pick = {name: amounts.traces[name][slice(*amounts.offsets[k : k + 2])] for name in INTENSITIES}
            fitted = dict.fromkeys(INTENSITIES, np.zeros(len(aligned)))
            # A trace that is too sparse to fit keeps the share of its net amount that the others keep.
            for name, below, amount in (("area", "background", own.area), ("height", "right", own.height)):
                net = np.maximum(of_pick[name] - of_pick[below], 0)
                fitted[name] = net * amount.sum() / max(net[aligned].sum(), amount.sum(), 1e-30)
                fitted[name][aligned] = amount
            for name in INTENSITIES:
                of_pick[name][:] = fitted[name]
