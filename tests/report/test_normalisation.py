from peakjury import normalise, simulate_cohort

NAME = "<img src=x onerror=alert(1)>"
COLOURS = "canvas => new Set(new Uint32Array(canvas.getContext('2d').getImageData(0, 0, 1400, 480).data.buffer)).size"


def test_the_report_draws_components_and_each_analyte_and_keeps_names_as_text(visit, tmp_path):
    made = simulate_cohort(batches=2, samples=15, analytes=70, drift=0.05, noise=0.02)
    areas = made.areas.replace("lipid 1", NAME)
    areas.loc[areas["run"].str.startswith("blank") & (areas["analyte"] == "lipid 70"), "area"] *= 100
    normalise(areas, made.samples, report=tmp_path / "report.html", track=False)
    page = visit(tmp_path / "report.html")
    before, after = (float(text.split()[4][:-1]) for text in page.locator("#components figcaption").all_inner_texts())
    assert after < before / 3
    assert page.inner_text("#analyte-0 h2") == NAME
    page.check("#rejected")
    assert page.locator("#analyte-0").is_hidden()
    page.click("#summary a:text-is('lipid 70')")
    assert "blank share" in page.inner_text("#analyte-69")
    assert page.locator("#analyte-69 canvas").last.evaluate(COLOURS) > 50


def test_a_run_that_lies_far_from_all_others_is_named_below_the_components(visit, tmp_path):
    made = simulate_cohort(batches=2, samples=60, analytes=20)
    failed = (made.areas["run"] == "sample_3") & (made.areas["internal_standard"] != "")
    areas = made.areas.assign(area=made.areas["area"].mask(failed, 1.0))
    normalise(areas, made.samples, report=tmp_path / "report.html", track=False)
    assert visit(tmp_path / "report.html").inner_text("#components").endswith("Check their injections: sample_3.")


def test_areas_that_are_all_the_same_give_a_report(tmp_path):
    cohort = simulate_cohort(batches=2, samples=10)
    normalise(cohort.areas.assign(area=5.0), cohort.samples, tmp_path / "out.csv", track=False)
    assert '"components":[null,null]' in (tmp_path / "out.html").read_text(encoding="utf-8").replace(" ", "")
