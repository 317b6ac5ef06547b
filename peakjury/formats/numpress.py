"""The three MS-Numpress codings (Teleman et al. 2014). The reference decoder ends the process on damaged input."""

import numpy as np

from peakjury.core.jit import kernel


def decode(data: bytes, coding: str) -> np.ndarray:
    """Decode ``linear``, ``pic`` or ``slof`` data, or raise a ``ValueError``."""
    if coding == "pic":
        return (_integers(data) & 0xFFFFFFFF).astype(np.float64)
    if len(data) < 8:
        raise ValueError("numpress data lack their scale")
    scale = np.frombuffer(data, ">f8", 1)[0]
    with np.errstate(all="ignore"):
        if coding == "slof":
            values = np.exp(np.frombuffer(data, "<u2", offset=8) / scale) - 1
        else:
            first = np.frombuffer(data[8:16], "<u4").astype(np.int64)
            steps = np.cumsum(np.concatenate([first[1:] - first[:1], _integers(data[16:])]))
            values = np.cumsum(np.concatenate([first[:1], steps])) / scale
    if not np.isfinite(values).all():
        raise ValueError("numpress data have an impossible scale")
    return values


def _integers(data: bytes) -> np.ndarray:
    out = np.empty(2 * len(data), np.int32)
    count = _unpack(np.frombuffer(data, np.uint8), out)
    if count < 0:
        raise ValueError("numpress data end inside a number")
    return out[:count].astype(np.int64)


@kernel
def _unpack(data: np.ndarray, out: np.ndarray) -> int:
    """Each integer is a half byte that counts its leading half bytes of zeros or ones, then the rest, lowest first."""
    at, count, end = 0, 0, 2 * len(data)
    while at < end:
        head = (np.int64(data[at >> 1]) >> (0 if at & 1 else 4)) & 15
        at += 1
        if at == end and head == 0:
            break
        given = 8 - head if head <= 8 else 16 - head
        if at + given > end:
            return -1
        value = 0 if head <= 8 else -1 << (4 * given)
        for place in range(given):
            value |= ((np.int64(data[at >> 1]) >> (0 if at & 1 else 4)) & 15) << (4 * place)
            at += 1
        out[count] = value
        count += 1
    return count
