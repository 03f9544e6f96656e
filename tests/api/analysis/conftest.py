import pytest

from lowprec._analysis.trials import pool


@pytest.fixture(autouse=True)
def _one_server(monkeypatch):
    """The suite already fills the cores. Tests of the command line still use them all."""
    monkeypatch.setattr(pool, "_cores", lambda: 1)
