import pytest
from support.sweep import outcome


@pytest.mark.parametrize("seed", range(20))
def test_no_result_is_worse_than_the_raw_data_without_a_warning(seed):
    assert not outcome(seed).silently_worse()
