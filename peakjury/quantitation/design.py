"""The sample sheet laid over the data: for each analyte, what every run is and holds."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, some
from peakjury.formats.names import match_analytes, match_runs
from peakjury.formats.tables.exclusions import KEPT
from peakjury.formats.tables.table import Source, describe, refuse_rows
from peakjury.quantitation.pairing import internal_standards, serving_as_standards
from peakjury.quantitation.sheet import OF_ANALYTES, SampleSheet, refuse_contradictions
from peakjury.quantitation.sheet_columns import STANDARD_AMOUNT, split_unit

_OF_RUNS = {
    "sample_type": "",
    "concentration": np.nan,
    STANDARD_AMOUNT: np.nan,
    "dilution_factor": np.nan,
    "exclude": "",
    "level": "",
}
"""The columns that may differ from run to run, with what stands for an empty cell."""


@dataclass(frozen=True, eq=False)
class Design:
    """What the sheet and the method say of one analyte. Each array has a value per run, in the order of injection."""

    analyte: str
    runs: np.ndarray
    sample_type: np.ndarray
    nominal: np.ndarray
    """The concentration of a standard or QC before dilution; else NaN."""
    dilution: np.ndarray
    exclusion: np.ndarray
    """The analyst's reason to leave the run out of the curve and the checks; empty if there is none."""
    level: np.ndarray
    """For a QC, the name that it shares with its replicates."""
    unlisted: np.ndarray
    """Whether the sheet lacks the run."""
    standard_amount: np.ndarray
    """The internal standard's concentration as injected; NaN where the sheet gives none."""
    unit: str = ""
    internal_standard: str = ""
    quantifier: str = ""
    """The name of a trace, or ``sum``. Like ``curve`` and ``weighting``, it is empty unless the sheet sets it."""
    curve: str = ""
    weighting: str = ""

    def counts_as(self, *sample_types: str) -> np.ndarray:
        """Return which runs are of these types and not excluded."""
        return np.logical_or.reduce([self.sample_type == name for name in sample_types]) & (self.exclusion == "")

    @property
    def by_known_standard(self) -> bool:
        """Whether concentrations come from the internal standard's, since no standard has a level."""
        has_levels = ((self.sample_type == "standard") & (self.nominal > 0)).any()
        return bool(self.internal_standard and (self.standard_amount > 0).any() and not has_levels)

    def excluding(self, run: str, reason: str) -> "Design":
        """Return the design with one more run excluded or, if the reason is empty, taken back in."""
        return replace(self, exclusion=np.where(self.runs == run, reason, self.exclusion))


def design_batch(
    sheet: SampleSheet | None, runs: Sequence[str], method_standards: Mapping[str, str]
) -> tuple[dict[str, Design], list[str]]:
    """Return the design of each analyte to be quantified, and warnings on where the sheet and the data differ.

    Args:
        sheet: Without one, every run is an unknown.
        runs: The runs of the data.
        method_standards: Every analyte of the data, with the internal standard that the method gives it, or ``""``.
    """
    analytes = list(method_standards)
    warnings = list(sheet.warnings if sheet else ())
    if sheet is None:
        rows = pd.DataFrame({"run": runs, "analyte": "", "order": np.nan, **_OF_RUNS, **dict.fromkeys(OF_ANALYTES, "")})
    else:
        rows = _rows_about_data(sheet, runs, analytes, warnings)
    listed = rows[rows["run"] != ""].sort_values("order", kind="stable")["run"].unique()
    in_order = np.array([*listed, *pd.Index(runs).difference(listed, sort=False)], object)
    unlisted = np.arange(len(in_order)) >= len(listed)
    if unlisted.any():
        warnings.append(f"The sample sheet lacks the runs {some(in_order[unlisted], 5)}: they count as unknowns.")
    grids = _grids(rows, analytes, in_order)
    options = _analyte_options(rows, method_standards)
    by_name = _qc_levels_by_name(in_order[(grids["sample_type"] == "qc").any(axis=0)])
    named_levels = np.array([by_name.get(run, "") for run in in_order], object)
    targets = _targets(rows, options)
    if sheet:
        wanted = np.array([analyte in targets for analyte in analytes])
        warnings += _share_dilutions(grids["dilution_factor"], wanted, rows, pd.Index(in_order), sheet.source)
    grids["dilution_factor"] = np.nan_to_num(grids["dilution_factor"], nan=1.0)
    amounts = dict(zip(analytes, grids[STANDARD_AMOUNT], strict=True))
    with_own_amount = set(rows.loc[rows[STANDARD_AMOUNT] > 0, "analyte"])
    designs = {}
    for at, analyte in enumerate(analytes):
        if analyte not in targets:
            continue
        own = {name: grid[at] for name, grid in grids.items()}
        standard = options[analyte]["internal_standard"]
        in_standards_row = standard in amounts and standard in with_own_amount and analyte not in with_own_amount
        design = Design(
            analyte,
            in_order,
            own["sample_type"],
            own["concentration"],
            own["dilution_factor"],
            own["exclude"],
            _levels(own, named_levels),
            unlisted,
            amounts[standard if in_standards_row else analyte],
            **options[analyte],
        )
        if sheet and design.by_known_standard:
            design = replace(design, unit=sheet.units.get(STANDARD_AMOUNT) or design.unit)
        designs[analyte] = design
    if not designs:
        raise InputError(
            f"There is nothing to quantify: {some(analytes)} are all internal standards. Check the method."
        )
    concerned = defaultdict(list)
    for analyte, design in designs.items():
        for gap in _gaps(design):
            concerned[gap].append(analyte)
    return designs, [*warnings, *(f"For {some(names, 5)}, {gap}." for gap, names in concerned.items())]


def _rows_about_data(
    sheet: SampleSheet, runs: Sequence[str], analytes: Sequence[str], warnings: list[str]
) -> pd.DataFrame:
    """Return the sheet in long form, with the data's names, and without what the data lack."""
    rows = sheet.rows
    where = describe(sheet.source)
    typed = rows["sample_type"].mask(rows["sample_type"] == "").groupby(rows["run"]).transform("count") > 0
    wide = _wide_columns(sheet, analytes, warnings)
    known_amount = (rows["concentration"] > 0) | rows.index.isin(wide.index[wide["concentration"] > 0])
    problem = "the run {run!r} has a concentration but no sample type. Write standard or qc."
    refuse_rows(rows, known_amount & ~typed, sheet.source, problem)
    names = {name: [each for each in rows[name].unique() if each] for name in ("run", "analyte")}
    matches = {"run": match_runs(names["run"], runs), "analyte": match_analytes(names["analyte"], analytes)}
    if not matches["run"]:
        raise InputError(
            f"{where} names none of the runs. It has {some(names['run'])}, but the data hold {some(runs)}. "
            "A run is named as its file is, with or without the ending."
        )
    for name, matched in matches.items():
        if lost := [each for each in names[name] if each not in matched]:
            warnings.append(f"{where} names {name}s that are not in the data: {some(lost, 5)}.")
    rows = rows.assign(**{name: rows[name].map(matched | {"": ""}) for name, matched in matches.items()})
    rows = rows.dropna(subset=list(matches))
    refuse_contradictions(rows, sheet.source)
    wide = wide.assign(run=wide["run"].map(matches["run"])).dropna(subset="run")
    return pd.concat([wide, rows]).sort_index(kind="stable") if len(wide) else rows


def _wide_columns(sheet: SampleSheet, analytes: Sequence[str], warnings: list[str]) -> pd.DataFrame:
    """Return a long sheet's row for each number in a column that is named after an analyte."""
    filled = [str(header) for header, any_text in (sheet.others != "").any().items() if any_text]
    matched = match_analytes([*filled, *(split_unit(header)[0] for header in filled)], analytes)
    columns: dict[str, tuple[str, str]] = {}
    for header in filled:
        name, unit = (header, sheet.units.get(header, "")) if header in matched else split_unit(header)
        if name in matched and matched[name] in columns:
            raise InputError(f"{describe(sheet.source)} has two columns for {matched[name]!r}. Remove one.")
        if name in matched:
            columns[matched[name]] = header, unit
    headers = [header for header, _ in columns.values()]
    if unused := [header for header in filled if header not in headers]:
        warnings.append(f"{describe(sheet.source)}: the columns {some(unused, 8)} name no analyte and are not used.")
    if not columns:
        return sheet.rows.iloc[:0]
    values = sheet.levels_in(headers)
    misplaced = ~np.isnan(values).all(axis=1) & ((sheet.rows["run"] == "") | (sheet.rows["analyte"] != ""))
    problem = "an analyte's column is filled in a row that is not about a whole run. Empty that cell."
    refuse_rows(sheet.rows, misplaced, sheet.source, problem)
    row, column = np.nonzero(~np.isnan(values))
    unsaid = dict.fromkeys((*OF_ANALYTES, "exclude"), "") | dict.fromkeys(("dilution_factor", STANDARD_AMOUNT), np.nan)
    silent = sheet.rows.iloc[row].assign(**unsaid)
    return silent.assign(
        analyte=np.array(list(columns), object)[column],
        concentration=values[row, column],
        unit=np.array([unit for _, unit in columns.values()], object)[column],
    )


def _grids(rows: pd.DataFrame, analytes: Sequence[str], runs: np.ndarray) -> dict[str, np.ndarray]:
    """Return each of ``_OF_RUNS`` as [analyte, run]. A row about one analyte overrides a row about all."""
    analyte = pd.Index(analytes).get_indexer(rows["analyte"])
    run = pd.Index(runs).get_indexer(rows["run"])
    grids = {}
    for name, default in _OF_RUNS.items():
        values = rows[name].to_numpy(object if default == "" else float)
        stated = values != "" if default == "" else ~np.isnan(values)
        grid = np.full((len(analytes), len(runs)), default, values.dtype)
        for at in np.flatnonzero(stated & (run < 0) & (analyte < 0)):
            grid[:] = values[at]
        both = stated & (run >= 0) & (analyte >= 0)
        if name in ("sample_type", "level"):  # for analytes that a long sheet does not list
            grid[:, run[both][::-1]] = values[both][::-1]
        of_run = stated & (run >= 0) & (analyte < 0)
        grid[:, run[of_run]] = values[of_run]
        of_analyte = stated & (run < 0) & (analyte >= 0)
        grid[analyte[of_analyte]] = values[of_analyte, np.newaxis]
        grid[analyte[both], run[both]] = values[both]
        grids[name] = grid
    sample_type, concentration = grids["sample_type"], grids["concentration"]
    sample_type[sample_type == ""] = "unknown"
    sample_type[(sample_type == "standard") & (concentration == 0)] = "blank"
    concentration[((sample_type != "standard") & (sample_type != "qc")) | (concentration == 0)] = np.nan
    grids["exclude"][grids["exclude"] == KEPT] = ""
    grids[STANDARD_AMOUNT][grids[STANDARD_AMOUNT] == 0] = np.nan  # as worklists write for none
    return grids


def _share_dilutions(
    grid: np.ndarray, wanted: np.ndarray, rows: pd.DataFrame, runs: pd.Index, source: Source
) -> list[str]:
    """Where a run is listed only under some analytes, give its dilution to the other ``wanted`` ones, and warn."""
    listed_for_all = rows["run"].isin(rows.loc[rows["analyte"] == "", "run"])
    stated = rows[(rows["run"] != "") & ~listed_for_all & rows["dilution_factor"].notna()]
    problem = (
        "the run {run!r} has different dilution factors for some analytes, and none for others. "
        "Give each analyte its factor, or add a row for the run without an analyte."
    )
    shared = []
    for run in stated.loc[stated["dilution_factor"] != 1, "run"].unique():
        of_run = grid[:, runs.get_loc(run)]
        if (unstated := np.isnan(of_run) & wanted).any():
            own = stated[stated["run"] == run]
            factor = own["dilution_factor"].iloc[0]
            refuse_rows(own, own["dilution_factor"] != factor, source, problem, "dilution_factor")
            of_run[unstated] = factor
            shared.append(run)
    warning = (
        f"The dilution factor of {some(shared, 5)} is given for some analytes only, and is used for the others too."
    )
    return [warning] if shared else []


def _gaps(design: Design) -> Iterator[str]:
    """Yield what the sheet leaves open about an analyte, and what comes of that."""
    standards = design.counts_as("standard")
    no_level = standards & np.isnan(design.nominal)
    if no_level.any() and (standards & ~no_level).any():
        yield f"the standards {some(design.runs[no_level], 5)} have no concentration, and are left out of the curve"
    amounts = np.unique(design.standard_amount[design.standard_amount > 0])
    no_amount = design.counts_as("standard", "qc", "unknown") & np.isnan(design.standard_amount)
    lacking = f"the runs {some(design.runs[no_amount], 5)} have no {STANDARD_AMOUNT}"
    if design.by_known_standard:
        yield (
            f"there is no curve: the concentration is the area ratio times the {STANDARD_AMOUNT}, "
            "which assumes that the analyte and its internal standard respond alike"
        )
        if no_amount.any():
            yield f"{lacking}, and so get no concentration"
    elif len(amounts) and not design.internal_standard:
        yield f"the {STANDARD_AMOUNT} has no effect, since there is no internal standard"
    elif len(amounts) > 1:
        yield f"the {STANDARD_AMOUNT} differs between runs, and the area ratios are corrected for that"
        if no_amount.any():
            yield f"{lacking}, and are taken to have the usual one"


def _analyte_options(rows: pd.DataFrame, method_standards: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Return ``OF_ANALYTES`` by analyte."""
    stated = {name: rows[rows[name] != ""].groupby("analyte")[name].first().to_dict() for name in OF_ANALYTES}
    options = {
        analyte: {name: values.get(analyte, values.get("", "")) for name, values in stated.items()}
        for analyte in method_standards
    }
    of_sheet = {analyte: own["internal_standard"] for analyte, own in options.items()}
    spelled = match_analytes(filter(None, [*of_sheet.values(), *method_standards.values()]), list(options))
    sources = [
        {analyte: spelled.get(name, name) for analyte, name in of.items()} for of in (of_sheet, method_standards)
    ]
    standards = internal_standards(*sources)
    return {analyte: own | {"internal_standard": standards[analyte]} for analyte, own in options.items()}


def _targets(rows: pd.DataFrame, options: Mapping[str, Mapping[str, str]]) -> set[str]:
    """Return all but the internal standards. One stays if the sheet gives it levels, or a standard, of its own."""
    standards = {analyte: own["internal_standard"] for analyte, own in options.items()}
    levels = rows[rows["concentration"] > 0].groupby("analyte")["concentration"].nunique()
    paired_by_sheet = set(rows.loc[rows["internal_standard"] != "", "analyte"])
    serving = serving_as_standards(standards) - set(levels.index[levels > 1])
    return {name for name, own in standards.items() if name not in serving or (own and name in paired_by_sheet)}


def _qc_levels_by_name(runs: Iterable[str]) -> dict[str, str]:
    """Take runs whose names differ only in numbers for replicates: ``QC_low_1`` and ``QC_low_2`` are ``QC_low_*``."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for run in runs:
        alike.setdefault(tuple(re.split(r"\d+", run)), []).append(run)
    levels: dict[str, str] = {}
    for members in alike.values():
        pieces = zip(*(re.split(r"(\d+)", run) for run in members), strict=True)
        levels |= dict.fromkeys(members, "".join(piece[0] if len(set(piece)) == 1 else "*" for piece in pieces))
    return levels


def _levels(own: Mapping[str, np.ndarray], by_name: np.ndarray) -> np.ndarray:
    """Name each QC's level by its concentration, failing that as the sheet does, failing that by the run's name."""
    level = np.where(own["sample_type"] == "qc", np.where(own["level"] != "", own["level"], by_name), "")
    for at in np.flatnonzero((own["sample_type"] == "qc") & ~np.isnan(own["concentration"])):
        dilution = own["dilution_factor"][at]
        level[at] = f"{own['concentration'][at]:g}" + (f" diluted {dilution:g}-fold" if dilution != 1 else "")
    return level
