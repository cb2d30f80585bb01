import pytest

from neurokit_lib import closed_loop


@pytest.fixture(scope="session")
def short():
    """Twelve simulated seconds, with seven bursts."""
    return closed_loop.run(closed_loop.Settings(duration_s=12))
