"""Ready tables of peak intensities, with samples as rows or as columns."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, log, some
from peakjury.formats.context import current
from peakjury.formats.tables.layout import plain
from peakjury.formats.tables.sample_notes import COUNTER, GROUP, LABEL, NOTE, SAMPLE, holds_classes, is_text
from peakjury.formats.tables.table import Source, describe, numbers, read_table, refuse_rows

_PEAK = re.compile(r"(peak|feature|analyte|compound|metabolite|protein|peptide|molecule|lipid)s?(name|id)?")
_MZ = re.compile(r"(row|average)?(mz|mass|mzmed)")
_TIME = re.compile(r"(row|average)?(rt|retentiontime|rtmed)(s|min)?")
_OF_SIGNALS = {"intensity", "intensities", "trace", "times", "time", "timemin", "channel"}
_LABEL_FILE_COLUMNS = 3  # sample, label and group
_ABOUT_PEAKS = re.compile(r"(mz|rt)(min|max)|npeaks|rowid|charge")


def is_feature_table(head: pd.DataFrame) -> bool:
    """Say whether a table's first rows hold names, then intensities. One that starts with m/z alone holds spectra."""
    words = [plain(name) for name in head.columns]
    if len(words) < 2 or _OF_SIGNALS.intersection(words):
        return False
    listed = any(map(_MZ.fullmatch, words)) and any(map(_TIME.fullmatch, words))
    first = words[1] if COUNTER.fullmatch(words[0]) else words[0]
    return bool(listed or SAMPLE.fullmatch(first) or _PEAK.fullmatch(first))


def has_class_row(source: Source) -> bool:
    """Say whether the row under a table's header holds the classes of its columns, as in MetaboAnalyst."""
    head = read_table(source, header=True, preview=True)
    if head.shape[1] <= _LABEL_FILE_COLUMNS or head.empty:
        return False
    return bool(LABEL.fullmatch(plain(head.iat[0, 0]))) or _starts_with_classes(head)


def read_feature_table(
    source: Source, samples_in: str | None = None, recognise: Callable[[Sequence[str]], float] | None = None
) -> pd.DataFrame:
    """Return intensities indexed by sample, one column a peak. The arguments are those of ``read_labelled_table``."""
    return read_labelled_table(source, samples_in, recognise)[0]


def read_labelled_table(
    source: Source, samples_in: str | None = None, recognise: Callable[[Sequence[str]], float] | None = None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return intensities indexed by sample, one column a peak; and ``sample, label, group``, if the table has classes.

    Args:
        source: A file or a table in memory, whose index may hold the names instead.
        samples_in: ``rows`` or ``columns``. By default it is read from the table, or refused if that is unclear.
        recognise: Rates a list of names: above 0 if they are known samples, below 0 if they are known peaks.
    """
    if samples_in not in (None, "rows", "columns"):
        raise InputError(f"Samples can be in rows or columns, not in '{samples_in}'.")
    if isinstance(source, pd.DataFrame):
        source = _with_names(source)
    head = read_table(source, header=True, preview=True)
    if head.shape[1] < 2 or head.empty:
        raise InputError(f"{describe(source)} is not a table of peaks. It needs names, then columns of intensities.")
    first = _name_column(head)
    if plain(first) in ("label", "class", "group"):
        raise InputError(f"{describe(source)} starts with {first!r} where names belong. Put the samples' names first.")
    table = read_table(source, header=True, text=[first, *(name for name in head if _is_note(name))])
    counter = [name for name in table.columns[:1] if name != first and COUNTER.fullmatch(plain(name))]
    table = table[[first, *table.columns.drop([first, *counter])]]
    refuse_copies(list(table.columns), source)
    if samples_in is None:
        samples_in = _orientation(table, source, recognise)
    values, notes = _samples_in_rows(table, source) if samples_in == "rows" else _samples_in_columns(table, source)
    return values.rename_axis(index="sample"), _labels(notes)


def _samples_in_rows(table: pd.DataFrame, source: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the intensities, and as text the columns that describe the samples, both indexed by sample."""
    names = _checked_names(table, table.iloc[:, 0], "sample", source)
    rest = table.iloc[:, 1:]
    about = [name for name in rest if _is_note(name)]
    values = _intensities(rest, about, source).set_axis(names)
    unnamed_classes = [name for name in rest.columns[:1] if name not in values and name not in about]
    return values, rest[unnamed_classes + about].set_axis(names)


def _samples_in_columns(table: pd.DataFrame, source: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return what ``_samples_in_rows`` does, of a table in which rows describe the samples."""
    described = np.array([_is_note(name) for name in table.iloc[:, 0]])
    described[0] |= _starts_with_classes(table)
    notes = table[described]
    table = table[~described]
    if described.any():
        log.info("%s: not taken as peaks: %s.", describe(source), some(notes.iloc[:, 0], 6))
    names, about = _peak_names(table, source)
    values = _intensities(table.iloc[:, 1:], about, source).set_axis(_checked_names(table, names, "peak", source)).T
    return values, notes.set_index(notes.columns[0])[values.index].T.map(_as_word)


def _asked_for(role: str) -> str | None:
    """Return the plain heading that ``--column`` gives a role."""
    heading = current().options.column_headers().get(role)
    return heading and plain(heading)


def _is_note(heading: object) -> bool:
    return bool(NOTE.fullmatch(plain(heading))) or plain(heading) in (_asked_for("label"), _asked_for("group"))


def _starts_with_classes(table: pd.DataFrame) -> bool:
    """Say whether the first row holds words that repeat, above a row of numbers."""
    top = table.iloc[:2, 1:].map(_as_word).to_numpy().tolist()
    return len(top) == 2 and holds_classes(top[0]) and not is_text(top[1])


def _as_word(cell: object) -> str:
    """Undo the reading of a class such as ``1`` as a number."""
    return cell if isinstance(cell, str) else "" if cell != cell else f"{cell:.15g}"


def _checked_names(table: pd.DataFrame, names: pd.Series, what: str, source: Source) -> list[str]:
    named = table[[]].assign(name=names)
    refuse_rows(named, names == "", source, f"the {what} has no name. Write it in the first column.")
    refuse_rows(named, names.duplicated(), source, f"the {what} {{name!r}} is repeated. Give each its own name.")
    return list(names)


def _labels(notes: pd.DataFrame) -> pd.DataFrame | None:
    """Choose the class among the ``notes``: the user's choice, else one called so, else the first, else a group."""
    words = [plain(name) for name in notes.columns]
    asked = {role: [at for at, word in enumerate(words) if word == _asked_for(role)] for role in ("label", "group")}
    current().used.update(f"column {role}" for role, found in asked.items() if found)
    called = asked["label"] + [at for at, word in enumerate(words) if LABEL.fullmatch(word)]
    leading = [at for at in range(len(words))[:1] if not NOTE.fullmatch(words[at])]
    leading = [at for at in leading if holds_classes(list(notes.iloc[:, at]))]
    fallback = [at for at, word in enumerate(words) if word in ("group", "sampletype")]
    label = next(iter(called + leading + fallback), None)
    if label is None:
        return None
    groups = asked["group"] + [at for at, word in enumerate(words) if GROUP.fullmatch(word) and at != label]
    if _asked_for("group") == "":
        current().used.add("column group")
        groups = []
    chosen = dict(zip(("label", "group"), [label, *groups], strict=False))
    if "batch" in words and _asked_for("batch") != "":
        chosen["batch"] = words.index("batch")
    if _asked_for("batch") == "":
        current().used.add("column batch")
    labels = pd.DataFrame({"sample": notes.index} | {role: list(notes.iloc[:, at]) for role, at in chosen.items()})
    labels.attrs["spelled"] = {role: str(notes.columns[at]) for role, at in chosen.items()}
    return labels


def refuse_copies(columns: Sequence[str], source: Source) -> None:
    """Refuse a repeated column, which ``read_table`` has numbered."""
    if copies := [name[:-4] for name in columns if name.endswith(" (2)") and name[:-4] in columns]:
        raise InputError(f"{describe(source)}: the column {some(copies)} is repeated. Give each its own name.")


def positions(names: Sequence[str]) -> np.ndarray | None:
    """Return the m/z that the peaks are named by, as in ``91.05``, ``91,05`` or ``mz91.05``, if all of them are."""
    found = [
        re.fullmatch(r"(?:m/?z|X)?[ _]?(\d+(?:[.,]\d+)?(?:e[+-]?\d{1,2})?)", name, re.IGNORECASE) for name in names
    ]
    return np.array([float(match[1].replace(",", ".")) for match in found if match]) if all(found) else None


def _with_names(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns=str)
    counted = frame.index.name is None and frame.index.dtype.kind in "iu"
    if counted and frame.shape[1]:
        first = plain(frame.columns[0])
        if frame.dtypes.iloc[0].kind != "f" or any(word.fullmatch(first) for word in (SAMPLE, _PEAK, _MZ)):
            return frame
    return frame.copy().reset_index(names=str(frame.index.name or ""), allow_duplicates=True)


def _name_column(head: pd.DataFrame) -> str:
    """Return the first column that is not blank, unless that has no known heading and a column of text has one."""
    filled = [name for name, column in head.items() if name or (column.notna() & (column != "")).any()] or list(head)
    headed = [name for name in filled if SAMPLE.fullmatch(plain(name)) or _PEAK.fullmatch(plain(name))]
    later = [name for name in headed if head[name].dtype.kind != "f" and head[name].is_unique]
    if COUNTER.fullmatch(plain(filled[0])):
        later = later or [name for name in headed if SAMPLE.fullmatch(plain(name))]
    known = filled[0] in headed or _MZ.fullmatch(plain(filled[0])) or not plain(filled[0])
    return filled[0] if known or not later else later[0]


def _orientation(table: pd.DataFrame, source: Source, recognise: Callable[[Sequence[str]], float] | None) -> str:
    corner, across, down = plain(table.columns[0]), list(table.columns[1:]), list(table.iloc[:, 0])
    if recognise and (lead := recognise(down) - recognise(across)):
        return "rows" if lead > 0 else "columns"
    if any(map(_is_note, down[:3])) or _starts_with_classes(table):
        return "columns"
    if SAMPLE.fullmatch(corner):
        return "rows"
    if _PEAK.fullmatch(corner) or any(_MZ.fullmatch(plain(name)) for name in table.columns):
        return "columns"
    if LABEL.fullmatch(plain(across[0])) and plain(across[0]) != "class":  # lipids have classes too
        return "rows"
    rising = [mz is not None and bool((np.diff(mz) > 0).all()) for mz in (positions(across), positions(down))]
    if rising[0] != rising[1]:
        return "rows" if rising[0] else "columns"
    raise InputError(
        f"{describe(source)}: cannot tell whether the samples are {some(down)} or {some(across)}. "
        "Head the first column 'sample' or 'peak', or give --samples-in rows or --samples-in columns."
    )


def _peak_names(table: pd.DataFrame, source: Source) -> tuple[pd.Series, list[str]]:
    """Name the peaks by m/z and time where the first column only numbers them; list the columns that describe them."""
    mz, time, other = ([name for name in table if word.fullmatch(plain(name))] for word in (_MZ, _TIME, _ABOUT_PEAKS))
    names = table.iloc[:, 0]
    if mz and (mz[0] == table.columns[0] or names.str.fullmatch(r"\d+").all()):
        parts = [[f"{value:.10g}" for value in numbers(table, column, source)] for column in mz[:1] + time[:1]]
        names = pd.Series(["@".join(part).replace("nan", "") for part in zip(*parts, strict=True)], table.index)
    return names, [name for name in mz + time + other if name != table.columns[0]]


def _intensities(table: pd.DataFrame, about: list[str], source: Source) -> pd.DataFrame:
    """Read every column as numbers, but for those that describe and those of text. An empty cell is 0."""
    for name, column in table.items():
        if name not in about and column.dtype.kind != "f" and is_text(column.tolist()):
            about = [*about, name]
    if about:
        log.info("%s: not taken as intensities: %s.", describe(source), some(about, 6))
    kept = table.drop(columns=about)
    if kept.empty:
        raise InputError(f"{describe(source)} holds no intensities. After the names, the columns must hold numbers.")
    values = np.column_stack(
        [column if column.dtype.kind == "f" else numbers(kept, name, source) for name, column in kept.items()]
    )
    refuse_rows(kept[[]], np.isinf(values).any(axis=1), source, "a value is infinite. Correct it, or leave it empty.")
    if missing := np.isnan(values).sum():
        log.info("%s: empty cells count as 0 (%d of %d).", describe(source), missing, values.size)
    return pd.DataFrame(np.nan_to_num(values), columns=list(kept.columns))
