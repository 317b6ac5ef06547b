"""VisualNow layers: named regions of an MCC/IMS map, which serve as annotations or as a reference list."""

import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath
from peakjury.formats.table import read_table, refuse_rows

_NAMES = {
    "name": (),
    "apex_x": ("RT",),
    "apex_y": ("1/K0",),
    "radius_x": ("RT radius",),
    "radius_y": ("1/K0 radius",),
}


def is_layer(path: StrPath) -> bool:
    """Say whether a table has the columns of a layer."""
    try:
        read_table(path, _NAMES, text=["name"], required=list(_NAMES), preview=True)
    except InputError:
        return False
    return True


def read_layer(path: StrPath) -> pd.DataFrame:
    """Return ``name, apex_x, apex_y, radius_x, radius_y``: x is retention time in seconds, and y is 1/K0."""
    table = read_table(path, _NAMES, text=["name"], required=list(_NAMES))
    sizes = table.drop(columns="name")
    unusable = ~(sizes.abs() < float("inf")).all(axis=1) | (sizes[["radius_x", "radius_y"]] < 0).any(axis=1)
    refuse_rows(table, unusable, path, "region {name!r} needs a position and radii of 0 or more. Fill in or remove it.")
    if table.empty:
        raise InputError(f"{path} holds no region. Export a layer that has some.")
    return table.reset_index(drop=True)
