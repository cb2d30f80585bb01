import pytest

from tests.browser import driver
from tests.support import lacking


# Playwright keeps an event loop running in this thread, so it lives no longer than the module that uses it.
@pytest.fixture(scope="module")
def browser():
    if not driver.CHROMIUM:
        lacking("Chromium is not installed")
    with driver.chromium() as started:
        yield started


@pytest.fixture(scope="module")
def _server(browser):
    with driver.jupyter_lab(browser) as started:
        yield started


@pytest.fixture
def lab(_server):
    """A running JupyterLab; see `driver.Lab`."""
    yield _server
    _server.reset()
