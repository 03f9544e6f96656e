import gc
import os
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import lowprec as lp

pytest.register_assert_rewrite("support")

# For the workers and the hundreds of processes that tests start. Idle threads of BLAS would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Each full collection of garbage visits all the tests and modules.
gc.set_threshold(50_000)

settings.register_profile(
    "lowprec", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("lowprec")


# Between them these reach all of the C code, at every instruction set.
SANITIZED = re.compile(
    r"kernels/numpy/\w+/test_(ufuncs|product_loops|scalar|dtype|order|partition|twins)\.py"
    r"|numpy/casts/test_(casts|text)\.py::(?!test_(every|any_type|presets|text_is))"
    r"|test_chains|/test_product\.py.*under_float32|elementwise/test_functions.*test_(every_ufunc|casts)"
    r"|kernels/(linalg|sparse)/|hooks/test_twins\.py::test_(vdot|parts)|simd/.*/test_complex.*test_(any_layout|shapes)"
    r"|kernels/simd/.*(test_any_length|test_tables.*fp16|test_ordinary.*(even|stochastic)\]|"
    r"test_presets\[(bfloat16_sr|fp16|fp64|float8_e4m3fn)\])"
    r"|operations/test_(faults|einsum)\.py|operations/test_chop\.py::test_(every|layouts|no_result)"
    r"|operations/test_(matmul|hardware)\.py::test_(every.*(normal|hard|float32)|broadcasting|the_mode)"
    r"|test_counts\.py::(?!test_any_type)|watch/test_(blocks|escapes)\.py|test_(rules|floats|substitution|storage)\.py"
    r"|block/test_quantize.*test_any_layout|test_units.*instruction_set.*hard|test_casts_with_e8m0"
    r"|test_carriers.*(even|stochastic|survey|masks)|test_bytes_convert|test_threads_compute|test_results_and_flags_are_the_same"
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SANITIZED.search(item.nodeid):
            item.add_marker(pytest.mark.sanitize)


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
