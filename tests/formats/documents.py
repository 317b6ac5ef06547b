"""What the tests of Skyline documents put into them, and how they read it back."""

import numpy as np
import pandas as pd
import pyarrow as pa

from peakjury.formats.skyline.document import (
    iter_document,
)
from tests.formats.skyline_writer import (
    Channel,
    build,
)

TIME = 600 + 1.5 * np.arange(40)
SHAPE = np.round(10 + 1000 * np.exp(-0.5 * ((TIME - 630) / 4) ** 2))
LIGHT, HEAVY = "PEPC[+57.0]K/2", "PEPC[+57.0]K/2/heavy"
START_S = 1_600_000_000


def traces(runs=("a", "b"), analytes=(LIGHT, HEAVY, "caffeine"), **more):
    """Every trace has its own height."""
    keys = [(run, analyte, mz) for analyte in analytes for run in runs for mz in (200.0, 250.0)]
    rows = [(*key[:2], f"{key[2]:.4f}", TIME, SHAPE * gain, key[2]) for gain, key in enumerate(keys, 1)]
    return pd.DataFrame(rows, columns=["run", "analyte", "trace", "time_s", "intensity", "product_mz"]).assign(**more)


def peaks(table, **more):
    return table[["run", "analyte"]].drop_duplicates().assign(**{"start_s": 615.0, "end_s": 645.0} | more)


def parts(*arguments, **keywords):
    table = traces(*arguments, **keywords)
    return build(table, peaks(table))


def read(path):
    return pa.concat_tables(iter_document(path)).to_pandas()


def gains(table):
    return [round(max(intensity) / SHAPE.max()) for intensity in table["intensity"]]


def channels(gain, time_s=TIME, masses=(200.0, 250.0), **more):
    return [Channel(mz, time_s, SHAPE * gain, **more) for mz in masses]


def standards(path):
    return read(path).groupby("analyte", sort=False)["internal_standard"].first().to_dict()
