"""One spectrum, map or whole chromatogram as the page holds it: the signal, its picks and the rejected candidates."""

from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.estimates.shoulders import SHOULDER, tops_and_valleys
from peakjury.core.estimates.spectrum_integration import DRAWN_BASELINE, EXTENT
from peakjury.core.estimates.spectrum_measures import STRETCHES, baseline
from peakjury.core.estimates.spectrum_profile import Profile
from peakjury.core.kind import Kind
from peakjury.ensemble.kinds import every_peak
from peakjury.ensemble.kinds.peak_tables import Chromatogram, run_noise
from peakjury.ensemble.model import Model
from peakjury.ensemble.peak_lists.decisions import MANUAL, tolerance_of
from peakjury.ensemble.peak_lists.pairing import OWN_REACH, pair_up
from peakjury.ensemble.peak_lists.picking import find_candidates, pick_measurement
from peakjury.formats.options import SECONDS
from peakjury.report.inputs import COORDINATES, as_peak_list
from peakjury.report.packing import code_finely, code_levels, thin
from peakjury.report.review_maps import describe_map
from peakjury.report.review_picks import column, finite, words

_OF_TABLES = ("start_x", "end_x", "net_area", "snr", *DRAWN_BASELINE, "top", "valley")
_PLACES = ["apex_x", "start_x", "end_x"]


def take_apart(measurement: Any, picks: pd.DataFrame, model: Model) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Return the model's own picks, and the annotations that turn them into ``picks``, if an analyst's did.

    The page lays the one over the other, as in an open folder, so that each decision can be changed or taken back.
    """
    manual = words(picks, "flags").str.contains(MANUAL).to_numpy()
    if model.kind == Kind.MAP or not manual.any():
        return None

    def picked(decisions: pd.DataFrame | None) -> pd.DataFrame:
        table = pick_measurement(measurement, model, decisions)
        return as_peak_list(table) if model.kind == Kind.PEAK_TABLE else table

    own = picked(None)
    marks = picks.reindex(columns=[*_PLACES, *DRAWN_BASELINE] if model.kind == Kind.PEAK_TABLE else _PLACES)
    given = marks[_PLACES].sort_values("apex_x").to_numpy(np.float64)
    marks.loc[words(picks, "pipeline").to_numpy() != "", marks.columns[1:]] = np.nan
    partner = pair_up(given[:, :1], np.zeros((len(given), 1)), own)
    removed = own[["apex_x"]].drop(index=partner[partner >= 0])
    decisions = pd.concat([marks[manual].assign(present=True), removed.assign(present=False)], ignore_index=True)
    try:
        again = picked(decisions.assign(placed=True))[_PLACES].to_numpy(np.float64)
    except InputError:  # they lie outside the data, of which the page warns
        return None
    is_same = again.shape == given.shape and np.allclose(again, given, rtol=1e-7)
    return (own, decisions.dropna(axis="columns", how="all").astype({"present": int})) if is_same else None


def describe_measurement(
    measurement: Any, picks: pd.DataFrame, model: Model, most: int, min_confidence: float = 0.0
) -> dict[str, Any]:
    """Return what draws one signal with about ``most`` points or cells, and its ``picks`` among its candidates.

    The picks have the columns of a spectrum's or a map's. A chromatogram keeps all its points, to be integrated.
    """
    kind = model.kind
    signal = every_peak(kind).prepare(measurement)
    peaks = picks.sort_values(COORDINATES[kind], kind="stable", ignore_index=True)
    peaks = peaks.assign(picked=True, manual=words(peaks, "flags").str.contains(MANUAL), added=False)
    if kind == Kind.PEAK_TABLE:
        peaks["top"], peaks["valley"] = tops_and_valleys(signal, peaks)
    if kind != Kind.MAP:  # finding a map's candidates again would take as long as picking it
        candidates, picked = find_candidates(signal, model)
        peaks = _with_rejected(kind, signal, peaks, candidates, picked)
    peaks = peaks[~(peaks["picked"] & (column(peaks, "confidence") < min_confidence))]
    described = {"candidates": _describe_candidates(kind, signal, peaks)}
    if kind == Kind.MAP:
        return described | describe_map(signal, most)
    x, y = signal.source.x, signal.source.intensity
    if kind == Kind.PEAK_TABLE:
        integration = _integration(measurement, signal, candidates[picked])
        return described | {"x": x, "intensity": code_finely(y), "integration": integration}
    kept = thin(x, y, most)
    return described | {"x": x[kept], "intensity": code_levels(y[kept])}


def _with_rejected(
    kind: Kind, profile: Profile, picks: pd.DataFrame, candidates: pd.DataFrame, kept: np.ndarray
) -> pd.DataFrame:
    """Return the picks, and then the model's other candidates. A manual pick that the model lacks is ``added``."""
    tolerance = tolerance_of(every_peak(kind), profile, picks)
    partner = pair_up(picks[["apex_x"]].to_numpy(np.float64), tolerance, candidates)
    picks = picks.assign(added=picks["manual"] & ~np.isin(partner, np.flatnonzero(kept)))
    rejected = candidates.drop(index=partner[partner >= 0]).assign(picked=False, manual=False, added=False)
    return pd.concat([picks, rejected], ignore_index=True) if len(rejected) else picks


def _describe_candidates(kind: Kind, signal: Any, peaks: pd.DataFrame) -> dict[str, np.ndarray]:
    """``xReach`` and ``yReach`` say how far from a candidate an annotation of it may lie."""
    known = every_peak(kind)
    tolerance = tolerance_of(known, signal, peaks)
    columns = {name: peaks[name].to_numpy(np.uint8) for name in ("picked", "manual", "added")}
    columns |= {name: column(peaks, name).astype(np.float32) for name in ("height", "confidence")}
    for axis, name in zip("xy", COORDINATES[kind], strict=False):
        width = column(peaks, name.replace("apex", "fwhm") if kind == Kind.MAP else "fwhm")
        columns[axis] = column(peaks, name)
        columns[f"{axis}Reach"] = np.fmax(tolerance[:, known.coordinates.index(name)], OWN_REACH * width).astype(
            np.float32
        )
    extents = _OF_TABLES if kind == Kind.PEAK_TABLE else ("start_x", "end_x")
    return columns | {name: column(peaks, name) for name in extents}


def _integration(trace: Chromatogram, profile: Profile, undecided: pd.DataFrame) -> dict[str, Any]:
    """Return what the page needs to measure a peak as ``net_areas`` and ``with_figures`` do."""
    return {
        "axis": np.asarray(profile.axis, np.float64),
        "baselines": [code_finely(baseline(profile, stretch) * profile.scale[0]) for stretch in (1, *STRETCHES)],
        "extents": list(STRETCHES.values()),
        "usualReach": EXTENT,
        "shoulder": SHOULDER,
        "noise": finite(run_noise(trace, undecided)),
        "unit": trace.time_unit if trace.time_unit in SECONDS else "s",
    }
