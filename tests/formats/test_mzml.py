import gzip
from unittest.mock import patch

import numpy as np
import pandas as pd
import pynumpress
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakjury.core.errors import InputError
from peakjury.formats.chromatograms.traces import read_traces
from peakjury.formats.instruments.mzml import iter_mzml, iter_spectra
from peakjury.formats.io import numpress
from peakjury.formats.options import ReadOptions
from tests.formats.writers import PACKINGS, PEAK, TIME, chromatogram, mzml, pack, spectrum, term


def groups(traces):
    return traces.groupby("analyte")["trace"].agg(list).to_dict()


@pytest.mark.parametrize("packing", PACKINGS)
def test_every_packing(tmp_path, packing):
    path = mzml(tmp_path / "a.mzML", [chromatogram("t", packing=packing)])
    np.testing.assert_allclose(read_traces(path)["intensity"][0], PEAK, rtol=2e-4 if "slof" in packing else 0)


@pytest.mark.parametrize(("dtype", "unit", "seconds"), [("<f4", "min", 60), ("<i4", "ms", 1e-3), ("<i8", "s", 1)])
def test_number_types_and_units_in_a_gzip_file(tmp_path, dtype, unit, seconds):
    path = mzml(tmp_path / "a.chrom.mzML.gz", [chromatogram("t", unit=unit, dtype=dtype)])
    path.write_bytes(gzip.compress(path.read_bytes()))
    trace = read_traces(path, ReadOptions(time_unit="h")).iloc[0]
    assert trace["run"] == "a"
    np.testing.assert_array_equal([trace["time_s"], trace["intensity"]], [TIME * seconds, PEAK])


@given(st.lists(st.integers(0, 20_000), min_size=2, max_size=40), st.sampled_from(["linear", "pic", "slof"]))
def test_numpress_equals_the_reference_decoder(values, coding):
    data = pack(np.array(values) / (7 if coding == "linear" else 1), coding)
    expected = getattr(pynumpress, f"decode_{coding}")(np.frombuffer(data, np.uint8).copy())
    np.testing.assert_allclose(numpress.decode(data, coding), expected, rtol=1e-12)


def test_numpress_of_one_value():
    assert numpress.decode(np.array([10.0], ">f8").tobytes() + (25).to_bytes(4, "little"), "linear").tolist() == [2.5]


def test_parameters_may_come_from_a_shared_group(tmp_path):
    shared = term("MS:1000595", unit="min")
    head = f'<referenceableParamGroupList><referenceableParamGroup id="g">{shared}</referenceableParamGroup>'
    record = chromatogram("t", unit="min").replace(shared, '<referenceableParamGroupRef ref="g"/>')
    path = mzml(tmp_path / "a.mzML", [record], head + "</referenceableParamGroupList>")
    assert read_traces(path)["time_s"][0][0] == 6000


def test_a_missing_unit_is_assumed_aloud_or_given(tmp_path, caplog):
    path = mzml(tmp_path / "a.mzML", [chromatogram("t", time=TIME / 60, unit=None)])
    assert read_traces(path, ReadOptions(time_unit="s"))["time_s"][0][0] == 100 / 60 and not caplog.text
    assert read_traces(path)["time_s"][0][0] == pytest.approx(100)
    assert "Assumed minutes" in caplog.text and "--time-unit" in caplog.text


@pytest.fixture
def lookalikes(tmp_path):
    records = [
        chromatogram("TIC", q1=None, terms=["MS:1000235"]),
        chromatogram("base", q1=None, terms=["MS:1000628"]),
        chromatogram("late", time=TIME + 500, energy=20, terms=["MS:1000130"]),
        chromatogram("soft", energy=20, terms=["MS:1000130"]),
        chromatogram("other", q1=400.25),
        chromatogram("hard", energy=35, terms=["MS:1000130"]),
        chromatogram("negative", energy=20, terms=["MS:1000129"]),
    ]
    return mzml(tmp_path / "a.mzML", records)


def test_energy_polarity_and_window_keep_transitions_apart(lookalikes):
    expected = {"mz400.25": ["other"], "mz500": ["soft", "hard"], "mz500#2": ["late"], "mz500-": ["negative"]}
    assert groups(read_traces(lookalikes)) == expected


def test_a_list_chooses_among_lookalikes(lookalikes):
    listed = pd.DataFrame(
        [("A", "+", 20, 130), ("B", "+", 35, 130), ("C", "-", 20, 130), ("D", "+", 20, 630)],
        columns=["compound", "polarity", "collision energy", "expected_rt_s"],
    ).assign(Q1=500.02, Q3=600)
    traces = read_traces(lookalikes, ReadOptions(listed))
    assert traces["analyte"].tolist() == list("ABCD")
    assert [time[0] for time in traces["time_s"]] == [100, 100, 100, 600]
    with pytest.raises(InputError, match="Nothing in"):
        read_traces(lookalikes, ReadOptions(listed, tolerance="5ppm"))


def test_overlapping_windows_of_isomers_are_two_groups(tmp_path):
    records = [chromatogram(f"{q3} at {shift}", q3=q3, time=TIME + shift) for shift in (0, 8) for q3 in (600, 700)]
    expected = {"mz500": ["600 at 0", "700 at 0"], "mz500#2": ["600 at 8", "700 at 8"]}
    assert groups(read_traces(mzml(tmp_path / "a.mzML", records))) == expected


def test_openswath_names_give_peptide_decoy_and_ms1_traces(tmp_path):
    records = [
        chromatogram("1_PEPTIDEK/2_Precursor_i0", q3=0, terms=["MS:1000628"]),
        chromatogram("1_PEPTIDEK/2_Precursor_i1", q1=500.5, q3=0, terms=["MS:1000628"]),
        chromatogram("DECOY_5_PEPTIDEK/2_y4"),
        chromatogram("5_PEPTIDEK/2_y4"),
    ]
    traces = read_traces(mzml(tmp_path / "a.mzML", records))
    assert traces["analyte"].tolist() == ["PEPTIDEK/2"] * 3 + ["DECOY_PEPTIDEK/2"]
    assert traces["decoy"].tolist() == [False] * 3 + [True] and set(traces["molecule"]) == {"PEPTIDEK"}


@pytest.mark.parametrize(("library_time", "expected"), [(131, 131), (2.2, 132), (45, np.nan)])
def test_library_times_are_used_only_if_they_fit_the_windows(tmp_path, library_time, expected):
    listed = pd.DataFrame({"Q1": [500], "Q3": [600], "NormalizedRetentionTime": [library_time]})
    traces = read_traces(mzml(tmp_path / "a.mzML", [chromatogram("t")]), ReadOptions(listed))
    np.testing.assert_allclose(traces["expected_rt_s"], expected)


def test_what_a_scan_carries(tmp_path):
    record = spectrum(2, [100, 200], [1, 2], (500, 5, 20), [0.8, 0.9], ["MS:1000127", "MS:1000129"], "min")
    (scan,) = iter_spectra(mzml(tmp_path / "a.mzML", [record]))
    assert (scan.level, scan.time_s, scan.centroided, scan.polarity) == (2, 120, True, -1)
    assert (scan.isolation, scan.mobility.tolist(), scan.mobility_kind) == ((500, 495, 520), [0.8, 0.9], "1/K0")


@pytest.mark.parametrize(
    "name",
    [
        "anubis_srm/111007_Pure_S2_01.mzML.gz",
        "proteomicore_numpress/numprezzed.mzML",
        "openms/OpenSwathWorkflow_13_output.chrom.mzML",
        "openms/Spyogenes.chrom.mzML",
        "openms/OpenSwathWorkflow_23_input.mzML",
        "rams/LB12HL_AB.mzML.gz",
    ],
)
def test_arrays_equal_those_of_pyopenms(data, name):
    oms = pytest.importorskip("pyopenms")
    path, run = data / "formats" / name, oms.MSExperiment()
    oms.MzMLFile().load(str(path), run)
    theirs = {record.getNativeID(): record for record in [*run.getChromatograms(), *run.getSpectra()]}
    ours = list(iter_mzml(path, ["spectrum", "chromatogram"]))
    assert len(ours) == len(theirs.keys() - {"TIC"})
    for record in ours:
        axis = record.mz if hasattr(record, "mz") else record.time.astype(float) * (60 if record.unit == "min" else 1)
        expected = theirs[record.id].get_peaks()
        np.testing.assert_allclose(np.sort(axis), expected[0], rtol=1e-7)
        ordered = record.intensity[np.argsort(axis, kind="stable")]
        np.testing.assert_allclose(ordered, expected[1], rtol=1e-7)
        if hasattr(record, "mz"):
            assert record.time_s == pytest.approx(theirs[record.id].getRT())


SCANS = st.tuples(
    st.sampled_from([None, (500,), (612.5, 12.5, 12.5)]),
    st.integers(0, 4),
    st.sampled_from([[], ["MS:1000129"], [("MS:1000045", 25)], [("MS:1000045", "")], [("MS:1001581", -45)]]),
    st.sampled_from(["", "function=2 ", "a&amp;b ", "a\tb "]),
)


@given(st.lists(SCANS, min_size=1, max_size=12), st.integers(20, 3000))
def test_scans_of_mixed_markups_read_as_the_full_parser_reads_them(tmp_path_factory, scans, block):
    path = tmp_path_factory.mktemp("scans") / "a.mzML"
    records = [
        spectrum(time, 100.0 + time + np.arange(points), np.arange(points), window, None, terms, name=name)
        for time, (window, points, terms, name) in enumerate(scans)
    ]
    expected = [repr(scan) for scan in iter_spectra(mzml(path, records, "<!-- no short cut -->"))]
    with patch("peakjury.formats.io.markup._BLOCK", block):
        assert [repr(scan) for scan in iter_spectra(mzml(path, records))] == expected
    assert len(expected) == len(scans)


def test_a_line_break_written_as_an_entity_does_not_enter_the_numbers(tmp_path):
    records = [spectrum(time, [100, 200, 300], [1, 2, 3]) for time in range(3)]
    records[2] = records[2].replace("<binary>", "<binary>&#10;")
    assert [scan.mz.tolist() for scan in iter_spectra(mzml(tmp_path / "a.mzML", records))] == [[100, 200, 300]] * 3


@pytest.mark.parametrize("oddity", ["", "comment", "entity", "accent", "quotes", "line break", "namespace"])
def test_records_of_one_markup_read_as_the_full_parser_reads_them(tmp_path, monkeypatch, oddity):
    monkeypatch.setattr("peakjury.formats.io.markup._BLOCK", 701)
    records = [chromatogram(f"t{k}", 500 + k, 600, TIME[k:], PEAK[k:], ["s", "min"][k % 2], k + 1) for k in range(9)]
    odd = {
        "comment": f"<!-- {chromatogram('hidden')} -->{records[4]}",
        "entity": records[4].replace("t4", "t&#52;", 1),
        "accent": records[4].replace('name=""', 'name="é"'),
        "quotes": records[4].replace('"t4"', "'t4'"),
        "line break": records[4].replace("<chromatogram ", "<chromatogram\n"),
        "namespace": records[4].replace("<chromatogram ", '<chromatogram xmlns="http://psi.hupo.org/ms/mzml" '),
    }
    records[4] = odd.get(oddity, records[4])
    quick = read_traces(mzml(tmp_path / "a.mzML", records))
    assert quick["trace"].tolist() == [f"t{k}" for k in range(9)]
    pd.testing.assert_frame_equal(quick, read_traces(mzml(tmp_path / "a.mzML", records, "<!-- no short cut -->")))
