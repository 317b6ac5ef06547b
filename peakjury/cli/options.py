"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from peakjury.core.errors import InputError
from peakjury.core.files import check_writable

if TYPE_CHECKING:
    Choice: TypeAlias = Any
else:
    Choice = str
"""A word that the library checks against a ``Literal``, so that a command and its function refuse it alike."""

Data = Annotated[list[Path], typer.Argument(metavar="DATA...", help="Files or folders; the format is recognised.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of whatever is random.")]
Jobs = Annotated[int, typer.Option(help="Cores to use; -1 for all. The result does not depend on it.")]
Track = Annotated[bool, typer.Option(help="Record the run in MLflow.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Candidates = Annotated[int, typer.Option(min=1, help="Peaks to give for each chromatogram group, best first.")]
AllPeaks = Annotated[bool, typer.Option("--all-peaks", help="Every peak of each chromatogram, as in HPLC or GC.")]
Decisions = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Your decisions. They stand, and each analyte's other runs follow.")
]
Locked = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A method from `peakjury lock`. It integrates each run on its own.")
]
Baseline = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[ANALYTE=]KIND",
        help="What net areas are net of: auto, level, sloping, drop, valley, tangent, skim, steady, deconvolved or "
        "zero. May be repeated.",
    ),
]


def baseline_choice(given: list[str] | None) -> Any:
    """Return the values of ``--baseline`` as the library takes them: one kind, or kinds by analyte."""
    kinds = {analyte or "*": kind for analyte, _, kind in (each.rpartition("=") for each in given or [])}
    return kinds if set(kinds) - {"*"} else kinds.get("*", "auto")


def check_output(out: Path, annotations: Path | None, model: str | Path | None = None, option: str = "--out") -> Path:
    """Return ``out``, given as ``option``, unless it cannot be written or holds the annotations or the model."""
    for what, read in (("annotations", annotations), ("model", model)):
        if read and out.resolve() == Path(read).resolve():
            raise InputError(f"{out} holds the {what}. Give {option} another name.")
    return check_writable(out)
