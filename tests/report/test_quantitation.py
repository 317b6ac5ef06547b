from peakjury import pick, quantify, review, simulate_batch
from peakjury.simulate.batches import Fault

NAME = "<img src=x onerror=alert(1)>"


def test_the_report_draws_each_analyte_and_keeps_names_as_text(visit, tmp_path):
    batch = simulate_batch(analytes=2, faults=(Fault("cal_4", factor=1.4),))
    traces = batch.traces.assign(analyte=batch.traces["analyte"].str.replace("compound01", NAME))
    quantify(traces, batch.samples, report=tmp_path / "report.html", track=False)
    page = visit(tmp_path / "report.html")
    first = page.locator("#analyte-0")
    assert "not a validated regulatory system" in page.inner_text("#notice")
    assert first.locator("h2").inner_text() == NAME
    assert "% off its level" in first.inner_text()
    assert "standard outside the accuracy limits" in first.text_content()
    curve, residuals, qcs, standard = first.locator("figure").all()
    assert [plot.locator(".mark").count() for plot in (curve, residuals, qcs, standard)] == [17, 8, 9, 27]
    assert residuals.locator(".dropped title").text_content().startswith("cal_4")
    across = qcs.locator(".mark").evaluate_all("marks => marks.map((mark) => mark.getBoundingClientRect().x)")
    assert across == sorted(across)
    page.check("#linear")
    page.check("#failing")
    assert page.locator("#analyte-1").is_hidden()
    first.get_by_text("All runs").click()
    first.get_by_text("sample_08", exact=True).wait_for()


def test_groups_that_failed_a_check_lead_the_review_list(visit, tmp_path):
    faults = (Fault("sample_02", qualifier=1.5), Fault("sample_05", standard=2))
    batch = simulate_batch(analytes=2, faults=faults)
    quantify(batch.traces, batch.samples, tmp_path / "results.xlsx", track=False)
    picks = pick(batch.traces, candidates=2)
    page = visit(review(batch.traces, picks, tmp_path / "review.html", limit=5, results=tmp_path / "results.xlsx"))
    page.wait_for_selector(".entry")
    first = sorted(page.locator(".entry").all_text_contents()[:2], key=lambda text: "heavy" in text)
    assert ("ion_ratio" in first[0], "heavy" in first[0]) == (True, False)
    assert ("internal_standard_area" in first[1], "heavy" in first[1]) == (True, True)
