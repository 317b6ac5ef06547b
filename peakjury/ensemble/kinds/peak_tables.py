"""Chromatograms of which every peak is wanted. They go through the stages of spectra, along an axis in seconds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from peakjury.core.estimates.peak_figures import with_figures
from peakjury.core.estimates.peak_table import baseline_noise, make_run_profile, settle_boundaries
from peakjury.core.estimates.shoulders import give_back
from peakjury.core.estimates.spectrum_integration import give_way, integrate
from peakjury.core.estimates.spectrum_profile import Profile
from peakjury.core.signals.spectrum import Spectrum
from peakjury.ensemble.kinds import spectra

IN_SECONDS = {"apex_x": "apex_s", "start_x": "start_s", "end_x": "end_s", "fwhm": "fwhm_s"}
"""The columns of a peak table, by their names in the picks of a spectrum."""
COLUMNS = (
    "run", "analyte", "apex_s", "start_s", "end_s", "height", "area", "net_area", "background", "snr", "fwhm_s",
    "confidence", "peak",
)  # fmt: skip
_FIGURES = ("net_height", "area_percent", "width_s", "tailing", "resolution", "plates")


@dataclass(frozen=True, eq=False)
class Chromatogram(Spectrum):
    """The summed traces of one analyte, or one detector, in one run; ``x`` is in seconds."""

    run: str = ""
    analyte: str = ""
    time_unit: str = "s"
    """The unit of the file, in which a page shows times."""


def trace_name(run: str, analyte: str) -> str:
    """Return what a chromatogram is called where it has a single name."""
    return run if analyte in ("", run) else f"{run}:{analyte}"


def run_noise(trace: Spectrum, undecided: pd.DataFrame) -> float:
    """Return the noise of a table's S/N, or NaN. It rests on the model's own picks, so no decision changes it."""
    if len(trace.x) < 3:
        return np.nan
    return baseline_noise(trace, float(undecided["fwhm"].median()) if len(undecided) else 0.0) or np.nan


def _redraw(profile: Profile, picks: pd.DataFrame, removed: np.ndarray, restored: pd.DataFrame) -> pd.DataFrame:
    picks = give_back(profile, picks, removed)
    return give_way(profile, picks, restored["start_x"].to_numpy(), restored["end_x"].to_numpy())


def _tabulate(trace: Chromatogram, profile: Profile, picks: pd.DataFrame, undecided: pd.DataFrame) -> pd.DataFrame:
    """``height`` and ``area`` include the baseline, as they do in all picks of chromatograms."""
    picks = with_figures(profile, picks.sort_values("apex_x", kind="stable", ignore_index=True))
    apex, start, end = (picks[name].to_numpy(np.float64) for name in ("apex_x", "start_x", "end_x"))
    area = integrate(trace.x, trace.intensity, start, end)
    is_drawn = picks["pipeline"] == ""
    table = picks.rename(columns=IN_SECONDS).assign(
        run=trace.run,
        analyte=trace.analyte,
        height=np.interp(apex, trace.x, trace.intensity),
        area=area,
        net_area=picks["area"],
        background=area - picks["area"],
        snr=picks["height"].mask(is_drawn, picks["net_height"]) / run_noise(trace, undecided),
        peak=np.arange(1, len(picks) + 1),
    )
    return table[[*COLUMNS, *table.columns.drop([*COLUMNS, *_FIGURES]), *_FIGURES]]


SUPPORT = replace(
    spectra.SUPPORT, prepare=make_run_profile, settle=settle_boundaries, redraw=_redraw, tabulate=_tabulate
)
