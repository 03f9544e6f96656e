import pytest

from lowprec._base import system


@pytest.fixture(autouse=True)
def _one_server(monkeypatch):
    """The suite already fills the cores. Tests of the command line still use them all."""
    monkeypatch.setattr(system, "usable_cores", lambda: 1)
