"""What a locked method says of curves and checks, and where a batch departs from it."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from peakjury.core.errors import InputError, some
from peakjury.ensemble.locked.method import LockedMethod
from peakjury.quantitation.peaks import ALL_TRACES
from peakjury.quantitation.settings import POWERS, Limits, Settings, curve_name, weighting_name


def locked_settings(method: LockedMethod) -> Settings:
    """Return the settings of a locked method, with each analyte's curve and weighting."""
    first = method.rows.iloc[0]
    changes = dict(each.partition("=")[::2] for each in first["limits"].split())
    where = method.name
    try:
        common = Settings(reject=bool(first["reject"]), limits=Limits.changed(changes))
        own = {}
        for row in method.analytes.itertuples():
            where = f"{method.name}, {row.Index!r}"
            curve = curve_name(row.curve or common.curve)
            own[row.Index] = replace(common, curve=curve, weighting=weighting_name(row.weighting or common.weighting))
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix('--')}") from None
    return replace(common, by_analyte=own)


def departures(method: LockedMethod, curves: pd.DataFrame) -> Iterator[str]:
    """Yield a warning for each locked setting that the sample sheet overrides, given the batch's table of curves."""
    curves = curves.set_index("analyte")
    rows = method.rows[method.rows["quantifier"]].sort_values("trace")
    settings = locked_settings(method).by_analyte
    for name, locked in {
        "internal standard": method.analytes["internal_standard"],
        "quantifier": rows.groupby("analyte")["trace"].agg(" + ".join),
        "curve": pd.Series({analyte: own.curve for analyte, own in settings.items()}),
        "weighting": pd.Series({analyte: own.weighting for analyte, own in settings.items()}),
    }.items():
        used = curves[name.replace(" ", "_")]
        differs = used != locked.reindex(used.index)
        if name in ("curve", "weighting"):
            differs &= curves["curve"].isin(POWERS)
        if name == "quantifier":
            differs &= ~used.isin(["", ALL_TRACES])
        if differs.any():
            yield f"For {some(used.index[differs], 5)}, the {name} is the sample sheet's, not that of {method.name}."
