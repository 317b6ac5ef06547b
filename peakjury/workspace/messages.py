"""What the page may send."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from peakjury.workspace.revisions import Tab

Word = Annotated[str, Field(max_length=500)]


class Message(BaseModel):
    """Anything unforeseen is refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Change(Message):
    """A decision on one item. Without ``present`` or ``rows``, it is withdrawn."""

    id: int
    present: bool | None = None
    apex: float | None = None
    start: float | None = None
    end: float | None = None
    rows: list[dict[Word, float | Word | None]] | None = None
    """For a spectrum or a map: all its rows of the annotations."""


class Request(Message):
    """Every request says which loading of the folder its numbers refer to, and what its tab has seen."""

    generation: Word
    tab: Word
    seen: int

    @property
    def sender(self) -> Tab:
        """The tab."""
        return Tab(self.tab, self.seen)


class Item(Request):
    """Asks about one item."""

    id: int


class Signal(Item):
    """Asks for what is needed to draw an item."""

    traces: bool = True


class Changes(Request):
    """Decisions that are made, and undone, together."""

    changes: Annotated[list[Change], Field(min_length=1)]
    action: Literal["correct", "accept", "apply", "none in any run"] = "correct"
    """Only a correction has more in its changes than the items."""
    previewed: int | None = None
    """The revision at which the analyst saw what this does to other runs."""


class Setting(Request):
    """A cell of the sample sheet: of an item's run and analyte for ``exclude``, else of its analyte."""

    id: int
    column: Literal["exclude", "curve", "weighting"]
    value: Word
    whole_run: bool = False
    """Whether an exclusion is for all analytes."""


class LimitChange(Request):
    """A limit of the checks, as it was typed."""

    name: Word
    value: Word


class TableRequest(Request):
    """Asks for the cells of the sample sheet or the method."""

    role: Literal["samples", "transitions"]


class TableEdit(TableRequest):
    """All its cells, and the version of the file that they were edited from."""

    version: Word
    header: list[str]
    rows: list[list[str]]


class Retracing(Request):
    """Undoes or redoes the step that the button names."""

    way: Literal["undo", "redo"]
    number: int


class ResultsQuery(Request):
    """Asks for some rows of the table of results."""

    search: Word = ""
    type: Word = ""
    show: Word = ""
    sort: Literal[
        "analyte", "run", "type", "apex_s", "net_area", "response", "concentration", "accuracy", "reason", "flags"
    ] = "analyte"
    descending: bool = False
    first: Annotated[int, Field(ge=0)] = 0


class Answers(Request):
    """Which file fills each role."""

    answers: dict[Word, Word]


class Named(Request):
    """Names a file to export."""

    name: Word
