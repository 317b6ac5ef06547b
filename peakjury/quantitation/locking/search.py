"""From a picked batch to its locked method."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from peakjury.core.limits import AREA_TOLERANCE
from peakjury.ensemble.chromatograms.decisions import no_decisions
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.locked.method import LockedMethod
from peakjury.ensemble.locked.picks import rules_of
from peakjury.ensemble.locked.self_test import with_self_test
from peakjury.formats.options import ReadOptions
from peakjury.quantitation.batch import arrange_picks
from peakjury.quantitation.design import Design
from peakjury.quantitation.locking.choice import LEAST_LEVELS, Choice, Trial, choose_setting
from peakjury.quantitation.locking.places import place_analytes
from peakjury.quantitation.locking.rows import method_rows, with_settings
from peakjury.quantitation.locking.trials import DEFAULT, FOR_STANDARDS, SETTINGS, try_settings
from peakjury.quantitation.responses import Responses, measure_responses
from peakjury.quantitation.settings import Settings
from peakjury.quantitation.sheet import SampleSheet
from peakjury.quantitation.workflow import with_method

_LEAST_OFF = 3
_MOST_SEPARATED = 1500
"""Deconvolution is slow. It is tried for analytes with so many standards off their level, in at most so many groups."""


@dataclass(frozen=True, eq=False)
class Search:
    """A locked method, and how it was found."""

    method: LockedMethod
    analytes: pd.DataFrame
    """A row per analyte that is quantified: its setting, and how many standards are right with and without a choice."""
    settings: pd.DataFrame
    """A row per such analyte and setting that was tried."""
    warnings: list[str]
    """Where the sheet and the data differ."""


def search_method(
    picker: StudyPicker,
    traces: pd.DataFrame,
    decisions: pd.DataFrame | None,
    sheet: SampleSheet | None,
    settings: Settings,
    options: ReadOptions | None,
) -> Search:
    """Return the locked method of a batch. ``traces`` is as ``with_absent_rows`` returns it."""
    study = picker.study
    decisions = no_decisions(len(study)) if decisions is None else decisions
    designs, peaks, warnings = arrange_picks(with_method(traces, picker.asking(per_trace=True).picks(decisions)), sheet)
    responses = {
        name: measure_responses(peaks[name], peaks.get(design.internal_standard), design, settings.limits)
        for name, design in designs.items()
    }
    targets = np.flatnonzero(~study.keys["decoy"])
    picks = picker.asking().picks(decisions).reindex(targets).reset_index(drop=True)
    study = study.take(targets) if len(targets) < len(study) else study
    decisions = decisions.iloc[targets].reset_index(drop=True)

    any_design = next(iter(designs.values()))
    sample_type = pd.Series(any_design.sample_type, any_design.runs).reindex(study.keys["run"]).to_numpy()
    picks = picks.assign(run=study.keys["run"], analyte=study.keys["analyte"], sample_type=sample_type)
    standards = pd.Series({name: design.internal_standard for name, design in designs.items()})
    places = place_analytes(study, picks, standards)
    rows = method_rows(traces, places, designs, peaks, settings, options)

    trials = _trials(study, LockedMethod.read(rows), decisions, designs, responses)
    choices = {name: choose_setting(trial) for name, trial in trials.items() if name not in standards.values}
    notes = {name: _note(choices.get(name), seen) for name, seen in places["seen"].items()}
    chosen = dict.fromkeys(standards, FOR_STANDARDS) | {name: choice.setting for name, choice in choices.items()}
    rows = with_settings(rows, chosen, notes)
    return Search(with_self_test(LockedMethod.read(rows)), *_tables(trials, choices), warnings)


def _trials(
    study: Study,
    method: LockedMethod,
    decisions: pd.DataFrame,
    designs: Mapping[str, Design],
    responses: Mapping[str, Responses],
) -> dict[str, Trial]:
    """Try the settings on the runs that can tell them apart: standards, QCs, and those that the analyst drew."""
    keys = study.keys
    runs = pd.Index(next(iter(designs.values())).runs)
    telling = np.any([design.counts_as("standard", "qc") for design in designs.values()], axis=0)
    telling |= runs.isin(keys["run"][decisions["start_s"].notna()])
    groups = np.flatnonzero(telling[runs.get_indexer(keys["run"])])
    if not len(groups):
        return {}
    study, rules = rules_of(study.take(groups), method, decisions.iloc[groups])
    keys = study.keys
    marked = method.rows[method.rows["quantifier"]].groupby("analyte")["trace"].agg(frozenset)
    separate = np.isin(keys["analyte"], _worth_separating(designs, responses, int(telling.sum())))
    areas = try_settings(study, rules.assign(separate=separate), marked[keys["analyte"]].tolist())
    areas[:, rules["absent"]] = np.nan

    by_run = np.full((2, len(method.analytes), len(runs), len(SETTINGS)), np.nan)
    by_run[:, method.analytes.index.get_indexer(keys["analyte"]), runs.get_indexer(keys["run"])] = areas
    of_analyte = dict(zip(method.analytes.index, by_run.swapaxes(0, 1), strict=True))
    trials = {}
    for name, design in designs.items():
        if name not in of_analyte:
            continue
        area, drawn_area = of_analyte[name]
        divisor = np.ones(len(runs))
        if design.internal_standard:
            automatic, drawn = of_analyte[design.internal_standard][:, :, FOR_STANDARDS]
            divisor = np.where(np.isnan(drawn), automatic, drawn) / responses[name].spike
        usable = np.isfinite(area[:, DEFAULT]) & (divisor > 0) & ~responses[name].standard_missing
        usable &= design.exclusion == ""
        trials[name] = Trial(
            area[usable],
            area[usable] / divisor[usable, None],
            drawn_area[usable],
            _levels(design)[usable],
            design.level[usable],
        )
    return {name: trial for name, trial in trials.items() if len(trial.area)}


def _levels(design: Design) -> np.ndarray:
    """Return each standard's concentration as injected. QCs are often of another matrix, so theirs is not used."""
    return np.where(design.counts_as("standard"), design.nominal / design.dilution, np.nan)


def _worth_separating(designs: Mapping[str, Design], responses: Mapping[str, Responses], runs: int) -> list[str]:
    """Return the analytes with the most standards that are too high, as an overlapping peak would make them."""
    off = {}
    for name, design in designs.items():
        factor = pd.Series(responses[name].response / _levels(design)).dropna()
        off[name] = (factor > (1 + AREA_TOLERANCE) * factor.median()).sum() if len(factor) else 0
    most = sorted(off, key=lambda name: -off[name])[: _MOST_SEPARATED // runs]
    return [name for name in most if off[name] >= _LEAST_OFF]


def _note(choice: Choice | None, seen: bool) -> str:
    """Say why an analyte has its setting."""
    if not seen:
        return "No peak was detected in the batch. Check the time and the width."
    if choice is None:
        return "The default: an internal standard, or an analyte with nothing to choose by."
    if choice.parts < LEAST_LEVELS:
        return f"The default: it takes {LEAST_LEVELS} levels of standards to choose another setting."
    if choice.setting == DEFAULT:
        return "The default: no other setting was clearly better."
    if not choice.standards:
        return "Chosen by the QCs, or by the boundaries that you drew."
    return (
        f"Chosen by the standards. Within {AREA_TOLERANCE:.0%} are {choice.right_left_out} of {choice.standards} with "
        f"each level left out of the choice, and {choice.right_by_default} with the default."
    )


def _tables(trials: Mapping[str, Trial], choices: Mapping[str, Choice]) -> tuple[pd.DataFrame, pd.DataFrame]:
    settings = pd.DataFrame([{"pipeline": each.pipeline, **vars(each)} for each in SETTINGS]).drop(columns="rule")
    tried = [
        settings.assign(
            analyte=name,
            loss=choice.loss,
            qc_cv=100 * trials[name].qc_cv,
            allowed=choice.allowed,
            chosen=settings.index == choice.setting,
        )
        for name, choice in choices.items()
    ]
    counts = ("standards", "right_by_default", "right_left_out")
    analytes = [
        {
            "analyte": name,
            **settings.iloc[choice.setting],
            "default": choice.setting == DEFAULT,
            **{count: getattr(choice, count) for count in counts},
        }
        for name, choice in choices.items()
    ]
    columns = ["analyte", *settings, "default", *counts]
    return pd.DataFrame(analytes, columns=columns), pd.concat(tried, ignore_index=True) if tried else pd.DataFrame()
