"""The bundled models pick the clear maxima of real spectra, maps and chromatograms, and little noise."""

import pandas as pd
import pytest

from benchmarks import vendor_tables
from benchmarks.clear_peaks import (
    analogue_noise,
    count_in_maps,
    count_in_spectra,
    counting_noise,
    thresholded_noise,
)
from peakjury import pick


def check(counts, fewest, picked, on_noise):
    assert counts["clear"] >= fewest
    assert counts["picked"] >= picked * counts["clear"]
    assert counts["on noise"] <= on_noise * counts["picks"]


def test_ion_counts(data):
    files = sorted((data / "spectra/alloys_sims/raw").iterdir())[::16]
    check(count_in_spectra(files, counting_noise), 2000, picked=0.98, on_noise=0.02)


@pytest.mark.parametrize(("name", "every", "on_noise"), [("serum_maldi", 4, 0.02), ("bacteria_maldi", 20, 0.08)])
def test_maldi(data, name, every, on_noise):
    counts = count_in_spectra([data / "spectra" / name / "spectra.csv.gz"], analogue_noise, every=every)
    check(counts, 100, picked=0.98, on_noise=on_noise)


def test_orbitrap(data):
    files = list((data.parent / "cases/signals/orbitrap").glob("*.mzML"))
    check(count_in_spectra(files, thresholded_noise), 1000, picked=0.95, on_noise=0.02)


def test_ion_mobility(data):
    files = [*sorted((data / "ion_mobility/candy/raw").iterdir())[::12], data / "ion_mobility/gcims/small.mea.gz"]
    check(count_in_maps(files), 50, picked=0.95, on_noise=0.1)


def test_peak_tables_agree_with_three_vendors(data):
    sets = vendor_tables.andi(data), vendor_tables.ladder(data.parent / "cases/signals/gc-ladder")
    sets += (vendor_tables.chemstation(data),)
    ratios = pd.concat(vendor_tables.compare(pick(traces, all_peaks=True), table)["ratio"] for traces, table in sets)
    assert len(ratios) == ratios.count() == 58
    assert ((ratios - 1).abs() <= vendor_tables.TOLERANCE).mean() >= 0.8
