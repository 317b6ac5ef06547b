"""The table of samples by peaks."""

from typing import Literal

import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.core.files import StrPath, check_writable
from peakjury.ensemble.model import ModelSource
from peakjury.formats.context import obeys_options
from peakjury.formats.data import Data
from peakjury.formats.options import ReadOptions
from peakjury.formats.tables.table import Source, describe, write_table
from peakjury.samples.inputs.measurements import Samples, load_samples
from peakjury.samples.inputs.picker import Picker
from peakjury.samples.scalings import parse_scaling
from peakjury.samples.selection.search import scale
from peakjury.samples.tables.recipe import Recipe, find_recipe, keep_recipe, recipe_path
from peakjury.samples.tables.representations import Columns, TableOptions, fit_representations


@obeys_options
def feature_table(
    data: Data,
    *,
    representation: Literal["peaks", "bins", "nominal"] | None = None,
    bin_width: float | None = None,
    mass_range: tuple[float, float] | None = None,
    scaling: str = "none",
    pipeline: str | None = None,
    picker: ModelSource = None,
    annotations: Source | None = None,
    value: str | None = None,
    like: Source | None = None,
    samples_in: Literal["rows", "columns"] | None = None,
    options: ReadOptions | None = None,
    out: StrPath | None = None,
) -> pd.DataFrame:
    """Return a column ``sample``, then one column per peak, named by analyte, m/z or position.

    The consensus peaks and the scaling are learned from all the samples, so to validate a classifier give
    ``train_classifier`` the measurements, and not this table.

    Args:
        data: As for ``train_classifier``, as are ``representation``, ``bin_width``, ``mass_range``, ``pipeline``,
            ``picker``, ``annotations``, ``value``, ``samples_in`` and ``options``.
        scaling: Steps joined by ``+``, such as ``total+sqrt``.
        like: An earlier table, or its file. The samples get its columns, and are picked and scaled as its own were.
        out: Where to write the table. How it was made goes beside it, under the same name and ``.pjf``.
    """
    wanted = TableOptions(representation, bin_width, mass_range, pipeline, scaling)
    if out is not None:
        check_writable(out)
    if like is None:
        samples = load_samples(data, Picker.of(pipeline, picker, value), samples_in, options, annotations=annotations)
        recipe = _learn_recipe(samples, wanted, scaling)
    else:
        if wanted != TableOptions(scaling="none") or picker is not None or value not in (None, "area"):
            raise InputError("--like settles the columns, the picker, the value and the scaling. Leave those out.")
        recipe = _recipe_of(like)
        samples = load_samples(data, recipe.picker, samples_in, options, annotations=annotations)
    if (empty := samples.empty()).any():
        log.warning("All zero: %s.", some(pd.Index(samples.names)[empty]))
    table = recipe.table(samples).reset_index(drop=True)
    table.insert(0, "sample", samples.names, allow_duplicates=True)
    if out is not None:
        write_table(table, out)
        recipe_path(out).unlink(missing_ok=True)
    if not isinstance(recipe.layout, Columns) or not samples.tabulated:
        keep_recipe(recipe, table, out)
    return table


def _learn_recipe(samples: Samples, wanted: TableOptions, scaling: str) -> Recipe:
    layout = next(iter(fit_representations(samples, wanted).values()))
    states = scale(layout.transform(samples), scaling, layout.mz)[1] if parse_scaling(scaling, layout.mz) else []
    return Recipe(samples.picker, layout, scaling, states)


def _recipe_of(table: Source) -> Recipe:
    recipe = find_recipe(table)
    if recipe is None:
        beside = "" if isinstance(table, pd.DataFrame) else f", with {recipe_path(table).name} beside it"
        raise InputError(
            f"{describe(table)} does not say how it was made. Give a table that `features` made from measurements or "
            f"picks{beside}."
        )
    return recipe
