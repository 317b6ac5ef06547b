"""Skyline documents that are damaged or incomplete."""

import logging
import struct
import zipfile

import numpy as np
import pytest

from peakjury.core.errors import InputError
from peakjury.formats.io import source
from peakjury.formats.skyline import outline
from peakjury.formats.skyline.document import (
    read_document_sheet,
    read_import_names,
    read_stored_peaks,
)
from tests.formats.documents import parts, peaks, read, traces
from tests.formats.skyline_writer import (
    cache_bytes,
    write_bytes,
    write_document,
)


def files_of(sky, version=18):
    write_document(sky, traces(), peaks(traces()), version=version)
    return sky.read_bytes(), sky.with_suffix(".skyd").read_bytes()


def without_results(xml):
    return xml[: xml.index(b"<measured_results")] + xml[xml.index(b"</settings_summary") :]


@pytest.mark.parametrize("name", ["bad.sky", "bad.sky.zip"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml, cache: (without_results(xml), cache), "has no results.*Import > Results"),
        (lambda xml, cache: (xml.replace(b"precursor_peak", b"other"), cache), "has no results"),
        (lambda xml, cache: (xml, cache[:-52] + struct.pack("<i", 21) + cache[-48:]), "version 21.*File > Share"),
        (lambda xml, cache: (xml.replace(b'"23.1"', b'"31.1"'), cache), "format 31.1.*Upgrade peakjury"),
        (lambda xml, cache: (xml, b""), "empty chromatogram cache"),
        (lambda xml, cache: (xml, cache[:-200]), "cut short or damaged"),
        (lambda xml, cache: (xml[:-200], cache), "cut short or damaged"),
        (lambda xml, cache: (xml.replace(b'<replicate name="b"', b'<replicate name="c"'), cache), "in 'PEPC.*'b'"),
        (lambda xml, cache: (xml, cache_bytes(parts(["other"]), 18)), "none of the document's.*Re-import"),
        (lambda xml, cache: (b"<html/>", cache), "not a Skyline document"),
        (lambda xml, cache: (b'<!DOCTYPE a [<!ENTITY b "c">]><srm_settings/>', cache), "declares XML entities"),
    ],
)
def test_a_refusal_names_the_file_and_the_cure(sky, name, change, words):
    path = write_bytes(sky.with_name(name), *change(*files_of(sky)))
    with pytest.raises(InputError, match=f"bad.sky.*{words}"):
        read(path)


def test_a_missing_or_doubled_part_is_refused(sky):
    xml, _ = files_of(sky)
    sky.with_suffix(".skyd").unlink()
    with pytest.raises(InputError, match=r"assay.skyd. Put that file in the same folder"):
        read(sky)
    path = sky.with_suffix(".sky.zip")
    for member, words in (("notes.txt", "no .sky file"), ("a.sky", "a.skyd.*File > Share"), ("b.sky", "several")):
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr(member, xml)
        with pytest.raises(InputError, match=words):
            read(path)


@pytest.mark.parametrize("padded", [0, 1])
def test_a_zip_that_unpacks_too_far_is_refused(sky, monkeypatch, padded):
    monkeypatch.setattr(source, "FREE_BYTES", 1 << 20)
    monkeypatch.setattr(source, "MOST_EXPANSION", 20)
    members = list(files_of(sky))
    members[padded] += b" " * (2 << 20)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(write_bytes(sky.with_suffix(".sky.zip"), *members))


def mutated(data, rng):
    at = int(rng.integers(len(data)))
    kind = rng.integers(4)
    if kind == 0:
        return data[:at]
    if kind == 1:
        return data[:at] + data[at + int(rng.integers(1, 20)) :]
    new = rng.bytes(1) if kind == 2 else [b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4)][rng.integers(3)]
    return data[:at] + new + data[at + len(new) :]


def contents(path):
    return {row[:3]: (row[3].tobytes(), row[4].tobytes()) for row in read(path).itertuples(index=False, name=None)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("version", "damaged"), [(3, "a.skyd"), (9, "a.skyd"), (18, "a.skyd"), (18, "a.sky.zip")])
def test_a_damaged_cache_or_zip_is_refused_or_gives_right_traces(tmp_path, caplog, version, damaged):
    path = write_document(tmp_path / damaged.removesuffix("d"), traces(), peaks(traces()), version=version)
    sound = (tmp_path / damaged).read_bytes()
    right = contents(path)
    rng = np.random.default_rng(version)
    refused = 0
    for _ in range(150):
        (tmp_path / damaged).write_bytes(mutated(sound, rng))
        caplog.clear()
        try:
            found = contents(path)
        except InputError as error:
            assert "a.sky" in str(error)
            refused += 1
            continue
        assert found.items() <= right.items()
        assert found == right or any(record.levelno == logging.WARNING for record in caplog.records)
    assert 50 < refused < 150


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("compact", [False, True])
def test_damaged_xml_is_refused_or_gives_only_points_that_were_measured(sky, compact):
    """XML has no checksum, so a changed name or number is simply another document."""
    sound = write_document(sky, traces(), peaks(traces()), compact=compact).read_bytes()
    measured = set(contents(sky).values())
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(150):
        sky.write_bytes(mutated(sound, rng))
        outline.forget_outlines()
        try:
            assert set(contents(sky).values()) <= measured
            assert len(read_stored_peaks(sky)) == len(read_import_names(sky))
            assert len(read_document_sheet(sky)) >= 1
        except InputError as error:
            assert "assay.sky" in str(error)
            refused += 1
    assert 50 < refused < 150
