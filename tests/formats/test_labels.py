import pytest

from peakjury.core.errors import InputError
from peakjury.formats.tables.labels import match_labels, read_labels


def labels_of(tmp_path, text):
    (tmp_path / "labels.csv").write_text(text, encoding="utf-8-sig")
    return read_labels(tmp_path / "labels.csv")


def test_names_stay_text_and_unlabelled_rows_are_left_out(tmp_path):
    table = labels_of(tmp_path, "File Name;Class;Group\n007;01;1\n008;;1\n009;NA;2\n010;None;\n")
    assert table.to_numpy().tolist() == [["007", "01", "1", ""], ["010", "None", "", ""]]


def test_a_file_name_finds_its_sample_and_a_stray_one_is_named(tmp_path, caplog):
    table = labels_of(tmp_path, "sample,label\nC:\\data\\Run1.mzML,a\nrun2,b\nlost,b\n")
    assert list(match_labels(table, ["Run1", "RUN2", "extra"], "labels.csv")["sample"]) == ["Run1", "RUN2"]
    assert "not in the data: 'lost'" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,label\na,x\nb,y\na,y\n", "line 4: the sample 'a' is repeated"),
        ("sample,label\na,x\na.txt,y\n", "line 3: the sample 'a' is repeated"),
        ("sample,label\na,x\n,y\n", "line 3: the label 'y' has no sample"),
        ("sample,kind\na,x\n", "no column 'label'"),
        ("sample,label\nz,x\n", "no label matches a sample. It names 'z', but the data hold 'a', 'b'"),
    ],
)
def test_bad_labels_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        match_labels(labels_of(tmp_path, text), ["a", "b"], "labels.csv")
