"""Making an analyst's decisions stand in the picks of spectra, maps and whole chromatograms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.core.kind import Kind
from peakjury.ensemble.inputs import Inputs
from peakjury.ensemble.kinds import EveryPeakSupport
from peakjury.ensemble.peak_lists.pairing import pair_up
from peakjury.formats.names import match_runs

MANUAL = "manual"
_BOUNDS = ["start_x", "end_x"]


def with_annotations(source: Inputs, annotations: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Yield each measurement with its own rows of a peak list. A list without ``run`` holds for every one.

    Runs match with or without folder and ending, so all names must be known first. Maps are large, and are read twice.
    """
    held = None if source.kind == Kind.MAP else list(source.measurements())
    keys = pd.DataFrame([_key(each) for each in held or source.measurements()], columns=["run", "analyte"])
    rows = rows_of(keys, annotations)
    for measurement, own in zip(held or source.measurements(), rows, strict=True):
        yield measurement, annotations[own]


def _key(measurement: Any) -> tuple[str, str]:
    return measurement.run if hasattr(measurement, "run") else measurement.name, getattr(measurement, "analyte", "")


def rows_of(keys: pd.DataFrame, annotations: pd.DataFrame) -> np.ndarray:
    """Return ``[measurement, annotation]``: whether the row is about the measurement with that ``run, analyte``."""
    own = np.ones((len(keys), len(annotations)), bool)
    if "run" in annotations:
        spelled = annotations["run"].map(match_runs(annotations["run"].unique(), keys["run"].unique()))
        runs = pd.Index(keys["run"].unique())
        own &= runs.get_indexer(keys["run"])[:, None] == runs.get_indexer(spelled)
    analytes = annotations.get("analyte", pd.Series("", annotations.index)).to_numpy()
    if (analytes != "").any():
        own &= (keys["analyte"].to_numpy()[:, None] == analytes) | (analytes == "")
    if "run" in annotations and (own[:, analytes == ""].sum(axis=0) > 1).any():
        raise InputError("The annotated runs hold several chromatograms each. Name one in a column 'analyte'.")
    lost = annotations.loc[~own.any(axis=0), annotations.columns.intersection(["run", "analyte"])]
    if not own.any():
        raise InputError(
            f"No annotation fits the data. They name the runs {_listed(lost)}, and the data have {_listed(keys)}. "
            "Use the same names."
        )
    if len(lost):
        log.warning("The data lack the annotated runs %s.", _listed(lost))
    return own


def _listed(keys: pd.DataFrame) -> str:
    return some([":".join(filter(None, key)) for key in keys.drop_duplicates().to_numpy()])


def apply_decisions(
    kind: EveryPeakSupport, signal: Any, candidates: pd.DataFrame, picked: np.ndarray, decisions: pd.DataFrame
) -> pd.DataFrame:
    """Return the picks of one prepared signal as the analyst wants them, with a column ``flags``.

    An annotated peak is the candidate there, picked or not, or is measured where it was marked. Drawn boundaries are
    kept as they are, and take in the picks between them. A pick that is marked absent goes; in a peak table, a
    shoulder leaves its area to the peak that it stood on. The rest stay.

    Args:
        kind: The signal's kind.
        signal: The prepared signal.
        candidates: All that the pipeline found, as the kind's ``measure`` gives them.
        picked: Which of them are picks.
        decisions: The coordinates, ``present``, and perhaps ``start_x, end_x`` and radii.
    """
    candidates = candidates.reset_index(drop=True)
    places = list(kind.coordinates)
    decisions = decisions.drop_duplicates().reset_index(drop=True)
    present = decisions["present"].to_numpy()
    bounds = decisions.reindex(columns=_BOUNDS).to_numpy(np.float64)
    drawn = ~np.isnan(bounds[:, 0]) & (len(places) == 1)
    true = decisions[places].to_numpy(np.float64)
    tolerance = tolerance_of(kind, signal, decisions)

    partner = np.full(len(decisions), -1)
    # What the analyst saw were the picks. Only a peak that is none of them may be a candidate that was dropped.
    for rows, asking in ((np.flatnonzero(picked), ~drawn), (np.flatnonzero(~picked), ~drawn & present)):
        open_rows = np.flatnonzero(asking & (partner < 0))
        found = pair_up(true[open_rows], tolerance[open_rows], candidates.iloc[rows])
        partner[open_rows[found >= 0]] = rows[found[found >= 0]]
    rows = np.arange(len(candidates))
    removed = np.isin(rows, partner[~present])
    restored = candidates[np.isin(rows, partner) & ~picked]
    redrawn = kind.redraw(signal, candidates[picked], removed[picked], restored)
    candidates = pd.concat([redrawn, candidates[~picked]]).sort_index()
    stays = picked.copy()
    stays[partner[partner >= 0]] = False
    for start, end in bounds[drawn]:
        stays &= ~candidates["apex_x"].between(start, end).to_numpy()

    confirmed = candidates.iloc[partner[present & (partner >= 0)]].assign(flags=MANUAL)
    picks = pd.concat([candidates[stays].assign(flags=""), confirmed], ignore_index=True)
    if len(added := decisions[present & (partner < 0)]):
        picks = kind.add(signal, picks, added).fillna({"flags": MANUAL})
    picks["confidence"] = picks["confidence"].mask(picks["flags"] == MANUAL, 1.0)
    return picks.sort_values(places, kind="stable", ignore_index=True)


def tolerance_of(kind: EveryPeakSupport, signal: Any, peaks: pd.DataFrame) -> np.ndarray:
    """Return ``[peak, coordinate]``: how far off a pick may be, by the signal's peak widths or the list's own radii."""
    places = list(kind.coordinates)
    radii = peaks.reindex(columns=[name.replace("apex", "radius") for name in places]).to_numpy(np.float64)
    return np.fmax(kind.tolerance(signal, peaks[places].to_numpy(np.float64)), radii)
