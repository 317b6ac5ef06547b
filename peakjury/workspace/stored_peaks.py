"""The peaks that an open Skyline document stores. They are shown beside the picks, and never count as decisions."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.ensemble.chromatograms.decisions import TIMES, lay_decisions, partner_codes
from peakjury.ensemble.chromatograms.differences import (
    ANOTHER_AREA,
    ANOTHER_PEAK,
    NONE_PICKED,
    NONE_STORED,
    differences,
    measure_stored,
)
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.formats.chromatograms.annotations import read_annotations
from peakjury.formats.chromatograms.picks import write_picks
from peakjury.formats.names import BY_PERSON
from peakjury.formats.skyline.documents import Documents
from peakjury.report.review_picks import finite
from peakjury.workspace import causes

_SAME_TIME_S = 0.01
_MOST_NAMED = 20
_BOUNDS = ["start_s", "end_s"]
_GROUP = ["run", "analyte"]


class StoredPeaks:
    """``table`` is that of ``measure_stored``, with a row per group of the study."""

    def __init__(self, documents: Documents, picker: StudyPicker) -> None:
        self._documents = documents
        self._names = picker.study.keys.frame(*_GROUP)
        self._partners = partner_codes(picker.study.keys)
        laid = lay_decisions(picker.study.keys, read_annotations(documents.only("The page opens")))
        self.table = measure_stored(picker, laid)
        self._by_hand = laid["labelled_by"].isin([BY_PERSON]).to_numpy()

    def reasons(self, groups: np.ndarray, picks: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return, by reason for review, which picks of some groups have it. Two areas of noise need not agree."""
        stored = self.table.iloc[groups].reset_index(drop=True)
        difference = differences(pd.DataFrame(picks), stored)["difference"].to_numpy()
        detected = picks["detected"] == 1
        other_peak = np.isin(difference, [ANOTHER_PEAK, NONE_PICKED])
        return {
            causes.OTHER_STORED_PEAK: other_peak & detected,
            causes.ONLY_STORED: other_peak & ~detected,
            causes.NONE_STORED: difference == NONE_STORED,
            causes.OTHER_STORED_AREA: (difference == ANOTHER_AREA) & detected,
        }

    def describe(self, group: int) -> dict[str, Any] | None:
        """Return a group's stored result for the page, if it has one."""
        stored = self.table.iloc[group]
        peak = {name.removesuffix("_s"): finite(stored[name]) for name in (*TIMES, "area")}
        peak_or_none = None if peak["start"] is None else peak
        return {"peak": peak_or_none, "byHand": self._by_hand[group]} if stored["labelled"] else None

    def write_changes(self, decisions: pd.DataFrame, picks: pd.DataFrame, path: Path) -> None:
        """Write the boundaries of the decided groups that are not as the document has them, and of their partners."""
        peaks = self._names.join(picks.loc[picks["rank"] == 1, [*_BOUNDS, "confidence", "flags"]])
        peaks[_BOUNDS] = decisions[_BOUNDS].fillna(peaks[_BOUNDS])
        decided = decisions["labelled"].to_numpy()
        stored = self.table[_BOUNDS].to_numpy(float)
        wanted = np.where(decided[:, None], peaks[_BOUNDS].to_numpy(float), stored)
        wanted[decided & ~decisions["present"]] = np.nan
        changed = np.flatnonzero(~_are_same(wanted, stored)).tolist()
        if not changed:
            raise InputError("None of your decisions differs from the document, so there is nothing to import.")

        moves = {group: self._moved_by(group, decided, wanted) for group in changed}
        written = sorted({moved for groups in moves.values() for moved in groups})
        if lost := [group for group in changed if not moves[group]]:
            named = some([f"{analyte} in {run}" for run, analyte in self._names.to_numpy()[lost]], _MOST_NAMED)
            problem = (
                f"Change {named} by hand in Skyline. Its import would also move the labelled partner, "
                "or another entry of the same name."
            )
            if not written:
                raise InputError(problem)
            log.warning(problem)
        changes = peaks.iloc[written]
        changes.attrs["documents"] = [str(each) for each in self._documents.paths]
        write_picks(changes, path, "skyline")

    def _moved_by(self, group: int, decided: np.ndarray, wanted: np.ndarray) -> list[int]:
        """Return the groups to write for one decision; none if their lines would move others that must stay."""
        line = self._lines
        has_peak = np.isfinite(wanted[group]).all()
        follows = (self._partners == self._partners[group]) & ~decided & has_peak
        on_its_line = line == line[group]
        if not _are_same(wanted[on_its_line & ~follows], wanted[group]).all():
            return []
        apart = follows & ~np.isin(line, line[decided])
        if (np.isin(line, line[apart]) & ~follows).any():
            return []
        return [group, *np.flatnonzero(apart)]

    @cached_property
    def _lines(self) -> np.ndarray:
        """Codes that are equal for the groups that one line of Skyline's file names."""
        cells = self._names.merge(self._documents.import_names(), "left", _GROUP).drop(columns=_GROUP)
        return cells.groupby(list(cells), dropna=False).ngroup().to_numpy()


def _are_same(bounds: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.isclose(bounds, others, rtol=0, atol=_SAME_TIME_S, equal_nan=True).all(axis=-1)
