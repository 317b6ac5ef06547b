"""How the peaks of raw data are picked. A classifier keeps this, so that new samples are measured as the old were."""

import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from peakjury.core.errors import InputError, log
from peakjury.core.kind import Kind
from peakjury.ensemble.inputs import Inputs
from peakjury.ensemble.model import Model, ModelSource, bundled_model, load_model
from peakjury.ensemble.picking import pick
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.formats.chromatograms.annotations import match_annotations, read_annotations
from peakjury.formats.chromatograms.skyline_reports import settle_unit
from peakjury.formats.chromatograms.traces import spans_of
from peakjury.formats.io.spool import Spool
from peakjury.formats.tables.table import Source

VALUES = ("area", "net_area", "robust_area", "ratio")
"""What can be taken from the picks of chromatograms."""
_OF_GROUPS = ["run", "analyte", "molecule", "precursor_mz", "internal_standard"]
_ROUNDING = 1e-3  # of a confidence in a file


@dataclass(frozen=True, eq=False)
class Picker:
    """A pipeline or a model, and what is taken from its picks."""

    pipeline: str | None = None
    model: Model | None = None
    value: str = ""
    """One of ``VALUES``, or a column of a long table. It is empty until the data have settled a default."""
    peak_lists: bool = False
    """Whether spectra and maps become what ``pick`` makes of them."""

    @classmethod
    def of(cls, pipeline: str | None, model: ModelSource, value: str | None) -> Self:
        """Check what a user gave."""
        if pipeline is not None and model is not None:
            raise InputError("Give only one of a pipeline and a picker.")
        return cls(pipeline, None if model is None else load_model(model), value or "", model is not None)

    def pinned(self, kind: Kind) -> Self:
        """Return the picker with today's bundled model, if it has none, so that a later one changes no value."""
        return self if self.pipeline or self.model else replace(self, model=bundled_model(kind))

    def for_peak_lists(self, picks: pd.DataFrame, kind: Kind) -> Self:
        """Return the picker that makes such picks of spectra or maps.

        Unless one is given, that is the bundled model, or the one pipeline that they name if it cannot have made them.
        """
        picker = replace(self, peak_lists=True)
        if self.pipeline or self.model or "pipeline" not in picks:
            return picker.pinned(kind)
        specs = [spec for spec in picks["pipeline"].unique() if _is_pipeline(spec, kind)]
        if _could_pick(bundled_model(kind), specs, picks):
            return picker.pinned(kind)
        if len(specs) == 1:
            return replace(picker, pipeline=specs[0])
        log.warning("These picks are not the bundled model's. To measure raw data alike, give their model as --picker.")
        return picker.pinned(kind)

    def pick(self, inputs: Inputs, annotations: Source | None) -> pd.DataFrame:
        """Return the picks of every run, each made without a look at any other, or at the decisions on any other."""
        if inputs.kind is not Kind.CHROMATOGRAM:
            return pick(inputs, self.model, pipeline=self.pipeline, annotations=annotations)
        decided = None if annotations is None else read_annotations(annotations)
        log.info("Picking each run on its own.")
        parts = []
        with closing(_SpooledRuns(inputs)) as runs:
            decided = None if decided is None else match_annotations(settle_unit(decided, runs.groups), runs.groups)
            for run, traces in runs:
                own = None if decided is None or run not in set(decided["run"]) else decided[decided["run"] == run]
                with _warnings_only():
                    parts.append(pick(traces, self.model, pipeline=self.pipeline, annotations=own))
        standards = runs.groups[["run", "analyte", "internal_standard"]]
        return pd.concat(parts, ignore_index=True).astype({"run": str, "analyte": str}).merge(standards, how="left")

    def content(self) -> dict[str, Any]:
        """Return the plain data that a file holds. The model goes as the bytes of its own file."""
        if self.model is None:
            return dict(vars(self))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "picker.pjm")
            self.model.save(path)
            return vars(self) | {"model": np.fromfile(path, np.uint8)}

    @classmethod
    def restore(cls, content: Mapping[str, Any]) -> Self:
        """Undo ``content``."""
        if content["model"] is None:
            return cls(**content)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "picker.pjm")
            content["model"].tofile(path)
            return cls(**{**content, "model": load_model(path)})


def _is_pipeline(spec: object, kind: Kind) -> bool:
    try:
        return isinstance(spec, str) and bool(spec) and bool(Pipeline.parse(spec, kind))
    except InputError:
        return False


def _could_pick(model: Model, specs: list[str], picks: pd.DataFrame) -> bool:
    """Say whether a model has all the pipelines ``specs``, and would keep every pick, as a pipeline alone does."""
    least = model.confidence.least if model.confidence else 0.0
    too_faint = "confidence" in picks and (picks["confidence"] < least - _ROUNDING).any()
    return set(specs) <= set(map(str, model.portfolio)) and not too_faint


class _SpooledRuns:
    """Chromatograms, run by run. Files may hold their runs in any order, so all wait in a spool."""

    def __init__(self, inputs: Inputs) -> None:
        self._spool = Spool()
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)
        groups = []
        for table in inputs.traces():
            own = table.select(_OF_GROUPS).to_pandas().drop_duplicates(["run", "analyte"])
            groups.append(own.merge(spans_of(table)))
            for run in table["run"].unique().to_pylist():
                stream = pa.BufferOutputStream()
                with pa.ipc.new_stream(stream, table.schema) as writer:
                    writer.write_table(table.filter(pc.field("run") == run))
                packed = np.frombuffer(stream.getvalue(), np.uint8)
                self._places[run].append((self._spool.add(packed), len(packed)))
        if not self._places:
            raise InputError("The data hold no trace. Check the export.")
        self.groups = pd.concat(groups, ignore_index=True).drop_duplicates(["run", "analyte"])

    def __iter__(self) -> Iterator[tuple[str, pa.Table]]:
        for run, places in self._places.items():
            streams = (pa.ipc.open_stream(self._spool.read(place, size, np.uint8)) for place, size in places)
            yield run, pa.concat_tables(stream.read_all() for stream in streams)

    def close(self) -> None:
        """Free the spool."""
        self._spool.close()


@contextmanager
def _warnings_only() -> Iterator[None]:
    """Hold back the notes that ``pick`` would repeat for every run."""

    def is_warning(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING

    log.addFilter(is_warning)
    try:
        yield
    finally:
        log.removeFilter(is_warning)
