"""The figure of a classification, and that of a depth profile."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError
from peakjury.core.files import StrPath, check_writable, whole_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "font.size": 9}
_MARKERS = "os^Dv"
_LINES = ("-", "--", "-.")
_MOST_NAMED = 30


def check_image_path(path: StrPath) -> None:
    """Refuse a path to which no figure can be written."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot draw into {path}. End the name with .png, .svg or .pdf.")
    check_writable(path)


def plot_classification(
    headline: str,
    model: str,
    validated: tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame] | None,
    scores: pd.DataFrame,
    peaks: pd.DataFrame,
    path: StrPath,
) -> None:
    """Draw the scores and deciding peaks, below the comparison, confusion matrix and ROC curves if ``validated``.

    The ``headline`` is of the validation. Only the lower panels are of the ``model`` that was chosen on all samples.
    """
    classes = sorted(set(scores["label"]))
    with _figure(path, 15, 9.5 if validated else 5) as figure:
        figure.suptitle(headline, fontsize=12, fontweight="bold")
        rows = figure.subfigures(2 if validated else 1, squeeze=False)[:, 0]
        if validated:
            left, middle, right = rows[0].subplots(1, 3)
            _comparison(left, validated[0], len(classes))
            _confusion(middle, validated[1])
            _roc(right, validated[2], classes)
        rows[-1].suptitle(f"Chosen and fitted on all samples: {model}", fontsize=11)
        left, right = rows[-1].subplots(1, 2)
        _scores(left, scores, classes)
        _peaks(right, peaks.head(15), classes)


def plot_profile(matches: pd.DataFrame, path: StrPath) -> None:
    """Draw the score against the layer for the ten library spectra that rank best anywhere, then score highest."""
    best = matches.sort_values(["rank", "score"], ascending=[True, False])["match"].unique()[:10]
    with _figure(path, 9, 4.5) as figure:
        axes = figure.subplots()
        lines = [
            axes.plot(*matches.loc[matches["match"] == name, ["layer", "score"]].to_numpy().T, ".-")[0] for name in best
        ]
        axes.set(xlabel="layer", ylabel="score")
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.legend(lines, map(_short, best), title="match", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


@contextmanager
def _figure(path: StrPath, width: float, height: float) -> Iterator["Figure"]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    check_image_path(path)
    with rc_context(_STYLE):
        figure = Figure((width, height), layout="constrained")
        yield figure
        with whole_file(path) as scratch:
            figure.savefig(scratch, dpi=110)


def _short(name: str) -> str:
    return name if len(name) <= 28 else f"{name[:13]}…{name[-14:]}"


def _comparison(axes: "Axes", summary: pd.DataFrame, classes: int) -> None:
    value, rows = summary["balanced_accuracy"], np.arange(len(summary))
    axes.hlines(rows, summary["low"], summary["high"], color="0.6", linewidth=2)
    axes.scatter(value, rows, c=["black"] + ["0.45"] * (len(rows) - 1), zorder=3)
    for row, figure in zip(rows, value, strict=True):
        axes.annotate(f"{figure:.3f}", (figure, row), xytext=(0, 6), textcoords="offset points", ha="center")
    if 1 / classes > summary["low"].min() - 0.15:
        axes.axvline(1 / classes, color="0.6", linestyle=":")
    axes.set_yticks(rows, summary["classifier"])
    axes.set(ylim=(len(rows) - 0.5, -0.6), title="Held-out balanced accuracy")
    axes.set_xlabel(f"with its 95% interval; chance is {1 / classes:.2f}")


def _confusion(axes: "Axes", counts: pd.DataFrame) -> None:
    values = counts.to_numpy()
    shares = values / np.maximum(values.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.set(title="Held-out predictions", xlabel="predicted", ylabel="true")
    if len(counts) <= _MOST_NAMED:
        names, size = [_short(name) for name in counts.index], 9 if len(counts) <= 10 else 7
        axes.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor", fontsize=size)
        axes.set_yticks(range(len(names)), names, fontsize=size)
        for row, column in np.argwhere(values):
            colour = "white" if shares[row, column] > 0.55 else "black"
            axes.text(column, row, str(values[row, column]), ha="center", va="center", color=colour, fontsize=size)


def _roc(axes: "Axes", curves: pd.DataFrame, classes: list[str]) -> None:
    axes.plot([0, 1], [0, 1], color="0.6", linestyle=":")
    lines, names = [], []
    for name, curve in curves.groupby("label"):
        at = classes.index(name)
        x, y = (curve[rate] for rate in ("false_positive_rate", "true_positive_rate"))
        lines += axes.plot(x, y, color=f"C{at}", linestyle=_LINES[at // 10 % len(_LINES)])
        names.append(f"{_short(name)} ({np.trapezoid(y, x):.2f})")
    if len(lines) <= _MOST_NAMED:
        place: Any = {"loc": "lower right"} if len(lines) <= 6 else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        axes.legend(lines, names, title="class (AUC)", fontsize=9 if len(lines) <= 20 else 6, **place)
    axes.set(title="ROC, each class against the rest", xlabel="false positive rate", ylabel="true positive rate")
    axes.set_aspect("equal")


def _scores(axes: "Axes", scores: pd.DataFrame, classes: list[str]) -> None:
    x, y, marks = scores.columns[2], scores.columns[3], []
    for at, name in enumerate(classes):
        own, marker = scores[scores["label"] == name], _MARKERS[at // 10 % len(_MARKERS)]
        marks.append(axes.scatter(own[x], own[y], 20, f"C{at}", marker=marker, alpha=0.8, linewidths=0))
    fitted = "; DFs are fitted to their labels" if x.startswith("DF") else ""
    axes.set(title=f"Scores of the training samples{fitted}", xlabel=x, ylabel=y)
    if len(classes) <= _MOST_NAMED:
        axes.legend(
            marks,
            map(_short, classes),
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            ncols=1 + len(classes) // 21,
        )


def _peaks(axes: "Axes", peaks: pd.DataFrame, classes: list[str]) -> None:
    colours = [f"C{classes.index(name)}" for name in peaks["highest_in"]]
    bars = axes.barh(range(len(peaks)), peaks["importance"], color=colours)
    axes.bar_label(bars, [_short(name) for name in peaks["highest_in"]], padding=3)
    axes.set_yticks(range(len(peaks)), [_short(name) for name in peaks["peak"]])
    axes.set(title="The peaks that decide, and the class in which each is highest", xlabel="share of the importance")
    axes.set(ylabel="m/z" if "mz" in peaks else "")
    axes.margins(x=0.15)
    axes.invert_yaxis()
