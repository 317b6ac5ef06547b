"""Peaks with neighbours on their traces: the area is that of a perpendicular drop, or the pick is marked."""

import numpy as np
import pytest

from benchmarks import overlaps
from peakjury import pick
from tests.signals import bell, noisy, table

TIME = np.arange(0, 300, 1.0)
AREA = 12 * 1.0645
"""Of a peak of height 1."""


def picked(peaks, expected_s, **more):
    signal = sum(bell(apex, height=height, time=TIME) for apex, height in peaks.items())
    return pick(table(noisy(signal, [1]), TIME, expected_rt_s=float(expected_s), **more)).iloc[0]


@pytest.mark.parametrize("apart_s", [20, 24])
def test_the_baseline_of_a_peak_between_two_others_does_not_hang_from_the_valleys(apart_s):
    found = picked({150 - apart_s: 5000, 150: 5000, 150 + apart_s: 4000}, 150)
    assert found["net_area"] == pytest.approx(5000 * AREA, rel=0.05)


@pytest.mark.parametrize(
    "background",
    [
        bell(114, time=TIME) + bell(186, time=TIME) + bell(150, 240, 400, TIME),
        bell(114, time=TIME) + bell(186, time=TIME) + 500 * (TIME > 70),
        bell(114, time=TIME) + bell(186, time=TIME) + 500 - bell(50, 30, 400, TIME),
        bell(118, height=500, time=TIME) + 1700 / (1 + np.exp((132 - TIME) / 56)),
    ],
    ids=["hump", "step", "dip", "gradient"],
)
def test_a_baseline_that_is_not_straight_is_not_taken_for_an_overlap(background):
    signal = noisy(bell(150, time=TIME) + background, [1], noise=2.0)
    found = pick(table(signal, TIME, expected_rt_s=150.0)).iloc[0]
    assert found["net_area"] == pytest.approx(1000 * AREA, rel=0.1)


@pytest.mark.parametrize("apart_s", [-22, -20, 20, 22])
@pytest.mark.parametrize("height", [2500, 3500, 5000, 7000])
def test_a_neighbour_on_a_level_baseline_is_not_taken_for_a_drift(apart_s, height):
    found = picked({150: 5000, 150 + apart_s: height}, 150)
    assert found["net_area"] == pytest.approx(5000 * AREA, rel=0.06)


@pytest.mark.parametrize("peaks", [{150: 5000, 166: 1800}, {136: 4000, 150: 5000}, {134: 5000, 150: 5000, 166: 3000}])
def test_a_second_peak_is_left_out_or_marked(peaks):
    found = picked(peaks, 150)
    assert found["review"] or found["net_area"] == pytest.approx(5000 * AREA, rel=0.2)


def test_a_peak_between_two_isomers_is_inside_its_window():
    found = picked({110: 5000, 150: 2500, 190: 3000}, 150, rt_window_s=20.0)
    assert (found["apex_s"], found["review"]) == (pytest.approx(150, abs=2), "")


def test_few_areas_in_random_clusters_are_wrong_and_unmarked():
    found = overlaps.judged(*overlaps.simulate(300, seed=1))
    assert found["unmarked"].mean() < 0.04
    assert found.query("valley < 0.25")["marked"].mean() < 0.1
