"""Picking spectra, maps and whole chromatograms with a model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from peakjury.core.errors import InputError, some
from peakjury.core.files import StrPath
from peakjury.core.kind import Kind
from peakjury.core.parallel import Workers
from peakjury.ensemble.inputs import Inputs
from peakjury.ensemble.kinds import every_peak
from peakjury.ensemble.model import Model, bundled_model
from peakjury.ensemble.peak_lists.candidates import pick_prepared
from peakjury.ensemble.peak_lists.decisions import apply_decisions, with_annotations
from peakjury.ensemble.pipelines.pipeline import Pipeline
from peakjury.formats.tables.peak_list import read_peak_list


def pick_peak_lists(
    source: Inputs, model: Model, annotations: StrPath | pd.DataFrame | None, workers: Workers
) -> pd.DataFrame:
    """Return the picks of all measurements. The decisions in ``annotations`` stand, and are flagged."""
    jobs: Any = ((measurement, model) for measurement in source.measurements())
    if annotations is not None:
        decisions = read_peak_list(annotations, source.kind, absent=True)
        pairs = with_annotations(source, decisions)
        jobs = ((measurement, model, own) for measurement, own in pairs)
    parts = list(workers.map(pick_measurement, jobs, "Picking"))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def pipeline_model(kind: Kind, spec: str) -> Model:
    """Return the model that keeps all that one pipeline finds, with the bundled model's confidence."""
    confidence = bundled_model(kind).confidence
    assert confidence is not None
    return Model(kind, "single", (Pipeline.parse(spec, kind),), confidence=replace(confidence, least=0.0))


def pick_measurement(measurement: Any, model: Model, decisions: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the picks of one measurement, by the pipeline that the model chooses for it."""
    kind = every_peak(model.kind)
    signal = kind.prepare(measurement)
    candidates, picked = _judge(signal, model)
    if decisions is None:
        picks = kind.settle(signal, candidates[picked].reset_index(drop=True))
    else:
        picks = apply_decisions(kind, signal, *_settled(signal, model.kind, candidates, picked), decisions)
        picks["pipeline"] = picks["pipeline"].fillna("")
    return kind.tabulate(measurement, signal, picks, candidates[picked])


def find_candidates(signal: Any, model: Model) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the picks of a prepared signal, followed by the rejected candidates; and which rows are picks."""
    return _settled(signal, model.kind, *_judge(signal, model))


def _judge(signal: Any, model: Model) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the candidates of a prepared signal, and which of them the model keeps."""
    kind = every_peak(model.kind)
    if getattr(signal, "is_sparse", False) and model.about.get("trained_on") == "simulation":
        # No simulation has sparse ion counts, and only the default pipeline takes such a map section by section.
        model = Model(model.kind, "single", (Pipeline.parse(kind.default_pipeline, model.kind),))
    pipeline = choose_pipeline(model, signal)
    candidates = pick_prepared(signal, model.kind, pipeline)
    picked = np.ones(len(candidates), bool)
    if model.confidence and not getattr(signal, "centroided", False):  # a centroid is the instrument's own pick
        candidates["confidence"] = model.confidence.probability(kind.features(signal, candidates))
        picked = candidates["confidence"].to_numpy() >= model.confidence.least
    candidates["pipeline"] = str(pipeline)
    return candidates, picked


def _settled(signal: Any, kind: Kind, candidates: pd.DataFrame, picked: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    settle = every_peak(kind).settle
    picks = settle(signal, candidates[picked].reset_index(drop=True))
    everything = pd.concat([picks, settle(signal, candidates)[~picked]], ignore_index=True)
    return everything, np.arange(len(everything)) < len(picks)


def choose_pipeline(model: Model, signal: Any) -> Pipeline:
    """Return the member of the model's portfolio that suits a prepared signal."""
    if model.selector is None:
        return model.portfolio[0]
    return model.portfolio[choose_members(model, every_peak(model.kind).describe(signal)[np.newaxis])[0]]


def choose_members(model: Model, described: np.ndarray) -> np.ndarray:
    """Return the model's choice for each row of ``described[signal, feature]``, from the features that it lists."""
    if model.selector is None:
        return np.zeros(len(described), np.int64)
    names = every_peak(model.kind).described
    listed = model.selector.features or names[: model.selector.weights.shape[1]]
    if unknown := [name for name in listed if name not in names]:
        raise InputError(f"The model needs the features {some(unknown)}, which this version lacks. Upgrade peakjury.")
    return model.selector.choose(described[:, [names.index(name) for name in listed]])
