"""The results of a batch as an Excel workbook. XlsxWriter writes it, being twice as fast as openpyxl."""

import io
import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from xlsxwriter import Workbook

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath, whole_file
from peakjury.quantitation.batch import Quantitation
from peakjury.quantitation.calibration import KNOWN_STANDARD
from peakjury.quantitation.definitions import FIGURES, FLAGS, NOTICE, settings_used

MOST_ROWS = 1_048_575
MOST_COLUMNS = 16_384
"""What a sheet of Excel holds below its header."""
_WIDEST = 60
"""In characters; longer text runs on or is cut off by its neighbour."""
_NUMBER_WIDTH = 10
_MARKED_NUMBER_WIDTH = 22
_STYLES = {
    "header": {"bold": True, "bg_color": "#E3F0F9"},
    "marked": {"bg_color": "#FBD9A5"},
    "marked header": {"bold": True, "bg_color": "#FBD9A5"},
    "result": {"align": "right"},
    "marked result": {"align": "right", "bg_color": "#FBD9A5"},
    "below_range": {"align": "right", "bg_color": "#FBD9A5", "num_format": 'General" (below range)"'},
    "above_range": {"align": "right", "bg_color": "#FBD9A5", "num_format": 'General" (above range)"'},
    "percentage": {"num_format": "0.0"},
}
_PERCENTAGES = ("accuracy", "cv", "qc_cv", "qc_drift")
_EXPLAINED = {"", "no_peak", "below_range", "above_range", "not_measured", "manual", "inferred"}
"""Flags that colour no cell of the concentrations, because the cell's text says as much, or nothing is wrong."""
_OF_BATCH = {"standards_passing", "levels", "qcs_passing", "qcs_in_range"}
"""Flags that every run of an analyte has. They colour its heading, so that a single run's flag still stands out."""


def write_workbook(found: Quantitation, path: StrPath) -> None:
    """Write the concentrations, every table of the result, the settings and the definitions, a sheet for each."""
    if max(len(found.results), len(found.checks)) > MOST_ROWS or len(found.curves) + 2 > MOST_COLUMNS:
        raise InputError(f"{len(found.results):,} results do not fit in the workbook {path}. End the name with .csv.")
    said = [*(("warning", text) for text in found.warnings), *(("note", text) for text in found.notes)]
    settings = [("notice", NOTICE), *said, *settings_used(found).items()]
    meanings = [(name, kind, text) for kind, of in (("figure", FIGURES), ("flag", FLAGS)) for name, text in of.items()]
    content = io.BytesIO()
    with Workbook(content, {"constant_memory": True}) as book:
        _add_summary(book, found)
        _add_table(book, "Results", found.results, frozen=2)
        _add_table(book, "Curves", found.curves, marked=found.curves["failed_checks"] + found.curves["problem"] != "")
        _add_table(book, "Standards", found.standards, marked=~found.standards["used"].astype(bool), frozen=2)
        _add_table(book, "QCs", found.qcs, frozen=2)
        _add_table(book, "Checks", found.checks, marked=found.checks["outcome"] == "fail", frozen=2)
        _add_table(book, "Settings", pd.DataFrame(settings, columns=["name", "value"]))
        _add_table(book, "Definitions", pd.DataFrame(meanings, columns=["name", "kind", "meaning"]))
    with whole_file(path) as scratch:
        scratch.write_bytes(content.getvalue())


class _Sheet:
    """A sheet that is written from top to bottom. Text stays text, even if it looks like a formula or a number."""

    def __init__(
        self, book: Workbook, title: str, header: Sequence[str], widths: Iterable[int], styles: Sequence[str] = ()
    ) -> None:
        self.cells = book.add_worksheet(title)
        self.styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        self.row = 0
        for at, (name, width) in enumerate(zip(header, widths, strict=True)):
            self.cells.set_column(at, at, min(max(len(name) + 4, width + 2), _WIDEST))
        self.append(header, styles or ["header"] * len(header))

    def append(self, values: Sequence[object], styles: Sequence[str] = ()) -> None:
        """Add a row. ``styles`` are keys of ``_STYLES`` or empty, for as many cells as are given."""
        for column, value in enumerate(values):
            style = self.styles.get(styles[column]) if column < len(styles) else None
            if isinstance(value, bool):
                self.cells.write_boolean(self.row, column, value, style)
            elif isinstance(value, int | float) and math.isfinite(value):
                self.cells.write_number(self.row, column, value, style)
            elif isinstance(value, str) and value:
                self._write_text(column, value, style)
            elif style:
                self.cells.write_blank(self.row, column, None, style)
        self.row += 1

    def _write_text(self, column: int, text: str, style: object) -> None:
        # XlsxWriter takes text between these tags for markup of its own, and would not escape it.
        self.cells.write_string(self.row, column, text + " " if text.endswith("</r>") else text, style)


def _add_summary(book: Workbook, found: Quantitation) -> None:
    """Add what is reported: a run a row, an analyte a column, and no number where it would be extrapolated.

    Standards of one level leave every result outside the range, so those numbers are shown, and marked.
    """
    calibrated = (found.curves["slope"].notna() | (found.curves["curve"] == KNOWN_STANDARD)).any()
    keys = list(found.curves.columns.intersection(["analyte", "batch"]))
    listed_levels = found.standards.groupby(keys)["nominal"].nunique().rename("listed")
    curve = found.curve_rows()
    one_point = (found.curves.join(listed_levels, keys)["listed"] == 1).to_numpy()[curve]
    analytes = found.curves.drop_duplicates("analyte")
    values = found.matrix("concentration" if calibrated else "response")
    flags = found.matrix("flags").to_numpy()
    dilution = found.matrix("dilution_factor").to_numpy()
    sample_types = [", ".join(dict.fromkeys(row)) for row in found.matrix("sample_type").to_numpy()]
    ranges = found.curves[["lloq", "uloq"]].to_numpy()
    responses = np.where(analytes["internal_standard"] != "", "area ratio", "net area").tolist()
    number_widths = np.where(one_point.any(axis=0), _MARKED_NUMBER_WIDTH, _NUMBER_WIDTH).tolist()
    widths = [max(map(len, values.index)), max(map(len, sample_types)), *number_widths]
    title = "Concentrations" if calibrated else "Responses"
    failed = np.array([not _OF_BATCH.isdisjoint(names.split(";")) for names in found.curves["failed_checks"]])[curve]
    explained = [_OF_BATCH if each else set() for each in failed.all(axis=0)]
    headings = ["header", "header", *("marked header" if each else "header" for each in explained)]
    sheet = _Sheet(book, title, ["run", "sample_type", *values.columns], widths, headings)
    sheet.cells.freeze_panes(2, 2)
    sheet.append(["", "unit", *(analytes["unit"] if calibrated else responses)], headings)
    for at, (run, numbers) in enumerate(zip(values.index, values.to_numpy(), strict=True)):
        cells: list[object] = [run, sample_types[at]]
        styles = ["", ""]
        diluted_ranges = ranges[curve[at]] * dilution[at, :, np.newaxis]
        row = zip(numbers, flags[at], diluted_ranges, one_point[at], explained, strict=True)
        for number, text, limits, is_one_point, by_heading in row:
            raised = set(text.split(";")) - by_heading
            if "below_range" in raised and not is_one_point:
                raised -= {"below_lod", "not_detected"}
            outside = raised & {"below_range", "above_range"} if is_one_point else set()
            cells.append(_reported(number, raised - outside, *limits))
            styles.append(min(outside, default="marked result" if raised - _EXPLAINED else "result"))
        sheet.append(cells, styles)
    sheet.append([])
    sheet.append(["A coloured cell has a flag: see the sheet Results, which also holds the extrapolated numbers."])
    sheet.append(["Under a coloured heading, the whole batch failed a check: see the sheet Checks."])
    sheet.append([NOTICE])


def _reported(number: float, flags: set[str], lloq: float, uloq: float) -> float | str:
    if "below_range" in flags:
        return f"< {lloq:g}"
    if "above_range" in flags:
        return f"> {uloq:g}"
    for flag in ("not_measured", "internal_standard_missing", "no_peak", "no_range"):
        if flag in flags:
            return flag.replace("_", " ")
    return "no curve" if "no_curve" in flags and math.isnan(number) else float(f"{number:.4g}")


def _add_table(
    book: Workbook, title: str, table: pd.DataFrame, marked: pd.Series | None = None, frozen: int = 1
) -> None:
    """Add a sheet with a filter in its header. The first cell of each ``marked`` row is coloured."""
    columns = [table[name].tolist() for name in table]
    widths = [
        _NUMBER_WIDTH if table[name].dtype.kind in "fib" else max(map(len, set(map(str, column))), default=0)
        for name, column in zip(table, columns, strict=True)
    ]
    sheet = _Sheet(book, title, [f"{name} (%)" if name in _PERCENTAGES else name for name in table], widths)
    sheet.cells.freeze_panes(1, frozen)
    sheet.cells.autofilter(0, 0, len(table), len(columns) - 1)
    plain = ["percentage" if name in _PERCENTAGES else "" for name in table]
    coloured = ["marked", *plain[1:]]
    marks = np.zeros(len(table), bool) if marked is None else marked.to_numpy()
    for mark, *values in zip(marks, *columns, strict=True):
        sheet.append(values, coloured if mark else plain)
