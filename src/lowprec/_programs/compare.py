"""Which precision is enough for a function?"""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec import _checks
from lowprec._dtypes.registry import complex_of, dtype_of, exact, format_of, is_twin, type_name
from lowprec._interop.patch import patch_numpy, patched
from lowprec._pickles import public
from lowprec._programs.report import REMEDIES, Report
from lowprec._programs.tables import aligned
from lowprec._programs.watch import watch

_MOST_DIGITS = -math.log10(2**-53)


@public
@dataclass(frozen=True)
class Trial:
    """How a function fared in one type."""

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
    """What `compare` returns. Print it for a table, or index it by a type for that `Trial`."""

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
    **kwargs: Any,
) -> Comparison:
    """Run a function in float64 and in each type, and tabulate errors, digits and findings.

    Each run gets its own copy of the arguments, with every float in them cast to the type, and
    runs under `patch_numpy` and `watch`. The function returns numbers or arrays, alone or in
    tuples, lists or dicts.

    Parameters
    ----------
    dtypes : sequence of types or names
    runs : int
        How often to run each stochastic type. The digits that those runs agree on need no
        reference. With 1 they are left out.
    """
    if not callable(function):
        raise TypeError(f"function must be callable, not {function!r}")
    if isinstance(dtypes, str | type | np.dtype):
        dtypes = [dtypes]
    types = [dtype_of("each of dtypes", dtype) for dtype in dtypes]
    _checks.integer("runs", runs, 1)
    random_state = np.random.get_state()  # noqa: NPY002

    def run(dtype: np.dtype[Any]) -> Any:
        np.random.set_state(random_state)  # noqa: NPY002
        return patched(function)(*_cast(args, dtype), **_cast(kwargs, dtype))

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

    errors = [max(map(_error, parts, expected)) for parts in results]
    mean_error, agreed = sum(errors) / len(errors), None
    if len(results) > 1:
        agreed = _digits(max(_spread(np.array(part)) for part in zip(*results, strict=True)))
    return Trial(dtype, mean_error, _digits(mean_error), agreed, first, report)


def _cast(value: Any, dtype: np.dtype[Any]) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "f":
        return value.astype(dtype)
    if isinstance(value, np.ndarray | np.generic) and is_twin(value.dtype):
        return value.astype(complex_of(dtype))
    if isinstance(value, float):
        return dtype.type(value)
    if isinstance(value, list) and {float} <= set(map(type, value)) <= {float, int}:
        return list(np.array(value, dtype))
    if type(value) is dict:
        return {key: _cast(x, dtype) for key, x in value.items()}
    if type(value) is list or isinstance(value, tuple):
        return getattr(value, "_make", type(value))([_cast(x, dtype) for x in value])
    return copy.deepcopy(value) if isinstance(value, np.ndarray | np.random.Generator) else value


def _parts(result: Any) -> list[NDArray[Any]]:
    """Each array of the result, exactly. Masked entries count as zero."""
    if isinstance(result, Mapping):
        result = tuple(result.values())
    is_vector = isinstance(result, list) and all(isinstance(x, Number) for x in result)
    if isinstance(result, tuple | list) and result and not is_vector:
        return [part for x in result for part in _parts(x)]
    values = np.ma.filled(result, 0) if hasattr(result, "mask") else result
    if is_vector and not any(isinstance(x, complex | np.complexfloating) for x in result):
        values = exact(result)
    if np.asarray(values).dtype.kind not in "biufc":
        raise TypeError(f"the function must return numbers or arrays of them, not {result!r}")
    return [exact(np.asarray(values))]


def _relative(differences: NDArray[Any], values: NDArray[Any]) -> float:
    largest = float(abs(differences).max(initial=0))
    if math.isnan(largest):
        return math.inf
    return largest / (float(abs(values[np.isfinite(values)]).max(initial=0)) or 1)


def _error(actual: NDArray[Any], expected: NDArray[Any]) -> float:
    same = (actual == expected) | (np.isnan(actual) & np.isnan(expected))
    return _relative(np.where(same, 0, actual - expected), expected)


def _spread(runs: NDArray[Any]) -> float:
    return _relative(runs.std(axis=0, ddof=1), np.asarray(runs.mean(axis=0)))


def _digits(error: float) -> float:
    return max(0.0, min(-math.log10(error), _MOST_DIGITS)) if error else _MOST_DIGITS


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
