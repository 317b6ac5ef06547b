"""Changing a cell of the sample sheet, so that ``quantify`` reads what was set on the page."""

from dataclasses import replace
from pathlib import Path

from peakjury.core.errors import InputError
from peakjury.formats.names import match_analytes, match_runs
from peakjury.formats.tables.columns import asked_for, find_roles
from peakjury.quantitation.sheet import SampleSheet
from peakjury.quantitation.sheet_columns import COLUMNS, REQUIRED, SPELLINGS
from peakjury.workspace.table_file import TableFile, as_text


def sheet_with(
    sheet: SampleSheet, runs: list[str], analytes: list[str], place: tuple[str, str], role: str, value: str
) -> TableFile:
    """Return the sheet with ``value`` in the column ``role``. The row and the columns are added if it lacks them.

    ``place`` is a run and an analyte, as the data name them. With an empty run, the value is for the whole analyte;
    with an empty analyte, for the whole run.
    """
    table = TableFile.read(Path(str(sheet.source)), COLUMNS, REQUIRED)
    run, analyte = place
    header = list(table.header)
    at = find_roles(header, SPELLINGS, False)
    for name in ("analyte", role) if analyte else (role,):
        if name not in at:
            if name in asked_for(SPELLINGS):
                raise InputError(f"This needs the sheet's column {name!r}. Open the folder without --column {name}=.")
            at[name] = len(header)
            header.append(name)
    added = [""] * (len(header) - len(table.header))
    rows = {line: row + added for line, row in zip(table.lines, table.rows, strict=True)}

    named = sheet.rows
    in_run = named["run"].map(match_runs(filter(None, named["run"].unique()), runs) | {"": ""}) == run
    matched = match_analytes(filter(None, named["analyte"].unique()), analytes)
    of_analyte = named["analyte"].map(matched | {"": ""}) == analyte
    own = in_run & of_analyte
    overriding = (named[role] != "") & (of_analyte if not run else in_run & (not analyte))
    lines = named.index[own | overriding].tolist()
    if not own.any():
        lines.append(max(rows) + 1)
        names = {at["run"]: run, at.get("analyte", -1): analyte}
        rows[lines[-1]] = [as_text(names.get(column, "")) for column in range(len(header))]
    for line in lines:
        rows[line][at[role]] = as_text(value)
    return replace(table, header=header, rows=list(rows.values()))
