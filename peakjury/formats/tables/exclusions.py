"""What a sample sheet says in its column ``exclude``, and which runs and analytes that concerns."""

import re

import numpy as np
import pandas as pd

from peakjury.formats.names import match_analytes, match_runs
from peakjury.formats.tables.layout import plain
from peakjury.formats.tables.numbers import MISSING

EXCLUDE_HEADERS = ("excluded", "exclude from calibration")
ANALYTE_HEADERS = ("compound", "compound name", "component name", "component", "molecule name", "molecule")
EXCLUDED = "excluded"
"""The flag of a result that the sheet excludes."""
NOT_SAID = {*MISSING, "not stated", "not given"}
"""In lower case: what counts as an empty cell of a sheet."""
KEPT = "no"
"""In ``exclude``: kept in so many words, which overrides a more general row."""
FAILED_INJECTION = "failed injection"
"""How a reason begins that takes a standard out of the count."""

# Each is matched against a word's letters and digits in lower case.
_NO = r"0+|no|n|f|false|falsch|faux|nein|non"
_YES = r"10*|x|yes|y|t|true|wahr|vrai|ja|oui"
_REASON_FOLLOWS = "yes:"
_APPROVAL = (
    r"ok|okay|in|included?|keep|kept|retain(ed)?|used?|pass(ed)?|good|fine|valid|accept(ed)?|(not|donot|dont)excluded?"
)


def is_approval(written: str) -> bool:
    """Say whether a word in ``exclude``, such as ``ok``, speaks for the run and so is no reason to leave it out."""
    return re.fullmatch(_APPROVAL, plain(written)) is not None or written in ("✓", "✔")


def exclusion_reason(written: str) -> str:
    """Return why a run is excluded; ``KEPT`` if it is not, and nothing for an empty cell."""
    if written.lower() in NOT_SAID:
        return ""
    if re.fullmatch(_NO, plain(written)) or is_approval(written):
        return KEPT
    if written.casefold().startswith(_REASON_FOLLOWS):
        return written[len(_REASON_FOLLOWS) :].strip() or "no reason given"
    return "no reason given" if re.fullmatch(_YES, plain(written)) else written


def is_failed_injection(reason: str) -> bool:
    """Say whether the reason for an exclusion begins with ``FAILED_INJECTION``."""
    return plain(reason).startswith(plain(FAILED_INJECTION))


def excluded_cells(rows: pd.DataFrame, runs: pd.Index, analytes: pd.Index) -> np.ndarray:
    """Return [run, analyte], from a sheet's ``run``, ``analyte`` and, as ``exclusion_reason`` gives it, ``exclude``.

    A row without a run, or without an analyte, is about all. A row about one analyte overrides a row about all.
    """
    excluded = np.zeros((len(runs), len(analytes)), bool)
    said = rows[rows["exclude"] != ""]
    if said.empty:
        return excluded
    run_of = match_runs(rows["run"].unique(), runs)
    analyte_of = match_analytes(said["analyte"].unique(), list(analytes))
    for row in said.iloc[np.lexsort((said["run"] != "", said["analyte"] != ""))].itertuples():
        if (not row.run or row.run in run_of) and (not row.analyte or row.analyte in analyte_of):
            run = runs.get_loc(run_of[row.run]) if row.run else slice(None)
            analyte = analytes.get_loc(analyte_of[row.analyte]) if row.analyte else slice(None)
            excluded[run, analyte] = row.exclude != KEPT
    return excluded
