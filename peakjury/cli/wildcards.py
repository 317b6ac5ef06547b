"""Windows' shells leave wildcards to the program, which cannot see what was in quotes."""

import glob
import os


def expand_wildcards(arguments: list[str]) -> list[str]:
    """Expand ``~``, variables, ``*`` and ``?``. A path that exists is taken as it is, and brackets are letters."""
    return [word for argument in arguments for word in _expanded(argument)]


def _expanded(argument: str) -> list[str]:
    if os.path.lexists(argument):
        return [argument]
    word = os.path.expandvars(os.path.expanduser(argument))  # noqa: PTH111 (it may be no path)
    return sorted(glob.glob(word.replace("[", "[[]"), recursive=True)) or [word]  # noqa: PTH207 (it may be absolute)
