"""The one history of an open folder. It names things as the files do, so it outlasts a reload of page or folder."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any, Literal

import pandas as pd

from peakjury.workspace.differences import differences_in_words
from peakjury.workspace.revisions import Outdated

_MOST_STEPS = 500
_numbers = count(1)


@dataclass(frozen=True, eq=False)
class Step:
    """One thing that was done. ``before`` and ``after`` have the same keys."""

    words: str
    kind: Literal["decisions", "file", "limits"]
    before: Mapping[Any, Any]
    after: Mapping[Any, Any]
    number: int = field(default_factory=lambda: next(_numbers))

    def reversed(self) -> "Step":
        """Return the step that takes this one back."""
        return Step(self.words, self.kind, self.after, self.before)


@dataclass(frozen=True, eq=False)
class Told:
    """The last thing that happened, and the ``differing_results`` of it."""

    words: str
    differences: pd.DataFrame
    unasked: bool
    """Whether it came from the folder, and not from the page."""
    number: int = field(default_factory=lambda: next(_numbers))

    @cached_property
    def described(self) -> dict[str, Any]:
        """What the page's status holds of it."""
        words = f"{self.words}. {differences_in_words(self.differences)}"
        return {"number": self.number, "words": words, "count": len(self.differences), "unasked": self.unasked}


class History:
    """What can be undone and redone, by any tab."""

    def __init__(self) -> None:
        self._steps: dict[str, list[Step]] = {"undo": [], "redo": []}
        self.told: Told | None = None
        self.replaced: dict[Hashable, set[Hashable]] = defaultdict(set)
        """By run and analyte: the decisions that the page has replaced. A file that brings one back is an old copy."""

    def add(self, step: Step) -> None:
        """Note something that has been done."""
        self._steps = {"undo": [*self._steps["undo"][-_MOST_STEPS:], step.reversed()], "redo": []}

    def tell(self, words: str, differences: pd.DataFrame, unasked: bool = False) -> None:
        """Have the page say what has happened."""
        self.told = Told(words, differences, unasked)

    def go(self, way: Literal["undo", "redo"], number: int, take: Callable[[Step, str], None]) -> None:
        """Have ``take`` do the step that the page's button names. If that is ``Outdated``, the step is dropped."""
        steps = self._steps[way]
        if not steps or steps[-1].number != number:
            raise Outdated("Something else has been done since. Read the button again before you press it.")
        step = steps[-1]
        try:
            take(step, f"{'Undone' if way == 'undo' else 'Done again'}: {step.words}")
        except Outdated:
            steps.pop()
            raise
        self._steps["redo" if way == "undo" else "undo"].append(steps.pop().reversed())

    def describe(self) -> dict[str, Any]:
        """Return what the buttons would do, and what happened last."""
        tops = {
            way: {"number": steps[-1].number, "words": steps[-1].words} if steps else None
            for way, steps in self._steps.items()
        }
        return tops | {"told": self.told and self.told.described}
