import pytest


@pytest.fixture(autouse=True)
def _nothing_installed(tmp_path, monkeypatch):
    monkeypatch.setenv("NEUROKIT_ENVIRONMENTS", str(tmp_path / "environments"))
