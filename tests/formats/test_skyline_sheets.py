"""The internal standards and the sample sheet that a Skyline document gives."""

from xml.etree.ElementTree import SubElement

import pandas as pd
import pytest

from peakjury.formats.skyline.document import (
    read_document_sheet,
    read_import_names,
)
from peakjury.quantitation.design import design_batch
from peakjury.quantitation.sheet import read_sample_sheet
from tests.formats.documents import HEAVY, LIGHT, START_S, parts, read, standards, traces
from tests.formats.skyline_writer import (
    build,
    write,
    write_document,
)


def designs(path):
    table = read(path)
    return design_batch(read_sample_sheet(read_document_sheet(path)), table["run"].unique(), standards(path))[0]


def test_adducts_decoys_and_labels_have_their_own_names_and_standards(sky):
    analytes = ["caffeine", "caffeine/heavy", "x", "x/heavy", "DECOY_PEPK/2", "PEPK/2", "PEPK/2/heavy 15N"]
    document = parts(["a"], analytes)
    molecules = document.root[1]
    for precursor in molecules[1]:
        precursor.set("ion_formula", precursor.get("ion_formula").replace("+H", "+Na"))
    molecules[0].extend(molecules[1])
    del molecules[1]
    document.root.find(".//peptide_modifications").extend(
        molecules.makeelement("internal_standard", {"name": name}) for name in ("heavy", "heavy 15N")
    )
    assert standards(write(sky, document)) == {
        "caffeine": "caffeine/heavy",
        "caffeine/heavy": "",
        "caffeine/[M+Na]": "caffeine/[M+Na]/heavy",
        "caffeine/[M+Na]/heavy": "",
        "DECOY_PEPK/2": "",
        "PEPK/2": "PEPK/2/heavy 15N",
        "PEPK/2/heavy 15N": "",
    }
    assert read(sky).query("decoy")["analyte"].unique().tolist() == ["DECOY_PEPK/2"]
    names = read_import_names(sky)
    assert names["MoleculeName"].tolist() == ["caffeine"] * 4 + ["pep_PEPK"] * 3
    assert names["PrecursorCharge"].tolist() == ["[M+H]", "[M3C13+H]", "[M+Na]", "[M3C13+Na]", "2", "2", "2"]
    assert names["PrecursorIsDecoy"].tolist() == ["False"] * 4 + ["True", "False", "False"]


@pytest.mark.parametrize(
    ("method", "marks", "expected"),
    [
        ("surrogate_d3%20std?label=light", {"d3 std": "Surrogate Standard"}, "d3 std"),
        ("global_standards", {"other": "Normalization"}, "other"),
        ("global_standards", {"other": "Normalization", "d3 std": "Normalization"}, ""),
        ("ratio_to_medium", {}, "caffeine/medium"),
        ("none", {}, ""),
    ],
)
def test_the_normalization_method_names_the_standard(sky, caplog, method, marks, expected):
    document = parts(["a"], ["caffeine", "caffeine/heavy", "caffeine/medium", "d3 std", "other"])
    for molecule in document.root.iter("molecule"):
        molecule.set("standard_type", marks.get(molecule.get("custom_ion_name"), ""))
    document.root.find(".//molecule").set("normalization_method", method)
    assert standards(write(sky, document))["caffeine"] == expected
    assert designs(sky)["caffeine"].internal_standard == expected
    assert ("not the ratio to one measured standard" in caplog.text) == (len(marks) == 2)


def test_the_light_form_can_be_the_standard(sky):
    samples = pd.DataFrame({"run": ["a", "b"], "sample_type": "standard", "concentration": [1, 10]})
    document = build(traces(analytes=[LIGHT, HEAVY]), samples=samples)
    document.root.find(".//peptide_modifications").set("internal_standard", "light")
    found = designs(write(sky, document))
    assert {name: each.internal_standard for name, each in found.items()} == {HEAVY: LIGHT}


def test_the_sheet_says_what_the_document_does(sky):
    samples = pd.DataFrame(
        {
            "run": [*"abcde"],
            "sample_type": ["standard", "standard", "qc", "solvent", None],
            "concentration": [1, 10, 5, None, None],
            "dilution_factor": [None, None, None, None, 4],
            "batch": ["one", "one", "one", "two", None],
        }
    )
    given = traces("abcde")
    given["acquired_s"] = START_S - 60.0 * pd.factorize(given["run"])[0]
    document = build(given, None, samples, {"units": "nM", "fit": "linear_through_zero", "weighting": "1/(x*x)"})
    peptide = document.root.find(".//peptide")
    peptide.attrib.update(concentration_multiplier="2.5", internal_standard_concentration="50")
    SubElement(SubElement(peptide, "peptide_results"), "peptide_result", replicate="b", exclude_from_calibration="true")
    sheet = read_document_sheet(write(sky, document))
    assert sheet["batch"][:5].tolist() == ["one", "one", "one", "two", ""]
    assert sheet.set_index("analyte")["internal_standard_concentration"].dropna().to_dict() == {LIGHT: 50}
    found = designs(sky)
    assert list(found) == [LIGHT, "caffeine"]
    design = found[LIGHT]
    assert design.runs.tolist() == [*"edcba"]
    assert design.sample_type.tolist() == ["unknown", "double_blank", "qc", "standard", "standard"]
    assert design.dilution.tolist() == [4, 1, 1, 1, 1]
    assert design.nominal[2:].tolist() == [12.5, 25, 2.5]
    assert (design.exclusion != "").tolist() == [False, False, False, True, False]
    assert (design.unit, design.curve, design.weighting) == ("nM", "through_zero", "1/x2")
    assert found["caffeine"].nominal[2:].tolist() == [5, 10, 1]
    assert not any(found["caffeine"].exclusion)


def test_a_sheet_has_no_order_without_times_and_warns_of_a_curve_that_we_lack(sky, caplog):
    sheet = read_document_sheet(write_document(sky, traces(), quantification={"fit": "bilinear"}))
    assert list(sheet) == ["run", "sample_type", "concentration", "dilution_factor", "batch"]
    assert "regression fit 'bilinear'" in caplog.text
