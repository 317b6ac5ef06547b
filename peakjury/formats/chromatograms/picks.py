"""Reading and writing picks."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.core.files import StrPath
from peakjury.formats.chromatograms.annotations import read_annotations
from peakjury.formats.chromatograms.boundaries import boundaries
from peakjury.formats.chromatograms.msstats import msstats_table
from peakjury.formats.data import Form, as_frame, iter_data
from peakjury.formats.names import DECOY
from peakjury.formats.skyline.documents import Documents
from peakjury.formats.tables.layout import plain
from peakjury.formats.tables.table import Source, describe, numbers, read_table, refuse_rows, truths
from peakjury.formats.tables.writing import chosen_mark, decimals_marked, write_table

FORMATS = ("table", "skyline", "matrix", "msstats")
_TEXT = ("run", "analyte", "molecule", "trace", "pipeline", "flags", "reason", "review", "decoy", "protein")
_PLACES = ("apex_s", "start_s", "end_s", "apex_x", "apex_y", "start_x", "end_x")
_NUMBERS: tuple[str, ...] = (*_PLACES, "rank", "fwhm", "height", "area", "volume", "confidence", "q_value")
_NUMBERS += ("net_area", "background", "snr", "fwhm_s", "baseline_start", "baseline_end", "area_confidence", "detected")
_NUMBERS += ("robust_area",)
VALUES = ("area", "net_area", "robust_area")


def read_picks(source: Source) -> pd.DataFrame:
    """Read picks of any kind of signal, or a Skyline boundary file as the picks of chromatograms.

    Returns the columns that the source has, as ``pick`` names them. Chromatograms get a ``rank`` if they have none.

    Args:
        source: A file, or a table in memory.
    """
    table = read_table(source, text=_TEXT)
    table = table.rename(columns=lambda found: {plain(n): n for n in (*_TEXT, *_NUMBERS)}.get(plain(found), found))
    if "minstarttime" in map(plain, table.columns):
        peaks = read_annotations(source).query("present == 1").drop(columns=["present", "any_label", "scope"])
        middle = (peaks["start_s"] + peaks["end_s"]) / 2
        return peaks.assign(rank=1, apex_s=peaks["apex_s"].fillna(middle)).reset_index(drop=True)
    needed = ("run", "apex_x") if "apex_x" in table else ("run", "analyte", "apex_s", "start_s", "end_s")
    if (missing := [name for name in needed if name not in table]) or table.columns.has_duplicates:
        problem = f"no column {some(missing, 5)}" if missing else "two columns of one name"
        raise InputError(f"{describe(source)} has {problem}. Give a table that `peakjury pick` wrote.")
    for name in table.columns.intersection(_NUMBERS):
        table[name] = numbers(table, name, source)
    if "decoy" in table:
        table["decoy"] = truths(table, "decoy", source) == 1
    if "analyte" in needed:
        rank = table.get("rank", pd.Series(1.0, table.index))
        refuse_rows(table, ~rank.between(1, 1e9) | (rank % 1 != 0), source, "the rank is {rank}. Count from 1.")
        table["rank"] = rank.astype(np.int64)
    return table.reset_index(drop=True)


def write_picks(
    picks: pd.DataFrame | Iterable[pd.DataFrame],
    path: StrPath,
    format: Literal["table", "skyline", "matrix", "msstats"] = "table",
    *,
    value: Literal["area", "net_area", "robust_area"] | None = None,
    samples: Source | None = None,
    decimal_mark: Literal[".", ","] | None = None,
) -> None:
    """Write picks, or their parts as they come. The ending chooses CSV, TSV or Parquet.

    Args:
        picks: As ``pick`` returns them.
        path: The file to write, whole or not at all.
        format: ``table`` for every row and column; ``skyline`` for File > Import > Peak Boundaries; ``matrix`` for
            areas, with a row per analyte and a column per run; ``msstats`` for MSstats, from picks with ``per_trace``.
            The last three take each group's first-ranked peak.
        value: The column that fills the matrix, by default ``area``; or MSstats's table, by default ``net_area``.
        samples: For MSstats, a sheet whose ``label`` is each run's condition, and whose ``group`` is its subject.
        decimal_mark: With a comma, semicolons part the cells of CSV, and tabs those of Skyline's boundaries. By
            default it is a point; for boundaries, the mark of the Skyline export that ``pick`` read.
    """
    if value not in (None, *VALUES):
        raise InputError(f"value is {value!r}. Give one of {some(VALUES)}.")
    if samples is not None and format != "msstats":
        log.warning(f"--samples has no effect: it gives MSstats its conditions, and the format is {format!r}.")
    if value not in (None, "area") and format not in ("matrix", "msstats"):
        log.warning(f"value={value!r} has no effect: it chooses what fills a matrix, and the format is {format!r}.")
    if format not in FORMATS:
        raise InputError(f"--format is {format!r}. Give one of {some(FORMATS)}.")
    if decimal_mark not in (None, ".", ","):
        raise InputError(f"decimal_mark is {decimal_mark!r}. Give '.' or ','.")
    with decimals_marked(decimal_mark):
        if format == "msstats":
            write_table(
                msstats_table(_by_trace(_tables(picks), value or "net_area"), value or "net_area", samples), path
            )
        else:
            _write(_tables(picks), path, format, value or "area")


def _by_trace(picks: Iterator[pd.DataFrame], value: str) -> pd.DataFrame:
    table = pd.concat([*picks] or [pd.DataFrame()], ignore_index=True)
    if missing := [name for name in ("run", "analyte", "trace", "rank", value) if name not in table]:
        raise InputError(f"MSstats needs picks of chromatograms with {some(missing, 5)}. Pick with per_trace=True.")
    return table[table["rank"] == 1].astype({"run": str, "analyte": str, "trace": str})


def _write(picks: Iterator[pd.DataFrame], path: StrPath, format: str, value: str) -> None:
    if format == "table":
        write_table(picks, path)
        return
    if format == "skyline" and Path(path).suffix.lower() not in (".csv", ".tsv", ".txt"):
        raise InputError(f"Skyline cannot import {path}. End the name with .csv.")
    needed = ["run", "analyte", *(["start_s", "end_s"] if format == "skyline" else [value])]
    parts = []
    documents: list[str] = []
    decimal_mark = chosen_mark() if format == "skyline" else None
    for part in picks:
        if missing := [name for name in needed if name not in part]:
            raise InputError(f"--format {format} is for picks of chromatograms, with {some(missing)}. Leave it out.")
        if "peak" in part:
            raise InputError(f"--format {format} holds one peak of each trace, not a table of all peaks. Leave it out.")
        decimal_mark = decimal_mark or part.attrs.get("decimal_mark")
        first = part[part["rank"] == 1] if "rank" in part else part
        documents = documents or part.attrs.get("documents", [])
        if format == "skyline":
            first = first.assign(analyte=_with_decoys_marked(first))
        parts.append(first[first.columns.intersection([*needed, "confidence", "flags"])])
    best = pd.concat(parts or [pd.DataFrame(columns=needed)]).astype({"run": str, "analyte": str})
    best = best.drop_duplicates(["run", "analyte"])
    if format == "skyline":
        names = Documents(map(Path, documents)).import_names()
        write_table(boundaries(best, decimal_mark or ".", names), path, tabs=decimal_mark == ",")
    else:
        write_table(_matrix(best, value), path)


def _with_decoys_marked(picks: pd.DataFrame) -> pd.Series:
    """Return the analytes, with ``DECOY_`` before each decoy. Skyline looks for a row among targets or among decoys."""
    analytes = picks["analyte"].astype(str)
    decoy = analytes.isin(picks.attrs.get("decoys", ()))
    if "decoy" in picks:
        decoy |= picks["decoy"].eq(True)
    return analytes.mask(decoy, DECOY + analytes.str.removeprefix(DECOY))


def _matrix(best: pd.DataFrame, value: str) -> pd.DataFrame:
    areas = best.pivot(index="analyte", columns="run", values=value)
    areas = areas.reindex(index=best["analyte"].unique(), columns=best["run"].unique())
    return areas.rename(columns={"analyte": "analyte (run)"}).rename_axis(index="analyte", columns=None).reset_index()


def _tables(picks: pd.DataFrame | Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    return (as_frame(table) for _, table in iter_data(picks, Form.TABLES))
