"""mzML 1.1 (Martens et al. 2011): spectra and chromatograms, streamed in the order of the file."""

import binascii
import math
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary
from xml.etree.ElementTree import Element

import numpy as np

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath
from peakjury.formats.instruments.mzxml import iter_mzxml
from peakjury.formats.instruments.packing import MOST_POINTS, unpack
from peakjury.formats.instruments.records import Chromatogram, Record, RunStart, Scan, acquisition_of, isolation_window
from peakjury.formats.io.markup import first_attributes, iter_records, local, number, root_name
from peakjury.formats.io.source import check_expansion, damaged
from peakjury.formats.options import SECONDS
from peakjury.formats.tables.times import stamp_seconds, unit_named

_MZ, _INTENSITY, _TIME, _WAVELENGTH, _OTHER = "MS:1000514", "MS:1000515", "MS:1000595", "MS:1000617", "MS:1000786"
_TARGET, _BELOW, _ABOVE, _SELECTED = "MS:1000827", "MS:1000828", "MS:1000829", "MS:1000744"
_LOW, _HIGH = "MS:1000501", "MS:1000500"
_TYPES = {"MS:1000523": "<f8", "MS:1000521": "<f4", "MS:1000519": "<i4", "MS:1000522": "<i8", "MS:1000520": "<f2"}
_NUMPRESS = {"MS:1002312": "linear", "MS:1002313": "pic", "MS:1002314": "slof"}
_NUMPRESS |= {"MS:1002746": "linear", "MS:1002747": "pic", "MS:1002748": "slof"}
_NUMPRESS |= {"MS:1003783": "linear", "MS:1003784": "pic", "MS:1003785": "slof"}
_COMPRESSIONS = dict.fromkeys(["MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748", "MS:1003088"], "zlib")
_COMPRESSIONS |= dict.fromkeys(["MS:1003780", "MS:1003783", "MS:1003784", "MS:1003785"], "zstd")
_COMPRESSIONS |= {"MS:1003781": "shuffled zstd", "MS:1003782": "dictionary zstd"}
_PACKINGS = {"MS:1000576", *_COMPRESSIONS, *_NUMPRESS}
_PURPOSES = {"MS:1000928": "calibration", "MS:1000583": "SRM", "MS:1000582": "SIM"}
_ENERGY, _FAIMS, _FILTER = "MS:1000045", "MS:1001581", "MS:1000512"
_UNITS = {"UO:0000010": "s", "UO:0000031": "min", "UO:0000028": "ms", "UO:0000032": "h", "MS:1000038": "min"}
_MOBILITY = dict.fromkeys(["MS:1003006", "MS:1003008", "MS:1003155", "MS:1002815"], "1/K0")
_MOBILITY |= dict.fromkeys(["MS:1002477", "MS:1003153", "MS:1003156", "MS:1002476"], "drift time")
_MOBILITY |= dict.fromkeys(["MS:1002816", "MS:1003007", "MS:1003154", "MS:1002893"], "")
_MOBILITY_UNITS = {"MS:1002814": "1/K0", "UO:0000028": "drift time"}
# Total ion current, base peak, and the pump's pressure, flow and temperature.
_NO_ANALYTE = {"MS:1000235", "MS:1000628", "MS:1003019", "MS:1003020", "MS:1002715"}
_SRM_ID = re.compile(r"SRM SIC (?:Q1=)?(\d+\.?\d*)(?:,| Q3=)(\d+\.?\d*)")
_SPARE_POINTS = 1_000_000

Terms = dict[str, dict[str, str]]
"""The attributes of each parameter, by accession or, for a user's parameter, by name."""


def is_mzml(path: StrPath) -> bool:
    """Say whether a file begins as mzML or mzXML does."""
    return root_name(path) in ("mzML", "indexedmzML", "mzXML")


def iter_spectra(path: StrPath) -> Iterator[Scan]:
    """Yield the spectra of an mzML or mzXML file, plain or gzip, holding one at a time."""
    read = iter_mzxml if root_name(path) == "mzXML" else iter_mzml
    return (record for record in read(path, ["spectrum"]) if isinstance(record, Scan))


def iter_mzml(path: StrPath, wanted: Collection[str]) -> Iterator[Record]:
    """Yield the ``start`` and each ``spectrum`` or ``chromatogram``, as ``wanted``; no TIC, base-peak or pump trace."""
    if "start" in wanted:
        yield RunStart(stamp_seconds(first_attributes(path, "run").get("startTimeStamp", "")))
    reader = RecordReader(path)
    for element in iter_records(path, {"referenceableParamGroup", *wanted} - {"start"}, is_mzml=True):
        name = local(element)
        reader.space = element.tag.removesuffix(name)
        if name == "referenceableParamGroup":
            reader.shared[element.get("id", "")] = reader.terms(element)
        elif record := reader.record(name, element):
            yield record


def _first(found: list[Terms]) -> Terms:
    return found[0] if found else {}


def _value(terms: Terms, key: str) -> float:
    return number(terms[key].get("value")) if key in terms else math.nan


def _precursor_mz(terms: Terms) -> float:
    target = _value(terms, _TARGET)
    return target if target > 0 else _value(terms, _SELECTED)


def _lenient_value(terms: Terms, key: str) -> float:
    """Read a setting that converters may write as a list, such as stepped energies, and that is then unknown."""
    try:
        return _value(terms, key)
    except ValueError:
        return math.nan


def _window(precursor: Terms) -> tuple[float, float, float] | None:
    return isolation_window(_precursor_mz(precursor), _value(precursor, _BELOW), _value(precursor, _ABOVE))


def _span(terms: Terms, low: str, high: str) -> tuple[float, float] | None:
    first, last = sorted((_value(terms, low), _value(terms, high)))
    return (first, last) if first < last else None


def _polarity(terms: Terms) -> int:
    return ("MS:1000130" in terms) - ("MS:1000129" in terms)


def _time_unit(term: dict[str, str]) -> str | None:
    return _UNITS.get(term.get("unitAccession", "")) or (unit_named(term["unitName"]) if "unitName" in term else None)


class ArrayOutline(NamedTuple):
    """Where one array's numbers are, and how they are stored."""

    kind: str
    term: dict[str, str]
    element: Element
    binary: Element
    compression: str
    coding: str


class Layout(NamedTuple):
    """Where a record's parameters and arrays are."""

    terms: Terms
    precursors: list[Terms]
    products: list[Terms]
    scan_windows: list[Terms]
    arrays: list[ArrayOutline]


class RecordReader:
    """Turns the elements of one file into scans and chromatograms."""

    def __init__(self, path: StrPath) -> None:
        self.path, self.space, self.unpacked = path, "", 0
        self.shared: dict[str, Terms] = {}
        self._layouts: WeakKeyDictionary[Element, Layout] = WeakKeyDictionary()
        """Records of one markup come as one element with new values, which its layout shows."""

    def record(self, name: str, element: Element) -> Record | None:
        """Read a ``spectrum``, or a ``chromatogram`` that may be an analyte's."""
        try:
            return self.scan(element) if name == "spectrum" else self.chromatogram(element)
        except InputError:
            raise
        except (ValueError, OverflowError) as error:
            raise damaged(self.path, f"{name} {element.get('id', '')[:60]!r}: {error}") from None

    def terms(self, element: Element, deep: bool = False) -> Terms:
        """Gather an element's parameters, with those of the groups that it refers to. The first of a name wins."""
        terms: Terms = {}
        for child in element.iter() if deep else element:
            given = child.attrib
            if key := given.get("accession") or given.get("name"):
                terms.setdefault(key, given)
            elif "ref" in given:
                if given["ref"] not in self.shared:
                    raise damaged(self.path, f"no parameter group is named {given['ref']!r}")
                terms = self.shared[given["ref"]] | terms
        return terms

    def under(self, element: Element, name: str) -> list[Terms]:
        """Gather all the parameters within each element of this name."""
        return [self.terms(found, deep=True) for found in element.iter(self.space + name)]

    def layout(self, element: Element) -> Layout:
        """Find the parts of a record, once for each markup."""
        if layout := self._layouts.get(element):
            return layout
        terms = self.terms(element)
        precursors = self.under(element, "precursor")
        if local(element) == "spectrum":
            terms = _first(self.under(element, "scanList")) | terms
            arrays = self.outline(element, {_MZ, _WAVELENGTH, _INTENSITY, *_MOBILITY})
            layout = Layout(terms, precursors, [], self.under(element, "scanWindow"), arrays)
        else:
            arrays = self.outline(element, (_TIME, _INTENSITY))
            layout = Layout(terms, precursors, self.under(element, "product"), [], arrays)
        self._layouts[element] = layout
        return layout

    def outline(self, element: Element, wanted: Collection[str]) -> list[ArrayOutline]:
        """Find the ``wanted`` arrays, and how they are stored."""
        outlines = []
        for array in element.iter(self.space + "binaryDataArray"):
            terms = self.terms(array)
            if "mobility" in terms.get(_OTHER, {}).get("value", "").lower():
                terms["MS:1002893"] = terms[_OTHER]
            if not (kind := next((key for key in terms if key in wanted), None)):
                continue
            for key in terms.keys() - _PACKINGS:
                if "compression" in (name := terms[key].get("name", "")):
                    raise InputError(f"{self.path} uses {name!r}. Convert it again with zlib, zstd or numpress.")
            codings = [table[key] for table in (_NUMPRESS, _TYPES) for key in terms if key in table]
            if not codings or (binary := array.find(self.space + "binary")) is None:
                raise ValueError("an array lacks its numbers, or does not say how they are stored")
            compression = next((_COMPRESSIONS[key] for key in terms if key in _COMPRESSIONS), "")
            outlines.append(ArrayOutline(kind, terms[kind], array, binary, compression, codings[0]))
        return outlines

    def arrays(self, element: Element, outlines: list[ArrayOutline]) -> dict[str, tuple[np.ndarray, dict[str, str]]]:
        """Decode arrays, which must be of one length. Return each with the term that names it."""
        arrays, lengths = {}, set()
        for array in outlines:
            declared = int(array.element.get("arrayLength") or element.get("defaultArrayLength") or 0)
            if not 0 <= declared <= MOST_POINTS:
                raise ValueError(f"it declares {declared:,} points, and the limit is {MOST_POINTS:,}")
            values = self.numbers(array, max(declared, _SPARE_POINTS))
            if declared and len(values) != declared:
                raise ValueError(f"an array has {len(values):,} values and declares {declared:,}")
            self.unpacked += values.nbytes
            arrays[array.kind] = values, array.term
            lengths.add(len(values))
        check_expansion(self.path, self.unpacked)
        if len(lengths) > 1:
            raise ValueError("its arrays differ in length")
        return arrays

    def numbers(self, array: ArrayOutline, most: int) -> np.ndarray:
        """Decode one array of at most ``most`` values."""
        return unpack(binascii.a2b_base64(array.binary.text or ""), array.compression, array.coding, most)

    def scan(self, element: Element) -> Scan:
        terms, precursors, _, scan_windows, outlines = self.layout(element)
        windows = list(filter(None, map(_window, precursors)))
        ranges = (_span(each, _LOW, _HIGH) for each in scan_windows)
        arrays = self.arrays(element, outlines)
        axis = _MZ if _MZ in arrays else _WAVELENGTH
        if axis in arrays and _INTENSITY in arrays:
            mz, intensity = arrays[axis][0], arrays[_INTENSITY][0]
        elif int(element.get("defaultArrayLength") or 0):
            raise ValueError("it lacks its m/z or intensity array")
        else:
            axis, mz, intensity = _MZ, np.zeros(0), np.zeros(0)
        mobility, mobility_kind = None, ""
        if key := next((key for place in (arrays, terms) for key in place if key in _MOBILITY), None):
            mobility, term = arrays.get(key) or (np.full(len(mz), _value(terms, key)), terms[key])
            mobility_kind = _MOBILITY[key] or _MOBILITY_UNITS.get(term.get("unitAccession", ""), "")
        stated = _first(precursors) | terms
        unit, level = _time_unit(terms.get("MS:1000016", {})), _value(terms, "MS:1000511")
        return Scan(
            id=element.get("id", ""),
            level=0 if axis == _WAVELENGTH else int(level) if level > 0 else 2 if windows else 1,
            time_s=_value(terms, "MS:1000016") * SECONDS[unit or "s"],
            mz=mz.astype(np.float64, copy=False),
            intensity=intensity,
            centroided=True if "MS:1000127" in terms else False if "MS:1000128" in terms else None,
            polarity=_polarity(terms),
            isolation=windows[0] if windows else None,
            more_isolations=tuple(windows[1:]),
            mobility=mobility,
            mobility_kind=mobility_kind,
            mobility_range=_span(terms, "ion mobility lower limit", "ion mobility upper limit"),
            mz_ranges=tuple(filter(None, ranges)),
            purpose=next((purpose for key, purpose in _PURPOSES.items() if key in terms), ""),
            acquisition=acquisition_of(element.get("id", ""), terms.get(_FILTER, {}).get("value", "")),
            faims_v=_lenient_value(stated, _FAIMS),
            energy=abs(_lenient_value(stated, _ENERGY)),
            time_stated=unit is not None,
        )

    def chromatogram(self, element: Element) -> Chromatogram | None:
        name = element.get("id", "")
        terms, precursors, products, _, outlines = self.layout(element)
        precursor = _first(precursors)
        first, second = _precursor_mz(precursor), _value(_first(products), _TARGET)
        if not first > 0 and (found := _SRM_ID.search(name)):
            first, second = float(found[1]), float(found[2])
        # OpenSWATH calls its MS1 traces base-peak chromatograms, but gives them a precursor.
        if not first > 0 and (not _NO_ANALYTE.isdisjoint(terms) or name.upper() in ("TIC", "BPC")):
            return None
        arrays = self.arrays(element, outlines)
        if len(arrays) < 2:
            if first > 0 and int(element.get("defaultArrayLength") or 0):
                raise ValueError("it lacks its time or intensity array")
            return None
        return Chromatogram(
            id=name,
            time=arrays[_TIME][0],
            intensity=arrays[_INTENSITY][0],
            unit=_time_unit(arrays[_TIME][1]),
            precursor_mz=first,
            product_mz=second,
            sequence=precursor.get("peptide_sequence", {}).get("value", ""),
            charge=precursor.get("MS:1000041", {}).get("value", ""),
            polarity=_polarity(terms) or -name.startswith("- "),
            energy=abs(_value(precursor, _ENERGY)),
        )
