"""An ensemble peak picker for mass spectrometry that learns from a lab's annotations.

What ``__all__`` lists is supported in every later release; the modules behind it may move. Each name is imported on
first use, so that starting a command costs nothing.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Assay": "simulate.chromatograms",
    "InputError": "core.errors",
    "Instrument": "core.mobility",
    "Map": "core.maps",
    "Model": "ensemble.model",
    "OnlineExtractor": "detectors.online.extractor",
    "PCDFA": "samples.pcdfa",
    "ReadOptions": "formats.options",
    "Spectrum": "core.traces",
    "add_peaks": "simulate.maps",
    "classify": "samples.model",
    "compress_image": "imaging.compression",
    "convert": "formats.traces",
    "deconvolve": "ensemble.deconvolution",
    "demo": "report.demo",
    "evaluate": "training.workflow",
    "feature_table": "samples.features",
    "image_page": "report.image",
    "image_pca": "imaging.pca",
    "list_stages": "ensemble.catalogue",
    "load_model": "ensemble.model",
    "match_spectra": "samples.matching",
    "name_peaks": "ensemble.naming",
    "pick": "ensemble.picking",
    "pick_online": "ensemble.online",
    "plot_components": "report.components",
    "plot_picks": "report.plots",
    "read_annotations": "formats.annotations",
    "read_map": "formats.maps",
    "read_picks": "formats.picks",
    "read_spectra": "formats.spectra",
    "read_traces": "formats.traces",
    "review": "report.review",
    "simulate_map": "simulate.maps",
    "simulate_runs": "simulate.chromatograms",
    "simulate_spectra": "simulate.spectra",
    "train": "training.workflow",
    "train_classifier": "samples.training",
    "write_map": "formats.maps",
    "write_picks": "formats.picks",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'peakjury' has no attribute {name!r}")
    return getattr(importlib.import_module(f"peakjury.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)


__all__ = sorted(_HOMES)
