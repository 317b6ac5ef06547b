"""A store for arrays that must wait until a file has been read to its end."""

import tempfile

import numpy as np

from peakjury.core.errors import InputError

MEMORY_BYTES = 32 << 20


def no_scratch_space(error: OSError) -> InputError:
    """Make the error for a scratch file that cannot be written."""
    return InputError(f"Cannot write in {tempfile.gettempdir()}: {error.strerror or error}. Free space, or set TMPDIR.")


class Spool:
    """Keeps arrays in memory while they are few, and in a scratch file beyond that."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        self._size = 0

    def add(self, values: np.ndarray) -> int:
        """Store an array before any is read, and return its place."""
        try:
            self._size += self._file.write(np.ascontiguousarray(values).data)
        except OSError as error:
            raise no_scratch_space(error) from None
        return self._size - values.nbytes

    def read(self, place: int, count: int, dtype: type) -> np.ndarray:
        """Return ``count`` values from ``place`` on."""
        self._file.seek(place)
        return np.frombuffer(self._file.read(count * np.dtype(dtype).itemsize), dtype)

    def close(self) -> None:
        """Forget everything."""
        self._file.close()
