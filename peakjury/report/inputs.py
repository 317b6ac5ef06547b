"""The signals that a table of picks names, from files or from memory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from peakjury.core.errors import InputError, held_back, some
from peakjury.core.kind import Kind
from peakjury.ensemble.chromatograms.skims import curve_through
from peakjury.ensemble.inputs import Inputs, recognise
from peakjury.ensemble.kinds import every_peak
from peakjury.ensemble.peak_lists.whole_runs import as_whole_runs
from peakjury.formats.chromatograms.annotations import IN_MINUTES
from peakjury.formats.chromatograms.picks import read_picks
from peakjury.formats.chromatograms.skyline_reports import settle_unit
from peakjury.formats.chromatograms.traces import iter_traces, spans_of
from peakjury.formats.data import Data
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables import table as tables

GROUP: list[str] = ["run", "analyte"]
BASELINE = ("baseline_start", "baseline_end")
COORDINATES = {Kind.SPECTRUM: ["apex_x"], Kind.PEAK_TABLE: ["apex_x"], Kind.MAP: ["apex_y", "apex_x"]}
"""The columns that place a peak, in the order in which they are drawn: across, then up."""


def load(data: Data, picks: tables.Source, options: ReadOptions | None) -> tuple[Inputs, pd.DataFrame]:
    """Recognise the data and read their picks: for chromatograms, a row per peak in order of rank."""
    table = read_picks(picks)
    if table.empty:
        raise InputError(f"{tables.describe(picks)} holds no picks. Give a table that `peakjury pick` wrote.")
    kind = Kind.CHROMATOGRAM if "apex_x" not in table else Kind.MAP if "apex_y" in table else Kind.SPECTRUM
    if (source := recognise(data, options)).kind != kind:
        raise InputError(
            f"{tables.describe(picks)} holds picks of a {kind}, and the data hold a {source.kind}. "
            "Give the files that were picked, with the same options, such as --transitions."
        )
    if kind != Kind.CHROMATOGRAM:
        return source, table
    if "peak" in table:
        return as_whole_runs(source), table
    if table.attrs.get(IN_MINUTES):
        with held_back():  # the notes come when the traces are read to be drawn
            groups = pd.concat(map(spans_of, source.traces()))
        table = settle_unit(table, groups)
    if "trace" in table:
        table = _of_whole_peaks(table)
    return source, table.drop_duplicates([*GROUP, "rank"]).sort_values("rank", kind="stable", ignore_index=True)


def _of_whole_peaks(table: pd.DataFrame) -> pd.DataFrame:
    """Give each trace's row the areas of its whole peak, its best S/N, and as ``baselines`` those of all its traces."""
    peak = table.groupby([*GROUP, "rank"]).ngroup()
    joined = {"area": "sum", "net_area": "sum", "snr": "max", "fwhm_s": "median"}
    table = table.assign(
        **{name: table[name].groupby(peak).transform(joined[name]) for name in joined if name in table}
    )
    return table.assign(baselines=peak.map(baselines_of(table.assign(id=peak))))


def baselines_of(picks: pd.DataFrame) -> dict[int, list[list[Any]]]:
    """Return by ``id`` a list of ``[trace, *values]``, evenly spaced from start to end. Trace ``None`` is their sum."""
    if "baselines" in picks:
        return {at: own for at, own in zip(picks["id"], picks["baselines"], strict=True) if isinstance(own, list)}
    rows = picks.reindex(columns=["id", "trace", *BASELINE, "background", "start_s", "end_s"])
    rows["mean"] = rows.pop("background") / (rows.pop("end_s") - rows.pop("start_s"))
    rows = rows[np.isfinite(rows[list(BASELINE)].to_numpy(float)).all(axis=1)]
    baselines: dict[int, list[list[Any]]] = {}
    for at, trace, *levels in rows.itertuples(index=False):
        baselines.setdefault(at, []).append([trace if isinstance(trace, str) else None, *curve_through(*levels)])
    return baselines


def as_peak_list(picks: pd.DataFrame) -> pd.DataFrame:
    """Return a peak table with the columns of a spectrum's picks, and each chromatogram's one name as ``run``."""
    from peakjury.ensemble.kinds.peak_tables import IN_SECONDS, trace_name

    names = [trace_name(run, analyte) for run, analyte in picks[GROUP].to_numpy()]
    return picks.rename(columns={seconds: plain for plain, seconds in IN_SECONDS.items()}).assign(run=names)


def rows_in(groups: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """Return, for each row of ``table``, the place of its run and analyte among the distinct ``groups``, or -1."""
    return pd.MultiIndex.from_frame(groups[GROUP]).get_indexer(pd.MultiIndex.from_frame(table[GROUP]))


def traces_of(source: Inputs, groups: pd.DataFrame, wanted: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the traces of the rows ``wanted`` of ``groups``, with that row as ``id``, and which groups exist.

    The data stream past, so memory holds only the traces that are returned.
    """
    index = pd.MultiIndex.from_frame(groups[GROUP])
    found, parts = np.zeros(len(groups), bool), []
    for table in iter_traces(source.items, source.options):
        names = table.select(GROUP).to_pandas()
        ids = index.get_indexer(pd.MultiIndex.from_frame(names))
        found[ids[ids >= 0]] = True
        kept = np.flatnonzero(np.isin(ids, wanted))
        parts.append(table.take(kept).append_column("id", pa.array(ids[kept])))
    if not found.any():
        part = "analyte" if names["run"].isin(groups["run"]).any() else "run"
        raise _misfit(part, groups[part].unique(), names[part].unique())
    return pa.concat_tables(parts).to_pandas(), found


def measurements_of(source: Inputs, runs: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Yield the name and signal of each spectrum or map that is among ``runs``, reading one file at a time."""
    seen, wanted = [], set(runs)
    for signal in source.measurements():
        seen.append(name := every_peak(source.kind).name(signal))
        if name in wanted:
            yield name, signal
    if wanted.isdisjoint(seen):
        raise _misfit("run", runs, seen)


def _misfit(part: str, picked: Sequence[str], held: Sequence[str]) -> InputError:
    return InputError(
        f"No pick fits the data. The picks name the {part}s {some(picked)}, and the data have {some(held)}. "
        "Give the files that were picked, with the same options, such as --transitions."
    )
