"""``open`` on a Skyline document."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from peakjury import simulate_batch
from tests.formats.skyline_rules import imported
from tests.formats.skyline_writer import write_document
from tests.signals import bell, noisy, table
from tests.workspace.using import look_and_press

WRONG = {"cal_3": 25.0, "cal_5": -25.0}
"""By run: how far the stored peak of compound01 is from the true one, in seconds."""


@pytest.fixture
def document(tmp_path):
    batch = simulate_batch(analytes=2, unknowns=1)
    apex = batch.traces.drop_duplicates(["run", "analyte"]).set_index(["run", "analyte"])["expected_rt_s"]
    for run, off in WRONG.items():
        apex[run, "compound01"] += off
    peaks = pd.DataFrame({"apex_s": apex, "start_s": apex - 9, "end_s": apex + 12}).reset_index()
    samples = batch.samples[batch.samples["run"].notna()].drop_duplicates("run")
    return write_document(tmp_path / "batch.sky.zip", batch.traces, peaks, samples)


def test_either_peak_is_taken_with_one_key_and_only_the_change_is_exported(page, serve, document):
    before = document.read_bytes()
    decisions = document.with_name("batch.peakjury") / "annotations.csv"
    page.goto(serve(document).address)
    expect(page.locator("#reason")).to_contain_text("The Skyline document has another peak")
    page.locator("#grid .cell").first.click()
    expect(page.locator("#keep-stored")).to_contain_text("another peak")
    assert not decisions.exists()
    accepted = page.input_value("#run")
    (kept,) = set(WRONG) - {accepted}
    look_and_press(page, "Enter")
    expect(page.locator("#run")).to_have_value(kept)
    look_and_press(page, "x")
    expect(page.locator("#undo")).to_contain_text(f"Set the peak of compound01 in {kept}")
    rows = pd.read_csv(decisions).query("analyte == 'compound01'").set_index("run")
    assert rows.loc[kept, "end_s"] - rows.loc[kept, "start_s"] == pytest.approx(21, abs=0.01)

    page.keyboard.press("e")
    with page.expect_download() as download:
        page.click("button[name='skyline-changes.csv']")
    light, heavy = imported(download.value.path())
    file, _, name, _, start, end = light
    assert (file, name) == (heavy[0], heavy[2]) == (f"{accepted}.raw", "compound01")
    assert [60 * start, 60 * end] == pytest.approx(rows.loc[accepted, ["start_s", "end_s"]].tolist(), abs=0.01)
    assert document.read_bytes() == before


def test_its_samples_give_concentrations_and_an_exclusion_goes_to_a_copy(serve, new_tab, refused, document):
    tab = new_tab(serve(document)).load()
    assert tab.results().loc["cal_4", "accuracy"] == pytest.approx(100, abs=10)
    with refused("nothing to import"):
        tab.post("export", name="skyline-changes.csv")
    tab.ask("sheet", id=tab.item("cal_4"), column="exclude", value="a bubble")
    assert "excluded" in tab.results().loc["cal_4", "flags"]
    assert "a bubble" in (document.with_name("batch.peakjury") / "samples.csv").read_text("utf-8-sig")


def exported(tab, tmp_path):
    (path := tmp_path / "changes.csv").write_bytes(tab.post("export", name="skyline-changes.csv"))
    return {(file, charge): (60 * start, 60 * end) for file, _, _, charge, start, end in imported(path)}


def with_heavy_form(tmp_path, name):
    """Return a document in which both forms have a peak at 100 s and at 200 s, and the first is stored."""
    traces = pd.concat(
        table(noisy(bell(100, 6, 900) + bell(200, 6, 900), [1, 0.5]), run=run, analyte=analyte)
        for run in "ab"
        for analyte in (name, f"{name}/heavy")
    )
    peaks = traces[["run", "analyte"]].drop_duplicates().assign(apex_s=100.0, start_s=90.0, end_s=110.0)
    return write_document(tmp_path / "pair.sky.zip", traces, peaks)


def test_a_small_molecules_heavy_form_is_exported_with_the_light_one(serve, new_tab, tmp_path):
    tab = new_tab(serve(with_heavy_form(tmp_path, "caffeine"))).load()
    tab.decide("a", "caffeine", present=True, start=190.0, end=210.0)
    lines = exported(tab, tmp_path)
    assert [file for file, _ in lines] == ["a.raw"] * 2
    assert list(lines.values()) == [pytest.approx((190, 210), abs=4)] * 2


def test_a_decision_that_would_move_the_heavy_peptide_is_named(serve, new_tab, refused, tmp_path, caplog):
    tab = new_tab(serve(with_heavy_form(tmp_path, "PEPTIDEK/2"))).load()
    tab.decide("a", "PEPTIDEK/2", present=False)
    with refused("Change 'PEPTIDEK/2 in a' by hand"):
        exported(tab, tmp_path)
    tab.decide("b", "PEPTIDEK/2/heavy", present=True, start=190.0, end=210.0)
    assert exported(tab, tmp_path) == {("b.raw", "2"): pytest.approx((190, 210), abs=0.01)}
    assert "Change 'PEPTIDEK/2 in a' by hand" in caplog.text
    tab.decide("b", "PEPTIDEK/2", present=True, start=90.0, end=110.0)
    with refused("'PEPTIDEK/2/heavy in b' by hand"):
        exported(tab, tmp_path)


def test_a_damaged_document_gets_no_folder(serve, document):
    document.write_bytes(document.read_bytes()[:2000])
    with pytest.raises(ValueError, match="damaged"):
        serve(document)
    assert list(document.parent.iterdir()) == [document]
