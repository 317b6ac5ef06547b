import io

from pypdf import PdfReader

from peakjury.workspace.claim import user_name


def test_the_pdf_has_the_decisions_and_also_those_that_were_withdrawn(serve, new_tab, folder):
    def exported():
        pages = PdfReader(io.BytesIO(tab.post("export", name="report.pdf"))).pages
        return " ".join(" ".join(page.extract_text() for page in pages).split())

    tab = new_tab(serve(folder)).load()
    tab.decide("cal_6", present=True, start=81.0, end=99.0)
    text = exported()
    assert f"cal_6 compound01 peak, 1.350 to 1.650 min, this run only {user_name()} 20" in text
    assert f"cal_6 area {tab.results().loc['cal_6', 'net_area']:.0f}, MANUAL" in text
    tab.decide("cal_6", present=None)
    text = exported()
    assert "MANUAL" not in text
    assert "cal_6 compound01 81.000 to 99.000 s, this run only undecided" in text
