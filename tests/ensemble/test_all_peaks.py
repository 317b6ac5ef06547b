"""Peak tables: every peak of a chromatogram."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

from peakjury import InputError, pick, plot_picks, train, write_picks

TIME = np.arange(0, 900, 0.2)
APEXES = np.linspace(60, 840, 12)
AREAS = np.geomspace(200, 2e5, 12)[np.random.default_rng(0).permutation(12)]


def run(name="gc", seed=0):
    """Tailing peaks of known area on a rising baseline, with a detector's smooth noise."""
    peaks = sum(area * stats.exponnorm.pdf(TIME, 1.2, at - 1, 1.3) for at, area in zip(APEXES, AREAS, strict=True))
    noise = ndimage.gaussian_filter1d(np.random.default_rng(seed).normal(size=len(TIME)), 1.5)
    signal = peaks + 500 + 0.1 * TIME + 0.2 * noise / noise.std()
    return pd.DataFrame({"run": [name], "analyte": "FID", "trace": "FID", "time_s": [TIME], "intensity": [signal]})


@pytest.mark.parametrize("apart_s", [-14, 18, 35])
def test_negative_dips_beside_the_peaks_change_no_area_and_add_no_peak(apart_s):
    dips = sum(150 * stats.norm.pdf(TIME, at + apart_s, 1.5) for at in APEXES[AREAS < 2000])
    traces = run()
    table = pick(traces.assign(intensity=[traces["intensity"][0] - dips]), all_peaks=True)
    assert table["net_area"].to_numpy() == pytest.approx(AREAS, rel=0.05)


@pytest.mark.parametrize("shoulders_s", [(205,), (206, 209), (207, 212)])
def test_no_area_is_left_out_between_a_tailing_peak_and_its_shoulders(shoulders_s):
    time = np.arange(0, 400, 0.05)
    signal = np.random.default_rng(0).normal(100, 1, len(time)) + 1e5 * stats.exponnorm.pdf(time, 4, 200, 1)
    signal += sum(1e4 * stats.norm.pdf(time, at, 1) for at in (50, 110, 290, 350))
    signal += sum(3e3 * stats.norm.pdf(time, at, 0.7) for at in shoulders_s)
    cluster = pick(run().assign(time_s=[time], intensity=[signal]), all_peaks=True).query("190 < apex_s < 250")
    assert len(cluster) == 1 + len(shoulders_s)
    assert cluster["net_area"].sum() == pytest.approx(1e5 + 3e3 * len(shoulders_s), rel=0.01)


def test_the_tail_before_a_small_shoulder_stays_with_its_own_peak():
    time = np.arange(0, 400, 0.1)
    signal = np.random.default_rng(0).normal(100, 1, len(time)) + 1e5 * stats.exponnorm.pdf(time, 3, 200, 1)
    signal += 500 * stats.norm.pdf(time, 214, 1) + sum(1e4 * stats.norm.pdf(time, at, 1) for at in (50, 110, 330, 370))
    cluster = pick(run().assign(time_s=[time], intensity=[signal]), all_peaks=True).query("190 < apex_s < 250")
    assert cluster["net_area"].iloc[0] == pytest.approx(1e5, rel=0.03)


def test_small_peaks_among_the_dips_of_a_real_injection_have_the_area_above_zero(data):
    table = pick(data / "formats" / "andi" / "VARIAN1.CDF", all_peaks=True)
    for time, area in ((83.2, 0.0068), (94.8, 0.0028), (100.7, 0.0008)):
        (own,) = table.loc[(table["apex_s"] - time).abs() < 0.5, "net_area"]
        assert own == pytest.approx(area, abs=0.0005)


def test_the_peak_table_has_every_peak_with_its_net_area(tmp_path):
    table = pick(run(), all_peaks=True)
    assert table["apex_s"].to_numpy() == pytest.approx(APEXES, abs=0.3)
    assert table["net_area"].to_numpy() == pytest.approx(AREAS, rel=0.03)
    under = (500 + 0.1 * table["apex_s"]) * (table["end_s"] - table["start_s"])
    assert table["background"].to_numpy() == pytest.approx(under, rel=0.01)
    assert table["snr"].to_numpy() == pytest.approx((table["height"] - 500 - 0.1 * table["apex_s"]) / 0.2, rel=0.25)
    write_picks(table, tmp_path / "table.csv")
    assert plot_picks(run(), tmp_path / "table.csv", tmp_path / "table.png").axes[0].get_title() == "gc:FID"
    with pytest.raises(InputError, match="table of all peaks"):
        write_picks(table, tmp_path / "matrix.csv", "matrix")


def test_the_baseline_runs_under_a_crowd_that_never_returns_to_it():
    apexes = np.arange(60, 850, 9.0)
    areas = np.random.default_rng(0).uniform(2e4, 5e4, len(apexes))
    signal = (
        2000 + areas @ stats.norm.pdf(TIME, apexes[:, None], 1.7) + np.random.default_rng(1).normal(0, 20, len(TIME))
    )
    table = pick(run().assign(intensity=[signal]), all_peaks=True)
    assert table["apex_s"].to_numpy() == pytest.approx(apexes, abs=0.3)
    assert table["net_area"].to_numpy() == pytest.approx(areas, rel=0.02)


def test_many_clear_peaks_and_no_method_get_a_hint(caplog):
    pick(run().assign(expected_rt_s=60.0))
    assert "--all-peaks" not in caplog.text
    assert len(pick(run())) == 1 and "--all-peaks" in caplog.text


def test_decisions_in_minutes_stand():
    decisions = pd.DataFrame({"run": "gc", "start_min": [0.9, 2.1], "end_min": [1.2, 2.3], "present": [1, 0]})
    table = pick(run(), all_peaks=True, annotations=decisions)
    assert table["apex_s"].to_numpy() == pytest.approx(np.delete(APEXES, 1), abs=0.3)
    inside = (TIME > 53.99) & (TIME < 72.01)
    assert table["area"][0] == pytest.approx(np.trapezoid(run()["intensity"][0][inside], TIME[inside]), rel=1e-5)
    assert table["flags"].tolist() == ["manual"] + [""] * 10


def test_a_trained_model_gives_the_labs_table(tmp_path):
    large = APEXES[AREAS > 5000]
    truth = pd.concat(pd.DataFrame({"run": name, "apex_s": large}) for name in "ab")
    (grid := tmp_path / "grid.toml").write_text('pipelines = ["cwt(height=[0, 0.025])"]')
    runs = pd.concat([run("a", 1), run("b", 2)])
    train(runs, truth, tmp_path / "lab.pjm", grid=grid, folds=2, all_peaks=True, track=False)
    assert pick(run(), tmp_path / "lab.pjm")["apex_s"].to_numpy() == pytest.approx(large, abs=0.3)


def table_of(signal, **how):
    noise = np.random.default_rng(0).normal(0, 0.05, len(TIME))
    return pick(run().assign(intensity=[signal + 500 + 0.1 * TIME + noise]), all_peaks=True, **how)


def split_gaussian(apex, front, back, height=1000):
    return height * np.exp(-0.5 * ((TIME - apex) / np.where(apex > TIME, front, back)) ** 2)


def test_the_figures_are_those_of_the_pharmacopoeias():
    """Each half of these peaks is half a Gaussian, so its width at any height is known."""
    apex, front, back, height = np.array([[200, 2, 2, 900], [230, 2, 3, 500], [500, 3, 2, 2000], [700, 2, 4, 800]]).T
    table = table_of(sum(map(split_gaussian, apex, front, back, height)))
    width = np.sqrt(2 * np.log(2)) * (front + back)
    area = height * (front + back)
    assert table["net_height"].to_numpy() == pytest.approx(height, rel=0.005)
    assert table["width_s"].to_numpy() == pytest.approx(width, rel=0.005)
    assert table["area_percent"].to_numpy() == pytest.approx(100 * area / area.sum(), rel=0.005)
    assert table["tailing"].to_numpy() == pytest.approx((front + back) / (2 * front), rel=0.02)
    assert table["plates"].to_numpy() == pytest.approx((2 * apex / (front + back)) ** 2, rel=0.01)
    by_tangents = np.diff(apex) / ((front + back)[1:] + (front + back)[:-1])
    assert table["resolution"].to_numpy() == pytest.approx([np.nan, *by_tangents], rel=0.01, nan_ok=True)


def test_a_figure_is_empty_where_the_signal_does_not_fall_to_its_level():
    table = table_of(split_gaussian(200, 2, 2) + split_gaussian(209, 2, 2) + split_gaussian(500, 2, 2))
    assert table["tailing"].isna().tolist() == [True, True, False]
    assert table["plates"].notna().all()


@pytest.mark.parametrize("side", [1, -1])
def test_removed_shoulders_give_their_area_back_and_a_resolved_peak_does_not(side):
    heights = {400: 1000, 400 + side * 6.5: 300, 400 + side * 12.5: 150, 400 - side * 13: 500, 700: 800}
    signal = sum(split_gaussian(apex, 2, 2, height) for apex, height in heights.items())
    before = table_of(signal)
    assert len(before) == 5
    removed = before[before["net_height"] < 700]
    after = table_of(signal, annotations=removed[["run", "apex_s"]].assign(present=0))
    assert after["net_area"].to_numpy() == pytest.approx(np.array([1450, 800]) * 2 * np.sqrt(2 * np.pi), rel=0.005)


def test_a_drawn_baseline_is_obeyed():
    drawn = pd.DataFrame({"run": ["gc"], "start_s": 380, "end_s": 420, "baseline_start": 528, "baseline_end": 532})
    signal = split_gaussian(400, 2, 2)
    (peak,) = table_of(signal, annotations=drawn).itertuples()
    assert (peak.net_area, peak.net_height) == pytest.approx((2000 * np.sqrt(2 * np.pi) + 400, 1010), rel=1e-3)
    with pytest.raises(InputError, match="a baseline needs both"):
        table_of(signal, annotations=drawn.drop(columns="baseline_end"))
