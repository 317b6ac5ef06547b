"""The bundled models of spectra, maps and peak tables, on simulations that they were not built from.

Run ``python benchmarks/confidence.py [spectrum] [map] [peak-table]``. Each is set beside the kind's default pipeline
with no learned confidence, which is how models without one pick, and beside each single pipeline with it.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from peakjury.core.kind import Kind
from peakjury.ensemble.kinds import every_peak
from peakjury.ensemble.model import bundled_model
from peakjury.ensemble.peak_lists.candidates import pick_prepared
from peakjury.ensemble.peak_lists.picking import choose_pipeline
from peakjury.simulate.maps import RECIPES, simulate_map
from peakjury.simulate.spectrum_conditions import CHROMATOGRAMS, SPECTRA, simulate_condition
from peakjury.training.peak_confidence import label_candidates

SEEDS = range(500, 512)


def candidates_of(kind, signal, truth, pipeline):
    """Return whether each candidate is ``true``, its learned ``confidence``, and that from its S/N, ``plain``."""
    truth = truth.assign(radius_x=truth["fwhm"] / 2) if "fwhm" in truth else truth
    found = pick_prepared(signal, kind, pipeline)
    labelled = label_candidates(every_peak(kind), signal, found, truth)
    confidence = bundled_model(kind).confidence.probability(labelled)
    return pd.DataFrame({"true": labelled["true"], "confidence": confidence, "plain": found["confidence"]})


def judged(kind, cases, pipeline):
    """Return all candidates of one pipeline; or, without one, the picks of the bundled model."""
    model, parts = bundled_model(kind), []
    for measurement, truth in cases:
        signal = every_peak(kind).prepare(measurement)
        found = candidates_of(kind, signal, truth, pipeline or choose_pipeline(model, signal))
        parts.append(found if pipeline else found[found["confidence"] >= model.confidence.least])
    return pd.concat(parts)


def calibration_error(candidates, column="confidence"):
    """Return the gap between confidence and the share that is true, over ten bins weighted by their size."""
    gaps = (candidates["true"] - candidates[column]).groupby(np.minimum(candidates[column] // 0.1, 9).to_numpy()).sum()
    return gaps.abs().sum() / len(candidates)


def cases_of(kind, condition):
    """Yield the measurements of one condition with their true peaks."""
    for seed in SEEDS:
        if kind != Kind.MAP:
            yield simulate_condition(condition, seed)
            continue
        signal, truth = simulate_map(condition, seed)
        every = 4 if condition == "tof" else 1
        yield replace(signal, y=signal.y[::every], intensity=signal.intensity[:, ::every].copy()), truth


def report(kind):
    """Print F and the calibration error for each condition, and for all together."""
    known, model = every_peak(kind), bundled_model(kind)
    plain, learned, peaks = {}, {}, {}
    singles = {spec: [] for spec in (known.default_pipeline, *map(str, model.portfolio))}
    for condition in {Kind.SPECTRUM: SPECTRA, Kind.MAP: RECIPES, Kind.PEAK_TABLE: CHROMATOGRAMS}[kind]:
        prepared = [(known.prepare(measurement), truth) for measurement, truth in cases_of(kind, condition)]
        plain[condition] = pd.concat(candidates_of(kind, *case, None) for case in prepared)
        learned[condition] = pd.concat(candidates_of(kind, *case, choose_pipeline(model, case[0])) for case in prepared)
        for spec, parts in singles.items():
            parts += [candidates_of(kind, *case, spec) for case in prepared]
        peaks[condition] = sum(len(truth) for _, truth in prepared)
    plain["all"], learned["all"], peaks["all"] = pd.concat(plain), pd.concat(learned), sum(peaks.values())
    rows = {}
    for condition, count in peaks.items():
        picks = learned[condition].query(f"confidence >= {model.confidence.least}")
        rows[condition] = {
            "peaks": count,
            "F, plain": 2 * plain[condition]["true"].sum() / (count + len(plain[condition])),
            "F": 2 * picks["true"].sum() / (count + len(picks)),
            "error, plain": calibration_error(plain[condition], "plain"),
            "error, candidates": calibration_error(learned[condition]),
            "error, picks": calibration_error(picks),
        }
    print(f"\n{kind}\n{pd.DataFrame(rows).T.round(3).to_string()}")
    for spec, parts in singles.items():
        true = pd.concat(parts).query(f"confidence >= {model.confidence.least}")["true"]
        print(f"F of {spec} alone, with the learned confidence: {2 * true.sum() / (peaks['all'] + len(true)):.3f}")


if __name__ == "__main__":
    for name in sys.argv[1:] or (Kind.SPECTRUM, Kind.MAP, Kind.PEAK_TABLE):
        report(Kind(name))
