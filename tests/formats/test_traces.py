import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakjury.core.errors import InputError
from peakjury.formats.chromatograms.groups import SCHEMA
from peakjury.formats.chromatograms.traces import convert, iter_traces, read_traces
from peakjury.formats.options import ReadOptions
from tests.formats import writers
from tests.formats.writers import PEAK, TIME, text


def frame(keys):
    rows = [(f"r{run}", f"a{analyte}", f"t{at}", [0.0, 1.0], [at, 0.5]) for at, (run, analyte) in enumerate(keys)]
    return pd.DataFrame(rows, columns=SCHEMA.names[:5])


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 5)), min_size=1, max_size=30), st.booleans())
def test_parts_hold_whole_groups_whatever_the_order_of_rows(tmp_path, monkeypatch, keys, ordered):
    monkeypatch.setattr("peakjury.formats.chromatograms.groups.PART_POINTS", 12)
    monkeypatch.setattr("peakjury.formats.chromatograms.parquet._PILE_POINTS", 16)
    table = frame(sorted(keys) if ordered else keys)
    table.to_parquet(tmp_path / "t.parquet", row_group_size=4)
    parts = list(iter_traces(tmp_path / "t.parquet"))
    expected = pd.concat(group for _, group in table.groupby(["run", "analyte"], sort=False))
    assert pa.concat_tables(parts).select(range(5)).to_pylist() == expected.to_dict("records")
    counts = [len(part.group_by(["run", "analyte"]).aggregate([])) for part in parts]
    assert sum(counts) == len(set(keys))
    assert all(len(part) <= 6 or count == 1 for part, count in zip(parts, counts, strict=True))


@pytest.mark.parametrize("ending", ["parquet", "csv", "tsv.gz"])
def test_points_survive_conversion_untouched(tmp_path, ending):
    table = frame([(0, 0), (0, 1)]).assign(run="=1", expected_rt_s=[3.5, np.nan], decoy=[True, False])
    table["time_s"] = [np.array([2, 1, 1], np.float32), np.array([np.nan, 4.0])]
    table["intensity"] = [[-1, np.nan, 1e300], [0, 1]]
    summary = convert(table, tmp_path / f"t.{ending}")
    assert summary.to_numpy().tolist() == [["=1", 2, 2, 5, 1, 4]]
    back = read_traces(tmp_path / f"t.{ending}")
    for name in table:
        np.testing.assert_equal([np.array(v) for v in back[name]], [np.array(v) for v in table[name]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"intensity": [[1, 2], [1]]}, "row 2: time_s and intensity differ"),
        ({"analyte": ["a", None]}, "row 2: the analyte has no name"),
        ({"time_s": [["a", "b"]] * 2}, "'time_s' must hold lists of numbers"),
    ],
)
def test_bad_rows_are_named(tmp_path, change, message):
    table = frame([(0, 0), (0, 1)]).assign(**change)
    table.to_parquet(tmp_path / "t.parquet")
    for source in (table, tmp_path / "t.parquet"):
        with pytest.raises(InputError, match=message):
            read_traces(source)


def test_a_group_in_two_files_is_refused(tmp_path):
    for name, keys in {"a": [(0, 0)], "b": [(0, 1), (1, 0)]}.items():
        frame(keys).to_parquet(tmp_path / f"{name}.parquet")
    assert len(read_traces(tmp_path)) == 3
    frame([(1, 0)]).to_parquet(tmp_path / "c.parquet")
    with pytest.raises(InputError, match=r"b.parquet and .*c.parquet both hold 'a0' in run 'r1'"):
        read_traces(tmp_path)


def test_a_long_table_in_any_order_and_spelling(tmp_path):
    path = text(tmp_path / "a.csv", "Compound;Transition;RT (min);Intensity\nx;1;0,5;1\ny;1;0,5;2\nx;1;1;3\nx;2;1;4\n")
    rows = next(iter_traces(path)).select(range(5)).to_pylist()
    expected = [["a", "x", "1", [30, 60], [1, 3]], ["a", "x", "2", [60], [4]], ["a", "y", "1", [30], [2]]]
    assert [list(row.values()) for row in rows] == expected


def test_traces_without_a_column_to_tell_them_apart_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 4: the times start again"):
        read_traces(text(tmp_path / "a.csv", "time_s,intensity\n1,5\n2,5\n1,6\n2,6\n"))


@pytest.mark.parametrize(
    ("columns", "names"),
    [(None, [["w", "w"], ["w", "w"]]), ("analytes", [["w", "a"], ["w", "b"]]), ("runs", [["a", "w"], ["b", "w"]])],
)
def test_a_wide_table(tmp_path, columns, names):
    traces = read_traces(text(tmp_path / "w.csv", "Time,a,b\nmin,cps,cps\n1,5,\n2,6,7\n"), ReadOptions(columns=columns))
    assert traces[["run", "analyte"]].to_numpy().tolist() == names
    assert [time.tolist() for time in traces["time_s"]] == [[60, 120], [120]]


@pytest.mark.parametrize("decimal_comma", [False, True])
def test_skylines_export(tmp_path, decimal_comma):
    path = writers.skyline_export(tmp_path / "a.tsv")
    if decimal_comma:
        text(path, path.read_text().replace(",", ";").replace(".5", ",5"))
    traces = read_traces(path)
    assert traces["analyte"].tolist() == ["PEPTIDEK/2", "PEPTIDEK/2/heavy"] and set(traces["molecule"]) == {"PEPTIDEK"}
    assert traces.loc[0, ["run", "trace"]].tolist() == ["a", "y4+1_600.500"]
    assert (traces["time_s"][0].tolist(), traces["intensity"][0].tolist()) == ([90, 120, 150], [0, 10.5, 3])


def test_sqmass_alone_and_with_its_library(tmp_path):
    path = writers.sqmass(tmp_path / "10% #1.sqMass")
    traces = read_traces(path)
    assert set(traces["analyte"]) == {"PEPTMK/2"} and set(traces["run"]) == {"10% #1"}
    np.testing.assert_array_equal([*traces["time_s"], *traces["intensity"]], [TIME, TIME, PEAK, PEAK / 2])
    traces = read_traces(path, ReadOptions(writers.osw(tmp_path / "a.pqp")))
    assert traces[["analyte", "trace", "library_intensity"]].to_numpy().tolist() == [
        ["PEPTM(UniMod:35)K/2", "y4", 100],
        ["PEPTM(UniMod:35)K/2", "y5", 50],
    ]


def test_andi(tmp_path):
    trace = read_traces(writers.andi(tmp_path / "a.cdf")).iloc[0]
    assert trace["analyte"] == "UV"
    np.testing.assert_array_equal([trace["time_s"], trace["intensity"]], [120 + 30 * np.arange(len(PEAK)), PEAK])


def test_real_andi_files_agree_with_their_own_summaries(data):
    trace = read_traces(data / "formats/andi/VARIAN1.CDF").iloc[0]
    near = np.abs(trace["time_s"] - 118.55) < 10  # the first row of the file's peak table
    assert trace["time_s"][near][trace["intensity"][near].argmax()] == pytest.approx(118.55, abs=0.5)
    path, everything = data / "formats/andi/HP_MS.CDF", ReadOptions(pd.DataFrame({"mz": [500]}), tolerance="500Da")
    np.testing.assert_allclose(read_traces(path, everything)["intensity"][0], read_traces(path)["intensity"][0], 1e-3)


def test_each_sqmass_equals_its_mzml_twin(data):
    files = sorted((data / "formats/openswath_dialignr").glob("*.sqMass"))
    ours, twins = read_traces(files), read_traces([path.with_suffix(".mzML") for path in files])
    lists = ["time_s", "intensity"]
    assert len(ours) == 216
    pd.testing.assert_frame_equal(ours.drop(columns=lists), twins.drop(columns=lists))
    for name, error in zip(lists, (1e-9, 1e-4), strict=True):  # sqMass keeps intensities as 16-bit logarithms
        np.testing.assert_allclose(np.concatenate(ours[name]), np.concatenate(twins[name]), rtol=error)


def test_the_command(tmp_path, cli):
    writers.skyline_export(tmp_path / "a.tsv")
    for _ in range(2):  # the second time, the output lies among the data
        done = cli("convert", tmp_path, "--out", tmp_path / "t.parquet")
        assert done.status == 0 and "groups 2" in done.out
    refused = cli("convert", tmp_path / "a.tsv", "--out", tmp_path / "a.tsv")
    assert refused.status == 2 and "both read and written" in refused.err
    refused = cli("convert", tmp_path / "a.tsv", "--tolerance", "5", "--out", tmp_path / "u.parquet")
    assert refused.status == 2 and "10ppm" in refused.err


def test_an_empty_column_of_a_table_in_memory_says_nothing():
    table = pd.DataFrame(
        {"run": "r", "analyte": ["a", "b"], "trace": "t", "time_s": [TIME] * 2, "intensity": [PEAK] * 2}
    )
    empty = dict.fromkeys(["molecule", "decoy", "quantifier", "internal_standard", "protein", "document"], np.nan)
    pd.testing.assert_frame_equal(read_traces(table.assign(**empty)), read_traces(table))
    with pytest.raises(InputError, match="row 2: the run has no name"):
        read_traces(table.assign(run=[1, np.nan]))
