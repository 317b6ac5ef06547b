"""Long tables of areas, with a row per run and analyte or per transition, as peakjury and other programs write them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.names import Analyte, charge_text
from peakjury.formats.tables.columns import Names, find_roles, spellings_of
from peakjury.formats.tables.layout import plain
from peakjury.formats.tables.numbers import MISSING
from peakjury.formats.tables.table import Source, describe, read_table, refuse_rows, truths

NORMALISED = "normalised"
RUN = (
    *("replicate name", "file name", "r file name", "data file", "raw file", "file"),
    *("sample name", "sample", "sample id", "replicate"),
)
_WORDS = {
    "run": RUN,
    "analyte": (
        *("precursor id", "eg precursor id", "transition group id", "component name", "compound name", "compound"),
        *("molecule name", "peptide modified sequence", "modified sequence", "peptide sequence", "molecule"),
        *("peptide", "metabolite", "lipid", "feature id", "feature"),
    ),
    "charge": ("precursor charge", "precursor adduct", "charge"),
    "isotope": ("isotope label type",),
    "trace": ("fragment ion", "transition"),
    "product_charge": (),
    "internal_standard": ("istd", "is name", "istd name", "internal std"),
    "decoy": ("is decoy",),
    "kept": (),
    "review": (),
}
_NUMBERS = {"rank": ("peak group rank",), "internal_standard_area": ("is area", "istd area")}
_VALUES = {
    NORMALISED: ("normalized",),
    "area": ("peak area", "total area", "precursor quantity", "fg quantity", "intensity", "abundance"),
    "net_area": (),
    "robust_area": (),
    "ratio": ("area ratio", "response"),
    "concentration": ("calculated concentration",),
    "value": (),
}
"""The columns that can fill the table, with their other spellings. Unless the user chooses, the first is taken."""
_RELATIVE = re.compile(r"ratio|response|conc|amount|normali[sz]ed")
_OF_POINTS = {"time", "times", "timemin", "intensities"}
_UNNAMED_STANDARD = "unnamed"
"""Stands for the internal standard where a table gives its area, but not its name."""
_ISOTOPES = {"l": "", "h": "heavy"}


@dataclass(frozen=True, eq=False)
class Areas:
    """One value for each run and analyte. It is usually an area."""

    values: pd.DataFrame
    """[run, analyte]; NaN where there is none."""
    name: str
    """What the values are, as ``--value`` names them."""
    standards: Mapping[str, str] = field(default_factory=dict)
    """By analyte: the internal standard that the table names."""
    standard_areas: pd.DataFrame | None = None
    """[run, analyte]: the internal standard's area, where the table has it in the analyte's own row."""
    cells: np.ndarray | None = None
    """The places in the flattened ``values`` that the table has rows for, in its order; ``None`` for all."""
    rejected: Sequence[str] = ()
    """The analytes that ``normalise`` did not keep."""

    @property
    def is_relative(self) -> bool:
        """Whether the values are past the ratio to an internal standard, as concentrations are."""
        return _RELATIVE.search(plain(self.name)) is not None

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the runs of all parts."""
        if len(parts) == 1:
            return parts[0]
        if len(names := {part.name for part in parts}) > 1:
            raise InputError(f"The tables hold different values: {some(sorted(names))}. Choose one with --value.")
        values = pd.concat([part.values for part in parts])
        beside = [part.standard_areas for part in parts if part.standard_areas is not None]
        return cls(
            values,
            parts[0].name,
            {analyte: name for part in parts for analyte, name in part.standards.items()},
            pd.concat(beside) if beside else None,
            rejected=[analyte for part in parts for analyte in part.rejected],
        )


def is_long_table(head: pd.DataFrame, value: str | None = None) -> bool:
    """Say whether a table's first rows have a run, an analyte and a value, and are not the points of traces."""
    headers = list(head.columns)
    roles = find_roles(headers, spellings_of(_WORDS | _VALUES), any_unit=False)
    words = set(map(plain, headers))
    valued = not roles.keys().isdisjoint(_VALUES) or (value is not None and plain(value) in words)
    return {"run", "analyte"} <= roles.keys() and valued and words.isdisjoint(_OF_POINTS)


def headers_of(source: Source) -> list:
    """Return a long table's headers, even if its first rows hold no number, and so could pass for titles."""
    head = read_table(source, header=True, preview=True)
    if is_long_table(head):
        return list(head.columns)
    named = read_table(source, _WORDS, text=_WORDS, header=True, preview=True, others=True)
    spelled = list(named.attrs["spelled"].values())
    return list(head.columns) if set(spelled) <= set(head.columns) else spelled


def has_value(source: Source, value: str) -> bool:
    """Say whether a long table has a column for ``value``."""
    headers = headers_of(source)
    roles = spellings_of({**_WORDS, **_NUMBERS, value: _VALUES.get(value, ())})
    return value not in _WORDS and value in find_roles(headers, roles, any_unit=False)


def read_long_table(source: Source, value: str | None = None, measured: bool = False) -> Areas:
    """Read a long table. Transitions are summed; decoys, and peaks that do not rank first, are left out.

    Args:
        source: A file, or a table in memory.
        value: The column to read. By default it is the first of ``_VALUES`` that the table has.
        measured: By default, pass over ``normalised``, and prefer the net area to the area.
    """
    headers = headers_of(source)
    name = value or _default_value(headers, measured)
    wanted: Names = {**_WORDS, **_NUMBERS, name: _VALUES.get(name, ())}
    if not has_value(source, name):
        raise InputError(
            f"{describe(source)} has no column of numbers {name!r}; it has {some(headers, 12)}. Choose with --value."
        )
    table = read_table(source, wanted, text=_WORDS, required=("run", "analyte"), header=True)
    if value is None:
        log.info("%s: the values are those of the column %r.", describe(source), table.attrs["spelled"][name])
    table = _targets(table, source)
    for role in ("run", "analyte"):
        refuse_rows(table, table[role] == "", source, f"the {role} has no name. Fill it in, or remove the row.", role)
    refuse_rows(table, np.isinf(table[name]), source, "a value is infinite. Correct it, or leave it empty.", name)
    table["analyte"] = _full_names(table)
    if measured and "review" in table:
        _warn_of_reviews(table, source)
    run, runs = pd.factorize(table["run"])
    analyte, analytes = pd.factorize(table["analyte"])
    cell = run * len(analytes) + analyte
    single = _without_repeats(table, cell, name, source)

    def spread(column: str) -> pd.DataFrame:
        numbers = table[column].to_numpy()
        counted = single & ~np.isnan(numbers)
        size = len(runs) * len(analytes)
        sums = np.bincount(cell[counted], numbers[counted], size).astype(float, copy=False)
        sums[np.bincount(cell[counted], minlength=size) == 0] = np.nan
        return pd.DataFrame(sums.reshape(len(runs), -1), list(runs), list(analytes), copy=False)

    rejected = table["analyte"][truths(table, "kept", source) == 0] if name == NORMALISED and "kept" in table else []
    return Areas(
        spread(name),
        name,
        _standards(table, source),
        spread("internal_standard_area") if "internal_standard_area" in table else None,
        pd.unique(cell),
        list(dict.fromkeys(rejected)),
    )


def _default_value(headers: Sequence, measured: bool) -> str:
    found = find_roles(headers, spellings_of(_VALUES), any_unit=False)
    words = list(map(plain, headers))
    if measured and NORMALISED in found and words[:2] == ["run", "analyte"] and words[2:4][-1] == NORMALISED:
        return next((name for name, at in found.items() if at == 2), str(headers[2]))  # what `normalise` was given
    order = ["net_area", *(name for name in _VALUES if name != NORMALISED)] if measured else _VALUES
    return next((name for name in order if name in found), "area")


def _targets(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Return the rows without decoys and without the peaks that rank second or lower."""
    unwanted = np.zeros(len(table), bool)
    if "decoy" in table:
        unwanted |= (truths(table, "decoy", source) == 1).to_numpy()
    if "rank" in table:
        unwanted |= (table["rank"] > 1).to_numpy()
    if unwanted.all():
        raise InputError(f"{describe(source)} has no row of a target. Give a table with a row per run and analyte.")
    return table[~unwanted] if unwanted.any() else table


def _warn_of_reviews(table: pd.DataFrame, source: Source) -> None:
    doubtful = table[table["review"] != ""].drop_duplicates(["run", "analyte"])
    if len(doubtful):
        log.warning(
            "%s: values that are marked in the column 'review' are used like the others, and lose that mark: %s. "
            "Look at those peaks first.",
            describe(source),
            some(doubtful["analyte"] + " in " + doubtful["run"]),
        )


def _full_names(table: pd.DataFrame) -> pd.Series:
    """Add the charge and the isotope label to the analytes' names, where they have columns of their own."""
    if "charge" not in table and "isotope" not in table:
        return table["analyte"]
    parts = table.reindex(columns=["analyte", "charge", "isotope"], fill_value="")
    code, distinct = pd.MultiIndex.from_frame(parts).factorize()
    names = []
    for name, *said in distinct:
        charge, label = ("" if word.lower() in MISSING else word for word in said)
        charge = "" if Analyte.parse(name).charge else charge_text(charge)
        names.append(str(Analyte(name, charge, _ISOTOPES.get(label.lower(), label))))
    return pd.Series(np.array(names, object)[code], table.index)


def _without_repeats(table: pd.DataFrame, cell: np.ndarray, value: str, source: Source) -> np.ndarray:
    """Mark the rows that count. A row that repeats another, as for a peptide of two proteins, does not."""
    if np.bincount(cell).max() == 1:
        return np.ones(len(table), bool)
    keys = table[table.columns.intersection(["trace", "product_charge"])].assign(cell=cell)
    first = ~keys.assign(value=table[value]).duplicated().to_numpy()
    problem = (
        "{analyte!r} has a second value in the run {run!r}. Give each injection its own name, or name the column that "
        "tells the rows apart, as in --column run=HEADER or --column trace=HEADER."
    )
    refuse_rows(table, keys.duplicated().to_numpy() & first, source, problem)
    transitions = np.bincount(cell[first])
    if transitions.max() > 1:
        if _RELATIVE.search(plain(value)):
            raise InputError(f"{describe(source)} has a row per transition, and {value!r} cannot be summed. Use areas.")
        log.info("%s: the transitions of each analyte are summed.", describe(source))
        measured = pd.Series(table[value].notna().to_numpy()[first]).groupby(cell[first]).transform("sum")
        most = measured.groupby(table["analyte"].to_numpy()[first]).transform("max")
        if len(partial := table[first][((measured > 0) & (measured < most)).to_numpy()]):
            where = (partial["analyte"] + " in " + partial["run"]).unique()
            log.warning("%s: some transitions have no value, so these sums are low: %s.", describe(source), some(where))
    return first


def _standards(table: pd.DataFrame, source: Source) -> dict[str, str]:
    if "internal_standard" not in table:
        if "internal_standard_area" not in table:
            return {}
        return dict.fromkeys(table["analyte"][table["internal_standard_area"] > 0].unique(), _UNNAMED_STANDARD)
    pairs = table[["analyte", "internal_standard"]].drop_duplicates()
    pairs = pairs[~pairs["internal_standard"].str.lower().isin(MISSING)]
    problem = "{analyte!r} has a second internal standard, {internal_standard!r}. An analyte has the same in all runs."
    refuse_rows(pairs, pairs["analyte"].duplicated(), source, problem, "internal_standard")
    return dict(zip(pairs["analyte"], pairs["internal_standard"], strict=True))
