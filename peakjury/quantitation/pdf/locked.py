"""The section of the PDF that says how a locked method integrates each analyte."""

from collections.abc import Iterator

from peakjury.ensemble.locked.method import LockedMethod
from peakjury.quantitation.pdf.pages import Pages
from peakjury.quantitation.pdf.signals import MINUTE
from peakjury.quantitation.pdf.text import decimals, number

_RULE = (
    "Each run is integrated on its own. The window is moved by the stated share of the shift of the internal standard "
    "that it moves with. The pipeline finds the peaks, and of those in the window that reach the least S/N and height, "
    "the largest or the nearest is taken. Its boundaries lie at the stated distances from the apex, or further out for "
    "a peak that is broader than stated, unless the pipeline ends in a boundary rule. They stop at the valley before "
    "another peak. Where the window holds no peak, the same stretch is integrated around its middle."
)
_COLUMNS = {
    "Analyte": 2.6,
    "RT (min)": 1.2,
    "Window (s)": 1.3,
    "Moves with": 2.6,
    "Pipeline": 3,
    "Peak": 2.4,
    "Width (s)": 1.1,
    "Before, after (s)": 1.7,
    "Baseline": 1.8,
}


def add_locked(pages: Pages, method: LockedMethod) -> None:
    """Add a row for each analyte."""

    def rows() -> Iterator[list[str]]:
        for row in method.analytes.sort_index().itertuples():
            least_height = f", height {number(row.min_height)}" if row.min_height else ""
            yield [
                row.Index,
                decimals(row.expected_rt_s / MINUTE, 3),
                f"{row.rt_window_s:g}",
                f"{row.moves_with} x {row.moves_by:g}" if row.moves_with else "does not move",
                row.pipeline,
                f"{row.peak}, S/N {row.min_snr:g}{least_height}",
                f"{row.width_s:g}",
                f"{row.before_apex_s:g}, {row.after_apex_s:g}",
                row.baseline,
            ]

    pages.section("Locked method")
    pages.paragraph(_RULE)
    pages.table(_COLUMNS, rows())
