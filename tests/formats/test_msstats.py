import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from peakjury import Assay, InputError, convert, pick, simulate_runs, write_picks
from peakjury.formats.libraries.transitions import read_transitions

COLUMNS = (
    "ProteinName PeptideSequence PrecursorCharge FragmentIon ProductCharge IsotopeLabelType Condition BioReplicate Run "
    "Intensity"
)


def written(tmp_path, rows, **how):
    picks = pd.DataFrame(rows, columns=["run", "analyte", "trace", "net_area"]).assign(rank=1, protein="P1")
    write_picks(picks, tmp_path / "out.csv", "msstats", **how)
    return pd.read_csv(tmp_path / "out.csv", dtype=str, keep_default_na=False)


def test_every_transition_has_a_row_in_every_run_with_its_condition(tmp_path):
    rows = [
        ("a", "PEPTIDEK/2", "y7+1_831.4", 5.0),
        ("a", "PEPTIDEK/2/heavy", "y7+1_839.4", 7.0),
        ("b", "PEPTIDEK/2", "y7+1_831.4", -1.0),
        ("b", "DECOY_PEPTIDEK/2", "y7+1_831.4", 9.0),
    ]
    sheet = pd.DataFrame({"File Name": ["a.raw", "b.raw"], "condition": ["ill", "well"], "subject": ["s1", ""]})
    table = written(tmp_path, rows, samples=sheet)
    assert list(table) == COLUMNS.split()
    assert [",".join(row) for row in table.to_numpy()] == [
        "P1,PEPTIDEK,2,y7,1,L,ill,s1,a,5",
        "P1,PEPTIDEK,2,y7,1,L,well,b,b,",
        "P1,PEPTIDEK,2,y7,1,H,ill,s1,a,7",
        "P1,PEPTIDEK,2,y7,1,H,well,b,b,",
    ]


def test_heavy_traces_that_are_named_by_mz_take_their_light_partners_names(tmp_path):
    light = [("a", "PEPTIDEK/2", mz, area) for mz, area in (("495.2", 1), ("500.3", 2), ("800.4", 3))]
    heavy = [("a", "PEPTIDEK/2/heavy", mz, area) for mz, area in (("503.2", 1), ("500.3", 2), ("808.4", 3))]
    table = written(tmp_path, light + heavy).pivot(index="FragmentIon", columns="IsotopeLabelType", values="Intensity")
    assert table["H"].tolist() == table["L"].tolist() == ["1", "2", "3"]


def test_two_heavy_forms_are_refused(tmp_path):
    with pytest.raises(InputError, match="one light and one heavy form"):
        written(tmp_path, [("a", f"PEPTIDEK/2/{label}", "y4", 1.0) for label in ("heavy", "medium")])


def test_the_command_writes_the_targets_that_pass_the_q_value(cli, tmp_path):
    traces, _ = simulate_runs(2, Assay(analytes=40, decoys=0.5, absent=0.3))
    convert(traces.assign(protein="of " + traces["analyte"]), tmp_path / "traces.parquet")
    every = pick(tmp_path / "traces.parquet")
    passing = every[(every["q_value"] <= 0.1) & ~every["decoy"]].reset_index(drop=True)
    assert 0 < len(passing) < (~every["decoy"]).sum()
    pd.testing.assert_frame_equal(pick(tmp_path / "traces.parquet", max_q=0.1), passing)
    out = tmp_path / "out.csv"
    assert cli("pick", tmp_path / "traces.parquet", "--format", "msstats", "--max-q", "0.1", "--out", out).status == 0
    sums = pd.read_csv(out).groupby(["Run", "ProteinName"])["Intensity"].sum(min_count=1).dropna()
    expected = passing.set_index(["run", "protein"])["net_area"].sort_index()
    assert sums.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(sums, expected, rtol=0.05)


def test_max_q_without_decoys_says_so(caplog):
    assert len(pick(simulate_runs(1, Assay(analytes=3, decoys=0))[0], max_q=0.01)) == 3
    assert "--max-q has no effect" in caplog.text


def test_every_kind_of_library_gives_the_protein(tmp_path):
    (tmp_path / "a.tsv").write_text("PrecursorMz\tProductMz\tPeptideSequence\tProteinId\n500\t600\tPEPTIDEK\tP1;P2\n")
    (tmp_path / "a.traML").write_text(
        '<TraML><Peptide id="p" sequence="PEPTIDEK"><ProteinRef ref="P1"/><ProteinRef ref="P2"/></Peptide>'
        '<Transition id="t" peptideRef="p"><Precursor><cvParam accession="MS:1000827" value="500"/></Precursor>'
        "</Transition></TraML>"
    )
    tables = {
        "PRECURSOR": {"ID": [1], "CHARGE": 2, "PRECURSOR_MZ": 500, "LIBRARY_RT": 1, "DECOY": 0},
        "TRANSITION": {"ID": [1], "PRODUCT_MZ": 600, "LIBRARY_INTENSITY": 1},
        "TRANSITION_PRECURSOR_MAPPING": {"TRANSITION_ID": [1], "PRECURSOR_ID": 1},
        "PRECURSOR_PEPTIDE_MAPPING": {"PRECURSOR_ID": [1], "PEPTIDE_ID": 7},
        "PEPTIDE_PROTEIN_MAPPING": {"PEPTIDE_ID": 7, "PROTEIN_ID": [3, 4]},
        "PROTEIN": {"ID": [3, 4], "PROTEIN_ACCESSION": ["P2", "P1"]},
    }
    with closing(sqlite3.connect(tmp_path / "a.pqp")) as database:
        for name, columns in tables.items():
            pd.DataFrame(columns).to_sql(name, database, index=False)
    for name in ("a.tsv", "a.traML", "a.pqp"):
        assert read_transitions(tmp_path / name)["protein"].tolist() == ["P1;P2"]


@pytest.mark.parametrize(("exclude", "runs"), [("failed injection", "a"), ("no", "ab"), ("ok", "ab"), ("NA", "ab")])
def test_a_run_that_the_sheet_excludes_is_left_out(tmp_path, exclude, runs):
    sheet = pd.DataFrame({"run": ["a.raw", "b.raw"], "label": ["ill", "well"], "exclude": ["", exclude]})
    table = written(tmp_path, [(run, "PEPTIDEK/2", "y7", 5.0) for run in "ab"], samples=sheet)
    assert table["Run"].tolist() == list(runs)


def test_an_excluded_analyte_is_left_out_and_one_excluded_in_one_run_is_empty_there(tmp_path, caplog):
    rows = [("a", "ill", "", ""), ("b", "well", "", ""), ("b", "", "AAK", "bubble"), ("", "", "CCK/2", "yes")]
    sheet = pd.DataFrame(rows, columns=["run", "label", "analyte", "exclude"])
    picks = [(run, f"{name}/2", "y7", 5.0) for run in "ab" for name in ("AAK", "CCK", "DDK")]
    table = written(tmp_path, picks, samples=sheet)
    assert (table["PeptideSequence"] + table["Run"] + table["Intensity"]).tolist() == [
        "AAKa5",
        "AAKb",
        "DDKa5",
        "DDKb5",
    ]
    assert "excludes 'AAK/2 in b'" in caplog.text
