"""All analytes of a batch, from their picks to the tables of the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from peakjury.core.errors import Messages, log, some
from peakjury.quantitation.analyte import AnalyteOutcome, quantify_analyte
from peakjury.quantitation.design import Design, design_batch
from peakjury.quantitation.peaks import Peaks, pick_columns
from peakjury.quantitation.per_batch import batches_of, quantify_each_batch
from peakjury.quantitation.settings import Settings
from peakjury.quantitation.sheet import SampleSheet

_STANDARD_COLUMNS = "analyte run nominal dilution_factor response concentration accuracy used reason"
_QC_COLUMNS = "analyte level of runs measured nominal mean accuracy cv accurate"


@dataclass(frozen=True, eq=False)
class Quantitation:
    """The results of a batch. Accuracies, CVs and drifts are in percent."""

    results: pd.DataFrame
    """A row per run and analyte: area, response, concentration, and the failed checks in ``flags``."""
    curves: pd.DataFrame
    """A row per analyte: its curve, range, LOD and LOQ, and which checks failed. With a curve for each batch,
    there is a row per analyte and batch, and every table has a column ``batch``."""
    standards: pd.DataFrame
    """A row per standard and analyte: its accuracy, and why it is not in the curve if it is not."""
    qcs: pd.DataFrame
    """A row per QC level and analyte: mean, accuracy and CV."""
    checks: pd.DataFrame
    """A row per check and analyte: ``pass``, ``fail`` or ``not tested``, with the worst value and the limit."""
    settings: Settings
    warnings: tuple[str, ...] = ()
    """What may be wrong with the inputs, where the sheet and the data differ, and why analytes have no curve."""
    inputs: Mapping[str, str] = field(default_factory=dict)
    """The files, the model and the versions that were used."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading the inputs, and what was left out as no input."""

    def with_record(self, inputs: Mapping[str, str], said: Messages) -> "Quantitation":
        """Return the results with what was used to get them, and all that was said on the way."""
        said += Messages(list(self.notes), list(self.warnings))
        return replace(self, inputs=inputs, notes=tuple(said.notes), warnings=tuple(said.warnings))

    @classmethod
    def gather(
        cls, outcomes: Sequence[AnalyteOutcome], settings: Settings, warnings: Sequence[str] = ()
    ) -> "Quantitation":
        """Join the outcomes of single analytes, and add a warning for each problem that they report."""
        columns = {name: np.concatenate([each.results[name] for each in outcomes]) for name in outcomes[0].results}
        curves = pd.DataFrame([each.curve for each in outcomes])
        problems = curve_names(curves)[curves["problem"] != ""].groupby(curves["problem"], sort=False)
        batch = ["batch"] if "batch" in columns else []
        standards = [row for each in outcomes for row in each.standards]
        return cls(
            pd.DataFrame(columns),
            curves,
            pd.DataFrame(standards, columns=_STANDARD_COLUMNS.split() + batch),
            pd.DataFrame([row for each in outcomes for row in each.qcs], columns=_QC_COLUMNS.split() + batch),
            pd.DataFrame([row for each in outcomes for row in each.checks]),
            settings,
            (*warnings, *(f"No concentrations of {some(names, 5)}: {problem}." for problem, names in problems)),
        )

    def matrix(self, column: str = "concentration") -> pd.DataFrame:
        """Return a column of the results with a row per run, in the order of injection, and a column per analyte."""
        analytes = self.curves["analyte"].unique()
        values = self.results[column].to_numpy().reshape(len(analytes), -1).T
        return pd.DataFrame(values, pd.Index(self.results["run"].iloc[: len(values)], name="run"), analytes)

    def curve_rows(self) -> np.ndarray:
        """Return [run, analyte], as in ``matrix``: the row of ``curves`` from which each result was read."""
        keys = ["analyte", "batch"] if "batch" in self.curves else ["analyte"]
        rows = pd.MultiIndex.from_frame(self.curves[keys]).get_indexer(pd.MultiIndex.from_frame(self.results[keys]))
        return rows.reshape(self.curves["analyte"].nunique(), -1).T


def curve_names(table: pd.DataFrame) -> pd.Series:
    """Name the curve of each row of a table of results: by its analyte, and by its batch if each has its own."""
    return table["analyte"] + " in batch " + table["batch"] if "batch" in table else table["analyte"]


def arrange_picks(
    picks: pd.DataFrame, sheet: SampleSheet | None
) -> tuple[dict[str, Design], dict[str, Peaks], list[str]]:
    """Return each analyte's design and peaks, and the warnings of ``design_batch``. See ``quantify_picks``."""
    designs, warnings = design_batch(sheet, list(picks["run"].unique()), method_standards(picks))
    return designs, peaks_by_analyte(picks, next(iter(designs.values())).runs), warnings


def quantify_picks(
    picks: pd.DataFrame, sheet: SampleSheet | None, settings: Settings, per_batch: bool = False
) -> Quantitation:
    """Return the results of first-ranked picks with a row per trace, as ``Peaks.from_picks`` takes them.

    ``picks`` also has ``analyte``, and may have the method's ``internal_standard``. ``per_batch`` fits a curve for
    each batch of the sheet.
    """
    designs, peaks, warnings = arrange_picks(picks, sheet)
    batches = [] if sheet is None else [name for name in sheet.rows["batch"].unique() if name]
    if sheet is not None and per_batch and len(batches) > 1:
        runs = next(iter(designs.values())).runs
        outcomes, borrowed = quantify_each_batch(designs, peaks, batches_of(sheet, runs), settings)
        found = Quantitation.gather(outcomes, settings, warnings + borrowed)
        analyte = pd.factorize(found.results["analyte"])[0]
        in_order = np.lexsort((pd.Index(runs).get_indexer(found.results["run"]), analyte))
        return replace(found, results=found.results.iloc[in_order].reset_index(drop=True))
    if per_batch:
        warnings.append(
            "--per-batch has no effect: the sample sheet does not name several batches in a column 'batch'."
        )
    elif len(batches) > 1:
        log.info("The batches %s share one curve. For a curve for each batch, give --per-batch.", some(batches))
    outcomes = [
        quantify_analyte(peaks[analyte], peaks.get(design.internal_standard), design, settings)
        for analyte, design in designs.items()
    ]
    return Quantitation.gather(outcomes, settings, warnings)


def method_standards(picks: pd.DataFrame) -> dict[str, str]:
    """Return every analyte of the picks, with the internal standard that the method gives it, or ``""``."""
    standards = dict.fromkeys(picks["analyte"].unique(), "")
    if "internal_standard" in picks:
        named = picks[picks["internal_standard"].fillna("") != ""]
        standards |= named.groupby("analyte")["internal_standard"].first().to_dict()
    return standards


def peaks_by_analyte(picks: pd.DataFrame, runs: np.ndarray) -> dict[str, Peaks]:
    """Return each analyte's picks, arranged by ``runs``."""
    columns = pick_columns(picks, runs)
    return {
        analyte: Peaks.from_columns({name: column[rows] for name, column in columns.items()}, len(runs))
        for analyte, rows in picks.groupby("analyte", sort=False).indices.items()
    }
