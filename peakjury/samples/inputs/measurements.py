"""Samples as they were measured. Each is read, and picked, once and on its own, so nothing here can leak a label."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.core.kind import Kind
from peakjury.core.signals.spectrum import Spectrum
from peakjury.ensemble.inputs import Inputs, recognise
from peakjury.ensemble.kinds import support
from peakjury.formats.chromatograms.picks import read_picks
from peakjury.formats.data import Data, Form, as_frame, sort_data
from peakjury.formats.detect import format_of
from peakjury.formats.folders import list_files
from peakjury.formats.instruments.spectra import in_order, read_spectra
from peakjury.formats.options import ReadOptions
from peakjury.formats.readers import TABLE as READY_TABLE
from peakjury.formats.tables.feature_table import is_feature_table, positions, read_labelled_table, refuse_copies
from peakjury.formats.tables.labels import labels_in_long_table
from peakjury.formats.tables.long_table import Areas, is_long_table, read_long_table
from peakjury.formats.tables.table import Source, describe, read_table
from peakjury.samples.inputs.picker import VALUES, Picker
from peakjury.samples.inputs.picks import areas_by_run, peaks_by_run, pick_maps
from peakjury.samples.inputs.ratios import ratios_in_long_table
from peakjury.samples.tables.binning import is_profile

RateNames = Callable[[Sequence[str]], float]

TABLE, AREAS, SPECTRA, SPECTRUM_PEAKS, MAP_PEAKS = "a table", "chromatograms", "spectra", "picks of spectra", "maps"


@dataclass(frozen=True, eq=False)
class Samples:
    """One item per name: a ``Spectrum``, a row of values under ``columns``, or an array as ``peaks_by_run`` makes."""

    kind: str
    names: list[str]
    items: list[Any]
    columns: Sequence[str] = ()
    picker: Picker = field(default_factory=Picker)
    """What makes more such samples from raw data."""
    tabulated: bool = False
    """Whether they were read from a ready table."""
    labels: pd.DataFrame | None = None
    """The labels that such a table held."""
    areas: Areas | None = None
    """The long tables that they were read from, which also know the internal standards and what is missing."""

    @classmethod
    def of_table(cls, table: pd.DataFrame) -> Self:
        """Return the rows of a table that is indexed by sample."""
        return cls(TABLE, list(table.index), list(table.to_numpy(np.float64)), list(table.columns))

    def take(self, rows: Iterable[int]) -> Self:
        """Return the given samples, which may repeat."""
        rows = list(rows)
        return replace(self, names=[self.names[row] for row in rows], items=[self.items[row] for row in rows])

    def empty(self) -> np.ndarray:
        """Mark the samples that are zero throughout. A measurement without a pick is a blank, and not empty."""
        if self.kind in (SPECTRUM_PEAKS, MAP_PEAKS):
            return np.zeros(len(self.names), bool)
        return np.array([not np.any(item.intensity if self.kind == SPECTRA else item) for item in self.items])

    def spectra(self) -> list[Spectrum]:
        """Return the samples as spectra, which a table can be if its peaks are named by m/z."""
        if self.kind == SPECTRA:
            return self.items
        if self.kind == SPECTRUM_PEAKS:
            raise InputError(
                "Bins and consensus peaks are summed from whole spectra, so picks, a picker and annotations have no "
                "part in them. Give the spectra alone. For decisions to count, give --annotations when the table or "
                "the model is first made, with no --representation."
            )
        mz = positions(self.columns) if self.kind == TABLE else None
        if mz is None:
            raise InputError(f"This needs spectra, or a table whose peaks are named by m/z; the data are {self.kind}.")
        return [in_order(name, mz, row) for name, row in zip(self.names, self.items, strict=True)]

    def share_an_axis(self) -> bool:
        """Say whether the samples, which are spectra, all have the same points."""
        return all(np.array_equal(item.x, self.items[0].x) for item in self.items)

    def table(self) -> pd.DataFrame:
        """Return the samples as a table, which spectra can be if they share an axis."""
        if self.kind in (TABLE, AREAS):
            return pd.DataFrame(np.stack(self.items), self.names, self.columns)
        if self.kind != SPECTRA or not self.share_an_axis():
            raise InputError(f"This needs a table of peaks, or chromatograms, but the data are {self.kind}.")
        columns = [f"{mz:.10g}" for mz in self.items[0].x]
        return pd.DataFrame(np.stack([item.intensity for item in self.items]), self.names, columns)


def load_samples(
    data: Data,
    picker: Picker | None = None,
    samples_in: str | None = None,
    options: ReadOptions | None = None,
    rate_names: RateNames | None = None,
    annotations: Source | None = None,
    to_normalise: bool = False,
) -> Samples:
    """Read raw measurements, picks or ready tables. ``samples_in`` and ``rate_names`` tell a table's layout.

    ``to_normalise`` takes, by default, the measured values of a long table that has normalised ones too.
    """
    picker = picker or Picker()
    given = sort_data(data)
    if given.form in (Form.SPECTRA, Form.MAPS):
        kind = Kind.SPECTRUM if given.form is Form.SPECTRA else Kind.MAP
        samples = _from_raw(Inputs(kind, given.items, options), picker, annotations)
    else:
        sources = list_files(given.items) if given.form is Form.PATHS else [as_frame(table) for table in given.items]
        ready = _read_ready(sources, picker, samples_in, rate_names, to_normalise)
        if ready is not None and annotations is not None:
            raise InputError(
                f"{describe(sources[0])} is picked already, so annotations cannot change it. Give the raw data, or "
                "give the annotations to `peakjury pick`."
            )
        samples = ready or _from_raw(recognise(sources, options), picker, annotations)
    if len(repeated := pd.Index(samples.names)[pd.Index(samples.names).duplicated()]):
        raise InputError(f"Repeated sample names: {some(repeated.unique())}. Rename the copies, or leave them out.")
    if picker.value not in ("", "area") and samples.kind != AREAS and not samples.tabulated:
        raise InputError(f"--value is for chromatograms, and the data are {samples.kind}. Leave it out.")
    return replace(samples, picker=replace(samples.picker, value=samples.picker.value or "area"))


def _read_ready(
    sources: list[Any], picker: Picker, samples_in: str | None, rate_names: RateNames | None, to_normalise: bool
) -> Samples | None:
    """Return the samples of picks or of ready tables; nothing if the sources hold raw data."""
    if isinstance(sources[0], pd.DataFrame):
        head = sources[0]
        ready = not {"trace", "intensity"} <= set(head)
        may_be_long = ready
    else:
        found = format_of(sources[0])
        head = read_table(sources[0], preview=True) if found.is_table else pd.DataFrame()
        ready = found is READY_TABLE or found.role == "samples" or is_feature_table(head)
        may_be_long = found.kind is not Kind.CHROMATOGRAM
    is_long = may_be_long and not samples_in and is_long_table(head, picker.value)
    of_pick = "apex_x" in head or ("start_s" in head and picker.value in ("", *VALUES))
    if "run" in head and {"apex_s", "apex_x"} & set(head) and (of_pick or not is_long):
        return _from_picks(pd.concat(map(read_picks, sources), ignore_index=True), sources[0], picker)
    if is_long:
        return _from_long_tables(sources, picker, to_normalise)
    if not (ready or samples_in):
        return None
    tables, labels = zip(*(read_labelled_table(source, samples_in, rate_names) for source in sources), strict=True)
    for source, table in zip(sources, tables, strict=True):
        if len(odd := table.columns.symmetric_difference(tables[0].columns)):
            raise InputError(f"{describe(source)} and the first table do not share the peaks {some(odd)}.")
    held = [part for part in labels if part is not None]
    samples = _from_table(pd.concat(tables))
    return replace(samples, tabulated=True, labels=pd.concat(held, ignore_index=True) if held else None, picker=picker)


def _from_long_tables(sources: list[Any], picker: Picker, to_normalise: bool) -> Samples:
    if picker.value == "ratio":
        areas = Areas.join([ratios_in_long_table(source) for source in sources])
    else:
        areas = Areas.join([read_long_table(source, picker.value or None, to_normalise) for source in sources])
    table = areas.values.drop(columns=list(areas.rejected))
    if table.empty:
        raise InputError(f"{describe(sources[0])} has no analyte that is kept. Normalise it again with wider limits.")
    standards = set(areas.standards.values())
    if failed := [name for name in areas.rejected if name not in standards]:
        log.info("Not kept by `normalise`, and so left out: %s.", some(failed))
    if not to_normalise and (missing := table.isna().sum().sum()):
        runs = some(table.index[table.isna().any(axis="columns")], 5)
        log.warning("%s: missing values count as 0 (%d of %d), in %s.", describe(sources[0]), missing, table.size, runs)
    held = [part for part in map(labels_in_long_table, sources) if part is not None]
    return replace(
        Samples.of_table(table.fillna(0.0)),
        kind=AREAS,
        picker=replace(picker, value=areas.name),
        labels=pd.concat(held, ignore_index=True) if held else None,
        areas=areas,
    )


def _from_raw(inputs: Inputs, picker: Picker, annotations: Source | None) -> Samples:
    if inputs.kind is Kind.CHROMATOGRAM:
        picker = picker.pinned(inputs.kind)
        return _from_picks(picker.pick(inputs, annotations), "The data", picker)
    if picker.peak_lists or annotations is not None:
        picker = picker.pinned(inputs.kind)
        return _from_picks(picker.pick(inputs, annotations), "The data", picker)
    if inputs.kind is Kind.MAP:
        pipeline = picker.pipeline or support(Kind.MAP).default_pipeline  # a model must outlast a change of that
        return Samples(MAP_PEAKS, *pick_maps(inputs.items, pipeline), picker=replace(picker, pipeline=pipeline))
    spectra = []
    for source in inputs.items:
        held = [source] if isinstance(source, Spectrum) else read_spectra(source)
        refuse_copies([spectrum.name for spectrum in held], source)
        spectra += held
    return replace(_from_spectra(spectra), picker=picker)


def _from_picks(picks: pd.DataFrame, source: Source, picker: Picker) -> Samples:
    if picks.empty:
        raise InputError(f"{describe(source)}: there is no peak, and so nothing to tell samples apart by.")
    if "apex_x" in picks:
        name, kind = (MAP_PEAKS, Kind.MAP) if "apex_y" in picks else (SPECTRUM_PEAKS, Kind.SPECTRUM)
        return Samples(name, *peaks_by_run(picks, source), picker=picker.for_peak_lists(picks, kind))
    if picker.value not in ("", *VALUES):
        raise InputError(f"There is no value {picker.value!r} in picks. Choose from: {', '.join(VALUES)}.")
    areas = areas_by_run(picks, source, picker.value or "area")
    rows = list(areas.to_numpy(np.float64))
    return Samples(AREAS, list(areas.index), rows, list(areas.columns), picker.pinned(Kind.CHROMATOGRAM))


def _from_table(table: pd.DataFrame) -> Samples:
    """Take a table for spectra if its columns are the points of a profile: evenly spaced, and alike side by side."""
    samples = Samples.of_table(table)
    mz, level = positions(samples.columns), np.sqrt(np.abs(table.to_numpy()).mean(axis=0))
    regular = mz is not None and bool((np.diff(mz) > 0).all()) and is_profile(Spectrum("", mz, level**2))
    return _from_spectra(samples.spectra()) if regular and np.diff(level).var() < 0.4 * level.var() else samples


def _from_spectra(spectra: list[Spectrum]) -> Samples:
    """Take spectra for a ready table if they are all the same list of peaks."""
    samples = Samples(SPECTRA, [item.name for item in spectra], spectra)
    if len(spectra) == 1 or is_profile(spectra[0]) or not samples.share_an_axis():
        return samples
    return _from_table(samples.table())
