"""One instrument file, read to its end and then turned into analytes."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from peakjury.core.columns import Columns
from peakjury.core.errors import InputError
from peakjury.formats.chromatograms.coverage import Coverage, nothing_fits
from peakjury.formats.chromatograms.detectors import is_of_detector
from peakjury.formats.chromatograms.groups import filled
from peakjury.formats.chromatograms.stored import Stored
from peakjury.formats.context import current
from peakjury.formats.instruments.extraction import Extractor
from peakjury.formats.instruments.records import Record, RunStart, Scan
from peakjury.formats.io.spool import Spool

_TIMES = ["expected_rt_s", "rt_window_s", "library_time"]


def wanted_records(listed: Columns | None) -> list[str]:
    """Return the records to ask a reader for. Spectra serve only a list with m/z, and wavelengths one without."""
    if listed is None:
        return ["start", "chromatogram"]
    return ["start", "chromatogram", "wavelength" if is_of_detector(listed) else "spectrum"]


class InstrumentFile:
    """A file's stored chromatograms, and what its spectra hold of a list. They wait in a spool until ``parts`` ends."""

    def __init__(self, path: Path, records: Iterable[Record], listed: Columns | None, tolerance: str) -> None:
        self.path = path
        self._spool = Spool()
        self._stored = Stored(path, self._spool)
        self._extractor: Extractor | None = None
        self._acquired_s = math.nan
        try:
            for record in records:
                if isinstance(record, Scan):
                    assert listed is not None
                    self._extractor = self._extractor or Extractor(path, listed.frame(), self._spool, tolerance)
                    self._extractor.add(record)
                elif isinstance(record, RunStart):
                    self._acquired_s = record.acquired_s
                else:
                    self._stored.add(record)
        except BaseException:
            self.close()
            raise
        if self._extractor:
            self._extractor.finish()

    def close(self) -> None:
        """Free the spool."""
        self._spool.close()

    def spans(self, listed: Columns) -> pd.DataFrame:
        """Return ``listed, first, last``: each row of the list with the times of each trace that may be its own."""
        spans = [self._stored.spans(listed)] if self._stored.rows else []
        spans += [self._extractor.spans()] if self._extractor else []
        empty = pd.DataFrame({"listed": np.zeros(0, int), "first": np.zeros(0), "last": np.zeros(0)})
        return pd.concat([empty, *(each[list(empty)] for each in spans if len(each))])

    def parts(self, listed: Columns | None) -> Iterator[pa.Table | Coverage]:
        """Yield the traces, some groups at a time, and then which rows of the list they are.

        ``listed`` is the list that the file was read with, with its times in seconds as far as they can be.
        """
        try:
            for part in self._unlisted() if listed is None else self._listed(listed):
                yield filled(part, "acquired_s", self._acquired_s) if isinstance(part, pa.Table) else part
        finally:
            self.close()

    def _unlisted(self) -> Iterator[pa.Table]:
        if not self._stored.rows:
            raise self._no_chromatograms()
        return self._stored.tables(self._stored.by_precursor())

    def _listed(self, listed: Columns) -> Iterator[pa.Table | Coverage]:
        """Take an analyte's stored traces; but its fragments from the spectra if only its precursor is stored."""
        current().used.add("transitions")
        if not (self._stored.rows or self._extractor):
            raise self._no_chromatograms()
        stored, ambiguous = self._stored.by_list(listed)
        found = [stored]
        if extractor := self._extractor:
            extractor.targets[_TIMES] = listed.take(extractor.targets["listed"].to_numpy()).frame(*_TIMES)
            targets = extractor.assign(set(stored["analyte"][~stored["ms1"]]), not len(stored))
            stored = stored.take(~pd.Index(stored["analyte"]).isin(targets.loc[targets["level"] == 2, "analyte"]))
            targets = targets[~targets["analyte"].isin(stored["analyte"])]
            found = [stored, Columns.of(targets[["listed"]].assign(ms1=targets["extra"]))]
        matched = _matched_rows(listed, found)
        coverage = Coverage(matched, np.isin(np.arange(len(listed)), ambiguous), self._stored.traces)
        if not matched.any():
            raise nothing_fits(self.path, listed.frame(), coverage)
        yield from self._stored.tables(stored)
        yield from extractor.tables(targets) if extractor else ()
        yield coverage

    def _no_chromatograms(self) -> InputError:
        return InputError(
            f"{self.path} holds no chromatograms other than TIC or base peak. If it holds spectra, give --transitions "
            "with the m/z to extract."
        )


def _matched_rows(listed: Columns, found: list[Columns]) -> np.ndarray:
    """Say of each row whether it has a trace. Where only its precursor was measured, that stands for an analyte."""
    rows, ms1 = (np.concatenate([each[name].astype(int) for each in found]) for name in ("listed", "ms1"))
    matched = np.isin(np.arange(len(listed)), rows[ms1 == 0])
    analyte = pd.factorize(listed["analyte"])[0]
    return matched | (np.isin(analyte, analyte[rows]) & ~np.isin(analyte, analyte[matched]))
