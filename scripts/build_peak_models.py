"""Build the bundled models of spectra, maps and whole chromatograms, from simulation alone.

Run ``python scripts/build_peak_models.py [spectrum] [map] [peak-table]``. No measured data take part, so that real
files remain a test. The benchmarks use seeds below ``FIRST_SEED``.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from peakjury.core.kind import Kind
from peakjury.core.signals.maps import Map
from peakjury.ensemble.kinds import every_peak
from peakjury.ensemble.model import BUNDLED, Model
from peakjury.ensemble.peak_lists.confidence import Confidence
from peakjury.ensemble.peak_lists.decisions import tolerance_of
from peakjury.ensemble.peak_lists.pairing import count_matches
from peakjury.ensemble.pipelines.grid import load_grid
from peakjury.ensemble.pipelines.pipeline import run_all
from peakjury.ensemble.ranker.network import Network
from peakjury.simulate.maps import simulate_map
from peakjury.simulate.spectra import simulate_spectra
from peakjury.simulate.spectrum_conditions import CHROMATOGRAMS, SPECTRA, simulate_condition
from peakjury.training.peak_confidence import label_candidates
from peakjury.training.scores import ScoreTable, fit_selector

FIRST_SEED = 100_000
DRAWS = {Kind.SPECTRUM: 70, Kind.MAP: 40, Kind.PEAK_TABLE: 200}
"""Of each condition."""
LEFT_TO_LABS = ("share_of_tallest", "place", "x_place", "y_place")
"""Features that say nothing in general, and much about what one lab wants. The bundled weights for them are 0."""
MOST_EXAMPLES = 250
"""Of one signal, so that a flood of false candidates in one does not set the odds for all."""
NEVER_CHOSEN = "watershed"
"""Pipelines with this stage give examples for the confidence, and stay out of the portfolio."""
BROAD = "coarsest="
BROAD_COST = 0.005
"""In F. Pipelines that seek broad peaks also take real clusters for peaks, so they must do this much better."""
NETWORKS = 3
UNITS = 24


@dataclass(frozen=True, eq=False)
class Case:
    """One simulated signal under every pipeline of the grid."""

    condition: str
    described: np.ndarray
    true: np.ndarray
    tolerance: np.ndarray
    candidates: list[pd.DataFrame]


def signals(kind: Kind, seed: int) -> Iterator[tuple[str, Any, pd.DataFrame]]:
    """Yield one measurement of each condition, with its true peaks."""
    rng = np.random.default_rng(seed)
    if kind == Kind.MAP:
        yield from maps(seed, rng)
        return
    for condition in SPECTRA if kind == Kind.SPECTRUM else CHROMATOGRAMS:
        spectrum, truth = simulate_condition(condition, seed)
        yield condition, spectrum, truth.assign(radius_x=truth["fwhm"] / 2)
    if kind == Kind.SPECTRUM:
        width = rng.choice([2, 4, 8, 30])
        settings = {"tail": rng.choice([0, 0, 1.5]), "noise": rng.choice([0, 2]), "shoulders": rng.uniform(0.2, 0.5)}
        heights = [(30, 3000), (10, 50), (2, 100), (1e3, 1e6)][rng.integers(4)]
        (spectrum,), truth = simulate_spectra(
            1, seed, channels=1500 * width, width=(width, 2.5 * width), heights=heights, **settings
        )
        yield "shoulders", spectrum, truth.assign(radius_x=truth["fwhm"] / 2)


def maps(seed: int, rng: np.random.Generator) -> Iterator[tuple[str, Map, pd.DataFrame]]:
    """Yield drift-tube, GC-IMS and time-of-flight maps, some of them crowded, blank, or sampled more thinly."""
    for number, (recipe, compounds) in enumerate([("mcc", (3, 90)), ("gc", (3, 30)), ("gc", (3, 30)), ("tof", (2, 8))]):
        is_blank = recipe == "mcc" and rng.random() < 0.15
        signal, truth = simulate_map(recipe, 4 * seed + number, 0 if is_blank else int(rng.integers(*compounds)))
        every = rng.choice({"mcc": [1, 1, 2], "gc": [1], "tof": [1, 4, 8, 16]}[recipe])
        signal = replace(signal, y=signal.y[::every], intensity=signal.intensity[:, ::every].copy())
        if recipe == "mcc" and rng.random() < 0.15:  # interference in single cells
            signal = signal.with_intensity(signal.intensity + 100 * (rng.random(signal.shape) < 1e-4))
        if recipe == "mcc":
            truth = truth.assign(radius_x=0.03 * truth["apex_x"] + 1.25)
        yield recipe, signal, truth


def gather(kind: Kind) -> list[Case]:
    """Run the grid on every simulated signal, and label the candidates."""
    known = every_peak(kind)
    grid = load_grid("bundled", kind)
    cases = []
    for seed in range(FIRST_SEED, FIRST_SEED + DRAWS[kind]):
        for condition, measurement, truth in signals(kind, seed):
            signal = known.prepare(measurement)
            found = dict(run_all(grid, signal))
            measured = [known.measure(signal, found[index]) for index in range(len(grid))]
            labelled = [label_candidates(known, signal, each, truth) for each in measured]
            true = truth[list(known.coordinates)].to_numpy()
            cases.append(Case(condition, known.describe(signal), true, tolerance_of(known, signal, truth), labelled))
    return cases


def fit_confidence(kind: Kind, cases: list[Case]) -> Confidence:
    """Fit a few networks, and join them into one that gives the mean of their log odds."""
    pooled = [pd.concat(filled) for case in cases if (filled := [each for each in case.candidates if len(each)])]
    examples = pd.concat([each.sample(min(len(each), MOST_EXAMPLES), random_state=0) for each in pooled])
    names = every_peak(kind).feature_names
    values = examples[list(names)].to_numpy(np.float32)
    centre = values.mean(axis=0)
    spread = np.maximum(values.std(axis=0), 0.1)
    used = ~np.isin(names, LEFT_TO_LABS)
    hidden, output, bias = [], [], 0.0
    for seed in range(NETWORKS):
        learner = MLPClassifier(
            (UNITS,), alpha=0.03, batch_size=512, learning_rate_init=0.003, max_iter=40, random_state=seed
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            learner.fit(((values - centre) / spread)[:, used].astype(np.float64), examples["true"])
        weights = np.zeros((len(names), UNITS))
        weights[used] = learner.coefs_[0]
        hidden.append(np.vstack([weights, learner.intercepts_[0]]))
        output.append(learner.coefs_[1][:, 0] / NETWORKS)
        bias += learner.intercepts_[1][0] / NETWORKS
    arrays = (centre, spread, np.hstack(hidden), np.concatenate(output), np.append(np.zeros(len(names)), bias))
    return Confidence(Network(names, *(array.astype(np.float32) for array in arrays)))


def f_scores(kind: Kind, cases: list[Case], confidence: Confidence) -> np.ndarray:
    """Return F as ``[pipeline, signal]``, of the candidates that the confidence keeps."""
    places = list(every_peak(kind).coordinates)

    def f_score(case: Case, candidates: pd.DataFrame) -> float:
        picked = candidates.loc[confidence.probability(candidates) >= confidence.least, places].to_numpy()
        peaks = len(picked) + len(case.true)
        return 2 * count_matches(case.true, case.tolerance, picked) / peaks if peaks else 1.0

    return np.array([[f_score(case, each) for each in case.candidates] for case in cases]).T


def build(kind: Kind, cases: list[Case], confidence: Confidence) -> Model:
    """Return the model, and print its F on the signals that it learned from."""
    grid = load_grid("bundled", kind)
    eligible = [index for index, pipeline in enumerate(grid) if NEVER_CHOSEN not in str(pipeline)]
    quality = f_scores(kind, cases, confidence)[eligible]
    if kind == Kind.SPECTRUM:
        quality -= BROAD_COST * np.array([[BROAD in str(grid[index])] for index in eligible])
    table = ScoreTable([grid[index] for index in eligible], {"quality": quality})
    members = table.portfolio("quality", np.arange(len(cases)))
    described = np.array([case.described for case in cases])
    gains = (quality[members] - quality[members].mean(axis=0)).T
    selector = fit_selector(np.repeat(described[:, None], len(members), axis=1), gains)
    selector = replace(selector, features=every_peak(kind).described)
    scores = pd.DataFrame(quality.T, columns=[str(pipeline) for pipeline in table.pipelines])
    scores["selector"] = quality[members][selector.choose(described), np.arange(len(cases))]
    print(scores.groupby([case.condition for case in cases]).mean().T.round(3).to_string())
    portfolio = tuple(table.pipelines[member] for member in members)
    about = {"kind": str(kind), "trained_on": "simulation", "signals": len(cases)}
    return Model(kind, "selector", portfolio, selector, about=about, confidence=confidence)


if __name__ == "__main__":
    for chosen in map(Kind, sys.argv[1:] or DRAWS):
        gathered = gather(chosen)
        build(chosen, gathered, fit_confidence(chosen, gathered)).save(BUNDLED / f"{chosen}.pjm")
