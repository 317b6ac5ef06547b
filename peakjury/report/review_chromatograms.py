"""The data of the review page for chromatograms."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, held_back, log, some
from peakjury.core.limits import QUANTIFIABLE_SN
from peakjury.ensemble.chromatograms.questions import questions
from peakjury.ensemble.inputs import Inputs
from peakjury.ensemble.metamodel.wins import wins
from peakjury.ensemble.picking import ModelSource
from peakjury.formats.chromatograms.annotations import is_alone, match_annotations, read_annotations, scopes_of
from peakjury.formats.chromatograms.boundaries import FILE_COLUMNS, file_cells, target_cells
from peakjury.formats.chromatograms.skyline_reports import settle_unit
from peakjury.formats.names import DECOY, Analyte
from peakjury.formats.tables import table as tables
from peakjury.report.inputs import GROUP, rows_in, traces_of
from peakjury.report.integrations import describe_integrations, pick_again
from peakjury.report.review_groups import (
    CANDIDATES,
    choose,
    describe_groups,
    disagreements,
    failed_checks,
    references,
    rivals_of,
)
from peakjury.report.review_picks import column, describe_picks, numbered, plain_rows, warn_of_strangers, words

_SEVERAL_FILES = "A replicate has several files, and this page names only its first. Export from `peakjury open`."
_ANNOTATIONS = [*GROUP, "present", "apex_s", "start_s", "end_s"]


def chromatogram_page(
    source: Inputs,
    picks: pd.DataFrame,
    annotations: tables.Source | None,
    limit: int,
    min_confidence: float,
    model: ModelSource,
) -> dict[str, Any]:
    """Return every group's pick, and the traces and rivals of the ``limit`` most doubtful groups."""
    best = picks.drop_duplicates(GROUP)
    best = best.iloc[np.lexsort([numbered(best[name])[0] for name in GROUP])].reset_index(drop=True)
    earlier = _with_decided_picks(_earlier(annotations, best), best)
    differs = disagreements(best, earlier, rows_in(best, earlier))
    decoy = (best["analyte"].str.startswith(DECOY) | best.get("decoy", False)).to_numpy() & (differs != 1)
    decoy &= not decoy.all()
    best, differs = best[~decoy].reset_index(drop=True), differs[~decoy]
    analyte, analytes = numbered(best["analyte"])
    families = family_numbers(analytes)
    best = best.assign(review=words(best, "review").mask(differs == 0, ""))
    asked = questions(best.assign(flags=_with_annotated(best, differs)))
    best = best.assign(confidence=sureness(best), turn=pd.Series(np.arange(len(best)), asked.index))
    asked = asked.sort_index()

    sure_enough = ~(column(best, "confidence") < min_confidence)
    found = np.ones(len(best), bool)
    while True:  # the data are read a second time only if they lack a group that was chosen
        shown = choose(best, found & sure_enough, differs, limit)
        wanted = np.concatenate([shown, references(best[found], families[analyte][found], shown, 3 * limit)])
        traces, found = traces_of(source, best, wanted)
        if not (found & sure_enough).any():
            raise InputError(f"No pick in the data has a confidence of {min_confidence:g}. Lower --min-confidence.")
        if found[shown].sum() == min(limit, (found & sure_enough).sum()):
            break
    shown = shown[found[shown]]

    notes = []
    if len(shown) < (found & sure_enough).sum():
        notes.append(
            f"This page holds the {len(shown):,} most doubtful of {len(best):,} groups; --limit sets the number. "
            "The overview and the Skyline boundaries cover all."
        )
    if not sure_enough.all():
        notes.append(f"Groups below a confidence of {min_confidence:g} are not listed ({(~sure_enough).sum():,}).")
    if not found.all():
        lacking = some(best["analyte"][~found] + " in " + best["run"][~found], 1)
        notes.append(f"Picks without traces in the data are not listed: {lacking}.")
    if decoy.any():
        notes.append(f"Decoys are left out ({decoy.sum():,}).")
    for note in notes:
        log.info(note)

    run, runs = numbered(best["run"])
    columns = {name: column(best, f"{name}_s") for name in ("apex", "start", "end")}
    columns |= {"run": run, "analyte": analyte, "failed": failed_checks(best, differs).astype(np.uint8)}
    columns |= {name: column(best, name).astype(np.float32) for name in ("area", "net_area")}
    columns |= {name: asked[name].to_numpy(np.float32) for name in asked}
    verdicts, reviews = review_columns(best)
    molecules = dict(zip(earlier["analyte"], words(earlier, "molecule"), strict=True))
    candidates, explained = _alternatives(picks, best, traces[traces["id"].isin(shown)], model)
    return {
        **describe_picks(best.drop(columns="turn"), columns | verdicts, earlier, rows_in(best, earlier)),
        **describe_groups(best, traces, shown, rivals_of(best, candidates), differs),
        "integrations": describe_integrations(explained),
        "runs": runs,
        "analytes": analytes,
        "families": families.tolist(),
        "molecules": [molecules.get(name, "") for name in analytes],
        "skyline": _skyline(runs, analytes, source),
        "reviews": reviews,
        **describe_wins(best),
        "note": " ".join(notes),
    }


def family_numbers(analytes: list[str]) -> np.ndarray:
    """Return a number for each analyte that its labelled forms and other charges share."""
    parts = map(Analyte.parse, analytes)
    return numbered(pd.Series([f"{part.decoy} {part.unlabelled}{part.copy}" for part in parts]))[0]


def sureness(picks: pd.DataFrame) -> np.ndarray:
    """Return the confidence that the page shows. The analyst's "no peak" has 0 in the picks, but is beyond doubt."""
    return np.where(words(picks, "flags").str.contains("manual"), 1.0, column(picks, "confidence"))


def review_columns(picks: pd.DataFrame) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return the page's ``area_confidence``, ``detected`` and ``review``, and the texts that the last one numbers."""
    review, texts = numbered(words(picks, "review"))
    columns = {
        "area_confidence": column(picks, "area_confidence").astype(np.float32),
        "detected": (column(picks, "detected") == 1).astype(np.uint8),
        "review": review,
    }
    return columns, texts


def describe_wins(picks: pd.DataFrame) -> dict[str, Any]:
    """Return the overview's table of how often each pipeline was chosen, and the limit of its weak peaks."""
    return {"wins": plain_rows(wins(picks)), "quantifiable": QUANTIFIABLE_SN}


def _with_annotated(best: pd.DataFrame, differs: np.ndarray) -> pd.Series:
    """Return the flags, with ``manual`` on the picks that an annotation bears out, so that they raise no question."""
    return words(best, "flags").mask(differs == 0, "manual")


def _alternatives(
    picks: pd.DataFrame, best: pd.DataFrame, traces: pd.DataFrame, model: ModelSource
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the candidates and the pipelines' results for the groups of ``traces``. ``id`` is the row of ``best``.

    The candidates are those among the picks, or else those that the model finds.
    """
    wanted = 0 if picks.duplicated(GROUP).any() else CANDIDATES
    found, explained = pick_again(best, traces.drop(columns="id"), model, wanted)
    if found is not None:
        first = found[found["rank"] == 1]
        gaps = np.abs(column(first, "confidence") - column(best, "confidence")[rows_in(best, first)])
        same_model = (gaps < 0.02).sum() > 0.8 * len(gaps)
        # Another model's confidences do not compare with the picks'.
        picks = found if same_model else found.assign(confidence=np.nan)
    picks = picks.assign(id=rows_in(best, picks))
    return picks[picks["id"].isin(traces["id"])], explained


def _earlier(source: tables.Source | None, best: pd.DataFrame) -> pd.DataFrame:
    """Return all annotations: in the picks' spelling where they fit a pick, and else as they are, to be passed on."""
    if source is None:
        return pd.DataFrame(columns=_ANNOTATIONS)
    # The traces are not read yet. But minutes and seconds differ far more than two peaks of one analyte do.
    near_picks = best[GROUP].assign(first_s=best["start_s"] / 2, last_s=best["end_s"] * 2)
    given = settle_unit(read_annotations(source), near_picks)
    matched = given.iloc[:0].assign(given=0)
    with held_back(), suppress(InputError):
        matched = match_annotations(given.assign(given=given.index), best[GROUP])
    if matched.empty:
        warn_of_strangers(given)
    earlier = pd.concat([matched, given.drop(index=matched["given"])], ignore_index=True)[given.columns]
    if not is_alone(earlier).any():
        earlier = earlier.drop(columns="scope")
    earlier["any_label"] = earlier["any_label"].eq(True).astype(np.int64)
    return earlier if earlier["any_label"].any() else earlier.drop(columns="any_label")


def _with_decided_picks(earlier: pd.DataFrame, best: pd.DataFrame) -> pd.DataFrame:
    """Add the decisions that only the picks tell of, so that a second round's export does not lose the first's."""
    manual = words(best, "flags").str.contains("manual").to_numpy(bool)
    decided = best[manual & ~np.isin(np.arange(len(best)), rows_in(best, earlier))]
    if decided.empty:
        return earlier
    pipeline = words(best, "pipeline")
    rows = decided.assign(present=decided["apex_s"].notna().astype(np.int64))[_ANNOTATIONS]
    drawn = pipeline[decided.index] == "manual"
    rows.loc[~drawn, ["start_s", "end_s"]] = np.nan
    # Had the other runs followed a drawn peak, they would name "as decided" as their pipeline.
    unfollowed = set(best["analyte"][~manual]) - set(best["analyte"][pipeline == "as decided"])
    alone = drawn & (rows["present"] == 1) & rows["analyte"].isin(unfollowed)
    rows = rows.assign(scope=scopes_of(alone)) if alone.any() else rows
    return pd.concat([earlier, rows], ignore_index=True) if len(earlier) else rows.reset_index(drop=True)


def _skyline(runs: list[str], analytes: list[str], source: Inputs) -> dict[str, Any]:
    """Return the cells by which Skyline finds each run and each analyte, and what to say on exporting them."""
    with held_back() as said:
        targets = target_cells(analytes)
        try:
            files = file_cells(runs)
        except InputError as error:
            files = pd.DataFrame({"FileName": runs})
            said.warnings.append(str(error))
    if len(source.documents) == 1 and (names := source.documents.import_names()) is not None:
        of_file = names.columns.intersection(FILE_COLUMNS)
        files = names.drop_duplicates("run").set_index("run").reindex(runs, fill_value="")[of_file]
        targets = names.drop_duplicates("analyte").set_index("analyte").drop(columns=["run", *of_file])
        targets = targets.reindex(analytes, fill_value="")
        several = (names.groupby("run")["FileName"].nunique() > 1).any()
        said.warnings = [_SEVERAL_FILES] if several else []
    return {
        "fileColumns": list(files.columns),
        "files": files.to_numpy().tolist(),
        "columns": list(targets.columns),
        "targets": targets.to_numpy().tolist(),
        "decimalMark": source.decimal_mark(),
        "warning": " ".join(said.warnings),
    }
