"""The one error that bad input raises, and the logger that carries notes and warnings."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

log = logging.getLogger("peakjury")


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the file, the place and the cure."""


def some(names: Iterable[object], most: int = 3) -> str:
    """Quote the first few of ``names`` for a message, and count the rest."""
    listed = list(names)
    shown = ", ".join(repr(str(name)) for name in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most} more"


@dataclass
class Messages:
    """What was said in a block, each text once."""

    notes: list[str] = field(default_factory=list)
    """What was assumed, or left out as a matter of course."""
    warnings: list[str] = field(default_factory=list)

    def __add__(self, other: "Messages") -> "Messages":
        notes = dict.fromkeys(self.notes + other.notes)
        return Messages(list(notes), list(dict.fromkeys(self.warnings + other.warnings)))


PROGRESS = {"is_progress": True}
"""As a message's ``extra``: it says how far the work is and nothing of its result, so no report records it."""
_Listener = Callable[[logging.LogRecord], bool]
_LISTENERS: ContextVar[tuple[_Listener, ...]] = ContextVar("listeners", default=())
"""The innermost first. Each says whether the record goes on."""
log.addFilter(lambda record: all(listener(record) for listener in _LISTENERS.get()))


@contextmanager
def recorded(hold_up_to: int = logging.NOTSET) -> Iterator[Messages]:
    """Collect the notes and warnings of a block, whatever the logger's level. They are still printed as usual.

    Those up to the level ``hold_up_to`` are neither printed, nor seen by an outer block.
    """
    messages = Messages()
    outer = _LISTENERS.get()
    level = log.level
    printed = log.getEffectiveLevel()

    def listen(record: logging.LogRecord) -> bool:
        kept = messages.warnings if record.levelno >= logging.WARNING else messages.notes
        if (text := record.getMessage()) not in kept and not PROGRESS.keys() <= vars(record).keys():
            kept.append(text)
        return record.levelno > hold_up_to and record.levelno >= printed

    token = _LISTENERS.set((listen, *outer))
    if printed > logging.INFO:
        log.setLevel(logging.INFO)
    try:
        yield messages
    finally:
        _LISTENERS.reset(token)
        if printed > logging.INFO:
            log.setLevel(level)


def held_back() -> AbstractContextManager[Messages]:
    """Collect, and do not print, the messages of a step that the user did not ask for."""
    return recorded(logging.WARNING)
