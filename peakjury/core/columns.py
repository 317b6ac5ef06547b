"""Named arrays of one length: what picking needs of a table, without the cost of pandas at each access."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

_ROOM = 1.25
"""An array that is full grows to this many times what it must hold."""


def concatenated(parts: Iterable[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join the arrays of each name as the parts come, so that a large study's are never in memory twice."""
    joined: dict[str, np.ndarray] = {}
    filled: Counter[str] = Counter()
    for part in parts:
        for name, values in part.items():
            first = filled[name]
            filled[name] += len(values)
            if name not in joined:
                joined[name] = values.copy()
                continue
            whole = joined[name] = joined[name].astype(np.result_type(joined[name], values), copy=False)
            if filled[name] > len(whole):
                whole.resize((int(_ROOM * filled[name]), *whole.shape[1:]), refcheck=False)
            whole[first : filled[name]] = values
    for name, whole in joined.items():
        whole.resize((filled[name], *whole.shape[1:]), refcheck=False)
    return joined


class Columns:
    """A table whose columns are NumPy arrays; text is held as objects. No method changes it."""

    def __init__(self, columns: Mapping[str, np.ndarray], count: int | None = None) -> None:
        """``count`` is the number of rows, which only a table without columns needs."""
        self._columns = dict(columns)
        self._count = len(next(iter(columns.values()))) if count is None else count

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the rows of all parts, which have the same columns."""
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]._columns}
        return cls(columns, sum(map(len, parts)))

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        """Return the columns of a pandas table."""
        return cls({str(name): column.to_numpy() for name, column in frame.items()}, len(frame))

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return self._count

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def assign(self, **columns: np.ndarray) -> Self:
        """Return the table with these columns added or replaced."""
        return type(self)(self._columns | columns, self._count)

    def without(self, name: str) -> Self:
        """Return the table without this column."""
        return type(self)({key: column for key, column in self._columns.items() if key != name}, self._count)

    def take(self, rows: np.ndarray | slice) -> Self:
        """Return the rows that NumPy's indexing would."""
        count = None if self._columns else len(np.broadcast_to(False, self._count)[rows])
        return type(self)({name: column[rows] for name, column in self._columns.items()}, count)

    def arrays(self, *names: str) -> dict[str, np.ndarray]:
        """Return the named columns, or all."""
        return {name: self[name] for name in names or self}

    def frame(self, *names: str) -> pd.DataFrame:
        """Return the named columns, or all, as a pandas table."""
        return pd.DataFrame(self.arrays(*names))
