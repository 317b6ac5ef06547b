"""What a report of Skyline and the data must tell each other: the report's unit of time, and the data's decoys."""

from contextlib import suppress

import pandas as pd

from peakjury.core.errors import InputError, held_back, log
from peakjury.formats.chromatograms.annotations import IN_MINUTES, match_annotations
from peakjury.formats.names import DECOY
from peakjury.formats.options import SECONDS

_GROUP = ["run", "analyte"]


def settle_unit(annotations: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """Return annotations whose times were taken as minutes with them as seconds, if more then lie in their traces.

    Skyline's importer compares the first starts with the longest run. Traces may be only windows of their runs, so
    here each peak is compared with its own.

    Args:
        annotations: As ``read_annotations`` returns them.
        groups: ``run, analyte``, and the ``first_s`` and ``last_s`` of their traces.
    """
    if not (unstated := annotations.attrs.get(IN_MINUTES)):
        return annotations
    annotations = annotations.copy()
    annotations.attrs = {}
    peaks = _matched(annotations, groups).merge(groups[[*_GROUP, "first_s", "last_s"]], on=_GROUP)

    def inside(scale: float) -> int:
        return ((peaks["end_s"] * scale >= peaks["first_s"]) & (peaks["start_s"] * scale <= peaks["last_s"])).sum()

    as_seconds = 1 / SECONDS["min"]
    if inside(as_seconds) > inside(1):
        log.warning("Took the times of Skyline's boundaries as seconds, since as minutes they lie outside the traces.")
        annotations[unstated] *= as_seconds
    return annotations


def unmarked_decoys(annotations: pd.DataFrame, groups: pd.DataFrame) -> list[str]:
    """Return the analytes that only the annotations know as decoys, since Skyline's chromatogram export marks none."""
    is_decoy = annotations["analyte"].str.startswith(DECOY)
    if not is_decoy.any():
        return []
    matched = _matched(annotations.assign(decoy=is_decoy), groups)
    decoys = matched.groupby("analyte")["decoy"].all()
    return [name for name in decoys.index[decoys.to_numpy(bool)] if not name.startswith(DECOY)]


def _matched(annotations: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """What does not match is reported where the annotations are applied."""
    with held_back(), suppress(InputError):
        return match_annotations(annotations, groups)
    return annotations.iloc[:0]
