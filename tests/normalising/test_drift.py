import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from peakjury.normalising.drift import Qcs, fit_trend, leave_out, outliers


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000))
def test_leaving_out_in_closed_form_equals_fitting_again_without_the_missing_and_the_left_out(seed):
    rng = np.random.default_rng(seed)
    places = np.sort(rng.uniform(0, 100, (9, 1)), axis=0)
    values = np.where(rng.random((9, 6)) < 0.25, np.nan, rng.normal(size=(9, 6)))
    kernel = 4.0 * Matern(20.0)
    weights, errors = leave_out(kernel(places), values)
    for column, own in enumerate(values.T):
        known = np.flatnonzero(np.isfinite(own))

        def fitted(rows, at, own=own):
            return GaussianProcessRegressor(kernel, alpha=1.0, optimizer=None).fit(places[rows], own[rows]).predict(at)

        np.testing.assert_allclose(kernel(places) @ weights[:, column], fitted(known, places), atol=1e-5)
        expected = [own[row] - fitted(known[known != row], places[[row]])[0] for row in known]
        np.testing.assert_allclose(errors[known, column], expected, atol=1e-5)


def test_each_analyte_gets_the_simplest_correction_that_it_needs():
    position = np.arange(0, 240, 6)
    batch = position // 60
    noise = np.random.default_rng(0).normal(0, 0.05, (3, 40, 100))
    truths = {
        "none": 0 * position,
        "batch": np.array([0.3, -0.2, 0.1, -0.2])[batch],
        "drift": position % 60 / 100 - 0.3,
    }
    for (name, truth), errors in zip(truths.items(), noise, strict=True):
        deviation = truth[:, None] + errors
        trend = fit_trend(Qcs(position, batch, deviation - deviation.mean(axis=0)), position, batch)
        assert (trend.correction == name).mean() > 0.75
        assert np.std(trend.curve - (truth - truth.mean())[:, None]) < 0.03
        assert not trend.curve[:, trend.correction == "none"].any()


def test_a_failed_injection_is_an_outlier_and_a_step_between_batches_is_not():
    batch = np.repeat([0, 1], 8)
    logs = (np.random.default_rng(0).normal(0, 0.03, 16) + 2 * batch)[:, None]
    logs[3] -= 1.5
    assert np.flatnonzero(outliers(logs, batch)).tolist() == [3]
