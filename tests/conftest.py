import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import lowprec as lp

pytest.register_assert_rewrite("support")

settings.register_profile(
    "lowprec", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("lowprec")


@pytest.fixture(autouse=True)
def _seeded_stream():
    lp.seed(0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def quiet():
    """For tests whose data overflows and meets NaN on purpose."""
    with np.errstate(all="ignore"):
        yield
