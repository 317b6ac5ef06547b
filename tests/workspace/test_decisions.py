"""Decisions through the server: what follows from them, and how they are kept."""

import io
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from peakjury import InputError, pick, quantify, read_annotations
from peakjury.core.parallel import Workers
from peakjury.ensemble.chromatograms.study import Study
from peakjury.formats.chromatograms.traces import iter_traces
from peakjury.formats.tables.table import write_table
from peakjury.workspace import learning
from peakjury.workspace.folder import Folder
from peakjury.workspace.group_decisions import Decision, GroupDecisions
from tests.formats import lab
from tests.signals import bell, noisy, table

RIGHT = {"present": True, "start": 82.0, "end": 98.0}
FIGURES = ["net_area", "response", "concentration", "apex_s", "detected"]


def saved(folder):
    return pd.read_csv(folder / "annotations.csv").set_index(["run", "analyte"])


def logged(folder):
    return pd.read_csv(folder / "decisions.log", sep="\t")


def test_the_page_has_the_numbers_of_the_commands_after_any_decisions(tab, folder):
    tab.teach("cal_6", **RIGHT)
    tab.decide("sample_01", present=False)
    tab.decide("qc_low_1", "compound02/heavy", present=True, start=124.0, end=128.0)
    tab.ask("sheet", id=tab.item("cal_3"), column="exclude", value="=bubble")
    tab.ask("sheet", id=tab.item("cal_3", "compound02"), column="curve", value="quadratic")
    annotations = folder / "annotations.csv"
    found = quantify(folder, folder / "samples.csv", annotations=annotations, track=False)
    assert found.curves["curve"].tolist() == ["linear", "quadratic"]
    assert found.standards.query("run == 'cal_3'")["used"].tolist() == [False, True]
    for analyte, expected in found.results.groupby("analyte"):
        shown = tab.results(analyte)
        assert shown["flags"].tolist() == expected["flags"].tolist()
        for name in ("net_area", "response", "concentration"):
            np.testing.assert_allclose(shown[name].astype(float), expected[name], rtol=1e-4, atol=1e-6)
    exported = pd.read_csv(io.BytesIO(tab.post("export", name="picks.csv")))
    np.testing.assert_allclose(exported["area"], pick(folder, annotations=annotations)["area"], rtol=1e-5)
    assert logged(folder)["what"].tolist() == ["peak", "peak", "peak", "peak", "exclude", "curve"]


def test_withdrawing_takes_back_all_that_followed_and_a_preview_changes_nothing(tab, folder):
    before = tab.results()
    previewed = tab.ask("preview", changes=[{"id": tab.item("cal_6"), **RIGHT}])
    pd.testing.assert_frame_equal(tab.results(), before)
    assert not (folder / "annotations.csv").exists()
    assert tab.decide("cal_6", **RIGHT) is None
    assert previewed["rows"][0][previewed["columns"].index("net_area")] == tab.results().loc["cal_6", "net_area"]
    applied = tab.decide("cal_6", action="apply")
    assert set(before.index[before["sample_type"] == "qc"]) < {row[0] for row in applied["table"]["rows"]}
    assert tab.decide("cal_6")["count"] > 20
    pd.testing.assert_frame_equal(tab.results(), before)
    assert not (folder / "annotations.csv").exists()
    states = ["undecided", "82.000 to 98.000 s, this run only", "82.000 to 98.000 s", "undecided"]
    assert logged(folder)[["before", "after"]].to_numpy().tolist() == [list(pair) for pair in pairwise(states)]


def test_the_pipelines_integrate_the_peak_that_was_decided_on(tab, refused):
    def apexes():
        found = tab.ask("alternatives", id=tab.item("cal_6"))
        assert set(map(int, found)) == {group["id"] for group in tab.groups().values()}
        return [result["apex"] for result in found[str(tab.item("cal_5"))]["pipelines"]]

    assert np.median(apexes()) == pytest.approx(72, abs=3)
    tab.teach("cal_6", **RIGHT)
    assert len(apexes()) > 1
    assert np.array(apexes()) == pytest.approx(90, abs=3)
    with refused("does not list"):
        tab.ask("alternatives", id=-1)


def test_accepting_changes_no_number_in_any_run_and_can_be_undone(tab, folder):
    def numbers():
        return pd.read_csv(io.BytesIO(tab.post("export", name="results.csv")))[FIGURES]

    before = numbers()
    accepted = [
        (run, analyte) for run in ("cal_1", "cal_6", "blank_1", "sample_02") for analyte in tab.data["analytes"]
    ]
    for run, analyte in accepted:
        assert tab.decide(run, analyte, "accept") is None
        assert tab.groups(analyte)[run]["decision"] and tab.status["told"]["count"] == 0
    pd.testing.assert_frame_equal(numbers(), before, rtol=1e-5)
    again = quantify(folder, folder / "samples.csv", annotations=folder / "annotations.csv", track=False).results
    pd.testing.assert_frame_equal(again[FIGURES], before, rtol=1e-5)
    assert set(saved(folder)["scope"]) == {"run"}
    assert ("blank_1", "compound02") not in saved(folder).index  # not detected, and so no peak to learn from
    while tab.status["undo"]:
        tab.undo()
    assert tab.status["summary"]["decisions"] == 0


def test_a_partner_that_was_held_by_an_accept_follows_a_later_correction(tab):
    tab.decide("cal_6", "compound02", "accept")
    assert tab.groups("compound02/heavy")["cal_6"]["decision"]
    tab.decide("cal_6", "compound02", present=True, start=124.0, end=131.0)
    heavy = tab.groups("compound02/heavy")["cal_6"]
    assert (heavy["decision"], heavy["peak"]["start"]) == (None, pytest.approx(124, abs=0.7))


def test_what_was_accepted_as_not_detected_outlasts_the_window(window, tab, serve, new_tab, folder):
    tab.decide("blank_1", "compound02", "accept")
    window.close()
    group = new_tab(serve(folder)).load().groups("compound02")["blank_1"]
    assert (group["decision"]["onlyNoted"], group["detected"]) == (True, False)


def test_a_correction_that_makes_another_trace_the_quantifier_is_previewed(serve, new_tab, folder, isomers):
    write_table(isomers[1].drop(columns="quantifier"), folder / "samples.csv")
    tab = new_tab(serve(folder)).load()
    assert "changes in 20 runs" in tab.decide("cal_6", **RIGHT)["words"]


def test_a_preview_that_is_out_of_date_is_not_applied(tab, refused):
    tab.decide("cal_6", **RIGHT)
    request = {"action": "apply", "changes": [{"id": tab.item("cal_6")}]}
    revision = tab.ask("decide", **request)["preview"]["revision"]
    tab.decide("cal_5", present=False)
    with refused("409: Something has changed since the preview"):
        tab.ask("decide", **request, previewed=revision)
    with refused("Correct or choose the peak in this run first"):
        tab.decide("cal_4", action="apply")


def test_rows_and_remarks_added_by_hand_are_kept_and_applied(tab, folder):
    tab.decide("blank_1", present=False)
    (folder / "annotations.csv").write_text(
        "run;analyte;present;start_s;end_s;remark\n"
        "blank_1;compound01;0;;;\n"
        "cal_6.mzML;compound01;1;82,5;98;checked by Ann\n"
        "last year;compound01;1;80;95;other batch\n"
    )
    tab.decide("cal_1", "compound02", present=False)
    assert tab.results().loc["qc_mid_1", "concentration"] == pytest.approx(80, rel=0.1)
    tab.decide("cal_6", **RIGHT)
    rows = saved(folder)
    assert len(rows) == 4
    assert rows.loc[("cal_6", "compound01"), ["start_s", "remark"]].tolist() == [82, "checked by Ann"]
    assert rows.loc[("last year", "compound01"), ["start_s", "remark"]].tolist() == [80, "other batch"]
    assert logged(folder).query("who == '(edited in the file)'")["after"].tolist() == ["no peak", "82.500 to 98.000 s"]
    copies = sorted((folder / ".peakjury" / "earlier").iterdir())
    assert ["Ann" in path.read_text() for path in copies] == [False, True]


def test_a_scope_written_by_hand_is_noticed_kept_and_taught(tab, folder, monkeypatch):
    def scopes():
        return read_annotations(folder / "annotations.csv").set_index("run")["scope"].to_dict()

    tab.decide("cal_6", **RIGHT)
    saved(folder).assign(scope=" Analyte").to_csv(folder / "annotations.csv")
    tab.decide("cal_5", **RIGHT)
    by_hand = logged(folder).query("who == '(edited in the file)'")[["before", "after"]]
    assert by_hand.to_numpy().tolist() == [["82.000 to 98.000 s, this run only", "82.000 to 98.000 s"]]
    expected = {"cal_6": "analyte", "cal_5": "run"}
    assert scopes() == expected
    assert tab.decide("cal_6", present=True, start=86.0, end=94.0)["count"] > 10
    assert scopes() == expected
    assert tab.decide("cal_6", present=False)["count"] > 10
    assert logged(folder)["after"].iloc[-1] == "no peak, this run only"
    tab.undo()
    assert scopes() == expected
    taught = {}

    def train(_, annotations, **how):
        taught.update(read_annotations(annotations).set_index("run")["scope"])
        raise InputError("Enough.")

    monkeypatch.setattr(learning, "train", train)
    tab.ask("learn")
    tab.until(lambda status: "error" in status["learning"])
    assert taught == expected


def test_scopes_are_taken_over_with_rows_of_other_runs_and_rows_that_decide_nothing(folder, tmp_path):
    (earlier := tmp_path / "earlier.csv").write_text(
        "run,analyte,apex_s,scope\ncal_6.mzML,compound01,90,run\ncal_5,compound01,,RUN\nold,compound01,90,run\n"
    )
    keys = Study(iter_traces(folder / "runs.parquet"), Workers()).keys
    decisions = GroupDecisions(Folder(folder, {}), keys, str(earlier))
    assert keys["run"][decisions.table["alone"]].tolist() == ["cal_6"]
    groups = np.flatnonzero(np.isin(keys["run"], ["cal_4", "cal_5"]) & (keys["analyte"] == "compound01"))
    made = {group: Decision(True, 90, alone=keys["run"][group] == "cal_5") for group in groups.tolist()}
    decisions.save(decisions.trying(made), made)
    scopes = saved(folder)["scope"].droplevel("analyte").to_dict()
    assert (scopes, decisions.unmatched) == ({"cal_6": "run", "cal_5": "run", "old": "run", "cal_4": "analyte"}, 1)
    pd.testing.assert_frame_equal(GroupDecisions(Folder(folder, {}), keys).table, decisions.table)


@pytest.mark.parametrize("row", ["cal_6,compound01,soon,98", "cal_6,compound01,1.3,1.6"])
def test_a_faulty_file_is_never_overwritten(tab, folder, refused, row):
    faulty = f"run,analyte,start_s,end_s\n{row}\n"
    (folder / "annotations.csv").write_text(faulty)
    for _ in range(2):
        with refused("No decision can be saved until this is mended"):
            tab.decide("cal_5", **RIGHT)
    assert (folder / "annotations.csv").read_text() == faulty
    (folder / "annotations.csv").write_text("run,analyte,start_s,end_s\n")
    tab.decide("cal_5", **RIGHT)
    assert (len(read_annotations(folder / "annotations.csv")), tab.status["problems"]) == (1, [])


def test_two_tabs_do_not_overwrite_each_other(tab, window, new_tab, folder, refused):
    other = new_tab(window).load()
    tab.decide("cal_6", **RIGHT)
    with refused("409: This was just decided in another tab"):
        other.decide("cal_6", present=False)
    other.decide("cal_1", present=False)
    assert saved(folder)["present"].to_dict() == {("cal_6", "compound01"): 1, ("cal_1", "compound01"): 0}
    other.decide("cal_6", present=False)
    assert saved(folder)["present"].tolist() == [0, 0]


def test_a_decision_that_makes_no_sense_is_refused_and_not_saved(tab, folder, refused):
    for decision, words in (
        ({"present": True, "start": 98.0, "end": 82.0}, "start before its end"),
        ({"present": True, "start": 82.0}, "start before its end"),
        ({"present": True, "start": 500.0, "end": 510.0}, "outside the traces"),
        ({"present": False, "apex": 90.0}, "has no times"),
        ({"present": True, "apex": float("inf")}, "422"),
        ({"id": -1, "present": False}, "does not list"),
        ({"id": 10**30, "present": False}, "does not list"),
    ):
        with refused(words):
            tab.decide("cal_6", **decision)
    with refused("Only what the sample sheet lists"):
        tab.ask("sheet", id=tab.item("cal_3", "compound02/heavy"), column="exclude", value="yes")
    sheet = (folder / "samples.csv").read_bytes()
    with refused("400.*cubic"):
        tab.ask("sheet", id=tab.item("cal_3"), column="curve", value="cubic")
    with refused("nothing to learn from"):
        tab.ask("learn")
    assert (folder / "samples.csv").read_bytes() == sheet
    assert sorted(path.name for path in folder.iterdir()) == [".peakjury", "runs.parquet", "samples.csv"]


def test_isomers_are_not_applied_if_the_other_runs_would_follow_only_one(tmp_path, serve, new_tab, refused):
    signals = {run: noisy(bell(110) + 0.7 * bell(150) + 0.4 * bell(190), seed=seed) for seed, run in enumerate("abcd")}
    traces = [
        table(signal, run=run, analyte=analyte, expected_rt_s=time)
        for run, signal in signals.items()
        for analyte, time in (("early", 110.0), ("late", 150.0))
    ]
    write_table(pd.concat(traces), tmp_path / "runs.parquet")
    tab = new_tab(serve(tmp_path)).load()
    tab.decide("a", "early", present=True, start=30.0, end=55.0)  # around noise
    with refused("400: The other runs of .?early.? would not follow"):
        tab.teach("a", "late", present=True, start=175.0, end=205.0)


def test_a_row_of_units_is_edited_with_its_columns(tmp_path, serve, new_tab, refused):
    method = lab.lab_folder(tmp_path) / "method.csv"
    lines = ["note,analyte,RT,precursor_mz,product_mz", "-,,(min),,", "old,muro,6.9,391.28,391.27"]
    method.write_text("\n".join(lines) + "\n")
    tab = new_tab(serve(tmp_path)).load()
    table = tab.ask("table", role="transitions")
    edit = {"role": "transitions", "version": table["version"]}
    with refused("400: The first row holds the units. Write 'Thomson' there in brackets"):
        tab.ask("edit", **edit, header=table["header"], rows=[["-", "", "(min)", "Thomson", ""], table["rows"][1]])
    tab.ask("edit", **edit, header=table["header"][1:], rows=[row[1:] for row in table["rows"]])
    assert method.read_text("utf-8-sig").splitlines() == [line.partition(",")[2] for line in lines]

    tab.load()
    edit["version"] = tab.ask("table", role="transitions")["version"]
    tab.ask("edit", **edit, header=table["header"][1:], rows=[["muro", "414", "391.28", "391.27"]])
    assert "min" not in method.read_text("utf-8-sig")


def test_a_comment_stays_one_when_the_table_gets_as_many_columns_as_it_has_cells(tmp_path, serve, new_tab):
    lines = ["analyte,RT (min),precursor_mz,product_mz,note", "muro,6.9,391.28,391.27,", "#cheno,10.07,391.28,391.27"]
    (lab.lab_folder(tmp_path) / "method.csv").write_text("\n".join(lines) + "\n")
    tab = new_tab(serve(tmp_path)).load()
    table = tab.ask("table", role="transitions")
    narrower = {"header": table["header"][:-1], "rows": [row[:-1] for row in table["rows"]]}
    tab.ask("edit", role="transitions", version=table["version"], **narrower)
    assert tab.load().data["analytes"] == ["muro"]
    assert lines[-1] in (tmp_path / "method.csv").read_text("utf-8-sig")


def test_a_method_is_edited_and_the_edit_undone(tmp_path, serve, new_tab, refused):
    method = lab.lab_folder(tmp_path) / "method.csv"
    before = method.read_bytes()
    tab = new_tab(serve(tmp_path)).load()
    table = tab.ask("table", role="transitions")
    edit = {"role": "transitions", "version": table["version"], "header": table["header"]}
    with refused("400: method.csv"):
        tab.ask("edit", **edit, rows=[[*row[:3], "heavy", *row[4:]] for row in table["rows"]])
    assert method.read_bytes() == before
    tab.ask("edit", **edit, rows=[*table["rows"], ["again", *table["rows"][-1][1:]]])
    assert set(tab.load().data["analytes"]) == {*lab.APEXES, "again"}
    with refused("409: The transition list has changed since you began"):
        tab.ask("edit", **edit, rows=table["rows"])
    tab.undo()
    assert (set(tab.load().data["analytes"]), method.read_bytes()) == (set(lab.APEXES), before)
    assert logged(tmp_path)["what"].tolist() == ["transition list"] * 2
