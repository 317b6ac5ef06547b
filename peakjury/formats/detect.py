"""Telling the format of a file, and the kind of signal that files hold, from their content."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path

from peakjury.core.errors import InputError
from peakjury.core.kind import Kind
from peakjury.formats.context import current, reading
from peakjury.formats.instruments.records import Scan, srm_as_spectra
from peakjury.formats.instruments.unread import unread_format
from peakjury.formats.look import Look
from peakjury.formats.options import ReadOptions
from peakjury.formats.readers import FILES, FOLDERS, TABLE, UNREAD, Format
from peakjury.formats.tables.long_table import is_long_table
from peakjury.formats.tables.table import read_table
from peakjury.formats.unreadable import all_unreadable, skipping

_OPTIONS = {"annotations": "--annotations or --picks"}
_FIRST_RECORDS = 20
"""So many records of a file show whether it holds spectra, and whether they have ion mobility."""


def format_of(path: Path) -> Format:
    """Recognise a file by its start. One that cannot be read at all raises an ``InputError``."""
    status = path.stat() if path.exists() else None
    options = current().options
    told = options.encoding, options.time_unit, *options.worksheets(), *options.column_headers().items()
    return _recognise(path, (status and (status.st_ino, status.st_mtime_ns, status.st_size), told))


@lru_cache(maxsize=65_536)
def _recognise(path: Path, _version: object) -> Format:
    look = Look(path)
    return next(each for each in (FOLDERS if path.is_dir() else FILES) if each.test(look))


def not_data(path: Path, found: Format, wanted: str) -> InputError:
    """Make the error for a file that is not what a command reads."""
    if found is UNREAD and (known := unread_format(path)):
        return InputError(f"{path} is {known[0]}, which peakjury does not read. {known[1]}")
    if found.is_table and found.role in ("", "samples") and is_long_table(read_table(path, preview=True)):
        cure = "Give it to `normalise`, `features` or `classify`" + ("; or after --samples." if found.role else ".")
        return InputError(f"{path} holds a table of areas, not {wanted}. {cure}")
    if found.role:
        cure = f"Give it after {_OPTIONS.get(found.role, '--' + found.role)}."
    elif found is TABLE:
        cure = "Chromatograms need the columns run, analyte, trace, time_s and intensity; spectra mz and intensity."
    else:
        cure = "Give mzML, sqMass, ANDI netCDF, Parquet, or a table of time and intensity."
    return InputError(f"{path} holds {found.holds}, not {wanted}. {cure}")


def detect_kind(files: Sequence[Path], options: ReadOptions | None = None) -> Kind:
    """Say which kind of signal the files hold, and refuse a mixture.

    Spectra in mzML or mzXML are a source of chromatograms if there is a transition list. Without one they are maps
    if they have ion mobility, else spectra.
    """
    kinds: dict[Kind, Path] = {}
    with reading(options, check=False) as context:
        for path in map(Path, files):
            with skipping(path):
                kinds.setdefault(kind_of(path), path)
        if not kinds:
            raise all_unreadable(files)
        if len(kinds) > 1:
            mixture = " and ".join(f"{path} is a {kind}" for kind, path in kinds.items())
            raise InputError(f"The data are of several kinds: {mixture}. Give one kind at a time.")
        if Kind.CHROMATOGRAM not in kinds:
            context.warn_of_unused(but=["encoding", "column", "worksheet"])
    return next(iter(kinds))


def kind_of(path: Path) -> Kind:
    """Return the kind of signal that one file holds, and refuse a file that holds none."""
    found = format_of(path)
    if found.kind is None:
        raise not_data(path, found, "signals")
    if not (found.records and found.may_be_spectra and current().options.transitions is None):
        return found.kind
    kind = found.kind
    for record in islice(found.records(path, ["spectrum", "chromatogram"]), _FIRST_RECORDS):
        if not isinstance(record, Scan):
            break
        if record.purpose == "SRM" and not record.isolation:
            raise srm_as_spectra(path)
        if record.mobility is not None:
            return Kind.MAP
        kind = Kind.SPECTRUM
    return kind
