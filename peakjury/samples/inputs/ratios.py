"""Net areas over those of the internal standards, as quantitation computes its responses."""

import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.tables.long_table import Areas, has_value, read_long_table
from peakjury.formats.tables.table import Source, describe
from peakjury.quantitation.batch import arrange_picks
from peakjury.quantitation.pairing import internal_standards
from peakjury.quantitation.peaks import ALL_TRACES
from peakjury.quantitation.responses import measure_responses
from peakjury.quantitation.settings import Limits

_ANY_SIZE = Limits(blank_internal_standard=1e-9)
"""A standard counts however small it is: the usual size would make a ratio depend on the other runs."""


def ratios_by_run(picks: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Return ``[run, analyte]`` of the analytes that have an internal standard, from one pick for each group."""
    needed = picks.reindex(columns=picks.columns.union(["flags"])).assign(trace=ALL_TRACES)
    designs, peaks, _ = arrange_picks(needed, None)
    ratios = {
        analyte: measure_responses(peaks[analyte], peaks.get(design.internal_standard), design, _ANY_SIZE).response
        for analyte, design in designs.items()
        if design.internal_standard
    }
    if not ratios:
        raise InputError(
            f"{describe(source)}: no analyte has an internal standard. Give raw data with a transition list that names "
            "the standards, or use --value net_area."
        )
    if without := [analyte for analyte in designs if analyte not in ratios]:
        log.warning("Without an internal standard, and so left out: %s.", some(without))
    table = pd.DataFrame(ratios, next(iter(designs.values())).runs)
    lacking = table.isna().stack()
    if lacking.any():
        where = [f"{analyte} in {run}" for run, analyte in lacking.index[lacking]]
        log.warning("The analyte or its internal standard was not found, so the ratio counts as 0: %s.", some(where))
    return table.fillna(0.0)


def ratios_in_long_table(source: Source) -> Areas:
    """Return a long table's own ratios or, if it has none, its areas over those of their internal standards."""
    if has_value(source, "ratio"):
        return read_long_table(source, "ratio")
    areas = read_long_table(source, measured=True)
    table = areas.values
    named = {analyte: areas.standards.get(analyte, "") for analyte in table}
    pairs = {analyte: name for analyte, name in internal_standards(named, named).items() if name}
    beside = pd.DataFrame() if areas.standard_areas is None else areas.standard_areas.dropna(axis="columns", how="all")
    divisors = pd.DataFrame({analyte: table[name] for analyte, name in pairs.items() if name in table} | dict(beside))
    if divisors.empty or areas.is_relative:
        raise InputError(
            f"{describe(source)} has no ratios, and no areas of internal standards. Name each analyte's in a column "
            "internal_standard, or leave out --value."
        )
    if without := [analyte for analyte in table if analyte not in divisors and analyte not in pairs.values()]:
        log.warning("Without an internal standard, and so left out: %s.", some(without))
    return Areas(table[divisors.columns] / divisors.where(divisors > 0), "ratio")
