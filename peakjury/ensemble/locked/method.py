"""A locked method: what it says of each analyte, and of how the runs are read."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from peakjury.core.columns import Columns
from peakjury.core.errors import InputError, log, some
from peakjury.ensemble.boundaries.stage import LearnedBoundary
from peakjury.ensemble.chromatograms.baselines import AUTO, KINDS
from peakjury.ensemble.chromatograms.ways import baselines_of
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.formats.chromatograms.groups import SCHEMA
from peakjury.formats.context import current
from peakjury.formats.libraries.locked import OF_READING, as_transition_list, read_locked
from peakjury.formats.names import NONE
from peakjury.formats.options import ReadOptions, flag
from peakjury.formats.tables.table import Source, describe, refuse_rows

PEAK_RULES = ("largest", "nearest")
"""Which of the peaks in the window is taken."""
OF_LISTS: dict[str, Any] = {"transitions": None, "library_time_unit": None, "ms1": False}
"""The options that a locked method has taken in with its rows, each with its value when it is not given."""
_NUMBERS = ("expected_rt_s", "rt_window_s", "width_s", "before_apex_s", "after_apex_s", "min_snr", "min_height")
_SAME_MZ = 0.005
_OTHER_MZ = 1.5
"""A trace that is this far from its row is another transition, whatever its name."""
_TRACE = ["analyte", "trace"]
_MZ = ["precursor_mz", "product_mz"]


@dataclass(frozen=True, eq=False)
class LockedMethod:
    """A locked method that was read and checked."""

    rows: pd.DataFrame
    """As ``read_locked`` returns them."""
    name: str
    pipelines: dict[str, Pipeline]

    @classmethod
    def read(cls, source: Source) -> Self:
        """Read a file or a table, and refuse settings that cannot be run."""
        rows = read_locked(source)
        for name, allowed in (("baseline", KINDS), ("peak", PEAK_RULES)):
            problem = f"{name} of {{analyte!r}} is {{{name}!r}}. Write one of {some(allowed, len(allowed))}."
            refuse_rows(rows, ~rows[name].isin(allowed), source, problem, name)
        pipelines = {}
        for spec in rows["pipeline"].unique():
            try:
                pipelines[spec] = _without_networks(Pipeline.parse(spec))
            except InputError as error:
                refuse_rows(rows.assign(why=str(error)), rows["pipeline"] == spec, source, "{why}", "pipeline")
        return cls(rows, describe(source), pipelines)

    @cached_property
    def analytes(self) -> pd.DataFrame:
        """A row per analyte, indexed by its name."""
        return self.rows.drop_duplicates("analyte").set_index("analyte")

    def rules(self, analytes: np.ndarray) -> Columns:
        """Return how each of these analytes is picked.

        Beside the file's numbers there are the ``pipeline`` itself, the ``baseline`` as an index into ``KINDS``,
        whether the ``nearest`` peak is taken, and the number of ``traces``.
        """
        table = self.analytes
        pipelines = np.array([self.pipelines[spec] for spec in table["pipeline"]], object)
        kinds = pd.Index(KINDS).get_indexer(table["baseline"])
        rules = {name: table[name].to_numpy(float) for name in _NUMBERS} | {
            "pipeline": pipelines,
            "baseline": np.where(kinds == AUTO, baselines_of(pipelines), kinds),
            "nearest": (table["peak"] == "nearest").to_numpy(),
            "traces": self.rows.groupby("analyte", sort=False).size().to_numpy(),
        }
        return Columns(rules).take(table.index.get_indexer(analytes))

    def reading(self, options: ReadOptions | None) -> ReadOptions:
        """Return the options with the method as the transition list, and with its way to take traces from spectra."""
        options = options or ReadOptions()
        first = self.rows.iloc[0]
        stated = {option: first[name] for name, option in OF_READING.items() if first[name] and pd.notna(first[name])}
        given = {name: getattr(options, name) for name in (*OF_LISTS, *OF_READING.values())}
        refuse_changes({name: value for name, value in given.items() if name not in stated or value != stated[name]})
        current().used.update(["transitions", *stated])
        try:
            return replace(options, transitions=as_transition_list(self.rows, self.name), **stated)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def applied_to(self, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
        """Yield the traces that have a row, with what the method says of them. Then name what did not match."""
        seen = np.zeros(len(self.rows), bool)
        others: dict[str, None] = {}
        for table in tables:
            traces = table.select([*_TRACE, *_MZ, "decoy"]).to_pandas()
            row = self._rows_of(traces)
            seen[row[row >= 0]] = True
            unknown = traces[(row < 0) & ~traces["decoy"]].drop_duplicates(_TRACE)
            is_locked = unknown["analyte"].isin(self.analytes.index)
            others |= dict.fromkeys(unknown["analyte"].mask(is_locked, unknown["trace"] + " of " + unknown["analyte"]))
            if (row >= 0).any():
                yield self._with_method(table.filter(row >= 0), row[row >= 0])
        if not seen.any():
            raise InputError(
                f"Nothing in the data has a row in {self.name}. It has {some(self.analytes.index)}, and the data hold "
                f"{some(others)}. Give the locked method of this assay."
            )
        if others:
            log.warning("Left out, since %s has no row for them: %s.", self.name, some(others, 5))
        findings = current().findings
        unmatched = self.rows[~seen].assign(library_intensity=np.nan, decoy=False)
        if len(unmatched) and findings.unmatched is None:
            log.warning(
                "No run has all the traces that %s lists for %s.", self.name, some(unmatched["analyte"].unique())
            )
        findings.unmatched = unmatched

    def _rows_of(self, traces: pd.DataFrame) -> np.ndarray:
        """Return each trace's row, or -1. One whose name is not there is known by its m/z."""
        rows = self.rows.reset_index(drop=True)
        row = pd.MultiIndex.from_frame(rows[_TRACE]).get_indexer(pd.MultiIndex.from_frame(traces[_TRACE]))
        row[(np.abs(traces[_MZ].to_numpy(float) - rows[_MZ].to_numpy(float)[row]) > _OTHER_MZ).any(axis=1)] = -1
        unnamed = traces[row < 0].reset_index(names="at").dropna(subset="precursor_mz")
        pairs = unnamed.merge(rows[["analyte", *_MZ]].drop(row[row >= 0]).reset_index(names="row"), on="analyte")
        for name in _MZ:
            pairs = pairs[(pairs[f"{name}_x"].fillna(0) - pairs[f"{name}_y"].fillna(0)).abs() < _SAME_MZ]
        pairs = pairs.drop_duplicates("at", keep=False)
        row[pairs["at"]] = pairs["row"]
        return row

    def _with_method(self, table: pa.Table, row: np.ndarray) -> pa.Table:
        """The window is left out, so that the model's second opinion may lie outside it."""
        own = self.rows.iloc[row]
        stated = {name: own[name].to_numpy() for name in ("trace", "expected_rt_s", "quantifier")}
        stated["internal_standard"] = own["internal_standard"].replace("", NONE).to_numpy()
        unstated = dict.fromkeys(("rt_window_s", "library_time"), np.full(len(row), np.nan))
        for name, values in (stated | unstated).items():
            table = table.set_column(SCHEMA.get_field_index(name), name, pa.array(values, SCHEMA.field(name).type))
        return table.combine_chunks()


def refuse_changes(options: Mapping[str, object]) -> None:
    """Refuse any of these options that is given, since a locked method settles what it would change."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(
                f"{flag(name)} does not go with --locked, whose file settles that. Leave it out, or edit the file."
            )


def _without_networks(pipeline: Pipeline) -> Pipeline:
    if pipeline.zooms or LearnedBoundary() in pipeline.stages:
        raise InputError("zoom and learned leave the area to a model, so they cannot be locked. Use other stages.")
    return pipeline
