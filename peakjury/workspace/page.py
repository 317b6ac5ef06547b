"""The page of an open folder."""

from peakjury.core.kind import Kind
from peakjury.report.page import render_page
from peakjury.report.review_peak_lists import ASSETS
from peakjury.workspace.desk import Desk

_OF_CHROMATOGRAMS = ("open.html", "uplot.min.css", "open.css", "uplot.min.js", "open/main.js")


def live_page(desk: Desk) -> bytes:
    """Return the page. It also shows the opening of the folder, and loads again if that holds peak lists."""
    title = desk.folder.path.name
    session = desk.session
    if session is None or session.kind == Kind.CHROMATOGRAM:
        return render_page(f"{title}: peakjury", _OF_CHROMATOGRAMS, {"title": title}, served=True)
    data = {"title": title, "generation": desk.generation, "revision": session.revisions.latest, **session.page()}
    return render_page(f"{title}: peakjury", [*ASSETS, "peaks/live.js"], data, served=True)
