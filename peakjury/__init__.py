"""An ensemble peak picker for mass spectrometry that learns from a lab's annotations.

What ``__all__`` lists is supported in every later release; the modules behind it may move. Each name is imported on
first use, so that starting a command costs nothing.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Assay": "simulate.chromatograms",
    "Instrument": "core.mobility",
    "OnlineExtractor": "detectors.online.extractor",
    "add_peaks": "simulate.maps",
    "name_peaks": "ensemble.naming",
    "pick_online": "ensemble.online",
    "read_map": "formats.maps",
    "simulate_map": "simulate.maps",
    "write_map": "formats.maps",
    "InputError": "core.errors",
    "Map": "core.maps",
    "Model": "ensemble.model",
    "ReadOptions": "formats.options",
    "Spectrum": "core.traces",
    "convert": "formats.traces",
    "deconvolve": "ensemble.deconvolution",
    "demo": "report.demo",
    "evaluate": "training.workflow",
    "list_stages": "ensemble.catalogue",
    "load_model": "ensemble.model",
    "pick": "ensemble.picking",
    "plot_picks": "report.plots",
    "read_annotations": "formats.annotations",
    "read_picks": "formats.picks",
    "read_traces": "formats.traces",
    "review": "report.review",
    "simulate_runs": "simulate.chromatograms",
    "train": "training.workflow",
    "write_picks": "formats.picks",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'peakjury' has no attribute {name!r}")
    return getattr(importlib.import_module(f"peakjury.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)


__all__ = sorted(_HOMES)
