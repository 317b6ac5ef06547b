"""A batch's concentrations and checks, redone for just the analytes whose peaks change."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import repeat

import numpy as np
import pandas as pd

from peakjury.core.parallel import Workers
from peakjury.quantitation.analyte import AnalyteOutcome, quantify_analyte
from peakjury.quantitation.batch import method_standards, peaks_by_analyte
from peakjury.quantitation.design import Design, design_batch
from peakjury.quantitation.peaks import Peaks
from peakjury.quantitation.settings import Limits, Settings
from peakjury.quantitation.sheet import SampleSheet

_BLANKS = ("blank", "double_blank")
_MOSTLY = 0.5


class Amounts:
    """The outcome of each analyte. ``picks`` is as ``quantify_picks`` takes it."""

    def __init__(self, picks: pd.DataFrame, sheet: SampleSheet | None, settings: Settings) -> None:
        self.settings = settings
        self._data_runs = list(picks["run"].unique())
        self.method_standards = method_standards(picks)
        self._lay_out(sheet, *design_batch(sheet, self._data_runs, self.method_standards))
        self.peaks = peaks_by_analyte(picks, self.runs)
        parts = Workers().map(self._outcome, zip(self.designs, repeat({})), "Quantifying", len(self.designs))
        self.outcomes = dict(zip(self.designs, parts, strict=True))

    def designs_under(self, sheet: SampleSheet) -> tuple[dict[str, Design], list[str]]:
        """Return what ``design_batch`` makes of another sheet, or raise what is wrong with it."""
        return design_batch(sheet, self._data_runs, self.method_standards)

    def take(self, sheet: SampleSheet) -> list[str] | None:
        """Take another sheet, and return the analytes that it changes. If it orders the runs anew, return ``None``."""
        designs, warnings = self.designs_under(sheet)
        if not np.array_equal(next(iter(designs.values())).runs, self.runs) or designs.keys() != self.designs.keys():
            return None
        changed = [name for name, design in designs.items() if not _are_equal(design, self.designs[name])]
        former_standards = self.with_partners(changed)
        self._lay_out(sheet, designs, warnings)
        self.outcomes |= {name: self._outcome(name, {}) for name in changed}
        return self.with_partners(former_standards + changed)

    def take_limits(self, limits: Limits) -> None:
        """Check all analytes against other limits."""
        self.settings = replace(self.settings, limits=limits)
        self.outcomes = {name: self._outcome(name, {}) for name in self.designs}

    def _lay_out(self, sheet: SampleSheet | None, designs: dict[str, Design], warnings: list[str]) -> None:
        self.designs = designs
        self.warnings = warnings
        self.sheet = sheet
        self.runs = next(iter(self.designs.values())).runs
        self.served: dict[str, list[str]] = defaultdict(list)
        """By internal standard: the analytes that are divided by it."""
        for analyte, design in self.designs.items():
            self.served[design.internal_standard].append(analyte)

    def outcomes_with(self, peaks: Mapping[str, Peaks]) -> dict[str, AnalyteOutcome]:
        """Return the outcomes that these analytes' new peaks change. Nothing is stored."""
        changed = dict.fromkeys(each for name in peaks for each in (name, *self.served.get(name, ())))
        return {analyte: self._outcome(analyte, peaks) for analyte in changed if analyte in self.designs}

    def _outcome(self, analyte: str, new: Mapping[str, Peaks]) -> AnalyteOutcome:
        design = self.designs[analyte]
        standard = new.get(design.internal_standard) or self.peaks.get(design.internal_standard)
        return quantify_analyte(new.get(analyte) or self.peaks[analyte], standard, design, self.settings)

    def standard_of(self, analyte: str) -> str:
        """Return the analyte's internal standard if the data hold it, or else nothing."""
        standard = self.designs[analyte].internal_standard if analyte in self.designs else ""
        return standard if standard in self.peaks else ""

    def with_partners(self, analytes: Iterable[str]) -> list[str]:
        """Return the analytes and all whose reasons for review may change with their peaks."""
        names = {each for name in analytes for each in (name, *self.served.get(name, ()))}
        return sorted((names | set(map(self.standard_of, names))) - {""})

    def expects_nothing(self, analyte: str) -> np.ndarray:
        """Return, for each run, whether it is a blank for this analyte, or is left out by the analyst."""
        if design := self.designs.get(analyte):
            return np.isin(design.sample_type, _BLANKS) | (design.exclusion != "")
        return self.design_for(analyte).sample_type == "double_blank"

    def misfits(self, analyte: str) -> bool:
        """Return whether the analyte has standards, and they give no curve or half are off their levels."""
        design = self.design_for(analyte)
        standards = design.counts_as("standard") & (design.nominal > 0)
        if analyte not in self.outcomes or not standards.any():
            return False
        outcome = self.outcomes[analyte]
        off = np.array(["standard_accuracy" in flags for flags in outcome.results["flags"]])
        return bool(outcome.curve["problem"] or off[standards].mean() >= _MOSTLY)

    def design_for(self, analyte: str) -> Design:
        """Return the analyte's design. One that is not quantified has that of an analyte which it serves, or of any."""
        related = (name for name in (analyte, *self.served.get(analyte, ())) if name in self.designs)
        return self.designs[next(related, next(iter(self.designs)))]


def _are_equal(design: Design, other: Design) -> bool:
    pairs = zip(vars(design).values(), vars(other).values(), strict=True)
    return all(np.all((one == two) | (pd.isna(one) & pd.isna(two))) for one, two in pairs)
