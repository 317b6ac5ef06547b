import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from peakjury.core.columns import concatenated


@given(st.lists(st.tuples(st.integers(0, 40), st.sampled_from([bool, np.int8, np.float32])), min_size=1, max_size=9))
def test_parts_are_joined_as_numpy_joins_them(shapes):
    parts = [
        {"grid": np.arange(3 * rows).reshape(3, rows).T.astype(kind), "name": np.full(rows + 1, f"n{rows}", object)}
        for rows, kind in shapes
    ]
    for name, joined in concatenated(iter(parts)).items():
        np.testing.assert_array_equal(joined, np.concatenate([part[name] for part in parts]), strict=True)
