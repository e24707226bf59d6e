import pytest

from gpda_cli.parallel import cores


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(cores, "_count", 2)
