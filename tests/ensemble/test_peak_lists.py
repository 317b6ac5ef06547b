"""The learned confidence of spectra and maps, and the analyst's decisions on them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from benchmarks.confidence import calibration_error, judged
from peakjury import InputError, Map, Spectrum, load_model, pick, simulate_map, simulate_spectra, train
from peakjury.core.estimates.map_scales import with_estimates
from peakjury.core.estimates.spectrum_integration import integrate
from peakjury.core.kind import Kind
from peakjury.simulate.spectrum_conditions import simulate_condition

X = np.linspace(100, 130, 3001)


def bell(centre, fwhm=0.2, x=X):
    return 0.5 ** (4 * ((x - centre) / fwhm) ** 2)


@pytest.fixture(scope="module")
def spectrum():
    peaks = 100 * bell(105) + 60 * bell(110) + 80 * bell(110.4) + 50 * bell(120)
    return Spectrum("a", X, 20 + peaks + np.random.default_rng(0).normal(0, 0.5, len(X)))


@pytest.mark.parametrize("condition", ["orbitrap", "rectified", "thresholded"])
def test_the_model_drops_the_false_picks_of_the_plain_pipeline(condition):
    cases = [simulate_condition(condition, seed) for seed in range(4)]
    plain, learned = (judged(Kind.SPECTRUM, cases, pipeline)["true"] for pipeline in ("cwt", None))
    assert (~learned).sum() <= 0.5 * (~plain).sum()
    assert learned.sum() >= 0.93 * plain.sum()


def test_a_peak_at_every_mass_is_not_taken_for_noise():
    cases = [simulate_condition("comb", seed) for seed in range(4)]
    plain, learned = (judged(Kind.SPECTRUM, cases, pipeline)["true"] for pipeline in ("cwt", None))
    assert learned.sum() >= 0.97 * plain.sum() > 200
    assert learned.mean() > 0.98


def test_gc_ims_maps_are_picked_better_than_by_the_plain_pipeline():
    cases = [simulate_map("gc", seed) for seed in range(3)]
    plain, learned = (judged(Kind.MAP, cases, pipeline)["true"] for pipeline in ("background | wtm | summit", None))
    assert learned.mean() > plain.mean() and learned.sum() >= 0.9 * plain.sum()


@pytest.mark.parametrize("seed", range(3))
def test_a_clear_narrow_peak_on_a_hump_is_not_taken_for_the_hump(seed):
    x = np.arange(6000.0)
    others = sum(40 * bell(at, 8, x) for at in range(200, 2600, 200))
    y = 50 + others + 8 * bell(4000, 80, x) + 6 * bell(4005, 8, x) + np.random.default_rng(seed).normal(0, 1, len(x))
    picks = pick([Spectrum("s", x, y)], pipeline="cwt(coarsest=14, widest=40, rider=5, on_hump=6)")
    tallest = picks.query("3900 < apex_x < 4100").nlargest(1, "height").iloc[0]
    assert tallest["apex_x"] == pytest.approx(4005, abs=2) and tallest["fwhm"] < 30


def test_confidence_is_calibrated():
    cases = [simulate_condition(condition, seed) for condition in ("analogue", "rectified") for seed in range(3)]
    candidates = judged(Kind.SPECTRUM, cases, "cwt(snr=3)")
    assert 0.1 < candidates["true"].mean() < 0.9 and calibration_error(candidates) < 0.05


def test_faint_peaks_ten_times_broader_than_the_rest_are_found_and_measured():
    x = np.arange(24_000.0)
    narrow = sum(80 * bell(at, 10, x) for at in range(500, 10_000, 450))
    broad = np.array([12_000, 15_000, 18_000, 21_000])
    y = 100 + narrow + sum(4 * bell(at, 120, x) for at in broad) + np.random.default_rng(0).normal(size=len(x))
    late = pick([Spectrum("s", x, y)]).query("apex_x > 10_500 and confidence > 0.8")
    assert late["apex_x"].to_numpy() == pytest.approx(broad, abs=30)
    assert late["area"].to_numpy() == pytest.approx(4 * 120 * 1.0645, rel=0.2)


def test_a_spike_of_noise_does_not_cut_a_broad_peak():
    x = np.arange(8000.0)
    y = sum(80 * bell(at, 10, x) for at in range(200, 5000, 300)) + 6 * bell(6500, 100, x) + 2 * bell(6540, 8, x)
    spectrum = Spectrum("s", x, y + 100 + np.random.default_rng(0).normal(0, 1, len(x)))
    specs = [f"cwt(snr=2.5, coarsest=14, widest=40, rider={rider})" for rider in (0, 6)]
    counts = [pick([spectrum], pipeline=spec)["apex_x"].between(6400, 6600).sum() for spec in specs]
    assert counts[0] > counts[1] == 1


def test_a_blank_map_has_no_picks():
    assert sum(len(pick([simulate_map("mcc", seed, compounds=0)[0]])) for seed in (1, 2)) <= 1


def test_a_long_rippled_top_gets_one_pick_in_its_middle():
    x, y = np.arange(300.0), np.arange(120.0)
    top = (np.tanh((x - 100) / 2) - np.tanh((x - 200) / 2)) / 2 * (1 + 0.05 * np.sin(x / 5))
    values = 200 * np.outer(top, bell(40, 8, y)) + 100 * np.outer(bell(50, 8, x), bell(80, 8, y))
    signal = Map("m", x, y, values + np.random.default_rng(0).normal(size=values.shape), width=(8, 8))
    picks = pick([signal], pipeline="sharpen | watershed | plateau")
    assert picks[["apex_x", "apex_y"]].to_numpy() == pytest.approx(np.array([[50, 80], [150, 40]]), abs=5)


def test_a_saturated_top_is_one_pick_of_its_full_height_and_a_spike_does_not_set_the_width():
    x, y = np.arange(400.0), np.arange(200.0)
    top = (np.tanh((x - 100) / 2) - np.tanh((x - 190) / 2)) / 2 * (1 - 0.05 * bell(145, 30, x))
    values = 800 * np.outer(top, bell(60, 12, y)) + 1500 * np.outer(bell(90, 3, x), bell(20, 12, y))
    values += sum(300 * np.outer(bell(at, 24, x), bell(at / 2, 12, y)) for at in (220, 280, 340))
    signal = Map("m", x, y, values + np.random.default_rng(0).normal(0, 3, values.shape))
    assert with_estimates(signal).width == pytest.approx((24, 12), rel=0.2)
    (flat,) = pick([signal]).query("50 < apex_y < 70").itertuples()
    assert (flat.apex_x, flat.height, flat.fwhm_x) == pytest.approx((145, 780, 90), rel=0.1)


def test_a_clean_spectrum_that_is_all_peaks_is_not_taken_for_noise():
    x = np.arange(600.0)
    apexes = np.arange(30, 580, 36)
    heights = np.random.default_rng(0).uniform(2000, 9000, len(apexes))
    y = sum(height * bell(at, 12, x) for at, height in zip(apexes, heights, strict=True))
    picks = pick([Spectrum("s", x, y + np.random.default_rng(1).normal(0, 0.05, len(x)))])
    assert picks["apex_x"].to_numpy() == pytest.approx(apexes, abs=0.5)


def test_annotations_refine_the_confidence_and_a_later_training_keeps_the_lesson(tmp_path):
    spectra, truth = simulate_spectra(5, channels=5000, shoulders=0)
    wanted = truth[truth["apex_x"] > 200]  # no pipeline can express that the matrix region is of no interest
    (grid := tmp_path / "grid.toml").write_text('pipelines = ["cwt"]')
    settings = {"grid": grid, "folds": 0, "track": False}
    train(spectra[:3], wanted[wanted["run"] < "spectrum004"], tmp_path / "lab.pjm", **settings)
    assert (pick(spectra[4:])["apex_x"] < 180).sum() > 5
    picks = pick(spectra[4:], tmp_path / "lab.pjm")
    assert (picks["apex_x"] < 180).sum() <= 1
    assert (picks["apex_x"] > 250).sum() == (wanted.query("run == 'spectrum005'")["apex_x"] > 250).sum()

    upper = Spectrum("spectrum004", spectra[3].x[3000:], spectra[3].intensity[3000:])
    more = wanted[(wanted["run"] == upper.name) & (wanted["apex_x"] > upper.x[0])]
    later, anew = (train([upper], more, model=start, **settings) for start in (load_model(tmp_path / "lab.pjm"), None))
    early = [(pick(spectra[4:], model)["apex_x"] < 150).sum() for model in (later, anew)]
    assert early[0] < early[1] / 2


def test_training_on_a_few_corrections_keeps_the_other_picks(tmp_path):
    spectra, _ = simulate_spectra(1, channels=5000, shoulders=0)
    before = pick(spectra)
    (grid := tmp_path / "grid.toml").write_text('pipelines = ["cwt", "cwt(height=0.9)"]')
    settings = {"grid": grid, "folds": 0, "track": False}
    denial = before.nsmallest(1, "height")[["run", "apex_x"]].assign(present=0)
    first = train(spectra, denial, **settings)
    second = train(spectra, before.nlargest(1, "height")[["run", "apex_x"]], model=first, **settings)
    assert [len(pick(spectra, model)) for model in (first, second)] == pytest.approx([len(before)] * 2, abs=2)


def test_decisions_on_a_spectrum_stand_and_the_rest_is_as_before(spectrum):
    before = pick([spectrum])
    assert before["apex_x"].to_numpy() == pytest.approx([105, 110, 110.4, 120], abs=0.02)
    decisions = pd.DataFrame({"run": "a.csv", "apex_x": [105.03, 120, 125], "present": [1, 0, 1]})
    after = pick([spectrum, replace(spectrum, name="b")], annotations=decisions)
    own = after[after["run"] == "a"]
    assert own["apex_x"].to_numpy() == pytest.approx([105, 110, 110.4, 125], abs=0.02)
    assert own["flags"].tolist() == ["manual", "", "", "manual"]
    assert own["area"].tolist()[:3] == before["area"].tolist()[:3]
    assert after[after["run"] == "b"]["area"].tolist() == before["area"].tolist()


@pytest.mark.parametrize(("start", "end", "count"), [(109.5, 111.0, 3), (109.7, 110.3, 4), (104.953, 105.021, 4)])
def test_drawn_boundaries_are_integrated_exactly_and_no_area_counts_twice(spectrum, start, end, count):
    picks = pick([spectrum], annotations=pd.DataFrame({"start_x": [start], "end_x": [end]}))
    (drawn,) = picks[picks["flags"] == "manual"].itertuples()
    true = quad(lambda x: 100 * bell(105, x=x) + 60 * bell(110, x=x) + 80 * bell(110.4, x=x), start, end)[0]
    assert (drawn.start_x, drawn.end_x, len(picks)) == (start, end, count)
    assert drawn.area == pytest.approx(true, rel=0.02)
    assert (picks["start_x"].to_numpy()[1:] >= picks["end_x"].to_numpy()[:-1] - 1e-6).all()


def test_integration_is_exact_between_points():
    x = np.array([0.0, 1, 3, 4])
    assert integrate(x, 2 * x, np.array([0.25, -1]), np.array([2.5, 9])) == pytest.approx([2.5**2 - 0.25**2, 16])


def test_decisions_on_a_map():
    x, y = np.arange(80.0), np.arange(90.0)
    values = sum(60 * np.outer(bell(at, 6, x), bell(at + 5, 6, y)) for at in (20, 50))
    signal = Map("m", x, y, values + np.random.default_rng(0).normal(size=values.shape))
    decisions = pd.DataFrame({"apex_x": [20, 65], "apex_y": [25, 15], "present": [0, 1]})
    picks = pick([signal], annotations=decisions)
    assert picks[["apex_x", "apex_y"]].round().to_numpy().tolist() == [[50, 55], [65, 15]]
    assert picks["flags"].tolist() == ["", "manual"]
    with pytest.raises(InputError, match="outside the map"):
        pick([signal], annotations=decisions.assign(apex_y=[25, 1500]))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"run": ["other"], "apex_x": [105]}, "No annotation fits"),
        ({"apex_x": [1050]}, "outside the data"),
        ({"start_x": [106], "end_x": [105]}, "start before it ends"),
        ({"apex_x": [105, 105], "present": [1, 0]}, "both present and absent"),
        ({"height": [3]}, "no column 'apex_x'"),
    ],
)
def test_unusable_decisions_are_refused(spectrum, columns, words):
    with pytest.raises(InputError, match=words):
        pick([spectrum], annotations=pd.DataFrame(columns))
