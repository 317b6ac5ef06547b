"""The peer for chromatograms: OpenSWATH's picker in pyOpenMS, without its library-based scoring."""

import time

import numpy as np
import pandas as pd
import pyopenms as oms

SMOOTHINGS = ("gauss 50", "gauss 30", "gauss 10", "savgol 11")


def peer_picks(traces: pd.DataFrame, smoothing: str) -> tuple[pd.DataFrame, float]:
    """Return five peaks a group, ranked by intensity, and the seconds spent inside ``pickTransitionGroup``."""
    oms.LogConfigHandler.getInstance().setLogLevel("ERROR")
    picker, (method, size) = oms.MRMTransitionGroupPicker(), smoothing.split()
    settings, inner = picker.getDefaults(), "PeakPickerChromatogram:"
    settings.setValue("stop_after_feature", 5)
    settings.setValue(inner + "signal_to_noise", 0.1)
    settings.setValue(inner + "use_gauss", "true" if method == "gauss" else "false")
    settings.setValue(
        *((inner + "gauss_width", float(size)) if method == "gauss" else (inner + "sgolay_frame_length", int(size)))
    )
    picker.setParameters(settings)
    rows, spent = [], 0.0
    for (run, analyte), own in traces.groupby(["run", "analyte"], sort=False):
        group = oms.MRMTransitionGroupCP()
        for number, trace in enumerate(own.itertuples()):
            chromatogram, transition = oms.MSChromatogram(), oms.ReactionMonitoringTransition()
            chromatogram.set_peaks((np.array(trace.time_s, float), np.array(trace.intensity, float)))
            chromatogram.setNativeID(str(number))
            transition.setNativeID(str(number))
            group.addChromatogram(chromatogram, str(number))
            group.addTransition(transition, str(number))
        start = time.perf_counter()
        picker.pickTransitionGroup(group)
        spent += time.perf_counter() - start
        for rank, peak in enumerate(sorted(group.getFeatures(), key=lambda peak: -peak.getIntensity()), 1):
            bounds = peak.getMetaValue("leftWidth"), peak.getMetaValue("rightWidth")
            rows.append((run, analyte, rank, peak.getRT(), *bounds, peak.getIntensity()))
    return pd.DataFrame(rows, columns=["run", "analyte", "rank", "apex_s", "start_s", "end_s", "confidence"]), spent
