"""Whether this release integrates as the one that locked a method did.

When a method is locked, each analyte's settings are run on a built-in chromatogram, and the area is written in its
rows. Whenever the method is used, that is done again.
"""

import hashlib
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd

from peakjury.core.errors import log, some
from peakjury.core.parallel import Workers
from peakjury.ensemble.chromatograms.study import Study
from peakjury.ensemble.locked.method import LockedMethod
from peakjury.ensemble.locked.picks import locked_picks, rules_of
from peakjury.formats.chromatograms.traces import traces_from_frame
from peakjury.formats.libraries.locked import OF_PICKING

_SETTINGS: tuple[str, ...] = (
    *OF_PICKING,
    "expected_rt_s",
    "rt_window_s",
    "moves_with",
    "moves_by",
    "internal_standard",
)
_SETTINGS += ("curve", "weighting", "reject", "limits", "quantifiers")
_SAME_AREA = 1e-4
"""Processors round differently."""
_PLACES = np.arange(-200, 201) / 10
"""In widths from the expected time. Neither these nor ``_signal`` may ever change."""


def _signal() -> np.ndarray:
    """Return a tailing peak between two others, on a slope, with a ripple for noise."""
    flank = np.where(_PLACES < 0, 0.4, 0.5)
    peaks = 1000 * np.exp(-0.5 * (_PLACES / flank) ** 2)
    peaks += 400 * np.exp(-0.5 * ((_PLACES - 1.9) / 0.4) ** 2) + 600 * np.exp(-0.5 * ((_PLACES + 4) / 0.5) ** 2)
    return 100 + 2 * _PLACES + peaks + 3 * np.sin(np.arange(len(_PLACES)) ** 2 * 0.7)


def with_self_test(method: LockedMethod) -> LockedMethod:
    """Return the method with ``test_area``, and with the ``test_key`` of the settings that gave it."""
    table = method.analytes
    traces = {
        "run": "test",
        "analyte": table.index,
        "trace": "test",
        "time_s": [row.expected_rt_s + row.width_s * _PLACES for row in table.itertuples()],
        "intensity": [_signal()] * len(table),
    }
    unmoved = replace(method, rows=method.rows.assign(moves_with="", min_height=0.0))
    with closing(Study([traces_from_frame(pd.DataFrame(traces))], Workers())) as study:
        area = locked_picks(*rules_of(study, unmoved)).set_index("analyte")["net_area"]
    marks = method.rows.sort_values(["product_mz", "trace"]).groupby("analyte")["quantifier"].agg(list)
    settings = table.assign(quantifiers=marks)[list(_SETTINGS)]
    key = pd.Series([_key(row) for row in settings.itertuples(index=False)], table.index)
    analyte = method.rows["analyte"]
    return replace(method, rows=method.rows.assign(test_area=analyte.map(area), test_key=analyte.map(key)))


def _key(settings: tuple[object, ...]) -> str:
    """It begins with a letter, so that no spreadsheet takes it for a number."""
    spelled = (f"{each:.6g}" if isinstance(each, float) else str(each) for each in settings)
    return "k" + hashlib.sha256("\n".join(spelled).encode()).hexdigest()[:8]


def report_differences(method: LockedMethod) -> None:
    """Say which analytes were edited since the method was locked, and warn of any that are now integrated otherwise."""
    then = method.analytes
    now = with_self_test(method).analytes
    edited = then["test_key"] != now["test_key"]
    if edited.any():
        log.info(
            "%s: the settings of %s were edited after the method was locked.", method.name, some(then.index[edited], 5)
        )
    change = (now["test_area"] / then["test_area"] - 1)[~edited]
    if len(change := change[change.abs() > _SAME_AREA]):
        worst = then.loc[change.abs().idxmax()]
        log.warning(
            "This version of peakjury integrates %s otherwise than %s, which locked %s. On the built-in test peak, "
            "the area of %r (pipeline %s, baseline %s) changes by %+.2f%%. Use that version, or lock the method again.",
            *(some(change.index, 5), worst["locked_with"], method.name),
            *(worst.name, worst["pipeline"], worst["baseline"], 100 * change[worst.name]),
        )
