"""What is taken from a folder, at the start and as it changes; and who may ask."""

import hashlib
import socket

import pandas as pd
import pytest

from peakjury import InputError, open_folder, quantify
from peakjury.ensemble import inputs
from peakjury.ensemble.chromatograms.picker import StudyPicker
from peakjury.formats.tables.table import write_table
from peakjury.workspace import desk
from peakjury.workspace.folder import Folder
from peakjury.workspace.guard import MOST_BYTES

RIGHT = {"present": True, "start": 82.0, "end": 98.0}


def test_added_runs_are_picked_up_and_follow_earlier_decisions(serve, new_tab, folder, isomers, refused):
    traces, _, truth = isomers
    late = traces["run"] == "sample_03"
    write_table(traces[~late], folder / "runs.parquet")
    tab = new_tab(serve(folder)).load()
    tab.teach("cal_6", **RIGHT)
    for name in ("results.csv", "results.xlsx", "picks.csv", "report.html", "skyline-boundaries.csv"):
        (folder / name).write_bytes(tab.post("export", name=name))
    tab.item("cal_5")
    write_table(traces[late], folder / "late.parquet")
    status = tab.until(lambda status: status["generation"] != tab.generation or status["files"]["unclear"])
    assert status["files"]["candidates"] == {"samples": ["samples.csv"]}
    with refused("409: The folder has been loaded anew"):
        tab.decide("cal_5", present=False)
    true = truth.set_index(["run", "analyte"]).loc[("sample_03", "compound01"), "concentration"]
    assert tab.load().results().loc["sample_03", "concentration"] == pytest.approx(true, rel=0.1)


def test_results_name_each_file_by_the_checksum_of_what_was_read(serve, new_tab, folder, refused, monkeypatch):
    tab = new_tab(serve(folder)).load()
    report = tab.post("export", name="report.html").decode()
    for name in ("runs.parquet", "samples.csv"):
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() in report
    monkeypatch.setattr(desk.Desk, "_load", lambda *_: None)  # the folder is not yet read anew
    with (folder / "samples.csv").open("a") as sheet:
        sheet.write("\n")
    with refused("'samples.csv' has changed since it was read"):
        tab.post("export", name="results.xlsx")
    assert tab.post("export", name="picks.csv")


def test_no_results_are_exported_under_a_faulty_sheet(serve, new_tab, folder, refused):
    (folder / "samples.csv").write_text("run,sample_type,concentration\ncal_1,standard,much\n")
    tab = new_tab(serve(folder)).load()
    with refused("no concentrations until this is mended"):
        tab.post("export", name="results.csv")


def test_it_asks_where_files_are_unclear_and_remembers_the_answer(serve, new_tab, folder, refused):
    worklist = (folder / "samples.csv").read_text().replace("run,sample_type,", "Data File,Type,")
    (folder / "plate2.csv").write_text(worklist)
    (folder / "ann.csv").write_text("run,analyte,start_s,end_s\ncal_6,compound01,82,98\n")
    tab = new_tab(window := serve(folder))
    files = tab.until(lambda status: status["files"]["unclear"])["files"]
    assert files["candidates"] == {"samples": ["plate2.csv", "samples.csv"], "earlier": ["ann.csv"]}
    with refused("not among the files offered"):
        tab.ask("answer", answers={"samples": "../samples.csv"})
    tab.ask("answer", answers={"samples": "plate2.csv", "earlier": "ann.csv"})
    assert tab.load().results().loc["qc_mid_1", "concentration"] == pytest.approx(80, rel=0.1)
    window.close()
    again = new_tab(serve(folder)).load()
    again.ask("status")
    assert (again.status["files"]["taken"], again.status["summary"]["decisions"]) == ({"samples": "plate2.csv"}, 1)


def test_faults_are_shown_and_work_goes_on_once_they_are_mended(serve, new_tab, folder):
    sheet = (folder / "samples.csv").read_text()
    (folder / "samples.csv").write_text(sheet.replace("standard,5,", "standard,five,"))
    (folder / "annotations.csv").write_text("run,analyte,apex_s\ncal_6,compound01,soon\n")
    tab = new_tab(serve(folder))
    assert "soon" in tab.problem()
    (folder / "annotations.csv").write_text("run,analyte,apex_s\ncal_6,compound01,90\n")
    assert tab.load().results()["concentration"].isna().all()
    assert "five" in tab.problem()
    (folder / "samples.csv").write_text(sheet)
    assert tab.load().results().loc["qc_mid_1", "concentration"] == pytest.approx(80, rel=0.1)


def test_the_runs_are_picked_anew_only_if_the_order_of_injection_changes(serve, new_tab, folder, isomers, monkeypatch):
    traces, samples, _ = isomers
    runs = list(traces["run"].unique())
    place = {run: at for at, run in enumerate(runs)}
    write_table(traces.assign(acquired_s=1.7e9 + 600 * traces["run"].map(place)), folder / "runs.parquet")
    orders = []

    def picker(study, *rest):
        orders.append(study.keys.frame("run", "injection").sort_values("injection")["run"].unique().tolist())
        return StudyPicker(study, *rest)

    def orders_after(sheet):
        orders.clear()
        write_table(sheet, folder / "samples.csv")
        tab.load()
        return orders

    monkeypatch.setattr(inputs, "StudyPicker", picker)
    backwards = samples.assign(order=len(runs) - samples["run"].map(place))
    write_table(backwards, folder / "samples.csv")
    tab = new_tab(serve(folder)).load()
    assert orders == [runs[::-1]]
    assert orders_after(backwards.assign(order=10 * backwards["order"], dilution_factor=2).iloc[::-1]) == []
    assert orders_after(samples.iloc[::-1]) == [runs]
    assert orders_after(samples.assign(order=samples["run"].map(place))) == []
    assert orders_after(backwards) == [runs[::-1]]


def test_a_workbook_is_left_alone_and_goes_on_as_text(serve, new_tab, folder, isomers):
    (folder / "samples.csv").unlink()
    tab = new_tab(serve(folder)).load()
    tab.ask("template")
    tab.load()
    assert set(pd.read_csv(folder / "samples.csv")["run"].dropna()) == set(isomers[0]["run"])
    (folder / "samples.csv").unlink()
    isomers[1].to_excel(folder / "plate.xlsx", index=False, engine="xlsxwriter")
    workbook = (folder / "plate.xlsx").read_bytes()
    tab.until(lambda status: status["files"]["taken"] == {"samples": "plate.xlsx"} and not status["progress"])
    tab.load().ask("sheet", id=tab.item("cal_3", "compound02"), column="exclude", value="bubble")
    assert "excluded" in tab.results("compound02").loc["cal_3", "flags"]
    assert (tab.status["files"]["taken"], (folder / "plate.xlsx").read_bytes()) == ({"samples": "plate.csv"}, workbook)


def test_a_wide_sheet_takes_exclusions_and_gives_them_up(serve, new_tab, folder, isomers):
    samples = isomers[1].dropna(subset="run")
    wide = samples[["run", "sample_type"]].assign(
        compound01=samples["concentration"], compound02=samples["concentration"]
    )
    wide.assign(exclude=(wide["run"] == "cal_2").map({True: "spilt", False: ""})).to_csv(
        folder / "samples.csv", index=False
    )
    tab = new_tab(serve(folder)).load()
    tab.ask("sheet", id=tab.item("cal_3", "compound02"), column="exclude", value="bubble")
    tab.ask("sheet", id=tab.item("cal_2", "compound02"), column="exclude", value="no")
    results = quantify(folder, folder / "samples.csv", track=False).results
    excluded = results.loc[results["flags"].str.contains("excluded"), ["analyte", "run"]]
    assert excluded.to_numpy().tolist() == [["compound01", "cal_2"], ["compound02", "cal_3"]]
    assert Folder(folder, {}).survey().candidates == {"samples": ["samples.csv"]}
    expected = results.query("analyte == 'compound02'")["concentration"].to_numpy()
    assert tab.results("compound02")["concentration"].to_numpy(float) == pytest.approx(expected, 1e-4, nan_ok=True)


def test_only_its_own_page_is_answered(tab, window, folder, cli, refused):
    page = f"/?token={tab.token}"
    port = tab.address.port
    assert tab.address.hostname == "127.0.0.1"
    assert tab.send("GET", page, host=f"localhost:{port}")[0] == 200
    for path in ("/", "/?token=", "/?token=%C3%A9", page[:-1]):
        assert tab.send("GET", path)[0] == 403
    assert tab.send("POST", f"/status?token={tab.token}", "{}")[0] == 403
    assert tab.send("GET", page, host=f"other.example:{port}")[0] == 403
    for origin in ("http://other.example", "null", f"http://127.0.0.1:{port + 1}"):
        assert tab.send("POST", "/status", "{}", origin=origin, x_peakjury_token=tab.token)[0] == 403
    assert tab.send("POST", "/status", content_length=MOST_BYTES + 1, x_peakjury_token=tab.token)[0] == 413
    assert tab.send("POST", "/status", transfer_encoding="chunked", x_peakjury_token=tab.token)[0] == 411
    for path in ("/samples.csv", "/../batch/samples.csv", "/.peakjury/address", "/docs", "/openapi.json"):
        assert tab.send("GET", f"{path}?token={tab.token}")[0] == 404
    with refused("There is no export"):
        tab.post("export", name="../samples.csv")

    second = cli("open", folder, "--no-browser")
    assert (second.status, "already open" in second.err, window.address in second.err) == (2, True, True)


def test_what_cannot_be_opened_is_refused_before_anything_is_served(folder, tmp_path):
    (tmp_path / "empty").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for path, how, words in (
            (folder / "runs.parquet", {}, "is not a folder"),
            (tmp_path / "empty", {}, "holds no data files"),
            (folder, {"samples": "none.csv"}, "does not exist"),
            (folder, {"samples": pd.DataFrame()}, "must be a file"),
            (folder, {"model": folder / "samples.csv"}, "model"),
            (folder, {"port": taken.getsockname()[1]}, "Cannot listen on port"),
        ):
            with pytest.raises(InputError, match=words):
                open_folder(path, browser=False, **how)
    assert not list((tmp_path / "empty").iterdir())
