"""The data of the page of spectra, maps and peak tables, in which every peak is wanted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import log, some
from peakjury.core.kind import Kind
from peakjury.ensemble.inputs import Inputs
from peakjury.ensemble.kinds.peak_tables import IN_SECONDS
from peakjury.ensemble.model import Model
from peakjury.formats.names import match_runs
from peakjury.formats.tables import table as tables
from peakjury.formats.tables.peak_list import read_peak_list
from peakjury.report.inputs import COORDINATES, as_peak_list, measurements_of
from peakjury.report.packing import Axes
from peakjury.report.review_measurement import describe_measurement, take_apart
from peakjury.report.review_picks import column, describe_picks, finite, numbered, warn_of_strangers

ASSETS = ("peaks.html", "uplot.min.css", "review.css", "peaks.css", "uplot.min.js")
"""Those of the page, but for its first module."""
MOST_POINTS = 12_000_000
"""Of all spectra together; a page holds twice as many cells of maps."""
SIZES = {Kind.SPECTRUM: (60_000, 1_000_000), Kind.PEAK_TABLE: (60_000, 1_000_000), Kind.MAP: (200_000, 4_000_000)}
"""The least and the most room for one measurement. The least sets how many a page can hold."""
_PLURALS = {Kind.SPECTRUM: "spectra", Kind.MAP: "maps", Kind.PEAK_TABLE: "chromatograms"}


def peak_list_page(
    source: Inputs,
    picks: pd.DataFrame,
    annotations: tables.Source | None,
    limit: int,
    min_confidence: float,
    model: Model,
) -> dict[str, Any]:
    """Return all picks, and the signals of the measurements whose peaks are on average the least confident."""
    kind, coordinates = source.kind, COORDINATES[source.kind]
    is_table = kind == Kind.PEAK_TABLE
    keys = picks[["run", "analyte"] if is_table else ["run"]]
    every_pick = as_peak_list(picks) if is_table else picks
    keys = keys.set_axis(every_pick["run"].to_numpy()).drop_duplicates()
    every_pick = every_pick.dropna(subset=coordinates)
    picks = every_pick[~(column(every_pick, "confidence") < min_confidence)]
    run, runs = numbered(picks["run"])
    ids = {name: at for at, name in enumerate(runs)}
    confidence = pd.Series(column(picks, "confidence")).groupby(run).mean().to_numpy()
    doubt = np.argsort(np.argsort(np.nan_to_num(confidence, nan=-1), kind="stable"))

    room, (least, most) = MOST_POINTS * len(coordinates), SIZES[kind]
    count = min(limit, len(runs), room // least)
    held: dict[int, dict[str, Any]] = {}
    of_run = every_pick.groupby("run")
    found = 0
    astray = []
    applied = []
    for name, measurement in measurements_of(source, runs):
        found += 1
        own = of_run.get_group(name)
        astray += [name] * int(_outside(measurement, own).sum())
        at, lowest = ids[name], min_confidence
        if parts := take_apart(measurement, own, model):
            own, lowest = parts[0], 0.0
            applied.append(parts[1].assign(**keys.loc[name]))
        if len(held) == count:
            if doubt[at] > max(held):
                continue
            del held[max(held)]
        described = describe_measurement(measurement, own, model, min(room // count, most), lowest)
        held[doubt[at]] = {"id": at, "confidence": finite(confidence[at])} | described
    axes = Axes()
    measurements = [with_shared_axes(held[place], axes) for place in sorted(held)]

    plural, notes = _PLURALS[kind], []
    if len(held) < found:
        notes.append(f"This page holds the {len(held):,} most doubtful of {found:,} {plural}.")
    if found < len(runs):
        notes.append(f"Picked {plural} that the data lack are not listed ({len(runs) - found:,}).")
    for note in notes:
        log.info(note)
    if astray:
        notes.append(
            f"Picks of {some(list(dict.fromkeys(astray)))} lie wholly outside the data ({len(astray):,} in all). "
            "Give the files that were picked, with the same options, such as --time-unit."
        )
        log.warning(notes[-1])
    page = describe_peak_lists(kind, picks, runs, keys.loc[runs], annotations, applied)
    return page | {"measurements": measurements, "axes": axes.coded, "note": " ".join(notes)}


def _outside(measurement: Any, picks: pd.DataFrame) -> np.ndarray:
    """Return which picks have neither their apex nor any of their extent within the data."""
    outside = np.zeros(len(picks), bool)
    for axis in "xy" if "apex_y" in picks else "x":
        positions = getattr(measurement, axis)
        apex = column(picks, f"apex_{axis}")
        outside |= np.fmax(apex, column(picks, f"end_{axis}")) < np.nanmin(positions)
        outside |= np.fmin(apex, column(picks, f"start_{axis}")) > np.nanmax(positions)
    return outside


def with_shared_axes(described: dict[str, Any], axes: Axes) -> dict[str, Any]:
    """Return a described measurement with the places of its axes among the page's."""
    exact = "integration" in described
    return described | {axis: axes.add(described[axis], exact) for axis in "xy" if axis in described}


def describe_peak_lists(
    kind: Kind,
    picks: pd.DataFrame,
    runs: list[str],
    keys: pd.DataFrame,
    annotations: tables.Source | None,
    applied: Sequence[pd.DataFrame] = (),
) -> dict[str, Any]:
    """Return the page's data but for the signals. ``keys`` has a row for each of ``runs``, which the picks name.

    ``applied`` are the decisions that the picks of single measurements show. They count where ``annotations`` has none.
    """
    coordinates = COORDINATES[kind]
    earlier = _earlier(annotations, kind, keys, applied)
    earlier_ids = pd.MultiIndex.from_frame(keys).get_indexer(pd.MultiIndex.from_frame(earlier[list(keys)]))
    columns = {axis: column(picks, name) for axis, name in zip("xy", coordinates, strict=False)}
    columns["run"] = pd.Index(runs).get_indexer(picks["run"]).astype(np.int32)
    return {
        **describe_picks(picks, columns, earlier, earlier_ids),
        "runs": runs,
        "keys": keys.to_dict("records"),
        "plural": _PLURALS[kind],
        "coordinates": ["apex_s"] if kind == Kind.PEAK_TABLE else coordinates,
    }


def _earlier(
    source: tables.Source | None, kind: Kind, keys: pd.DataFrame, applied: Sequence[pd.DataFrame]
) -> pd.DataFrame:
    """Return the annotations in the columns of the export."""
    if source is None:
        given = pd.DataFrame(columns=[*keys, *sorted(COORDINATES[kind]), "present"])
    else:
        given = with_keys(
            read_peak_list(source, kind, absent=True).astype({"present": int}).drop(columns="placed"), keys
        )
        if not given["run"].isin(keys["run"]).any():
            warn_of_strangers(given)
    annotated = set(given[list(keys)].itertuples(index=False, name=None))
    if others := [rows for rows in applied if tuple(rows[list(keys)].iloc[0]) not in annotated]:
        rows = pd.concat([given, *others] if len(given) else others, ignore_index=True)
        given = rows[given.columns.union(rows.columns, sort=False)]
    return given.rename(columns=IN_SECONDS) if kind == Kind.PEAK_TABLE else given


def with_keys(rows: pd.DataFrame, keys: pd.DataFrame) -> pd.DataFrame:
    """Return annotations that name their measurements as ``keys`` does, by ``run`` and perhaps ``analyte``.

    A list without runs applies to each. A row without an analyte is about its run's only one.
    """
    if "run" not in rows:
        rows = keys[["run"]].drop_duplicates().merge(rows, how="cross")
    spelled = match_runs(rows["run"], keys["run"])
    rows = rows.assign(run=[spelled.get(name, name) for name in rows["run"]])
    if "analyte" not in keys:
        return rows
    only = rows["run"].map(keys.drop_duplicates("run", keep=False).set_index("run")["analyte"]).fillna("")
    return rows.assign(analyte=rows["analyte"].where(rows["analyte"] != "", only) if "analyte" in rows else only)
