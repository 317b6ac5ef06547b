import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pybaselines import Baseline
from scipy import sparse
from sklearn import preprocessing
from sklearn.utils.estimator_checks import check_estimator

from peakjury.core.errors import InputError
from peakjury.samples.scalings import SCALINGS, Poisson, RemoveBaseline, make_scaling

COUNTS = np.random.default_rng(0).poisson(np.geomspace(0.3, 300, 12), (40, 12)).astype(float)
MZ = np.arange(10.0, 22.0)
EVERY = [make(None) for make in SCALINGS.values()] + [Poisson(rows=True)]


@pytest.mark.parametrize("scaling", EVERY, ids=repr)
def test_passes_the_estimator_checks(scaling):
    results = check_estimator(scaling, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 30


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("none", COUNTS),
        ("sqrt", np.sqrt(COUNTS)),
        ("cbrt", np.cbrt(COUNTS)),
        ("mass", COUNTS * MZ),
        ("0-1", preprocessing.maxabs_scale(COUNTS)),
        ("autoscale", preprocessing.scale(COUNTS)),
        ("total", preprocessing.normalize(COUNTS, "l1")),
        ("Sqrt + vector", preprocessing.normalize(np.sqrt(COUNTS))),
    ],
)
def test_agrees_with_numpy_and_scikit_learn(spec, expected):
    np.testing.assert_allclose(make_scaling(spec, MZ).fit_transform(COUNTS), expected, atol=1e-12)


def test_poisson_gives_counting_noise_one_variance():
    counts = np.random.default_rng(1).poisson([2, 50, 4000], (4000, 3))
    np.testing.assert_allclose(Poisson().fit_transform(counts).var(axis=0), 1, rtol=0.1)


def test_log_turns_ratios_into_differences_in_any_unit():
    values = np.geomspace(1, 1e10, 11)[:, None]
    scaled = make_scaling("log").fit_transform(values)
    np.testing.assert_allclose(np.diff(scaled[4:, 0]), np.log(10), rtol=1e-4)
    np.testing.assert_allclose(make_scaling("log").fit_transform(values * 1e-7), scaled)


def test_baseline_agrees_with_pybaselines_away_from_the_ends():
    x = np.arange(600.0)
    spectrum = 50 * np.exp(-x / 300) + 80 * np.exp(-0.5 * ((x - 300) / 3) ** 2)
    expected = spectrum - Baseline().snip(spectrum, max_half_window=20, decreasing=True)[0]
    np.testing.assert_allclose(RemoveBaseline().fit_transform([spectrum])[0, 220:380], expected[220:380], atol=1e-9)


@pytest.mark.parametrize("scaling", [scaling for scaling in EVERY if scaling.keeps_sparsity], ids=repr)
@given(counts=arrays(np.float32, (4, 5), elements=st.sampled_from([0, 0, 1, 7, 5000])))
def test_sparse_input_stays_sparse_and_untouched(scaling, counts):
    packed = sparse.csr_array(counts)
    scaled = scaling.fit_transform(packed)
    assert sparse.issparse(scaled) and scaled.dtype == np.float32
    np.testing.assert_allclose(scaled.toarray(), scaling.fit_transform(counts), rtol=1e-5)
    np.testing.assert_array_equal(packed.toarray(), counts)


@pytest.mark.parametrize(("spec", "message"), [("sqr", "no scaling 'sqr'"), ("mass", "needs the m/z")])
def test_a_bad_spec_is_named(spec, message):
    with pytest.raises(InputError, match=message):
        make_scaling(spec)
