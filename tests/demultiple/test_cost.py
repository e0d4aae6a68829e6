"""The words of an estimate."""

import pytest

from pylops_dtb.demultiple.run.cost import Cost


@pytest.mark.parametrize(
    ("seconds", "memory", "words"),
    [
        (112.0, 1.24e11, "About 110 s on one core and 120 GB"),
        (0.0234, 2e4, "About 0.023 s on one core and 0.00002 GB"),
        (300.0, 1.5e9, "About 5 min on one core and 1.5 GB"),
        (3600 * 257.0, 1e9, "About 260 h on one core and 1 GB"),
    ],
)
def test_it_has_two_digits_and_says_what_it_leaves_out(seconds, memory, words):
    assert str(Cost(seconds, memory)) == f"{words}, not counting any modelling or search for a gain."
