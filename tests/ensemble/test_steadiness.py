"""A sure peak's area does not depend on the rest of its batch, and nothing depends on the order of the data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.sets import read
from benchmarks.steadiness import KEY, kept_areas
from peakjury import Assay, pick, simulate_runs
from peakjury.simulate.panels import Panel, simulate_panel
from peakjury.simulate.studies import ms1_study, panel_study, peptide_study

LEAST_KEPT = 0.995


def assert_kept(batches):
    rows = pd.concat(map(kept_areas, batches))
    by_change = rows.groupby("change")["kept"]
    assert by_change.size().min() > 400
    assert by_change.mean().min() >= LEAST_KEPT, by_change.mean()


@settings(max_examples=3)
@given(st.integers(0, 10_000))
def test_simulated_sure_peaks_keep_their_net_areas_in_other_company(seed):
    peptides, _ = simulate_runs(6, Assay(analytes=100, heavy=True, isomers=0.1, broad=0.1), seed=seed)
    panel, _ = simulate_panel(6, Panel(100, height=500, isomers=0.3, standards=0.5, odd_widths=0.1, levels=30), seed)
    assert_kept([peptides, panel])


def test_real_sure_peaks_keep_their_net_areas_in_other_company(data):
    assert_kept(read(data, name)[0] for name in ("csf_srm", "p180_mrm", "bileacids_mrm", "plasma_dia", "vdbg_srm"))


def assert_order_changes_nothing(traces, seed, **how):
    shuffled = traces.sample(frac=1, random_state=seed)
    one, other = (pick(each, **how).sort_values([*KEY, "rank"], ignore_index=True) for each in (traces, shuffled))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


@given(st.sampled_from([panel_study, peptide_study, ms1_study]), st.integers(1000, 10_000), st.booleans())
def test_the_order_of_the_rows_changes_nothing(make, seed, ordered):
    traces, truth = make(seed)
    if ordered:
        traces["acquired_s"] = pd.factorize(traces["run"])[0] * 600.0
    decided = truth.sample(min(3, len(truth)), random_state=seed) if seed % 2 else None
    assert_order_changes_nothing(traces, seed, annotations=decided, candidates=2)


@pytest.mark.parametrize("name", ["p180_mrm", "bileacids_mrm", "course_srm"])
def test_the_order_of_real_rows_changes_nothing(data, name):
    assert_order_changes_nothing(read(data, name)[0], 0)


def test_the_order_of_the_files_changes_nothing(tmp_path):
    traces, _ = simulate_panel(5, Panel(30, isomers=0.5, standards=0.5, drift=1.5, levels=300, blanks=0.3))
    files = [tmp_path / f"{run}.parquet" for run in traces["run"].unique()]
    for path in files:
        traces[traces["run"] == path.stem].to_parquet(path)
    one, other = (pick(list(each)).sort_values(KEY, ignore_index=True) for each in (files, np.roll(files[::-1], 2)))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


@given(st.sampled_from([panel_study, peptide_study, ms1_study]), st.integers(1000, 10_000), st.booleans())
def test_a_study_that_is_ranked_in_parts_has_the_picks_of_the_whole(make, seed, across_runs):
    traces, truth = make(seed)
    decided = truth.sample(min(3, len(truth)), random_state=seed) if seed % 2 else None
    how = {"annotations": decided, "candidates": 2, "across_runs": across_runs}
    whole = pick(traces, **how)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("peakjury.ensemble.chromatograms.by_ranker.RANKED_AT_ONCE", 5)
        patch.setattr("peakjury.ensemble.ranker.shortlist._STRETCH", 7)
        pd.testing.assert_frame_equal(pick(traces, **how), whole, check_exact=True)
