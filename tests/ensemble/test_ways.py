"""The ways to integrate, each against the area that its definition gives on a known signal."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from scipy.stats import exponnorm, norm

import peakjury
from peakjury.ensemble.chromatograms.ways import WAYS
from tests.signals import table

TIME = np.arange(0, 300, 0.25)
AT = 150.0
AREA = 100.0
PEAK = AREA * norm.pdf(TIME, AT, 2.5)
FLANK = 5e3 * exponnorm.pdf(TIME, 4, 105, 3)
SEEDS = st.integers(0, 99)


def traces(signal, seed=0, run="r"):
    noisy = signal + np.random.default_rng(seed).normal(0, 0.02, len(TIME))
    return table(noisy[None], TIME, run=run, analyte="a").assign(expected_rt_s=AT, rt_window_s=6.0)


def picked(signal, stage, seed=0, **options):
    return peakjury.pick(traces(signal, seed), pipeline=f"zoom | {stage}", **options).iloc[0]


def integral(signal, start, end):
    fine = np.linspace(start, end, 4001)
    return np.trapezoid(np.interp(fine, TIME, signal), fine)


def above_the_line(signal, start, end):
    return integral(signal, start, end) - (end - start) * np.interp([start, end], TIME, signal).mean()


def cluster(before, after):
    return PEAK + before * norm.pdf(TIME, AT - 10, 2.5) + after * norm.pdf(TIME, AT + 10, 2.5)


def valleys(signal):
    sides = [np.abs(TIME - middle) < 4.5 for middle in (AT - 4.5, AT + 4.5)]
    return [TIME[side][signal[side].argmin()] for side in sides]


@given(before=st.floats(60, 200), after=st.floats(60, 200), slope=st.floats(-0.02, 0.02), seed=SEEDS)
def test_a_perpendicular_drop_goes_from_the_valleys_down_to_the_baseline_of_the_cluster(before, after, slope, seed):
    peaks = cluster(before, after)
    pick = picked(peaks + 10 + slope * TIME, "drop", seed)
    assert [pick.start_s, pick.end_s] == pytest.approx(valleys(peaks), abs=0.6)
    assert pick.net_area == pytest.approx(integral(peaks, pick.start_s, pick.end_s), rel=0.01)
    assert pick.net_area == pytest.approx(AREA, rel=0.05)


@given(before=st.floats(60, 200), after=st.floats(60, 200), seed=SEEDS)
def test_valley_to_valley_leaves_out_what_is_under_the_line_between_the_valleys(before, after, seed):
    signal = cluster(before, after) + 10
    pick = picked(signal, "valley-to-valley", seed)
    assert [pick.start_s, pick.end_s] == pytest.approx(valleys(signal), abs=0.6)
    assert pick.net_area == pytest.approx(above_the_line(signal, pick.start_s, pick.end_s), rel=0.01)


@given(size=st.floats(0.5, 2), seed=SEEDS)
def test_a_tangent_skim_runs_along_the_convex_hull_from_near_the_valley(size, seed):
    signal = 2 + size * FLANK + PEAK

    def hull_edge(since):
        near = (since <= TIME) & (TIME < 190)
        corners = TIME[near][ConvexHull(np.column_stack([TIME[near], signal[near]])).vertices]
        return corners[corners < AT - 2].max(), corners[corners > AT + 2].min()

    pick = picked(signal, "tangent-skim", seed)
    least, most = (above_the_line(signal, *hull_edge(since)) for since in (valleys(signal)[0], 130))
    assert 0.97 * least < pick.net_area < 1.01 * most
    assert pick.end_s == pytest.approx(hull_edge(130)[1], abs=1.5)


@given(size=st.floats(0.5, 1.5), seed=SEEDS)
def test_an_exponential_skim_finds_the_riders_true_area(size, seed):
    assert picked(2 + size * FLANK + PEAK, "exponential-skim", seed).net_area == pytest.approx(AREA, rel=0.04)


@given(depth=st.floats(20, 200), apart=st.floats(12, 16), side=st.sampled_from([-1, 1]), seed=SEEDS)
def test_a_steady_baseline_does_not_hang_from_a_dip(depth, apart, side, seed):
    signal = 50 + PEAK - depth * norm.pdf(TIME, AT + side * apart, 1.5)
    assert picked(signal, "steady-baseline", seed).net_area == pytest.approx(AREA, rel=0.03)


@given(step=st.floats(1, 6), sign=st.sampled_from([-1, 1]), at=st.sampled_from([125, 132, 168, 175]), seed=SEEDS)
def test_a_steady_baseline_ignores_a_step_beside_the_peak(step, sign, at, seed):
    signal = 50 + PEAK + sign * step * (at < TIME)
    assert picked(signal, "steady-baseline", seed).net_area == pytest.approx(AREA, rel=0.03)


def test_a_steady_baseline_joins_the_two_levels_of_a_step_under_the_peak():
    drawn = pd.DataFrame({"run": ["r"], "analyte": "a", "start_s": AT - 9, "end_s": AT + 9})
    pick = peakjury.pick(traces(50 + PEAK + 3 * (TIME > AT)), annotations=drawn, baseline="steady").iloc[0]
    assert [pick.baseline_start, pick.baseline_end] == pytest.approx([50, 53], abs=0.05)
    assert pick.net_area == pytest.approx(AREA, rel=0.02)


@pytest.mark.parametrize("other", [40, 80])
def test_the_deconvolved_component_is_the_peaks_own_area_also_in_quantify(other):
    signal = 2 + PEAK + other * norm.pdf(TIME, AT + 6.5, 2.5)
    pick = picked(signal, "deconvolved")
    assert pick.net_area == pytest.approx(AREA, rel=0.03)
    assert "deconvolved" in pick["flags"]
    found = peakjury.quantify(traces(signal), baseline="deconvolved")
    assert found.results["net_area"].item() == pytest.approx(AREA, rel=0.03)


@pytest.mark.parametrize("way", WAYS)
def test_each_way_gives_a_lone_peak_its_area_and_yields_to_the_users_baseline(way):
    assert picked(2 + PEAK, way.name).net_area == pytest.approx(AREA, rel=0.03)
    assert picked(2 + PEAK, way.name, baseline="zero").background == 0


def test_a_pipeline_that_finds_the_peak_itself_lays_its_baseline_too():
    signal = cluster(60, 60) + 10
    data = traces(signal).drop(columns=["expected_rt_s", "rt_window_s"])
    areas = [
        peakjury.pick(data, pipeline=f"gauss | tallest | {way}").net_area[0] for way in ("drop", "valley-to-valley")
    ]
    assert areas == pytest.approx([picked(signal, way).net_area for way in ("drop", "valley-to-valley")], rel=0.03)
    assert areas[1] < 0.8 * areas[0]


def test_a_trace_that_ends_on_the_peak_gives_no_slope_to_its_baseline():
    whole = traces(2 + PEAK)
    cut = table((0.2 * PEAK)[None, TIME < AT - 2], TIME[TIME < AT - 2], run="r", analyte="a").assign(trace="cut")
    drawn = pd.DataFrame({"run": ["r"], "analyte": "a", "start_s": AT - 8, "end_s": AT + 8})
    picks = peakjury.pick(pd.concat([whole, cut]), annotations=drawn, baseline="sloping", per_trace=True)
    assert picks.set_index("trace")["net_area"]["cut"] == pytest.approx(integral(0.2 * PEAK, 140, AT - 2.25), rel=0.1)
