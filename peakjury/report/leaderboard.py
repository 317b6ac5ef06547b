"""Recall against precision for every pipeline of a grid."""

import itertools
from pathlib import Path

import pandas as pd

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
_MARKERS = "os^Dv"


def plot_recall_precision(leaderboard: pd.DataFrame, by: str, out: Path) -> None:
    """Draw one point a pipeline, marked by its stage of one role, with a closer view of the highest recalls."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4))
    figure.subplots_adjust(0.07, 0.13, 0.8, 0.9)
    shown = leaderboard[leaderboard["precision"] > 0].drop_duplicates(["recall", "precision", by])
    panels = {"All pipelines": shown, "Highest recall": shown[shown["recall"] >= 0.95 * shown["recall"].max()]}
    styles = dict(
        zip(sorted(shown[by].unique()), zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS)), strict=False)
    )
    for axes, (title, rows) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for stage, own in rows.groupby(by):
            colour, marker = styles[stage]
            axes.plot(own["recall"], own["precision"], marker, color=colour, markersize=4, alpha=0.6, label=stage)
        axes.set(title=title, xlabel="recall")
    figure.axes[0].set_ylabel("precision")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="center right", title=by, frameon=False)
    figure.savefig(out, dpi=100)
