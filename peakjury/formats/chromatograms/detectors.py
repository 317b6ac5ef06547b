"""In which detector's trace, or at which wavelength, each compound of a list without m/z is measured."""

import math
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from peakjury.core.columns import Columns
from peakjury.core.errors import InputError, log, some
from peakjury.formats.tables.layout import plain

_WAVELENGTH = re.compile(r"(?i)(\d{3}(?:[.,]\d+)?) ?(?:nm)?")
_NAME_BEFORE_NM = r"^.* (?=[\d.]+ ?nm$)"
_SAME_NM = 2.0
"""Two diode arrays set to one wavelength may record it this far apart."""
_ROUNDING_NM = 0.05
_MOST_NAMED = 6


def is_of_detector(listed: pd.DataFrame | Columns) -> bool:
    """Say whether a list names a detector's compounds, which have no m/z."""
    return bool(np.isnan(listed["precursor_mz"]).all())


def pairs_by_detector(table: pd.DataFrame, compounds: pd.DataFrame) -> np.ndarray:
    """Return the rows of ``table`` above those of the ``compounds`` that they are for, as ``[2, pair]``."""
    detectors = table[table["precursor_mz"].isna()]
    asked = compounds["id"].mask(compounds["id"] == "", compounds["analyte"])
    chosen = {name: _named(detectors, name) for name in asked.unique()}
    pairs, by_default = [], []
    for row, analyte, given in compounds[["analyte", "id"]].itertuples():
        traces = chosen[asked[row]]
        nm = wavelength_in(given)
        if not traces and nm > 0 and detectors["wavelength_nm"].notna().any():
            traces = [_at_wavelength(detectors, nm, analyte)]
        if not traces and given and math.isnan(nm) and len(detectors) == 1 and detectors["names_detector"].all():
            raise InputError(
                f"The list asks for {analyte!r} in the trace {given!r}, and the run {detectors['run'].iloc[0]!r} has "
                f"only {some(detectors['id'])}. Name that trace in a column 'trace', or leave out the run."
            )
        if not traces and len(detectors) > 1:
            if given or detectors["bandwidth_nm"].isna().any():
                raise InputError(
                    f"The list does not say in which of the traces {some(detectors['id'], _MOST_NAMED)} to find "
                    f"{analyte!r}. Name it in a column 'trace'."
                )
            by_default.append(analyte)
        pairs += [(trace, row) for trace in traces or detectors.index[:1]]
    if by_default:
        log.warning(
            f"The list gives no wavelength for {some(by_default)}, so the trace {detectors['id'].iloc[0]!r} is used. "
            "To choose another, add a column 'wavelength', in nm."
        )
    return np.array(pairs, int).reshape(-1, 2).T


class BatchWavelengths:
    """Sees to it that a compound for which the list gives no wavelength has the same one in all runs."""

    def __init__(self, listed: pd.DataFrame | None) -> None:
        self._open: set[str] = set()
        self._first: dict[str, tuple[str, float]] = {}
        if listed is not None and is_of_detector(listed):
            single = listed.drop_duplicates("analyte", keep=False)
            self._open = set(single.loc[single["id"].map(wavelength_in).isna(), "analyte"])

    def check(self, traces: pa.Table) -> None:
        """Refuse ``traces`` whose names give other wavelengths than those before."""
        if not self._open:
            return
        for run, analyte, trace in traces.select(["run", "analyte", "trace"]).to_pandas().itertuples(index=False):
            if analyte in self._open and (nm := wavelength_in(re.sub(_NAME_BEFORE_NM, "", trace))) > 0:
                first_run, first_nm = self._first.setdefault(analyte, (run, nm))
                if abs(nm - first_nm) > _SAME_NM and run != first_run:
                    raise InputError(
                        f"{analyte!r} would be measured at {first_nm:g} nm in the run {first_run!r}, and at {nm:g} nm "
                        f"in {run!r}. Give the list a column 'wavelength', or read these runs apart."
                    )


def _named(detectors: pd.DataFrame, name: str) -> list[int]:
    """Return the traces of this name. ``DAD1 A`` is enough for ``DAD1A 254 nm``."""
    names = detectors["id"]
    short = names.mask(detectors["wavelength_nm"].notna(), names.str.replace(r" [\d.]+ nm$", "", regex=True))
    return list(detectors.index[(names.map(plain) == plain(name)) | (short.map(plain) == plain(name))])


def wavelength_in(text: str) -> float:
    """Return the nanometres of a name such as ``254`` or ``254 nm``; else NaN."""
    found = _WAVELENGTH.fullmatch(text)
    return float(found[1].replace(",", ".")) if found else math.nan


def _at_wavelength(detectors: pd.DataFrame, nm: float, analyte: str) -> int:
    """Return the nearest trace, if ``nm`` is within its band."""
    off = (detectors["wavelength_nm"] - nm).abs()
    off = off[off <= np.fmax(detectors["bandwidth_nm"] / 2, 0) + _ROUNDING_NM]
    start = f"The list asks for {analyte!r} at {nm:g} nm, and the run {detectors['run'].iloc[0]!r} has"
    if off.empty:
        known = detectors["wavelength_nm"].dropna()
        few = ", ".join(f"{each:g}" for each in known)
        held = few if len(known) <= _MOST_NAMED else f"{known.min():g} to {known.max():g}"
        raise InputError(f"{start} only {held} nm. Give a wavelength that was recorded.")
    nearest = off.idxmin()
    alike = detectors.loc[detectors["wavelength_nm"] == detectors["wavelength_nm"][nearest], "id"]
    if len(alike) > 1:
        raise InputError(f"{start} several such traces: {some(alike)}. Write one of these names in its place.")
    return nearest
