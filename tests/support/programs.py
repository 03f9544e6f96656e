"""Running source text as `lowprec run` would, in this process."""

import textwrap

import numpy as np

import lowprec as lp
from lowprec._base.frames import RUNTIME
from lowprec._runner import run, runtime
from lowprec._runner.config import Config
from lowprec._runner.importer import compiled
from lowprec._runner.state import Policy, applied


def run_in(dtype, source, *, all_floats=False, python_floats=False, **names):
    """Returns the program's globals."""
    names = {"np": np, "lp": lp, RUNTIME: runtime, "__name__": __name__, **names}
    with lp.patch_numpy(fft=True), applied(Policy(np.dtype(dtype), all_floats, python_floats)):
        exec(compiled(textwrap.dedent(source).encode(), "<program>"), names)
    return names


def run_stored(dtype, source, **names):
    """The same, with values kept in float64."""
    names = {"np": np, "lp": lp, RUNTIME: runtime, "__name__": __name__, **names}

    def execute():
        exec(compiled(textwrap.dedent(source).encode(), "<program>"), names)

    config = Config(dtype=np.dtype(dtype), is_stored=True, seed=0, strict=names.get("strict"))
    result = run.run(config, execute)
    if result.exception:
        raise result.exception
    return names | {"report": result.report}


def run_plainly(source, **names):
    names = {"np": np, "lp": lp, "__name__": __name__, **names}
    exec(compile(textwrap.dedent(source), "<program>", "exec"), names)
    return names
