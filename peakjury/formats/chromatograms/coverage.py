"""Which rows of a transition list found a trace in a batch, and what to tell the user of the others."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from peakjury.core.columns import Columns
from peakjury.core.errors import InputError, log, some
from peakjury.formats.chromatograms.matching import MZ
from peakjury.formats.context import current
from peakjury.formats.tables.table import describe

_MOST_EXPLAINED = 25
"""So many rows get a warning each. A list for many assays, or a library, may have thousands."""
_MOST_COMPARED = 500
_NEAR_MZ = 0.06
"""Any m/z that is nearer than this counts as the right one."""


class NothingFits(InputError):
    """No row of the list has a trace in a file."""


class Coverage(NamedTuple):
    """What one file made of a list."""

    matched: np.ndarray
    """Per row: whether it has a trace."""
    ambiguous: np.ndarray
    """Per row: whether it has none because several fit."""
    traces: Columns
    """All that the file stores."""


class BatchCoverage:
    """The coverage of the files so far."""

    def __init__(self, listed: pd.DataFrame) -> None:
        self._listed = listed
        self._by_run: dict[str, np.ndarray] = {}
        self._fullest: Coverage | None = None
        self._ambiguous = np.zeros(len(listed), bool)

    def add(self, run: str, coverage: Coverage) -> None:
        """Count one file of a run."""
        self._by_run[run] = coverage.matched | self._by_run.get(run, False)
        self._ambiguous |= coverage.ambiguous
        if self._fullest is None or coverage.matched.sum() > self._fullest.matched.sum():
            self._fullest = coverage

    def report(self) -> None:
        """Warn of the rows that have a trace in no run, or only in some, and keep the former for the results."""
        if self._fullest is None:
            return
        targets = ~self._listed["decoy"].to_numpy()
        anywhere = np.any(list(self._by_run.values()), axis=0)
        unmatched = self._listed[targets & ~anywhere]
        current().findings.unmatched = unmatched
        explained = _explanations(unmatched, self._fullest._replace(ambiguous=self._ambiguous))
        for text in explained.values():
            log.warning(f"{_the_list()}, {text}")
        if len(rest := unmatched.drop(list(explained))):
            names = some(rest["analyte"].unique(), _MOST_EXPLAINED)
            log.warning(f"{_the_list()}: {len(rest):,} more rows have no trace in any run. They are of {names}.")
        lacking = {run: targets & anywhere & ~matched for run, matched in self._by_run.items()}
        if runs := [run for run, rows in lacking.items() if rows.any()]:
            names = some(self._listed.loc[np.any(list(lacking.values()), axis=0), "analyte"].unique(), 5)
            log.warning(f"The runs {some(runs, 5)} lack traces of {names}, which other runs have.")


def nothing_fits(path: Path, listed: pd.DataFrame, coverage: Coverage) -> NothingFits:
    """Make the error for a file in which no row has a trace."""
    example = next(iter(_explanations(listed, coverage).values()))
    return NothingFits(
        f"Nothing in {path} fits the transitions of {_the_list()}. Check that the list belongs to this run, and "
        f"--tolerance, --isolation and --library-time-unit. For example, {example}"
    )


def _the_list() -> str:
    return describe(current().options.transitions)


def _explanations(rows: pd.DataFrame, coverage: Coverage) -> dict[int, str]:
    """Say, by row and in the list's order, why it has no trace. Near misses count first, as the likeliest mistakes."""
    rows = rows.head(_MOST_COMPARED)
    traces = coverage.traces.frame("id", *MZ, "first", "last")
    off = {row: _mz_off(rows.loc[row], traces) for row in rows.index}
    nearest = sorted(off, key=lambda row: off[row].min(initial=np.inf))[:_MOST_EXPLAINED]
    return {row: _explanation(rows.loc[row], traces, off[row], coverage.ambiguous[row]) for row in sorted(nearest)}


def _mz_off(row: pd.Series, traces: pd.DataFrame) -> np.ndarray:
    """Return each trace's distance from a row. One right m/z counts for much, since typing errors spare the other."""
    off = np.abs(np.nan_to_num(traces[MZ].to_numpy(float)) - np.nan_to_num(row[MZ].to_numpy(float)))
    return np.log1p(np.maximum(off, _NEAR_MZ) / _NEAR_MZ).sum(axis=1)


def _explanation(row: pd.Series, traces: pd.DataFrame, off: np.ndarray, ambiguous: bool) -> str:
    time = row["expected_rt_s"]
    what = ", ".join(filter(None, [_masses(row), f"at {time / 60:.2f} min" if np.isfinite(time) else ""]))
    start = f"{row['place']}: {row['analyte']!r}" + f" ({what})" * bool(what)
    if traces.empty:
        return f"{start} is not measured: no scan covers it."
    near = traces[off == off.min()]
    if ambiguous:
        cure = "polarity" if np.isfinite(time) else "retention time or its polarity"
        fitting = "; ".join(_trace(trace) for _, trace in near.head(3).iterrows())
        return f"{start} is ambiguous, and is left out. It fits {fitting}. Give the row its {cure}."
    nearest = near.iloc[np.argmin(np.nan_to_num(np.abs((near["first"] + near["last"]) / 2 - time)))]
    return f"{start} matches no trace. The nearest is {_trace(nearest)}. Correct the row, or remove it."


def _masses(row: Mapping[str, float]) -> str:
    return " > ".join(f"{row[name]:g}" for name in MZ if np.isfinite(row[name]))


def _trace(trace: pd.Series) -> str:
    facts = [_masses(trace), f"from {trace['first'] / 60:.2f} to {trace['last'] / 60:.2f} min"]
    return f"{trace['id']!r} ({', '.join(filter(None, facts))})"
