"""Which precision is enough for a function?"""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec import _core
from lowprec._analysis.errors import digits_of, error_of, relative
from lowprec._analysis.functions import rewriting_functions
from lowprec._base import checks
from lowprec._base.containers import leaves, mapped
from lowprec._base.pickles import public
from lowprec._base.tables import aligned
from lowprec._dtypes.registry import (
    as_ours,
    complex_of,
    dtype_of,
    exact,
    format_of,
    is_twin,
    type_name,
)
from lowprec._runner.run import in_type
from lowprec._substitutes.patch import patch_numpy, patched
from lowprec._watch.blocks import watch
from lowprec._watch.report import Report
from lowprec._watch.report.model import REMEDIES


@public
@dataclass(frozen=True)
class Trial:
    """How a function fared in one type.

    Attributes
    ----------
    dtype : type
        The type that the function ran in.
    error : float
        The largest error, over the largest magnitude of float64's result.
    digits : float
        ``-log10(error)``, from 0 to 16.
    agreed_digits : float or None
        For a stochastic type, the digits on which its runs agree.
    result, report
        What the first run returned, and what `watch` saw of it.
    exception : Exception or None
        What the function raised in this type.

    Examples
    --------
    >>> trial = lp.compare(np.sum, np.ones(1000), dtypes=[lp.bfloat16])[lp.bfloat16]
    >>> trial.error, trial.report.totals["absorbed"]
    (0.744, 744)
    """

    dtype: np.dtype[Any]
    error: float  #: the largest error over the largest float64 result; the mean of several runs
    digits: float  #: ``-log10(error)``, from 0 to 16
    agreed_digits: float | None  #: for a stochastic type, the same from the spread of its runs
    result: Any  #: of the first run
    report: Report  #: of the first run
    exception: Exception | None = None  #: what the function raised, if it did


@public
@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns. Print it for a table, or index it by a type for that `Trial`.

    Examples
    --------
    >>> table = lp.compare(np.sum, np.ones(1000), dtypes=[lp.bfloat16])
    >>> float(table.reference), float(table[lp.bfloat16].result)
    (1000.0, 256.0)
    """

    reference: Any  #: the result in float64
    rows: list[Trial]

    def __getitem__(self, dtype: Any) -> Trial:
        return {row.dtype: row for row in self.rows}[dtype_of("the key", dtype)]

    def __iter__(self) -> Iterator[Trial]:
        return iter(self.rows)

    def __repr__(self) -> str:
        table = [["type", "error", "correct digits", "agreed digits"]]
        for row in self.rows:
            agreed = "" if row.agreed_digits is None else f"{row.agreed_digits:.1f}"
            table.append([_name(row.dtype), f"{row.error:.1e}", f"{row.digits:.1f}", agreed])
        if all(row.agreed_digits is None for row in self.rows):
            table = [cells[:-1] for cells in table]
        findings = ["findings", *map(_findings, self.rows)]
        return "\n".join(
            f"{a}  {b}".rstrip() for a, b in zip(aligned(table), findings, strict=True)
        )

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


@public
def compare(
    function: Callable[..., Any],
    *args: Any,
    dtypes: Sequence[Any] = ("bfloat16", "fp16", "tf32", "fp32"),
    runs: int = 5,
    rewrite: bool = False,
    **kwargs: Any,
) -> Comparison:
    """Run a function in float64 and in each type, and tabulate errors, digits and findings.

    Each run gets its own copy of the arguments, with every float in them cast to the type, and
    runs under `patch_numpy` and `watch`. The function returns numbers or arrays, alone or in
    tuples, lists or dicts.

    Parameters
    ----------
    function : callable
        The function to run.
    *args, **kwargs
        Its arguments.
    dtypes : sequence of types or names
        The types to try.
    runs : int
        How often to run each stochastic type. The digits that those runs agree on need no
        reference. With 1 they are left out.
    rewrite : bool
        Give the function, and those of yours that it calls, the rules of `lowprec run`. An
        ``np.zeros(n)`` inside it is then in the type.

    Returns
    -------
    Comparison
        A `Trial` for each type. What the function raises in a type is kept there.

    Raises
    ------
    TypeError
        If the function returns no numbers.

    Examples
    --------
    >>> table = lp.compare(np.sum, np.full(1000, 0.1), dtypes=[lp.bfloat16, lp.fp32])
    >>> [round(table[t].digits, 1) for t in (lp.bfloat16, lp.fp32)]
    [0.2, 5.0]
    """
    if not callable(function):
        raise TypeError(
            f"function must be callable, not {function!r}. For a script, use lp.compare_script."
        )
    if isinstance(dtypes, str | type | np.dtype):
        dtypes = [dtypes]
    types = [dtype_of("each of dtypes", dtype) for dtype in dtypes]
    checks.integer("runs", runs, 1)
    if rewrite := checks.boolean("rewrite", rewrite):
        types = list(map(as_ours, types))
        with rewriting_functions(function, []):
            pass  # if it cannot be rewritten, that is no finding about a type
    random_state = np.random.get_state()  # noqa: NPY002

    def run(dtype: np.dtype[Any]) -> Any:
        np.random.set_state(random_state)  # noqa: NPY002
        given = mapped(partial(_cast, dtype), (args, kwargs), _is_container, copies=True)
        if not rewrite or dtype == np.float64:
            return patched(function)(*given[0], **given[1])
        with rewriting_functions(function, [*args, *kwargs.values()]), in_type(dtype):
            return _core.callee(function)(*given[0], **given[1])

    reference = run(np.dtype(np.float64))
    expected = _parts(reference)
    with patch_numpy(), np.errstate(all="ignore"):
        return Comparison(reference, [_trial(run, dtype, runs, expected) for dtype in types])


def _trial(
    run: Callable[[np.dtype[Any]], Any], dtype: np.dtype[Any], runs: int, expected: list[Any]
) -> Trial:
    stochastic = format_of("dtype", dtype).rounding.startswith("stochastic")
    try:
        with watch() as report:
            first = run(dtype)
        results = [_parts(first), *(_parts(run(dtype)) for _ in range(stochastic * (runs - 1)))]
        for parts in results:
            if (shapes := [x.shape for x in parts]) != [x.shape for x in expected]:
                raise ValueError(f"the result has shapes {shapes}, unlike float64's")
    except Exception as error:
        return Trial(dtype, math.nan, 0, None, None, report, error)

    errors = [max(map(error_of, parts, expected)) for parts in results]
    mean_error, agreed = sum(errors) / len(errors), None
    if len(results) > 1:
        agreed = digits_of(max(_spread(np.array(part)) for part in zip(*results, strict=True)))
    return Trial(dtype, mean_error, digits_of(mean_error), agreed, first, report)


def _is_container(value: Any) -> bool:
    """A list of floats is not: it is cast, and judged, as one vector."""
    if isinstance(value, list):
        return type(value) is list and not {float} <= set(map(type, value)) <= {float, int}
    return type(value) is dict or isinstance(value, tuple)


def _cast(dtype: np.dtype[Any], value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "f":
        return value.astype(dtype)
    if isinstance(value, np.ndarray | np.generic) and is_twin(value.dtype):
        return value.astype(complex_of(dtype))
    if isinstance(value, float):
        return dtype.type(value)
    if type(value) is list:
        return list(np.array(value, dtype))
    return copy.deepcopy(value) if isinstance(value, np.ndarray | np.random.Generator) else value


def _has_parts(result: Any) -> bool:
    is_vector = isinstance(result, list) and all(isinstance(x, Number) for x in result)
    return isinstance(result, Mapping | tuple | list) and bool(result) and not is_vector


def _parts(result: Any) -> list[NDArray[Any]]:
    return list(map(_exact_values, leaves(result, _has_parts)))


def _exact_values(part: Any) -> NDArray[Any]:
    """Masked entries count as zero."""
    values = (
        np.ma.filled(part, 0)
        if hasattr(part, "mask")
        else ()
        if isinstance(part, Mapping)
        else part
    )
    if isinstance(part, list) and not any(
        isinstance(x, complex | np.complexfloating) for x in part
    ):
        values = exact(part)
    if np.asarray(values).dtype.kind not in "biufc":
        raise TypeError(f"the function must return numbers or arrays of them, not {part!r}")
    return exact(np.asarray(values))


def _spread(runs: NDArray[Any]) -> float:
    return relative(runs.std(axis=0, ddof=1), np.asarray(runs.mean(axis=0)))


def _name(dtype: np.dtype[Any]) -> str:
    return f"np.{dtype.name}" if dtype.isbuiltin == 1 else type_name(dtype)


def _findings(row: Trial) -> str:
    if row.exception:
        return f"raised {type(row.exception).__name__}: {row.exception}"
    totals = row.report.totals
    found = [f"{totals[kind]:,} {kind}" for kind in REMEDIES if totals[kind]]
    if not totals["operations"] and row.dtype.isbuiltin != 1:
        found.insert(0, "no operation in the type")
    return ", ".join(found)
