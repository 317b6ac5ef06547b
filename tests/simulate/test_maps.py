import numpy as np
import pytest

from peakjury.core.errors import InputError
from peakjury.simulate.maps import add_peaks, simulate_map


def test_a_seed_fixes_the_map():
    (first, truth), (again, _), (other, _) = (simulate_map("mcc", seed) for seed in (1, 1, 2))
    assert np.array_equal(first.intensity, again.intensity)
    assert not np.array_equal(first.intensity, other.intensity)
    assert len(truth) == 20


def test_added_peaks_are_where_and_as_tall_as_the_table_says():
    blank, nothing = simulate_map("mcc", compounds=0)
    before = blank.intensity.copy()
    signal, truth = add_peaks(blank, count=5, height=9)
    assert nothing.empty
    assert np.array_equal(blank.intensity, before)
    rows, columns = np.rint(signal.index(truth.apex_x, truth.apex_y)).astype(int)
    assert (signal.intensity - before)[rows, columns] == pytest.approx(9 * 1.25, rel=0.05)
    assert truth.apex_y.min() > 0.51


def test_impossible_requests():
    with pytest.raises(InputError, match="mcc, tof"):
        simulate_map("other")
    with pytest.raises(InputError, match="0 or more"):
        simulate_map(compounds=-1)
