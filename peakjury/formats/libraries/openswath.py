"""OpenSWATH's libraries (PQP) and scored results (OSW), which share their tables of precursors."""

import sqlite3

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath
from peakjury.formats.io.sqlite import column_or_null, open_database, tables
from peakjury.formats.names import Analyte, charge_text, numbered


def _query(database: sqlite3.Connection, words: dict[str, str], numbers: dict[str, str], rest: str) -> pd.DataFrame:
    chosen = [f"CAST(COALESCE({column}, '') AS TEXT)" for column in words.values()]
    chosen += [f"CAST({column} AS REAL)" for column in numbers.values()]
    rows = database.execute(f"SELECT {', '.join(chosen)} FROM {rest}").fetchall()
    return pd.DataFrame(rows, columns=[*words, *numbers]).astype(
        dict.fromkeys(words, str) | dict.fromkeys(numbers, float)
    )


def _precursors(database: sqlite3.Connection) -> pd.DataFrame:
    """Return a row per precursor, with its analyte's name."""
    present = tables(database)
    words = {"group": "ID", "group alias": column_or_null(database, "PRECURSOR", "TRAML_ID"), "charge": "CHARGE"}
    numbers = {"precursor_mz": "PRECURSOR_MZ", "library_time": "LIBRARY_RT", "decoy": "DECOY"}
    numbers["mobility"] = column_or_null(database, "PRECURSOR", "LIBRARY_DRIFT_TIME")
    table = _query(database, words, numbers, "PRECURSOR").drop_duplicates("group").assign(name="", adduct="")
    for kind, name in (("COMPOUND", "COMPOUND_NAME"), ("PEPTIDE", "MODIFIED_SEQUENCE")):
        if {kind, f"PRECURSOR_{kind}_MAPPING"} <= present:
            words = {"group": "PRECURSOR_ID", "name": name, "adduct": column_or_null(database, kind, "ADDUCTS")}
            found = _query(database, words, {}, f"PRECURSOR_{kind}_MAPPING JOIN {kind} ON {kind}.ID = {kind}_ID")
            for column in ("name", "adduct"):
                values = table["group"].map(dict(zip(found["group"], found[column], strict=True)))
                table[column] = values.where(values.notna(), table[column])
    table["decoy"] = table["decoy"] > 0
    table["charge"] = [charge_text(a) or charge_text(c) for a, c in zip(table["adduct"], table["charge"], strict=True)]
    table = table.sort_values(["precursor_mz", "library_time"], kind="stable")
    parts = table[["name", "charge", "decoy", "group alias", "group"]].itertuples(index=False)
    table["analyte"] = numbered(
        str(Analyte(name or alias or group, charge if name else "", "", decoy))
        for name, charge, decoy, alias, group in parts
    )
    return table.drop(columns=["name", "adduct"]).sort_index()


def _proteins(database: sqlite3.Connection) -> dict[str, str]:
    """Return each precursor's proteins, joined by semicolons."""
    if not {"PROTEIN", "PEPTIDE_PROTEIN_MAPPING", "PRECURSOR_PEPTIDE_MAPPING"} <= tables(database):
        return {}
    joined = "PRECURSOR_PEPTIDE_MAPPING JOIN PEPTIDE_PROTEIN_MAPPING USING (PEPTIDE_ID) JOIN PROTEIN ON ID = PROTEIN_ID"
    found = _query(database, {"group": "PRECURSOR_ID", "protein": "PROTEIN_ACCESSION"}, {}, joined)
    proteins: dict[str, str] = {}
    for group, protein in found.drop_duplicates().sort_values("protein").itertuples(index=False):
        proteins[group] = f"{proteins[group]};{protein}" if group in proteins else protein
    return proteins


def read_pqp(path: StrPath) -> pd.DataFrame:
    """Return the detecting transitions of a PQP or OSW file, with their analytes named."""
    with open_database(path) as database:
        if not {"PRECURSOR", "TRANSITION", "TRANSITION_PRECURSOR_MAPPING"} <= tables(database):
            raise InputError(f"{path} holds no transitions. Give a .pqp or .osw file, a TraML file or a table.")
        words = {"group": "PRECURSOR_ID", "id": "ID", "alias": column_or_null(database, "TRANSITION", "TRAML_ID")}
        numbers = {"product_mz": "PRODUCT_MZ", "library_intensity": "LIBRARY_INTENSITY"}
        detecting = f"COALESCE({column_or_null(database, 'TRANSITION', 'DETECTING')}, 1) != 0"
        joined = f"TRANSITION_PRECURSOR_MAPPING JOIN TRANSITION ON ID = TRANSITION_ID WHERE {detecting}"
        table = _query(database, words, numbers, joined).merge(_precursors(database), on="group")
        table["protein"] = table["group"].map(_proteins(database)).astype(object).fillna("")
    return table.assign(trace=table["alias"].where(table["alias"] != "", table["id"]))


def read_osw(path: StrPath, q_value: float) -> pd.DataFrame:
    """Return annotations: the best peak of each target if its q-value is low enough, and no peak for each decoy."""
    with open_database(path) as database:
        if not {"PRECURSOR", "FEATURE", "RUN"} <= tables(database):
            raise InputError(f"{path} holds no OpenSWATH results. Give an .osw file, or a table of annotations.")
        if "SCORE_MS2" not in tables(database):
            raise InputError(f"{path} has no q-values. Score it first, with `pyprophet score`.")
        numbers = {"apex_s": "EXP_RT", "start_s": "LEFT_WIDTH", "end_s": "RIGHT_WIDTH", "q": "QVALUE"}
        joined = "SCORE_MS2 JOIN FEATURE ON FEATURE.ID = FEATURE_ID JOIN RUN ON RUN.ID = RUN_ID WHERE RANK = 1"
        table = _query(database, {"run": "FILENAME", "group": "PRECURSOR_ID"}, numbers, joined)
        table = table.merge(_precursors(database), on="group")
    passed = (table["q"] <= q_value) & (table["start_s"] <= table["end_s"]) & ~table["decoy"]
    if not passed.any():
        raise InputError(f"{path} has no peak with a q-value up to {q_value:g}. Raise --q-value.")
    table = table[passed | table["decoy"]].drop_duplicates(["run", "analyte"]).sort_values(["run", "analyte"])
    table.loc[table["decoy"], ["apex_s", "start_s", "end_s"]] = np.nan
    return table.assign(present=(~table["decoy"]).astype(np.int64), labelled_by="software")
