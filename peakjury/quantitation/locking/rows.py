"""The rows of a new locked method."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from peakjury import __version__
from peakjury.core.errors import InputError, held_back, log, some
from peakjury.formats.libraries.locked import COLUMNS, FORMAT, OF_READING, OF_TRANSITIONS, POLARITIES
from peakjury.formats.libraries.transitions import read_transitions
from peakjury.formats.options import ReadOptions
from peakjury.quantitation.design import Design
from peakjury.quantitation.locking.places import MIN_SNR
from peakjury.quantitation.locking.trials import DEFAULT, SETTINGS
from peakjury.quantitation.peaks import Peaks
from peakjury.quantitation.settings import Limits, Settings

_TRACE = ["analyte", "trace"]
_EXTENT = ["before_apex_s", "after_apex_s"]
_SECONDS = ["expected_rt_s", "rt_window_s", "width_s", *_EXTENT]
_DECIMALS = 2
_LEAST_S = 10.0**-_DECIMALS
_MZ_DECIMALS = 5


def method_rows(
    traces: pd.DataFrame,
    places: pd.DataFrame,
    designs: Mapping[str, Design],
    peaks: Mapping[str, Peaks],
    settings: Settings,
    options: ReadOptions | None,
) -> pd.DataFrame:
    """Return a locked method in which each analyte has the default setting.

    ``traces`` is as ``with_absent_rows`` returns it, and ``places`` as ``place_analytes`` does.
    """
    options = options or ReadOptions()
    targets = traces[~traces["decoy"]]
    rows = targets[(targets["absent"] == "") & targets["analyte"].isin(places.index)].drop_duplicates(_TRACE)
    if len(twice := targets[targets.duplicated(["run", *_TRACE]) & (targets["absent"] == "")]):
        name, trace = twice[_TRACE].iloc[0]
        raise InputError(f"{name!r} has two traces named {trace!r}, which a method cannot tell apart. Rename one.")
    if len(unseen := places.index[~places["seen"]]):
        log.warning("No peak of %s was detected in this batch. Check their locked times and widths.", some(unseen, 5))
    if lost := sorted(set(targets["analyte"]) - set(rows["analyte"])):
        log.warning("The locked method lacks %s, for which no run of this batch has a trace.", some(lost, 5))
    rows = _with_listed(rows[[*_TRACE, "molecule", "protein", "precursor_mz", "product_mz"]], options)
    rows = rows.iloc[np.argsort(pd.factorize(rows["analyte"])[0], kind="stable")].join(places, on="analyte")
    rows[_SECONDS] = _rounded(rows[_SECONDS])

    quantifiers = _quantifiers(designs, peaks)
    paired = {name: own.internal_standard for name, own in designs.items() if name in places.index}
    for name, standard in paired.items():
        if standard and standard not in places.index:
            raise InputError(
                f"The internal standard of {name!r}, {standard!r}, is not in the data. Correct the name, or write none."
            )
    analyte = rows["analyte"]
    changed = {name: value for name, value in asdict(settings.limits).items() if value != getattr(Limits, name)}
    rows = rows.assign(
        quantifier=[int(trace in quantifiers[name]) for name, trace in zip(analyte, rows["trace"], strict=True)],
        internal_standard=analyte.map(paired),
        pipeline=SETTINGS[DEFAULT].pipeline,
        baseline=SETTINGS[DEFAULT].baseline,
        min_snr=MIN_SNR,
        curve=analyte.map({name: own.curve or settings.curve for name, own in designs.items()}),
        weighting=analyte.map({name: own.weighting or settings.weighting for name, own in designs.items()}),
        **{name: getattr(options, option) for name, option in OF_READING.items()},
        reject=int(settings.reject),
        limits=" ".join(f"{name}={value:g}" for name, value in changed.items()),
        locked_with=f"peakjury {__version__}",
        format=FORMAT,
    )
    return rows.reindex(columns=COLUMNS).reset_index(drop=True)


def with_settings(rows: pd.DataFrame, chosen: Mapping[str, int], notes: Mapping[str, str]) -> pd.DataFrame:
    """Return the rows of ``method_rows`` with each analyte's one of ``SETTINGS``, and the reason for it."""
    settings = [SETTINGS[chosen.get(analyte, DEFAULT)] for analyte in rows["analyte"]]
    return rows.assign(
        pipeline=[each.pipeline for each in settings],
        baseline=[each.baseline for each in settings],
        note=rows["analyte"].map(notes),
        **_rounded(rows[_EXTENT].mul([each.extent for each in settings], axis="index")),
    )


def _rounded(seconds: pd.DataFrame) -> pd.DataFrame:
    return seconds.round(_DECIMALS).clip(lower=_LEAST_S)


def _with_listed(rows: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Give each trace what the transition list says of it, since a later batch is to be read as this one was."""
    rows = rows.round(_MZ_DECIMALS)
    if options.transitions is None:
        return rows
    with held_back():
        listed = read_transitions(options.transitions, options.library_time_unit)
    own = listed.drop_duplicates(_TRACE).set_index(_TRACE).reindex(pd.MultiIndex.from_frame(rows[_TRACE]))
    own = own.set_axis(rows.index)
    stated = {name: own[listed].fillna(rows.get(name, np.nan)) for name, listed in OF_TRANSITIONS.items()}
    stated["product_mz"] = stated["product_mz"].mask(rows["product_mz"].isna())
    return rows.assign(**stated, polarity=own["polarity"].map({sign: word for word, sign in POLARITIES.items()}))


def _quantifiers(designs: Mapping[str, Design], peaks: Mapping[str, Peaks]) -> dict[str, list[str]]:
    """Return the traces that make up each analyte's area in this batch. They are to do so in all."""

    def named(analyte: str, trace: str = "", partner: Sequence[str] = ()) -> list[str]:
        own = peaks[analyte]
        return np.array(own.traces, object)[own.quantifiers(trace, partner)].tolist()

    chosen = {name: named(name, design.quantifier) or named(name) for name, design in designs.items()}
    for name, design in designs.items():
        if design.internal_standard in peaks and design.internal_standard not in chosen:
            chosen[design.internal_standard] = named(design.internal_standard, partner=chosen[name])
    return {name: chosen.get(name) or named(name) for name in peaks}
