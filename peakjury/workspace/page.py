"""The page of an open folder."""

from peakjury.core.kind import Kind
from peakjury.report.page import render_page
from peakjury.report.review import FRAME, LAST, VIEWS
from peakjury.workspace.desk import Desk

_OF_CHROMATOGRAMS = ("open.html", "uplot.min.css", "open.css", "uplot.min.js", "open/main.js")
_SERVED = "live.html live.css server.js files.js live-decisions.js"


def live_page(desk: Desk) -> bytes:
    """Return the page. It also shows the opening of the folder, and loads again if that holds spectra or maps."""
    title = desk.folder.path.name
    session = desk.session
    if session is None or session.kind == Kind.CHROMATOGRAM:
        return render_page(f"{title}: peakjury", _OF_CHROMATOGRAMS, {"title": title}, served=True)
    data = {"title": title, "generation": desk.generation, "revision": session.revisions.latest, "live": True}
    data |= {"note": "", "earlier": {"columns": [], "rows": [], "ids": []}, **session.page()}
    assets = f"{FRAME.replace('decisions.js', _SERVED)} {VIEWS[session.kind]} live-peaklists.js {LAST}"
    assets = assets.replace("start.js", "live.js learning.js start.js")
    return render_page(f"{title}: peakjury", assets.split(), data, served=True)
