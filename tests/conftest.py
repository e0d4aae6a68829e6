import pylops
import pytest


@pytest.fixture(autouse=True)
def shaped_input_stays_on():
    """Blame the test that leaves this process-wide setting off, and not the tests that follow it."""
    yield
    shaped = pylops.get_ndarray_multiplication()
    pylops.set_ndarray_multiplication(True)
    assert shaped, "PyLops' shaped input was left switched off."
