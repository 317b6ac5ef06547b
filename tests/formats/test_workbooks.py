"""Workbooks as people make them, read as sample sheets, methods and plain tables."""

import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font, PatternFill

from peakjury import InputError, ReadOptions
from peakjury.formats.context import reading
from peakjury.formats.detect import format_of
from peakjury.formats.libraries.transitions import read_transitions
from peakjury.formats.tables.table import read_table
from peakjury.quantitation.design import design_batch
from peakjury.quantitation.sheet import read_sample_sheet
from peakjury.workspace.sheet_file import sheet_with

SHEET = [
    ["run", "type", "conc", "dilution", "note"],
    ["c", "Std", 1.125, 1],
    ["u", "Sample", None, 10],
    ["v", "Sample"],
]
METHOD = [["compound", "Q1", "Q3", "rt (min)", "ISTD"], ["A", 195.1, 138.1, 2.4, "B"], ["B", 204.1, 144.1, 2.4]]
RUNS = ["c", "u", "v"]


@pytest.fixture
def book(tmp_path):
    """Save tabs, after ``change`` has had the first."""

    def save(change=lambda tab: None, **tabs):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for title, rows in (tabs or {"today": SHEET}).items():
            tab = made.create_sheet(title)
            for row in rows:
                tab.append(row)
        change(made.worksheets[0])
        made.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def setting(cell, **attributes):
    return lambda tab: [setattr(tab[cell], name, value) for name, value in attributes.items()]


def hiding(row_or_column):
    def hide(tab):
        (tab.row_dimensions if isinstance(row_or_column, int) else tab.column_dimensions)[row_or_column].hidden = True

    return hide


def designed(path):
    return design_batch(read_sample_sheet(path), RUNS, {"A": ""})[0]["A"]


def test_a_merged_cell_holds_for_each_of_its_rows(book):
    assert designed(book(lambda tab: tab.merge_cells("D3:D4"))).dilution.tolist() == [1, 10, 10]
    rows = [METHOD[0], METHOD[1], [None, 195.1, 110.1], METHOD[2]]
    method = read_transitions(book(lambda tab: [tab.merge_cells(f"{c}2:{c}3") for c in "ADE"], method=rows))
    assert method[["analyte", "expected_rt_s"]].to_numpy().tolist() == [["A", 144], ["A", 144], ["B", 144]]


def test_merged_titles_and_headings_are_no_values(book):
    rows = [["Batch 7"], SHEET[0], ["Standards"], *SHEET[1:]]
    path = book(lambda tab: [tab.merge_cells(cells) for cells in ("A1:E1", "A3:E3")], today=rows)
    assert designed(path).dilution.tolist() == [1, 10, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (setting("D3", value="#N/A"), "D3.*error value"),
        (setting("D3", value="#DIV/0!"), "D3.*error value"),
        (setting("D3", value="=100/10"), "D3.*no stored value"),
        (setting("D3", value=datetime.time(1, 10)), "D3.*a date or a time"),
        (setting("C2", number_format="d-mmm"), "C2.*a date or a time"),
        (setting("D3", value=0.1, number_format="0%"), "D3.*percentage"),
        (setting("D3", value="1.000"), "D3.*decimals or thousands"),
        (setting("D3", value="ten"), "D3: 'ten'"),
        (setting("D3", value=0), "D3: 'dilution' is 0"),
        (setting("B3", value="Control"), "B3: 'type' is 'Control'"),
        (setting("A2", font=Font(strike=True)), "A2.*struck through"),
        (setting("D3", value=CellRichText(TextBlock(InlineFont(strike=True), "5"), "10")), "D3.*struck through"),
        (lambda tab: tab.merge_cells("C2:D2"), "D2.*merged across"),
        (hiding(3), "A3.*hidden row"),
        (hiding("D"), "D2.*hidden column"),
    ],
)
def test_a_doubtful_cell_of_a_sheet_is_refused_by_its_name(book, change, message):
    with pytest.raises(InputError, match=f"tab 'today', cell {message}"):
        designed(book(change))


@pytest.mark.parametrize("change", [setting("E2", value="=1+1"), setting("E2", value=1, number_format="0%")])
def test_a_doubtful_cell_in_an_analytes_column_is_refused(book, change):
    with pytest.raises(InputError, match="cell E2: this cell of 'A'"):
        designed(book(change, today=[[*SHEET[0][:4], "A"], *SHEET[1:]]))


@pytest.mark.parametrize(
    "change",
    [
        setting("E2", value="=1+1"),
        setting("E2", value="#REF!"),
        setting("C3", value="#N/A"),
        setting("D3", number_format='0"%"'),
        setting("BA1048576", fill=PatternFill("solid", "FFFF00")),
        hiding("E"),
        hiding(9),
    ],
)
def test_what_changes_no_result_is_not_refused(book, change):
    found = designed(book(change))
    assert (found.nominal[0], found.dilution.tolist()) == (1.125, [1, 10, 1])


def test_a_hidden_column_is_read_once_it_is_named(book):
    with reading(ReadOptions(column=["dilution_factor=dilution"])):
        assert designed(book(hiding("D"))).dilution[1] == 10


def test_rows_that_a_filter_hides_are_read_with_a_warning(book, caplog):
    def only_standards(tab):
        tab.auto_filter.ref = "A1:E4"
        tab.auto_filter.add_filter_column(1, ["Std"])
        hiding(3)(tab)

    assert designed(book(only_standards)).dilution[1] == 10
    assert "the rows '3' are hidden, and are read" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (setting("D2", value="=2+0.4"), "D2.*no stored value"),
        (setting("D2", value=datetime.time(2, 24)), "D2.*a date or a time"),
        (setting("E2", value="#REF!"), "E2.*error value"),
        (setting("B3", value="heavy"), "B3: 'heavy'"),
        (hiding(3), "A3.*hidden row"),
        (hiding("D"), "D2.*hidden column"),
    ],
)
def test_a_doubtful_cell_of_a_method_is_refused_by_its_name(book, change, message):
    with pytest.raises(InputError, match=f"tab 'method', cell {message}"):
        read_transitions(book(change, method=METHOD))


def with_formula(path, rows, cell, stored):
    with xlsxwriter.Workbook(path) as made:
        tab = made.add_worksheet()
        for at, row in enumerate(rows):
            tab.write_row(at, 0, row)
        tab.write_formula(cell, "=Z1", None, stored)
    return path


def test_a_formula_counts_as_its_stored_value_unless_that_is_a_placeholder(tmp_path):
    assert designed(with_formula(tmp_path / "a.xlsx", SHEET, "D3", 20)).dilution[1] == 20
    with pytest.raises(InputError, match=r"C2.*no stored value"):
        designed(with_formula(tmp_path / "b.xlsx", SHEET, "C2", 0))
    with pytest.raises(InputError, match=r"E2.*#N/A"):
        read_transitions(with_formula(tmp_path / "c.xlsx", METHOD, "E2", "#N/A"))


def test_a_formula_that_gives_an_empty_text_is_an_empty_cell(tmp_path):
    written = zipfile.ZipFile(with_formula(tmp_path / "a.xlsx", SHEET, "D3", "gone"))
    with written, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as saved:
        for name in written.namelist():
            saved.writestr(name, written.read(name).replace(b"<v>gone</v>", b"<v></v>"))
    assert designed(tmp_path / "b.xlsx").dilution[1] == 1


def test_of_several_tabs_that_fit_one_must_be_named(book, caplog):
    older = [row[:3] for row in SHEET]
    path = book(today=SHEET, older=older, method=METHOD, old_method=[row[:3] for row in METHOD])
    assert format_of(path).role == "samples"
    with pytest.raises(InputError, match=r"tabs that fit: 'today', 'older'\. Choose one with --worksheet"):
        read_sample_sheet(path)
    with pytest.raises(InputError, match="tabs that fit: 'method', 'old_method'"):
        read_transitions(path)
    with reading(ReadOptions(worksheet=["Older", "method"])):
        assert designed(path).dilution[1] == 1
        assert read_transitions(path)["expected_rt_s"].tolist() == [144, 144]
    assert "no effect" not in caplog.text
    with pytest.raises(InputError, match="tab 'method', has no column"), reading(ReadOptions(worksheet="method")):
        read_sample_sheet(path)


def test_tabs_that_are_hidden_empty_alike_or_of_another_kind_need_no_choice(book):
    tabs = {"older": SHEET[:2], "form": SHEET[:1], "today": SHEET, "copy": SHEET, "method": METHOD}
    path = book(lambda tab: setattr(tab, "sheet_state", "hidden") or setattr(tab.parent, "active", 1), **tabs)
    assert designed(path).dilution[1] == 10
    assert len(read_transitions(path)) == 2


def test_tabs_of_plain_numbers_fit_if_they_have_one_header(book):
    path = book(a=[["mz", "counts"], [1, 2]], b=[["mz", "counts"], [1, 3]])
    with pytest.raises(InputError, match="'a', 'b'"):
        read_table(path)
    with reading(ReadOptions(worksheet="b")):
        pd.testing.assert_frame_equal(read_table(path).reset_index(drop=True), pd.read_excel(path, "b", dtype=float))


def test_the_copy_that_open_writes_says_what_the_workbook_said(book, tmp_path):
    today = [
        ["run", "type", "conc", "DF", "Multiplier"],
        ["c", "Std", 1.125, None, "=A1"],
        ["u", "Sample", None, "10x", 3],
        SHEET[3],
    ]
    path = book(lambda tab: tab.merge_cells("D3:D4"), today=today, older=SHEET)
    with reading(ReadOptions(worksheet="today", column=["dilution_factor=DF"])):
        copy = sheet_with(read_sample_sheet(path), RUNS, ["A"], ("v", "A"), "exclude", "spilled")
        (tmp_path / "copy.csv").write_bytes(copy.content())
        found = designed(tmp_path / "copy.csv")
    assert (found.nominal[0], found.dilution.tolist(), found.exclusion[2]) == (1.125, [1, 10, 10], "spilled")
    assert "'=A1" in (tmp_path / "copy.csv").read_text("utf-8")


@pytest.mark.parametrize("title", ["", "Exported today\n"])
def test_a_million_columns_are_refused_at_the_first_look(tmp_path, title):
    (tmp_path / "wide.csv").write_text(title + "time" + ",column" * 1_100_000 + "\n1" + ",2" * 1_100_000 + "\n")
    with pytest.raises(InputError, match="more than 1,000,000 columns"):
        format_of(tmp_path / "wide.csv")


def test_a_partly_struck_text_is_found_where_excel_stores_it(tmp_path):
    def saved(style):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as made:
            tab = made.add_worksheet()
            for line, row in enumerate(SHEET):
                tab.write_row(line, 0, row)
            tab.write_rich_string("D3", made.add_format({style: True}), "5", "10")
        return tmp_path / "book.xlsx"

    assert read_sample_sheet(saved("bold")).rows["dilution_factor"].max() == 510
    with pytest.raises(InputError, match=r"D3.*struck through"):
        read_sample_sheet(saved("font_strikeout"))
