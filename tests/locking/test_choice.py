"""The choice among settings, on areas whose truth is known."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from peakjury.quantitation.locking.choice import Trial, choose_setting

LEVELS = np.array([1.0, 2, 5, 10, 20, 50, 100, 200])


def trial(*areas, levels=LEVELS, qcs=None, drawn=None):
    """Each of ``areas`` is one setting's, and the first is the default's. ``qcs`` are further rows."""
    area = np.vstack([np.column_stack(areas), *([] if qcs is None else [qcs])])
    more = len(area) - len(levels)
    drawn_area = np.full(area.shape, np.nan if drawn is None else drawn)
    return Trial(
        area, area, drawn_area, np.append(levels, [np.nan] * more), np.array([""] * len(levels) + ["qc"] * more)
    )


def chosen(*areas, **more):
    return choose_setting(trial(*areas, **more)).setting


def test_a_setting_without_the_defaults_offset_is_chosen():
    choice = choose_setting(trial(LEVELS + 2, LEVELS + 1, LEVELS))
    assert choice.setting == 2
    assert (choice.standards, choice.right_left_out) == (8, 8)
    assert choice.right_by_default == 5


def test_settings_that_differ_only_by_chance_mostly_leave_the_default_and_claim_no_gain():
    """The best of these 25 would be another than the default in 96% of the cases."""
    rng = np.random.default_rng(0)
    choices = [choose_setting(trial(*LEVELS * rng.lognormal(0, 0.15, (25, 8)))) for _ in range(200)]
    assert np.mean([choice.setting != 0 for choice in choices]) < 0.5
    assert np.mean([choice.right_left_out - choice.right_by_default for choice in choices]) < 0.1


@given(share=st.floats(0.1, 0.85))
def test_a_slice_of_the_peak_is_never_chosen_however_straight_its_curve(share):
    assert chosen(LEVELS + 2, share * LEVELS) == 0


def test_a_setting_that_loses_the_lowest_level_is_not_chosen():
    assert chosen(LEVELS + 2, np.where(LEVELS > 1, LEVELS, 0)) == 0


def test_a_setting_that_scatters_the_qcs_is_not_chosen():
    scatter = np.array([[12.0, 10.3], [12.1, 9.7], [11.9, 10.0]])
    assert chosen(LEVELS + 2, LEVELS, qcs=scatter) == 0
    assert chosen(LEVELS + 2, LEVELS, qcs=scatter[:, [0, 0]] - [0, 2] + [[0, 0], [0, -0.03], [0, 0.03]]) == 1


def test_three_levels_are_too_few_to_choose_by():
    few = LEVELS[[0, 3, 7]]
    assert chosen(few + 2, few, levels=few) == 0


def test_without_standards_the_analysts_boundaries_choose():
    off = np.array([80.0, 125, 90, 120, 100, 75])
    assert chosen(off, np.full(6, 101.0), levels=np.full(6, np.nan), drawn=100.0) == 1
