"""Taking chromatograms whole, for a table of all their peaks."""

import numpy as np

from peakjury.core.errors import InputError, log
from peakjury.core.kind import Kind
from peakjury.core.signals.groups import pack_groups
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.inputs import Inputs
from peakjury.formats.context import current

_MANY_PEAKS = 6
"""More clear peaks than the isomers of one transition usually give."""
_LOOKED_AT = 3
_FEWEST_POINTS = 200


def as_whole_runs(source: Inputs) -> Inputs:
    """Return chromatograms as signals of which every peak is wanted. Spectra and maps are such already."""
    from peakjury.ensemble.kinds.peak_tables import Chromatogram, trace_name

    if source.kind != Kind.CHROMATOGRAM:
        if source.kind != Kind.PEAK_TABLE:
            log.warning("--all-peaks has no effect: the data hold a %s, of which every peak is picked.", source.kind)
        return source
    chromatograms = []
    understood = current().understood
    understood.pop("time unit", None)
    for table in source.traces():
        unit = understood.get("time unit", "").partition(",")[0] or "s"
        if groups := pack_groups(table, with_sparse=True)[0]:
            traces = groups.traces
            for group, (run, analyte) in enumerate(zip(traces.keys["run"], traces.keys["analyte"], strict=True)):
                total = traces.block(group).sum(axis=0, dtype=np.float64) * traces.scale[group]
                times = np.array(traces.axis_of(group), np.float64)
                chromatograms.append(Chromatogram(trace_name(run, analyte), times, total, False, run, analyte, unit))
    if not chromatograms:
        raise InputError("The data hold no trace with a finite time and intensity. Check the export.")
    return Inputs(Kind.PEAK_TABLE, chromatograms, source.options)


def hint_at_all_peaks(study: Study) -> None:
    """Say how to get a peak table, if the first traces stand alone, have no method, and hold many clear peaks."""
    keys = study.keys
    if np.isfinite(keys["expected_rt_s"]).any() or (keys["trace_count"] > 1).any():
        return
    traces = next(study.batches())[1].traces
    first = range(min(len(traces), _LOOKED_AT))
    counts = [_clear_peaks(traces.block(group)[0], float(traces.noise[group])) for group in first]
    if np.median(counts) >= _MANY_PEAKS:
        log.warning(
            "%s has %d or more clear peaks, and only one of each trace is picked. For all of them, add --all-peaks.",
            keys["run"][np.argmax(counts)],
            max(counts),
        )


def _clear_peaks(trace: np.ndarray, noise: float) -> int:
    """Count the summits that rise far above both the noise and the wander of the baseline."""
    if len(trace) < _FEWEST_POINTS:
        return 0
    from scipy.signal import find_peaks

    wander = np.subtract(*np.quantile(trace, [0.5, 0.25]))
    return len(find_peaks(trace, prominence=max(20 * noise, 8 * wander, 0.01 * np.ptp(trace)), width=3)[0])
