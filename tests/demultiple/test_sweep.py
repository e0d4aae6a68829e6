import pytest
from support.sweep import MEDIA, outcome


def test_no_result_is_worse_than_the_raw_data_without_a_warning_and_most_draw_none():
    outcomes = [outcome(seed) for seed in range(20)]
    assert set(MEDIA) <= {kind for found in outcomes for kind in found.damage}
    assert not [found for found in outcomes if found.silently_worse()]
    assert sum(found.served for found in outcomes) >= 12


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2892, id="noise is not magnified past the last even sample"),
        pytest.param(2202, id="the noise filter does not ring where the end cuts an echo"),
        pytest.param(4169, id="the noise filter keeps the mean of a 1-D echo"),
        pytest.param(40621, id="noise does not shift the echoes of a trace with no surface"),
        pytest.param(2245, id="the loading covers the misfit of a fitted reference"),
    ],
)
def test_hard_records_gain_without_a_warning(seed):
    found = outcome(seed, flat=True)
    assert found.after < found.before and not found.doubts


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(60325, id="a heavily loaded ROM does not blow up the primaries"),
        pytest.param(60341, id="a gain that rests on one event takes nothing out"),
        pytest.param(60221, id="a fitted wavelet leaves the first echo"),
    ],
)
def test_what_fails_gives_way_to_the_raw_record(seed):
    assert not outcome(seed).worse()


def test_a_fitted_wavelet_does_not_hide_the_wrong_kind_of_surface():
    assert "reference-misfit" in outcome(60298).codes


def test_a_wrong_velocity_leaves_no_direct_wave_among_weak_echoes():
    assert outcome(20405, flat=True).after < 0.02


def test_a_record_that_is_only_just_passive_under_the_wrong_surface_is_doubted():
    assert "needs a loading of 0.1" in outcome(10472, flat=True).doubts[0]


def test_surface_multiples_that_lie_on_primaries_still_show_the_surface():
    assert "holds surface multiples" in outcome(31592, flat=True).doubts[0]
