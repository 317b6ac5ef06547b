"""The table of traces that every reader yields, and cutting it into parts that hold whole groups."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from peakjury.core.arrow import group_codes, one_array
from peakjury.core.errors import InputError, some
from peakjury.core.numerics.ragged import offsets_of
from peakjury.formats.names import DECOY, molecules

SERIES = pa.large_list(pa.float64())
SCHEMA = pa.schema(
    [(name, pa.string()) for name in ("run", "analyte", "trace")]
    + [("time_s", SERIES), ("intensity", SERIES), ("molecule", pa.string())]
    + [(name, pa.float64()) for name in ("expected_rt_s", "library_intensity", "precursor_mz", "product_mz")]
    + [("decoy", pa.bool_()), ("rt_window_s", pa.float64()), ("library_time", pa.float64())]
    + [("internal_standard", pa.string()), ("quantifier", pa.bool_()), ("acquired_s", pa.float64())]
    + [("protein", pa.string()), ("document", pa.string())]
)
REQUIRED = SCHEMA.names[:5]
_UNKNOWN = {field.name: pa.scalar("") for field in SCHEMA if field.type == pa.string()}
_UNKNOWN |= {field.name: pa.scalar(np.nan) for field in SCHEMA if field.type == pa.float64()}
PART_GROUPS = 4096
PART_POINTS = 1_500_000


def series(flat: np.ndarray, lengths: Sequence[int] | np.ndarray) -> pa.Array:
    """Cut ``flat`` into one list per trace."""
    return pa.LargeListArray.from_arrays(offsets_of(lengths), pa.array(np.asarray(flat, np.float64)))


def conform(columns: Mapping[str, object], source: object, first_row: int = 1) -> pa.Table:
    """Make a table of ``SCHEMA``, with NaN where a number is unknown, and the molecule and decoy flag from the name."""
    if missing := [name for name in REQUIRED if name not in columns]:
        raise InputError(f"{source} has no column {some(missing, 5)}. Traces need {', '.join(REQUIRED)}.")
    done = {field.name: _as_array(columns[field.name], field, source) for field in SCHEMA if field.name in columns}
    rows = len(done["run"])
    done |= {field.name: pa.nulls(rows, field.type) for field in SCHEMA if field.name not in done}
    for name, unknown in _UNKNOWN.items():
        done[name] = done[name].fill_null(unknown) if done[name].null_count else done[name]

    def refuse(bad: np.ndarray, problem: str) -> None:
        if bad.any():
            raise InputError(f"{source}, row {first_row + bad.argmax()}: {problem}. Correct or remove the row.")

    for name in ("run", "analyte"):
        refuse(_is_empty(done[name]), f"the {name} has no name")
    for name in ("time_s", "intensity"):
        done[name] = _without_nulls(done[name])
    time_points, points = (np.diff(done[name].offsets.to_numpy()) for name in ("time_s", "intensity"))
    refuse(time_points != points, "time_s and intensity differ in length")
    if (unnamed := _is_empty(done["molecule"])).any():
        done["molecule"] = pc.if_else(pa.array(unnamed), molecules(done["analyte"]), done["molecule"])
    if done["decoy"].null_count:
        done["decoy"] = pc.coalesce(done["decoy"], pc.starts_with(done["analyte"], DECOY))
    expected, library_time, window = (
        done[name].to_numpy() for name in ("expected_rt_s", "library_time", "rt_window_s")
    )
    done["library_time"] = pa.array(np.where(np.isnan(expected), library_time, np.nan))
    done["rt_window_s"] = pa.array(np.where(window > 0, window, np.nan))
    return pa.table([done[name] for name in SCHEMA.names], schema=SCHEMA)


def _as_array(given: object, field: pa.Field, source: object) -> pa.Array:
    """Return a column with its field's type."""
    try:
        if field.type == SERIES and isinstance(given, pd.Series) and given.dtype == object:
            return _series_of(given)
        if not isinstance(given, pa.Array | pa.ChunkedArray):
            given = pa.array(given, from_pandas=True)
        return one_array(given, field.type)
    except MemoryError:
        raise
    except (pa.ArrowException, TypeError, ValueError) as error:
        wanted = {pa.string(): "text", SERIES: "lists of numbers", pa.bool_(): "true or false"}
        problem = f"column {field.name!r} must hold {wanted.get(field.type, 'numbers')}"
        raise InputError(f"{source}: {problem} ({str(error)[:120]}).") from None


def _is_empty(names: pa.Array) -> np.ndarray:
    return pc.binary_length(names).to_numpy() == 0


def _series_of(rows: pd.Series) -> pa.Array:
    """Return a column of sequences as lists of numbers. Arrow's own conversion takes several times as long."""
    arrays = [np.asarray(() if row is None else row) for row in rows.to_numpy()]
    if any(array.ndim != 1 for array in arrays):
        raise ValueError("a cell holds a single number, or a table")
    return series(np.concatenate(arrays).astype(np.float64, copy=False), [*map(len, arrays)])


def _without_nulls(lists: pa.Array) -> pa.Array:
    """Turn a null list into an empty one, and a null number into NaN."""
    if not lists.null_count and not lists.values.null_count:
        return lists
    return series(lists.flatten().to_numpy(zero_copy_only=False), pc.fill_null(pc.list_value_length(lists), 0))


def filled(table: pa.Table, name: str, value: float) -> pa.Table:
    """Give every trace one value in a column of numbers."""
    return table.set_column(SCHEMA.get_field_index(name), name, pa.array(np.full(len(table), float(value))))


def group_starts(table: pa.Table) -> np.ndarray:
    """Return the rows at which the run or the analyte changes, from row 0."""
    if not len(table):
        return np.zeros(0, np.int64)
    run, analyte = (pc.not_equal(table[name][1:], table[name][:-1]) for name in ("run", "analyte"))
    changes = pc.fill_null(pc.or_(run, analyte), True).to_numpy(zero_copy_only=False)
    return np.concatenate([[0], np.flatnonzero(changes) + 1])


def group_hashes(table: pa.Table, starts: np.ndarray) -> np.ndarray:
    """Return a 64-bit hash of the run and analyte at each of the rows ``starts``."""
    names = [table[name].take(starts).cast(pa.string()) for name in ("run", "analyte")]
    joined = pc.binary_join_element_wise(*names, "\x1f", null_handling="replace")
    return pd.util.hash_array(joined.to_numpy(zero_copy_only=False), categorize=False)


def regroup(table: pa.Table) -> pa.Table:
    """Bring the traces of each group together, keeping groups in the order of their first rows."""
    groups = group_codes(table)
    return table if (np.diff(groups) >= 0).all() else table.take(np.argsort(groups, kind="stable"))


def part_bounds(starts: np.ndarray, points: np.ndarray) -> Iterator[tuple[int, int]]:
    """Cut rows with these numbers of ``points`` into parts of whole groups. Yield each first and end row."""
    edges = np.append(starts, len(points))
    before, group = offsets_of(points)[edges], 0
    while group < len(starts):
        fitting = int(np.searchsorted(before, before[group] + PART_POINTS, side="right")) - 1
        end = max(group + 1, min(fitting, group + PART_GROUPS))
        yield int(edges[group]), int(edges[end])
        group = end


def in_parts(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Recut tables whose groups are adjacent, though perhaps split between neighbours, into parts of whole groups."""
    held: list[pa.Table] = []
    points = groups = 0

    def cut(table: pa.Table) -> list[pa.Table]:
        bounds = part_bounds(group_starts(table), pc.list_value_length(table["time_s"]).to_numpy())
        return [table.slice(first, end - first) for first, end in bounds]

    for table in tables:
        held.append(table)
        points += pc.sum(pc.list_value_length(table["time_s"])).as_py() or 0
        groups += len(group_starts(table))
        if points > PART_POINTS or groups > PART_GROUPS:
            *whole, last = cut(pa.concat_tables(held))
            yield from (part.combine_chunks() for part in whole)
            held, points, groups = [last], pc.sum(pc.list_value_length(last["time_s"])).as_py(), len(group_starts(last))
    if held:
        yield from (part.combine_chunks() for part in cut(pa.concat_tables(held)))
