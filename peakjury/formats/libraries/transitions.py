"""Transition lists of any format, as one table with named analytes and traces."""

from typing import TypeGuard

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.context import current
from peakjury.formats.io.markup import root_name
from peakjury.formats.io.sqlite import is_sqlite
from peakjury.formats.libraries.method_table import read_method_table
from peakjury.formats.libraries.openswath import read_pqp
from peakjury.formats.libraries.standards import with_standards
from peakjury.formats.libraries.traml import read_traml
from peakjury.formats.names import DECOY, Analyte, charge_text, mz_name, numbered, polarity_of
from peakjury.formats.options import SECONDS
from peakjury.formats.tables.numbers import MISSING
from peakjury.formats.tables.table import Source, describe, refuse_rows

PARSED = "parsed"
"""In the ``attrs`` of a table that ``is_parsed``."""
_TEXT = ["analyte", "molecule", "trace", "id", "alias", "group", "group alias", "internal_standard", "protein"]
_PARTS = ["name", "charge", "adduct", "label", "polarity", "ion", "ordinal", "product_charge"]
_VALUES = ["precursor_mz", "product_mz", "library_intensity", "mobility", "energy", "faims_v"]
_VALUES += ["expected_rt_s", "rt_window_s", "library_time", "library_window"]
_FLAGS = ["decoy", "measured_time", "is_standard"]
_PEPTIDE_SHARE = 0.5
"""From this share of peptide-like names on, a list is one of peptides. Metabolites such as AICAR look like them."""
_ISOTOPES = (-1.1, 6.0)
"""How far in m/z a precursor's isotopes lie from it, from M-1 to M+5. Further off is a neutral loss."""


def read_transitions(source: Source, time_unit: str | None = None) -> pd.DataFrame:
    """Return a row per detecting transition, with each analyte's rows adjacent.

    The columns are ``analyte, molecule, trace``; the file's own names ``id, alias`` and ``group, group alias``;
    ``precursor_mz`` (NaN throughout for a detector's compounds), ``product_mz`` (NaN for a precursor alone), ``in_ms1``
    (an ion of MS1 scans), ``library_intensity, mobility, energy, faims_v, polarity, decoy``; ``internal_standard`` and
    ``quantifier``; ``expected_rt_s, rt_window_s``; and for times of unknown scale ``library_time, library_window``
    and ``measured_time`` (they are no iRT). ``time_unit`` turns those into seconds. ``place`` is the row's line.
    """
    if is_parsed(source):
        return source
    table = _read(source)
    if "detecting" in table:
        table = table[table["detecting"]]
    if table.empty:
        raise InputError(f"{describe(source)} lists no transitions. Give a list with a row for each.")
    if table.index.name is None:
        table = table.set_axis(pd.RangeIndex(1, len(table) + 1, name="transition"))
    with_masses, words = "precursor_mz" in table, _TEXT + _PARTS
    table = table.reindex(columns=[*words, *_VALUES, *_FLAGS, "quantifier"]).astype({"quantifier": "boolean"})
    table = table.astype(dict.fromkeys(words, object) | dict.fromkeys(_VALUES, float)).fillna(dict.fromkeys(words, ""))
    if with_masses:
        refuse_rows(table, table["precursor_mz"].isna(), source, "the precursor m/z is missing. Give one above 0.")
        problem = "the precursor m/z is {precursor_mz}. Give one above 0, or remove the row."
        refuse_rows(table, ~table["precursor_mz"].between(0, 1e7, "neither"), source, problem)
    else:
        unnamed = (table["name"] == "") & (table["analyte"] == "")
        refuse_rows(table, unnamed, source, "the compound has neither a name nor an m/z. Give it one.")
    refuse_rows(table, np.isinf(table["product_mz"]), source, "the product m/z is infinite. Correct it.")
    for name in ("product_mz", "mobility", "energy"):  # OpenMS writes 0 or -1 for none
        table[name] = table[name].where(table[name] > 0)
    table["library_intensity"] = table["library_intensity"].where(table["library_intensity"] >= 0)
    if time_unit and table["library_time"].notna().any():
        current().used.add("library_time_unit")
        table = in_seconds(table, time_unit)
    table[_FLAGS] = table[_FLAGS].eq(True)
    table["decoy"] |= table["group"].str.startswith(DECOY)
    table["place"] = f"{table.index.name} " + table.index.astype(str)
    table = _with_names(table.reset_index(drop=True), source)
    table = table.drop_duplicates(["analyte", "id", "precursor_mz", "product_mz", "energy"])
    table = with_standards(table.iloc[np.argsort(pd.factorize(table["analyte"])[0], kind="stable")], describe(source))
    table["in_ms1"] = is_precursor(table, table["ion"].str.lower().str.startswith("precursor"))
    if table["measured_time"].any():  # a library of peptides may call its iRT values retention times
        peptides = [Analyte.parse(name).is_surely_peptide for name in table["analyte"].unique()]
        table["measured_time"] = np.mean(peptides) < _PEPTIDE_SHARE
    more = ["polarity", "decoy", "quantifier", "in_ms1", "measured_time", "place"]
    return table[[*_TEXT, *_VALUES, *more]].reset_index(drop=True)


def is_parsed(source: object) -> TypeGuard[pd.DataFrame]:
    """Say whether a list is as ``read_transitions`` returns it already, as that of a locked method is."""
    return isinstance(source, pd.DataFrame) and PARSED in source.attrs


def in_seconds(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Return a list's rows with their times and windows of unknown scale taken as being in ``unit``."""
    time = table["library_time"].where(table["library_time"] > 0)  # methods write 0 for none
    return table.assign(
        library_time=time,
        expected_rt_s=table["expected_rt_s"].fillna(time * SECONDS[unit]),
        rt_window_s=table["rt_window_s"].fillna(table["library_window"] * SECONDS[unit]),
    )


def _read(source: Source) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return read_method_table(source)
    if is_sqlite(source):
        return read_pqp(source)
    if (root := root_name(source)) and root != "TraML":
        raise InputError(f"{source} is XML but not TraML. Give a transition list as TraML, PQP or a table.")
    return read_traml(source) if root else read_method_table(source)


def is_precursor(table: pd.DataFrame, named_so: pd.Series) -> pd.Series:
    """Say which rows are for MS1 scans. Skyline lists the precursor and its isotopes as products."""
    shift = table["product_mz"] - table["precursor_mz"]
    isotope = named_so & shift.between(*_ISOTOPES)
    return table["product_mz"].isna() | isotope | (shift.abs() < 1e-4)


def _with_names(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Name analytes and traces."""
    for name in ("charge", "adduct", "product_charge", "ordinal"):
        table[name] = table[name].map({text: charge_text(text) for text in table[name].unique()})
    table["charge"] = table["adduct"].where(table["adduct"] != "", table["charge"])
    table["polarity"] = _polarities(table, source)
    group = _analyte_numbers(table)
    firsts = table.assign(at=group).drop_duplicates("at")
    firsts = firsts.sort_values(["precursor_mz", "library_time", "expected_rt_s"], kind="stable")
    # Without a name, the group is the compound, and only its label tells a standard from it.
    mixed = firsts.groupby("group")["label"].transform("nunique") > 1
    firsts["label"] = firsts["label"].where(mixed | (firsts["name"] != ""), "").replace({"Heavy": "heavy"})
    parts = firsts[["analyte", "name", "charge", "label", "decoy", "group", "precursor_mz", "polarity"]]
    names = numbered(
        analyte or str(Analyte(name or own or mz_name(mz, polarity), charge if name else "", label, decoy))
        for analyte, name, charge, label, decoy, own, mz, polarity in parts.itertuples(index=False)
    )
    table["analyte"] = group.map(dict(zip(firsts["at"], names, strict=True)))
    mz = table["product_mz"].fillna(table["precursor_mz"]).map("{:.3f}".format)
    ion = table["ion"] + table["ordinal"] + ("+" + table["product_charge"]).where(table["product_charge"] != "", "")
    ion = ion.where(table["ion"] != "", np.where(table["product_mz"].isna(), "precursor", "product"))
    for fallback in (table["id"], ion + "_" + mz.astype(object)):
        table["trace"] = table["trace"].where(table["trace"] != "", fallback)
    return table


def _polarities(table: pd.DataFrame, source: Source) -> np.ndarray:
    """Return +1, -1 or 0 for each row. A bare 1 says nothing: it is negative at Shimadzu, and a charge in any mode."""
    stated = table["polarity"].str.normalize("NFKC").str.lower()
    negative = stated.str.contains(r"-|\u2212|^n(?:eg|$)")
    positive = stated.str.contains(r"\+|^p(?:os|$)") | ((stated == "1") & (stated == "-1").any())
    if len(odd := table["polarity"][(negative == positive) & ~stated.isin([*MISSING, "0", "1", "both"])].unique()):
        log.warning(f"{describe(source)}: the polarity {some(odd)} counts as not given. Write positive or negative.")
    of_ion = table["charge"].map({text: polarity_of(text) for text in table["charge"].unique()})
    return np.select([negative & ~positive, positive & ~negative], [-1, 1], of_ion)


def _analyte_numbers(table: pd.DataFrame) -> pd.Series:
    """Number the analytes. Rows of one name are one, unless their group, m/z or time tells them apart."""
    keys = table[["analyte", "group", "name", "charge", "label", "decoy", "polarity"]].copy()
    given, named = table["analyte"] != "", table["name"] != ""
    grouped = given | (table["group"] != "")
    keys.loc[given, ["group", "name", "charge", "label"]] = ""
    compound = keys.groupby(list(keys), sort=False).ngroup()
    # With fragments, each precursor is an analyte, unless the others only qualify the one that quantifies.
    quantifiers = np.bincount(compound, table["quantifier"].astype(float))  # NaN unless every row says
    qualified = quantifiers[compound] == 1
    mz = table["precursor_mz"].round(2).mask(grouped | (named & (table["product_mz"].isna() | qualified)))
    time = table["expected_rt_s"].fillna(table["library_time"])
    transition = [compound, table["precursor_mz"], table["product_mz"], table["energy"]]
    again = time.groupby(transition, dropna=False).rank(method="dense").fillna(1).mask(grouped, 1)
    return time.groupby([compound, mz, time.where(~grouped & ~named), again], sort=False, dropna=False).ngroup()
