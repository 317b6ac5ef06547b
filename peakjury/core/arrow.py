"""Reading the columns of Arrow tables without needless copies."""

import numpy as np
import pandas as pd
import pyarrow as pa


def one_array(column: pa.Array | pa.ChunkedArray, kind: pa.DataType | None = None) -> pa.Array:
    """Return a column in one piece, cast to ``kind`` if that is given. Arrow's own way copies even a single piece."""
    if kind is not None and column.type != kind:
        column = column.cast(kind, safe=False)
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def group_codes(table: pa.Table) -> np.ndarray:
    """Return, for each row of a table of traces, the number of its run and analyte in the order of first rows."""
    run, analyte = (one_array(table[name]).dictionary_encode().indices.to_numpy() for name in ("run", "analyte"))
    return pd.factorize(run.astype(np.int64) * len(table) + analyte)[0]
