import numpy as np
import pandas as pd
import pytest

from peakjury import InputError, feature_table
from peakjury.formats.tables.long_table import is_long_table, read_long_table

PROGRAMS = {
    "ours": ("run,analyte,area\na,X,1\na,Y,2\nb,X,3\nb,Y,4\n", ["X", "Y"]),
    "Sciex": ("Sample Name;Component Name;Area\na;X;1,0\na;Y;2,0\nb;X;3,0\nb;Y;4,0\n", ["X", "Y"]),
    "DIA-NN": (
        "File.Name\tRun\tModified.Sequence\tPrecursor.Id\tPrecursor.Charge\tPrecursor.Quantity\n"
        + "".join(f"D:/{run}.raw\t{run}\tPEK\tPEK{z}\t{z}\t{v}\n" for run, z, v in ("a21", "a32", "b23", "b34")),
        ["PEK2/2", "PEK3/3"],
    ),
    "Skyline, by transition, with a peptide of two proteins": (
        "Protein,Peptide Modified Sequence,Precursor Charge,Isotope Label Type,Fragment Ion,Replicate Name,Area\n"
        "P1,PEK,2,light,y1,a,0.25\nP1,PEK,2,light,y2,a,0.75\nP2,PEK,2,light,y2,a,0.75\nP1,PEK,2,heavy,y1,a,2\n"
        "P1,PEK,2,light,y1,b,1\nP1,PEK,2,light,y2,b,2\nP1,PEK,2,heavy,y1,b,4\n",
        ["PEK/2", "PEK/2/heavy"],
    ),
    "OpenSWATH, with a decoy and a second peak": (
        "transition_group_id\tfilename\tIntensity\tdecoy\tpeak_group_rank\n"
        "X\ta\t1\t0\t1\nX\ta\t9\t0\t2\nY\ta\t2\t0\t1\nD\ta\t9\t1\t1\nX\tb\t3\t0\t1\nY\tb\t4\t0\t1\n",
        ["X", "Y"],
    ),
}


@pytest.mark.parametrize("program", PROGRAMS)
def test_each_programs_table_becomes_samples_by_peaks(program, tmp_path):
    text, analytes = PROGRAMS[program]
    (path := tmp_path / "areas.csv").write_text(text)
    table = feature_table(path)
    assert list(table) == ["sample", *analytes]
    assert table.to_numpy().tolist() == [["a", 1, 2], ["b", 3, 4]]


def test_a_missing_value_or_row_is_missing_and_not_zero():
    table = pd.DataFrame({"run": list("aab"), "analyte": list("XYX"), "area": [0.0, np.nan, 3.0]})
    np.testing.assert_array_equal(read_long_table(table).values, [[0, np.nan], [3, np.nan]])


def test_any_column_can_be_the_value():
    table = pd.DataFrame({"run": list("ab"), "analyte": "X", "area": 1.0, "Height": [5.0, 6.0]})
    assert feature_table(table, value="height")["X"].tolist() == [5, 6]
    with pytest.raises(InputError, match="no column of numbers 'width'"):
        feature_table(table, value="width")


def test_two_injections_of_one_name_are_refused(tmp_path):
    (path := tmp_path / "areas.csv").write_text("Sample Name,Component Name,Area\nQC,X,1\ns,X,2\nQC,X,3\n")
    with pytest.raises(InputError, match=r"line 4.*'X' has a second value in the run 'QC'"):
        feature_table(path)


def test_a_sum_that_lacks_a_transition_draws_a_warning(caplog):
    table = pd.DataFrame({"run": list("aabb"), "analyte": "X", "transition": list("1212"), "area": [1, 2, 3, np.nan]})
    assert read_long_table(table).values["X"].tolist() == [3, 3]
    assert "sums are low: 'X in b'" in caplog.text


@pytest.mark.parametrize("header", ["run analyte trace time_s intensity", "sample label area", "run analyte order"])
def test_other_tables_are_not_taken_for_long_ones(header):
    assert not is_long_table(pd.DataFrame(columns=header.split()))


def test_ratios_are_the_tables_own_or_are_taken_to_its_internal_standards():
    table = pd.DataFrame({"run": list("aabb"), "analyte": list("XSXS"), "istd": "S", "area": [2.0, 4.0, 9.0, 3.0]})
    assert feature_table(table, value="ratio").to_numpy().tolist() == [["a", 0.5], ["b", 3]]
    assert feature_table(table.assign(**{"Area Ratio": 7.0}), value="ratio")["X"].tolist() == [7, 7]


def test_a_word_in_place_of_the_first_value_is_named(tmp_path):
    (path := tmp_path / "areas.csv").write_text("run,analyte,area\na,X,about 3\na,Y,2.5\nb,X,3.5\n")
    with pytest.raises(InputError, match=r"line 2.*about 3"):
        read_long_table(path)


def by_transition(**columns):
    return pd.DataFrame({"run": list("aaaabbbb"), "analyte": list("XXYY") * 2, "transition": list("12") * 4} | columns)


def test_a_standards_area_counts_once_where_it_is_repeated_and_is_summed_where_it_is_each_transitions_own():
    found = read_long_table(by_transition(area=range(1, 9), **{"IS Area": [10, 10, 3, 4, 20, 0, 5, 6]}))
    assert found.values.to_numpy().tolist() == [[3, 7], [11, 15]]
    assert found.standard_areas.to_numpy().tolist() == [[10, 7], [20, 11]]


@pytest.mark.parametrize("header", ["Total Area", "Area Ratio"])
def test_an_analytes_value_that_each_transition_repeats_counts_once(header):
    table = by_transition(**{header: [1, 1, 2, 2, 3, 3, 4, np.nan]})
    assert read_long_table(table).values.to_numpy().tolist() == [[1, 2], [3, 4]]


def test_transitions_that_agree_by_chance_are_summed_and_a_column_that_mostly_repeats_is_refused():
    assert read_long_table(by_transition(area=[1, 1, 2, 3, 4, 5, 6, 7])).values["X"].tolist() == [2, 9]
    with pytest.raises(InputError, match="differs for 'Y in b'"):
        read_long_table(by_transition(area=[1, 1, 2, 2, 3, 3, 4, 5]))
    with pytest.raises(InputError, match="'ratio' cannot be summed"):
        read_long_table(by_transition(ratio=range(1, 9)))


def test_two_areas_of_the_standard_for_one_value_are_refused():
    with pytest.raises(InputError, match="second value"):
        read_long_table(pd.DataFrame({"run": "a", "analyte": "X", "area": 1.0, "IS Area": [2.0, 3.0]}))
