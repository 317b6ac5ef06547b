from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from peakjury.report.heatmap import draw_heatmap
from peakjury.simulate.maps import simulate_map


def test_the_darkest_pixel_is_the_tallest_peak_and_only_this_run_is_marked(tmp_path):
    signal, truth = simulate_map("mcc", 0)
    signal = replace(signal, run=r"$\broken{$")
    picks = pd.concat([truth.assign(run=signal.run, confidence=0.9), truth.assign(confidence=0.9)])
    figure = Figure(figsize=(4, 3))
    draw_heatmap(axes := figure.subplots(), signal, picks)
    figure.savefig(tmp_path / "map.png")
    mesh, rings = axes.collections
    corner = mesh.get_coordinates()[np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)]
    tallest = truth.loc[truth.height.idxmax()]
    assert corner.tolist() == pytest.approx([tallest.apex_y, tallest.apex_x], rel=0.05)
    assert rings.get_offsets().tolist() == truth[["apex_y", "apex_x"]].to_numpy().tolist()
