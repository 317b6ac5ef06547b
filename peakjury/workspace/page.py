"""The page of an open folder."""

from peakjury.core.kind import Kind
from peakjury.report.page import render_page
from peakjury.report.review import VIEWS
from peakjury.workspace.desk import Desk

_OF_CHROMATOGRAMS = ("open.html", "uplot.min.css", "open.css", "uplot.min.js", "open/main.js")
_BEFORE_VIEW = (
    "review.html live.html review.css live.css words.js unpacking.js picks.js server.js files.js live-decisions.js "
    "download.js chart.js gestures.js"
)
_AFTER_VIEW = "live-peaklists.js queue.js overview.js review.js live.js learning.js start.js"
"""Spectra and maps have the review page's scripts, with those that talk to the server."""


def live_page(desk: Desk) -> bytes:
    """Return the page. It also shows the opening of the folder, and loads again if that holds spectra or maps."""
    title = desk.folder.path.name
    session = desk.session
    if session is None or session.kind == Kind.CHROMATOGRAM:
        return render_page(f"{title}: peakjury", _OF_CHROMATOGRAMS, {"title": title}, served=True)
    data = {"title": title, "generation": desk.generation, "revision": session.revisions.latest, "live": True}
    data |= {"note": "", "earlier": {"columns": [], "rows": [], "ids": []}, **session.page()}
    assets = f"{_BEFORE_VIEW} {VIEWS[session.kind]} {_AFTER_VIEW}"
    return render_page(f"{title}: peakjury", assets.split(), data, served=True)
