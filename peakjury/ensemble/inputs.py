"""What a caller gave as data: its kind, and its signals."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath
from peakjury.core.kind import Kind
from peakjury.core.parallel import Workers
from peakjury.core.signals.spectrum import Spectrum
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.ensemble.chromatograms.picks_table import PickOptions
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.kinds import EveryPeakSupport, every_peak
from peakjury.ensemble.locked.method import LockedMethod
from peakjury.ensemble.locked.picker import LockedPicker
from peakjury.ensemble.locked.self_test import report_differences
from peakjury.ensemble.model import Model
from peakjury.formats.chromatograms.traces import iter_traces, skyline_decimal_mark
from peakjury.formats.context import reading
from peakjury.formats.data import Data, Form, sort_data
from peakjury.formats.detect import detect_kind
from peakjury.formats.folders import list_files
from peakjury.formats.names import run_name
from peakjury.formats.options import ReadOptions
from peakjury.formats.run_names import folder_prefixes
from peakjury.formats.skyline.documents import Documents
from peakjury.formats.tables.table import Source
from peakjury.formats.unreadable import all_unreadable, skipping


@dataclass(frozen=True, eq=False)
class Inputs:
    """Recognised data: files, a table of traces, or measurements in memory."""

    kind: Kind
    items: Any
    options: ReadOptions | None
    observe: Callable[[pa.Table], object] | None = None
    """Is shown each table of traces as it is read, so that a caller who needs more of them reads no file twice."""
    order: Mapping[str, float] = field(default_factory=dict)
    """The order of injection that a sample sheet states, as ``Study.in_order`` takes it."""
    locked: LockedMethod | None = None
    """The method by which the chromatograms are read and picked."""

    def traces(self, jobs: int = 1) -> Iterator[pa.Table]:
        """Read chromatograms, a few thousand whole groups at a time."""
        tables = iter_traces(self.items, self.options, jobs)
        for table in self.locked.applied_to(tables) if self.locked else tables:
            if self.observe:
                self.observe(table)
            yield table

    @contextmanager
    def study(self, workers: Workers) -> Iterator[Study]:
        """Read chromatograms."""
        with closing(Study(self.traces(workers.jobs), workers)) as study:
            yield study.in_order(self.order)

    def picker(self, study: Study, model: Model, options: PickOptions) -> StudyPicker:
        """Return what picks the chromatograms."""
        return LockedPicker(study, model, options, self.locked) if self.locked else StudyPicker(study, model, options)

    @cached_property
    def documents(self) -> Documents:
        """The Skyline documents among the files."""
        files = self.items if isinstance(self.items, list) else []
        return Documents(files)

    def require_documents(self, purpose: str) -> None:
        """Refuse data that bring no peaks of their own."""
        if not self.documents:
            raise InputError(f"There are no peaks {purpose}. Give --annotations, or a Skyline document as the data.")

    def decimal_mark(self) -> str:
        """Return the decimal mark of the Skyline that exported the data, which its boundaries must have too."""
        files = self.items if isinstance(self.items, list) else []
        return skyline_decimal_mark(item for item in files if isinstance(item, Path))

    def measurements(self) -> Iterator[Any]:
        """Read spectra or maps, a file at a time, and refuse a name that comes twice."""
        kind = every_peak(self.kind)
        prefixes = folder_prefixes([item for item in self.items if isinstance(item, Path)])
        seen = set()
        for item in self.items:
            for measurement in _read(kind, item, prefixes.get(item, "")) if isinstance(item, Path) else [item]:
                if kind.name(measurement) in seen:
                    raise InputError(f"Two measurements are named {kind.name(measurement)!r}. Rename one.")
                seen.add(kind.name(measurement))
                yield measurement
        if not seen:
            raise all_unreadable(self.items)


def _read(kind: EveryPeakSupport, path: Path, prefix: str) -> list[Any]:
    """Return a file's measurements, with ``prefix`` before the names that are the file's; none if it is left out."""
    measurements = []
    with skipping(path):
        for each in kind.read(path):
            name = kind.name(each)
            is_files = prefix and name.partition(":")[0] == run_name(path)
            attribute = "name" if isinstance(each, Spectrum) else "run"
            measurements.append(replace(each, **{attribute: prefix + name}) if is_files else each)
    return measurements


def recognise(
    data: Data | Inputs,
    options: ReadOptions | None = None,
    beside: StrPath | None = None,
    named: Collection[str] = (),
    locked: Source | None = None,
) -> Inputs:
    """Find the kind of ``data``. ``beside`` and ``named`` are for ``list_files``."""
    if isinstance(data, Inputs):
        return data
    if locked is not None:
        return _with_locked(data, options, beside, named, LockedMethod.read(locked))
    given = sort_data(data)
    if given.form is Form.TABLES:
        return Inputs(Kind.CHROMATOGRAM, given.table(), options)
    if given.form is not Form.PATHS:
        return Inputs(Kind.SPECTRUM if given.form is Form.SPECTRA else Kind.MAP, given.items, options)
    with reading(options, check=False) as context:
        files = list_files(given.items, beside, named)
        kind = detect_kind(files, options)
    return Inputs(kind, [file for file in files if file not in context.findings.unreadable], options)


def _with_locked(
    data: Data, options: ReadOptions | None, beside: StrPath | None, named: Collection[str], method: LockedMethod
) -> Inputs:
    source = recognise(data, method.reading(options), beside, named)
    if source.kind != Kind.CHROMATOGRAM:
        raise InputError(f"A locked method is for chromatograms, and the data hold a {source.kind}. Leave it out.")
    report_differences(method)
    return replace(source, locked=method)
