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
from peakjury.formats.tables.exclusions import EXCLUDED
from peakjury.formats.tables.layout import plain
from peakjury.formats.tables.numbers import MISSING
from peakjury.formats.tables.table import Source, describe, read_table, refuse_rows, truths

NORMALISED = "normalised"
RUN = (
    *("replicate name", "file name", "r file name", "data file", "raw file", "file"),
    *("sample name", "sample", "sample id", "replicate"),
)
ANALYTE = (
    *("precursor id", "eg precursor id", "transition group id", "component name", "compound name", "compound"),
    *("molecule name", "peptide modified sequence", "modified sequence", "peptide sequence", "molecule"),
    *("peptide", "metabolite", "lipid", "feature id", "feature"),
)
_WORDS = {
    "run": RUN,
    "analyte": ANALYTE,
    "charge": ("precursor charge", "precursor adduct", "charge"),
    "isotope": ("isotope label type",),
    "trace": ("fragment ion", "transition"),
    "product_charge": (),
    "internal_standard": ("istd", "is name", "istd name", "internal std"),
    "decoy": ("is decoy",),
    "kept": (),
    "review": (),
    "flags": (),
}
_STANDARD_AREA = "internal_standard_area"
_NUMBERS = {"rank": ("peak group rank",), _STANDARD_AREA: ("is area", "istd area")}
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
_CONCENTRATION = re.compile(r"conc|amount")
_OF_POINTS = {"time", "times", "timemin", "intensities"}
_UNNAMED_STANDARD = "unnamed"
"""Stands for the internal standard where a table gives its area, but not its name."""
_MOSTLY = 0.5
"""A column repeats one value if the transitions agree in more than this share of the runs."""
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

    @property
    def is_concentration(self) -> bool:
        """Whether the values are past the dilution factor too."""
        return _CONCENTRATION.search(plain(self.name)) is not None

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
        measured: The values are to be normalised. So pass over ``normalised``, prefer the net area to the area, and
            leave it to the sample sheet which runs are excluded.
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
    if not measured and "flags" in table:
        table = _without_excluded(table, source)
    if measured and "review" in table:
        _warn_of_reviews(table, source)
    run, runs = pd.factorize(table["run"])
    analyte, analytes = pd.factorize(table["analyte"])
    cell = run * len(analytes) + analyte
    single = _without_repeats(table, cell, name, source) if np.bincount(cell).max() > 1 else None

    def spread(column: str) -> pd.DataFrame:
        values = np.full(len(runs) * len(analytes), np.nan)
        if single is None:
            values[cell] = table[column]
        else:
            combined = _over_transitions(table[single], cell[single], column, source)
            values[combined.index] = combined
        return pd.DataFrame(values.reshape(len(runs), -1), list(runs), list(analytes), copy=False)

    rejected = table["analyte"][truths(table, "kept", source) == 0] if name == NORMALISED and "kept" in table else []
    return Areas(
        spread(name),
        name,
        _standards(table, source),
        spread(_STANDARD_AREA) if _STANDARD_AREA in table else None,
        cell if single is None else pd.unique(cell),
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


def _without_excluded(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Return the rows without the runs, and the analytes, that `normalise` or `quantify` flagged as excluded."""
    excluded = table["flags"].isin([text for text in table["flags"].unique() if EXCLUDED in text.split(";")])
    if not excluded.any():
        return table
    if excluded.all():
        raise InputError(f"{describe(source)}: every row is flagged {EXCLUDED!r}. Make it again with fewer exclusions.")
    whole = pd.Series(False, table.index)
    for role in ("run", "analyte"):
        throughout = excluded.groupby(table[role]).transform("all")
        if throughout.any():
            log.info("Excluded in the sample sheet, and so left out: %s.", some(table[role][throughout].unique(), 5))
        whole |= throughout
    if len(single := table[excluded & ~whole]):
        log.warning(
            "%s: the sample sheet excluded %s. Those values are still used, because the table can have no gaps. "
            "To leave them out, exclude the whole run or the whole analyte.",
            describe(source),
            some(_places(single)),
        )
    return table[~whole]


def _places(rows: pd.DataFrame) -> list[str]:
    return list((rows["analyte"] + " in " + rows["run"]).unique())


def _warn_of_reviews(table: pd.DataFrame, source: Source) -> None:
    doubtful = table[table["review"] != ""]
    if len(doubtful):
        log.warning(
            "%s: values that are marked in the column 'review' are used like the others, and lose that mark: %s. "
            "Look at those peaks first.",
            describe(source),
            some(_places(doubtful)),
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
    keys = table[table.columns.intersection(["trace", "product_charge"])].assign(cell=cell)
    numbers = table[table.columns.intersection([value, _STANDARD_AREA])]
    first = ~pd.concat([keys, numbers], axis="columns").duplicated().to_numpy()
    problem = (
        "{analyte!r} has a second value in the run {run!r}. Give each injection its own name, or name the column that "
        "tells the rows apart, as in --column run=HEADER or --column trace=HEADER."
    )
    refuse_rows(table, keys.duplicated().to_numpy() & first, source, problem)
    return first


def _over_transitions(rows: pd.DataFrame, cell: np.ndarray, column: str, source: Source) -> pd.Series:
    """Return a column's value by cell: the sum of the transitions' own, or the one that all their rows repeat.

    Programs repeat an analyte's total, and its internal standard's area, in each transition's row. The analytes of
    one table can differ in the latter, since only some have a transition of the standard for each of their own.
    """
    numbers = rows[column].set_axis(cell)
    analyte = rows["analyte"].groupby(cell).first()
    stated = numbers.mask(numbers == 0).groupby(cell)
    alike = (stated.min() == stated.max()).astype(float).where(stated.count() > 1)
    share = alike.groupby(analyte if column == _STANDARD_AREA else np.zeros(len(alike))).transform("mean")
    repeated = share > _MOSTLY
    header = rows.attrs["spelled"][column]
    if len(odd := rows[(repeated & (alike == 0))[cell].to_numpy()]):
        raise InputError(
            f"{describe(source)}: {header!r} is mostly the same in the rows of an analyte's transitions, but differs "
            f"for {some(_places(odd))}. So it can be neither summed nor counted once. Correct those rows, or give a "
            "table with one row per run and analyte."
        )
    if repeated.any():
        log.info("%s: where all transitions of an analyte repeat one %r, it counts once.", describe(source), header)
    count = numbers.groupby(cell).count()
    if (~repeated & (count > 1)).any():
        if _RELATIVE.search(plain(column)):
            raise InputError(
                f"{describe(source)} has a row per transition, and {header!r} cannot be summed. Use areas."
            )
        log.info("%s: %r is summed over the transitions of each analyte.", describe(source), header)
    partial = ~repeated & (count > 0) & (count < count.groupby(analyte).transform("max"))
    if partial.any():
        where = some(_places(rows[partial[cell].to_numpy()]))
        log.warning("%s: some transitions have no %r, so these sums are low: %s.", describe(source), header, where)
    sums = numbers.groupby(cell).sum(min_count=1)
    return sums.mask(repeated & stated.first().notna(), stated.first())


def _standards(table: pd.DataFrame, source: Source) -> dict[str, str]:
    if "internal_standard" not in table:
        if _STANDARD_AREA not in table:
            return {}
        return dict.fromkeys(table["analyte"][table[_STANDARD_AREA] > 0].unique(), _UNNAMED_STANDARD)
    pairs = table[["analyte", "internal_standard"]].drop_duplicates()
    pairs = pairs[~pairs["internal_standard"].str.lower().isin(MISSING)]
    problem = "{analyte!r} has a second internal standard, {internal_standard!r}. An analyte has the same in all runs."
    refuse_rows(pairs, pairs["analyte"].duplicated(), source, problem, "internal_standard")
    return dict(zip(pairs["analyte"], pairs["internal_standard"], strict=True))
