"""The one error that bad input raises, and the logger that carries notes and warnings."""

import logging
from collections.abc import Iterable

log = logging.getLogger("peakjury")


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the file, the place and the cure."""


def some(names: Iterable[object], most: int = 3) -> str:
    """Quote the first few of ``names`` for a message, and count the rest."""
    listed = list(names)
    shown = ", ".join(repr(str(name)) for name in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most} more"
