"""The traces and stored peaks of Skyline documents that the tests write themselves."""

import base64
import copy
from xml.etree.ElementTree import SubElement

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from peakjury.formats.chromatograms import groups
from peakjury.formats.chromatograms.traces import read_traces
from peakjury.formats.skyline import outline
from peakjury.formats.skyline.document import (
    is_document,
    iter_document,
    read_document_sheet,
    read_import_names,
    read_stored_peaks,
)
from tests.formats.documents import (
    HEAVY,
    LIGHT,
    SHAPE,
    START_S,
    TIME,
    channels,
    gains,
    parts,
    peaks,
    read,
    standards,
    traces,
)
from tests.formats.skyline_writer import (
    USER_SET,
    Channel,
    Group,
    build,
    file_of,
    message,
    write,
    write_document,
)


@pytest.mark.parametrize("version", range(2, 21))
def test_every_cache_version_gives_back_what_was_written(tmp_path, version):
    given = traces(("a", "Müller"), protein="P1", expected_rt_s=630.0, rt_window_s=90.0, library_intensity=7.0)
    given["acquired_s"] = START_S + 600.0 * (given["run"] == "a")
    given["quantifier"] = given["product_mz"] == 200
    path = tmp_path / ("assay.sky.zip" if version % 2 else "assay.sky")
    write_document(path, given, peaks(given, apex_s=630.0), version=version, compact=version % 3 == 0)
    found = read(path)
    exact = given.columns.drop(["time_s", "intensity", *["acquired_s"] * (version == 2)])
    assert found[exact].to_dict("list") == given[exact].to_dict("list")
    np.testing.assert_allclose(np.stack(found["time_s"]), np.stack(given["time_s"]), atol=1e-4)
    np.testing.assert_array_equal(np.stack(found["intensity"]), np.stack(given["intensity"]))
    assert found["molecule"].unique().tolist() == ["PEPCK", "caffeine"]
    assert standards(path) == {LIGHT: HEAVY, HEAVY: "", "caffeine": ""}
    stored = read_stored_peaks(path)
    area = np.trapezoid(SHAPE[10:31], TIME[10:31]) * np.arange(1, 13).reshape(6, 2).sum(axis=1)
    np.testing.assert_allclose(stored["stored_area"], area, rtol=1e-6)
    np.testing.assert_allclose(stored["stored_net_area"], area * (1 - 30 * SHAPE[10] / (area[0] / 3)), rtol=1e-6)
    np.testing.assert_allclose(stored[["start_s", "apex_s", "end_s"]], [[615, 630, 645]] * 6)
    assert sorted(file.name for file in tmp_path.iterdir()) in (["assay.sky.zip"], ["assay.sky", "assay.skyd"])


def test_a_protein_survives_in_tables_of_traces(tmp_path):
    traces(protein="P1").to_parquet(tmp_path / "a.parquet")
    traces(protein="007").explode(["time_s", "intensity"]).to_csv(tmp_path / "a.csv", index=False)
    assert set(read_traces(tmp_path / "a.parquet")["protein"]) == {"P1"}
    assert set(read_traces(tmp_path / "a.csv")["protein"]) == {"007"}
    assert set(read_traces(traces())["protein"]) == {""}


def test_raw_traces_keep_their_own_times_but_no_repeated_one(sky):
    document = parts(["a"], [LIGHT])
    document.groups[0].channels = [Channel(200.0, np.array([60.0, 60, 120]), [1, 2, 3])]
    document.groups[0].channels += [Channel(250.0, np.array([120.0, 180]), [4, 5])]
    found = read(write(sky, document))
    assert [list(each) for each in found["time_s"]] == [[60, 120], [120, 180]]
    assert [list(each) for each in found["intensity"]] == [[1, 3], [4, 5]]


def test_only_a_person_sets_a_peak_by_hand(sky):
    given = traces([*USER_SET, "removed", "none"], [LIGHT])
    stored = peaks(given, user_set=[*USER_SET, "TRUE", "FALSE"], present=[True] * 5 + [False] * 2)
    found = read_stored_peaks(write_document(sky, given, stored))
    assert found.loc[found["set_by_hand"], "run"].tolist() == ["TRUE", "removed"]
    assert found["present"].tolist() == stored["present"].tolist()
    assert found.loc[~found["present"], "apex_s":"stored_net_area"].isna().all(axis=None)


def test_results_may_be_packed_inside_a_plain_transition(sky):
    document = parts(["a"], [LIGHT])
    for transition in document.root.iter("transition"):
        transition.remove(transition.find("transition_results"))
        peak = message((6, np.float32(10.75)), (9, np.float32(5)), (10, np.float32(2)))
        SubElement(transition, "results_data").text = base64.b64encode(message((1, peak))).decode()
    assert read_stored_peaks(write(sky, document))["stored_area"].tolist() == [14]


def test_parts_hold_whole_groups(sky, monkeypatch):
    monkeypatch.setattr(groups, "PART_POINTS", 200)
    given = traces("abcde")
    tables = list(iter_document(write_document(sky, given)))
    assert [len(table) for table in tables] == [6] * 5
    found = pa.concat_tables(tables).to_pandas()
    assert gains(found) == gains(given)
    assert found[["run", "analyte", "trace"]].to_dict("list") == given[["run", "analyte", "trace"]].to_dict("list")


def test_the_xml_is_parsed_once_until_it_changes(sky, monkeypatch):
    parsed = []
    iter_xml = outline.iter_xml
    monkeypatch.setattr(outline, "iter_xml", lambda path: parsed.append(path) or iter_xml(path))
    write_document(sky, traces())
    for reader in (read, read_stored_peaks, read_document_sheet, read_import_names):
        reader(sky)
    assert len(parsed) == 1
    assert set(read(write_document(sky, traces(["other"])))["run"]) == {"other"}


@pytest.mark.parametrize("version", [6, 14, 18])
def test_isomers_get_the_chromatograms_that_were_extracted_for_them(sky, version):
    analytes = ["PEPS[+79.966331]TK/2", "PEPST[+79.966331]K/2", "leucine", "isoleucine"]
    document = parts(["a"], analytes, precursor_mz=500.0)
    for group in document.groups:
        group.target = group.target.replace("79.966331", "80.0")
    document.groups.reverse()
    assert gains(read(write(sky, document, version=version))) == [*range(1, 9)]


def test_another_molecules_chromatogram_nearby_is_not_borrowed(sky, caplog):
    document = parts(["a"], [LIGHT, "caffeine"])
    document.groups[0] = Group(file_of("a"), 400.02, channels(9), "OTHERK")
    assert set(read(write(sky, document))["analyte"]) == {"caffeine"}
    assert f"lacks chromatograms that Skyline integrated, for '{LIGHT} in a'" in caplog.text


@pytest.mark.parametrize("version", [3, 18])
def test_of_several_groups_the_window_with_the_peak_wins_then_the_fullest_then_the_nearest(sky, version):
    document = parts(["a"], [LIGHT])
    document.groups = [
        Group(file_of("a"), 400.0, channels(1, TIME + 300)),
        Group(file_of("a"), 400.0, channels(2, masses=[200.0])),
        Group(file_of("a"), 400.04, channels(3)),
        Group(file_of("a"), 399.98, channels(4)),
    ]
    assert gains(read(write(sky, document, version=version))) == [4, 4]


@pytest.mark.parametrize("version", [11, 18])
def test_polarities_are_kept_apart(sky, version):
    document = parts(["a"], ["plus", "minus"], precursor_mz=300.0)
    document.root.findall(".//precursor")[1].set("charge", "-1")
    document.groups = [Group(file_of("a"), -300.0, channels(1)), Group(file_of("a"), 300.0, channels(2))]
    assert gains(read(write(sky, document, version=version))) == [2, 2, 1, 1]


def test_a_fragment_never_gets_an_isotope_of_the_precursor(sky):
    document = parts(["a"], [LIGHT])
    document.root.find(".//transition").set("fragment_type", "precursor")
    document.groups[0].channels = channels(1, masses=[200.0, 250.03]) + channels(2, ms1=True)
    assert gains(read(write(sky, document))) == [2, 1]


def test_a_spectrum_filter_chooses_the_group(sky):
    document = parts(["a"], [LIGHT, LIGHT + "#2", LIGHT + "#3"], precursor_mz=400.0)
    for precursor, group, energy in zip(document.root.iter("precursor"), document.groups, ["20", "30"], strict=False):
        clause = SubElement(precursor, "spectrum_filter")
        SubElement(clause, "filter", column="CollisionEnergy", opname="equals", operand=energy)
        group.spectrum_filter = ("CollisionEnergy", energy)
    document.groups.reverse()
    found = read(write(sky, document))
    assert gains(found) == [*range(1, 7)]
    assert found["analyte"].unique().tolist() == [LIGHT, LIGHT + "#2", LIGHT + "#3"]


@pytest.mark.parametrize(("version", "compact"), [(4, False), (14, True), (18, False)])
def test_an_optimisation_gives_the_methods_own_step(sky, version, compact):
    document = parts(["a"], [LIGHT])
    expected = read_stored_peaks(write(sky, copy.deepcopy(document)))
    SubElement(document.root.find(".//replicate"), "predict_collision_energy", step_count="2")
    for results in [*document.root.iter("precursor_results"), *document.root.iter("transition_results")]:
        for place, step in ((0, "-1"), (2, "1")):
            other = results.makeelement(
                results[0].tag, results[0].attrib | {"step": step, "area": "1", "end_time": "11"}
            )
            results.insert(place, other)
    rounded = (200.02, 249.98)  # as an instrument may have them, so that another step is the nearest
    series = [Channel(mz, TIME, SHAPE * (5 + step), step=step) for mz in rounded for step in range(-2, 3)]
    document.groups[0].channels = series
    write(sky, document, version=version, compact=compact)
    assert gains(read(sky)) == [5, 5]
    pd.testing.assert_frame_equal(read_stored_peaks(sky), expected, rtol=1e-6)


def test_short_traces_are_left_out_with_their_areas_unless_they_are_quantitative(sky):
    given = traces(["a"], [LIGHT, "caffeine"], quantifier=[True, False, True, True])
    for row in (1, 3):
        given.at[row, "time_s"] = TIME[10:31:10]
        given.at[row, "intensity"] = SHAPE[10:31:10]
    write_document(sky, given, peaks(given))
    areas = [np.trapezoid(y[(x >= 615) & (x <= 645)], x[(x >= 615) & (x <= 645)]) for x, y in given.iloc[:, 3:5].values]
    for _ in range(2):  # before the traces have been read, and after
        np.testing.assert_allclose(read_stored_peaks(sky)["stored_area"], [areas[0], areas[2] + areas[3]])
        assert [len(each) for each in read(sky)["time_s"]] == [40, 40, 3]


@pytest.mark.parametrize("compact", [False, True])
def test_the_files_of_a_replicate_are_one_run_unless_they_repeat_a_precursor(sky, compact):
    given = traces("ab", [LIGHT, "caffeine"]).drop(index=[4, 5])
    document = build(given, peaks(given))
    replicates = document.root.find(".//measured_results")
    replicates[0].extend(replicates[1])
    del replicates[1]
    for result in document.root.iterfind(".//*[@replicate]"):
        result.attrib.update(file=result.get("replicate") + "_f0", replicate="a")
    found = read(write(sky, document, compact=compact))
    assert gains(found) == gains(given)
    assert found["run"].tolist() == ["a", "a", "a#2", "a#2", "a", "a"]
    assert read_import_names(sky)["FileName"].tolist() == ["a.raw", "b.raw", "b.raw"]
    assert read_document_sheet(sky)["run"].tolist() == ["a", "a#2"]


def test_a_peptide_under_two_proteins_is_one_analyte_unless_its_peaks_differ(sky):
    document = parts(["a"], [LIGHT], protein="P1")
    for name in ("P2", "P3"):
        document.root.append(copy.deepcopy(document.root[1]))
        document.root[-1].set("label_name", name)
    document.root[-1].find(".//precursor_peak").set("end_time", "10.9")
    found = read(write(sky, document)).drop_duplicates("analyte")
    assert found[["analyte", "protein"]].to_numpy().tolist() == [[LIGHT, "P1;P2"], [LIGHT + "#2", "P3"]]


def test_an_old_document_keeps_modified_forms_apart(sky):
    document = parts(["a"], ["PEPS[+80]K/2", "PEPSK/2"])
    for peptide in document.root.iter("peptide"):
        precursor = peptide.find("precursor")
        precursor.set("modified_sequence", peptide.attrib.pop("modified_sequence"))
        del precursor.attrib["precursor_mz"]
    found = read(write(sky, document, version=3))
    assert found["analyte"].unique().tolist() == ["PEPS[+80]K/2", "PEPSK/2"]
    assert found["precursor_mz"].unique().tolist() == [400, 407]


def test_areas_that_are_sums_of_points_are_not_given(sky, caplog):
    document = parts()
    document.root.find(".//measured_results").attrib.clear()
    found = read_stored_peaks(write(sky, document, version=2))
    assert found["present"].all() and found["stored_area"].isna().all()
    assert "sums of points" in caplog.text


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["C:\\x.wiff|s 1|0", "C:\\x.wiff|s 2|1"], {"FileName": ["x.wiff"] * 2, "SampleName": ["s 1", "s 2"]}),
        (["C:\\a.raw?centroid_ms1=true", "/data/b.d"], {"FileName": ["a.raw", "b.d"]}),
        (["C:\\x.wiff|s 1|0", "C:\\b.raw"], None),
        (["C:\\day 1\\a.raw", "C:\\day 2\\a.raw"], None),
    ],
)
def test_import_names_find_each_file(sky, paths, expected):
    document = parts(analytes=[LIGHT])
    for file, group, path in zip(document.root.iter("sample_file"), document.groups, paths, strict=True):
        file.set("file_path", path)
        group.file = path.partition("?")[0]
    document.files = {group.file: np.nan for group in reversed(document.groups)}
    assert gains(read(write(sky, document))) == [1, 2, 3, 4]
    target = {"PeptideModifiedSequence": "PEPC[+57.0]K", "PrecursorCharge": "2", "PrecursorIsDecoy": "False"}
    cells = {"run": ["a", "b"], "analyte": LIGHT} | (expected or {"FileName": paths}) | target
    pd.testing.assert_frame_equal(read_import_names(sky), pd.DataFrame(cells))


def test_documents_are_known_by_content(tmp_path):
    for name, other in (("a.sky", "a.xml"), ("a.sky.zip", "a (1).zip")):
        path = write_document(tmp_path / name, traces())
        assert is_document(path) and is_document(path.rename(tmp_path / other))
    pd.DataFrame({"a": [1]}).to_excel(tmp_path / "a.xlsx")
    (tmp_path / "a.csv").write_text("run,analyte\n")
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    assert not any(is_document(tmp_path / name) for name in ("a.xlsx", "a.csv", "cut.zip", "a.skyd", "none.sky", ""))
