"""What the runner, the patch and the report know about each function of NumPy and SciPy."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lowprec import fft, linalg
from lowprec._operations.einsum import einsum
from lowprec._substitutes import numpy_linalg, products, rounding, scipy_linalg, statistics


class Row(NamedTuple):
    #: The name of its rule under the runner. With None it is left alone.
    rule: str | None = "any_numpy_function"
    #: Its leading parameters: "-" is no operand, "*x" is a sequence, and "..." is all the rest.
    operands: str = ""
    #: Where `dtype` stands among its arguments by position.
    dtype_place: int | None = None
    #: Whether integers alone give floats.
    on_integers: bool = False
    #: Whether NumPy lets a Python number take an array's type.
    weak: bool = False
    #: It serves if every operand is ours, and only for the function of exactly this module.
    substitute: Callable[..., Any] | None = None
    #: Whether the substitute is called at once for plain arrays, with no run of the real function.
    is_direct: bool = False
    #: Whether signs, order or near ties in its results are a matter of convention.
    has_conventions: bool = False
    #: Whether patch_numpy puts the substitute in its place.
    patched: bool = False
    #: It only compares or writes its operands, so that widening them is no escape.
    harmless: bool = False
    #: What a report advises, if it widens.
    remedy: str = "cast any other operand to the type, or do without it"


def _rows(*rows: tuple[str, Row]) -> dict[str, Row]:
    return {name: row for names, row in rows for name in names.split()}


def _computes(operands: str, substitute: Any = None, **facts: Any) -> Row:
    return Row("computes", operands, substitute=substitute, **facts)


def _floating(operands: str, substitute: Any = None, **facts: Any) -> Row:
    return _computes(operands, substitute, on_integers=True, **facts)


def _from(module: Any, names: str, row: Row) -> dict[str, Row]:
    """Each name's substitute is the module's function of that name, or else lowprec.linalg's."""
    return {
        name: row._replace(substitute=getattr(module, name, None) or getattr(linalg, name))
        for name in names.split()
    }


def _as_scipy_transform(function: Callable[..., Any]) -> Callable[..., Any]:
    """SciPy's arguments after `norm` change no result. It takes one number for a list of one."""
    names = list(inspect.signature(function).parameters)[1:4]

    def transform(x: Any, *args: Any, **options: Any) -> Any:
        given = dict(zip(names, args, strict=False)) | options
        for name in {"s", "axes"} & given.keys():
            given[name] = [given[name]] if isinstance(given[name], int) else given[name]
        return function(
            x, **{name: given[name] for name in given.keys() - {"overwrite_x", "workers", "plan"}}
        )

    return transform


_TRANSFORMS = [name for name in fft.__all__ if not name.endswith(("freq", "shift"))]
_DECOMPOSITION = _floating("a", has_conventions=True)
_ROUNDS = dict.fromkeys(["is_direct", "patched", "has_conventions"], True)
_ALONE, _RUN = "give it operands of the type alone", "`lowprec run` keeps it"
_WEIGHTS = "use lp.patch_numpy() for weights, and `lowprec run` for a density"

# A row without a substitute holds for that name in NumPy's other modules too, such as numpy.ma.
_NUMPY = _rows(
    ("finfo issubdtype result_type promote_types can_cast isdtype", Row("about_types")),
    ("dtype", Row("takes_dtype", dtype_place=0)),
    ("astype fromiter", Row("takes_dtype", dtype_place=1)),
    ("require", Row(dtype_place=1)),
    ("float64 float32 complex128 complex64", Row("scalar_type")),
    ("zeros ones empty ndarray identity masked_all", Row("defaults_to_float", dtype_place=1)),
    ("loadtxt genfromtxt fromstring", Row("defaults_to_float", dtype_place=1)),
    ("eye tri", Row("defaults_to_float", dtype_place=3)),
    ("fromfunction", Row("defaults_to_float")),
    ("array", Row("copies_dtype", "object", 1)),
    ("zeros_like ones_like empty_like", Row("copies_dtype", "a", 1)),
    ("full_like", Row("copies_dtype", "a", 2)),
    ("full", Row("copies_dtype", "- fill_value", 2)),
    ("matrix", Row("copies_dtype", "data", 1)),
    ("asarray asanyarray asarray_chkfinite asmatrix", Row("may_alias", "a", 1)),
    ("ascontiguousarray asfortranarray", Row("may_alias", "a", 1)),
    ("fromfile", Row("reads_raw_file", dtype_place=1)),
    ("arange linspace logspace geomspace fftfreq rfftfreq kaiser", Row("makes_data")),
    ("load", Row("loads")),
    ("sum nansum prod nanprod mean nanmean", _computes("a", dtype_place=2)),
    ("cumsum nancumsum cumprod nancumprod", _computes("a", dtype_place=2)),
    ("trace ptp", _computes("a")),
    ("var nanvar std nanstd", _floating("a", dtype_place=2)),
    ("sinc i0", _floating("x")),
    ("unwrap", Row("unwraps", "p")),
    ("average", _computes("a - weights")),
    ("diff", _computes("a - - prepend append")),
    ("gradient", _floating("...", weak=True)),
    ("trapezoid", _floating("y x dx")),
    ("outer kron", _computes("a b", remedy=_ALONE)),
    ("cross convolve correlate matmul vecdot", _computes("a b")),
    ("append union1d intersect1d setxor1d polyadd polysub polymul", _computes("arr values")),
    ("polyval", _computes("p x", remedy=_RUN)),
    ("concatenate stack hstack vstack dstack column_stack multi_dot", _computes("*arrays")),
    ("place putmask", Row("stores")),
    ("common_type", _floating("...", lambda *x: np.result_type(*x).type, is_direct=True)),
    ("where", _computes("- x y", weak=True)),
    ("clip", _computes("a a_min a_max - min max", weak=True)),
    ("select", _computes("- *choicelist")),
    ("choose", _computes("- *choices")),
    ("poly", Row("needs_float64")),
    ("real_if_close", Row("judges_in_float64")),
    ("angle ediff1d cumulative_sum cumulative_prod polyder polyint polydiv", Row("works_as_given")),
    ("histogram2d histogramdd apply_along_axis apply_over_axes", Row("works_as_given")),
    ("dot", _computes("a b", products.dot, is_direct=True, patched=True, remedy=_ALONE)),
    ("inner", _computes("a b", products.inner, is_direct=True, remedy=_ALONE)),
    ("vdot", _computes("a b", products.vdot, is_direct=True)),
    ("tensordot", _computes("a b", products.tensordot, is_direct=True)),
    ("einsum", Row("einsum", substitute=einsum, is_direct=True, patched=True)),
    ("cov", _floating("m y - - - - aweights", statistics.cov, remedy=_RUN)),
    ("corrcoef", _floating("x y", statistics.corrcoef, remedy=_RUN)),
    ("round around", _computes("a", rounding.round, **_ROUNDS)),
    ("histogram", Row("histogram", substitute=rounding.histogram, patched=True, remedy=_WEIGHTS)),
    ("bincount", _computes("- weights", statistics.bincount)),
    ("interp", _floating("x xp fp left right", statistics.interp, remedy=_RUN)),
    ("polyfit", _floating("x y - - - w", statistics.polyfit, remedy=_RUN)),
    ("roots", _floating("p", numpy_linalg.roots, patched=True, has_conventions=True)),
    ("vander", _computes("x", statistics.vander)),
    *[
        (x, _computes("a", rounding.without_overflow(getattr(np, x)), patched=True))
        for x in ("median", "nanmedian")
    ],
    *[
        (x, _computes("a", statistics.at_each_level(getattr(np, x))))
        for x in ("percentile", "nanpercentile", "quantile", "nanquantile")
    ],
    ("allclose isclose array_equal array_equiv", Row(None, harmless=True)),
    ("searchsorted digitize isin savetxt", Row(None, harmless=True)),
    ("less less_equal greater greater_equal equal not_equal", Row(harmless=True)),
    ("isnan isinf isfinite signbit histogram_bin_edges", Row(harmless=True)),
    ("shape ndim size save savez savez_compressed errstate", Row(None)),
    ("frombuffer memmap open_memmap", Row(None)),
)

TABLE: dict[str, dict[str, Row]] = {
    "numpy": _NUMPY,
    # A hook sends these on to lowprec.fft.
    "numpy.fft": dict.fromkeys(_TRANSFORMS, _floating("a")),
    "numpy.linalg": {
        **_from(linalg, "solve lstsq", _floating("a b", patched=True)),
        "norm": _floating("x", linalg.norm, patched=True, is_direct=True),
        "cond": _floating("x", linalg.cond, patched=True),
        **_from(
            numpy_linalg, "inv pinv det slogdet cholesky eigvalsh", _floating("a", patched=True)
        ),
        **_from(numpy_linalg, "eig eigvals eigh qr svd", _DECOMPOSITION._replace(patched=True)),
        "matrix_rank": _computes("A", linalg.matrix_rank, patched=True),
        "tensordot": _computes("x1 x2", products.tensordot, is_direct=True),
        "tensorsolve": _floating("a b"),
        **dict.fromkeys(["vector_norm", "matrix_norm", "svdvals"], _floating("x")),
        **dict.fromkeys(["tensorinv", "matrix_power"], _computes("a")),
    },
    # Its `where` and `power` make a float64 array of a Python number.
    "numpy.ma": _rows(
        ("where", _computes("- x y")),
        ("power", _computes("a b")),
        ("median round", _computes("a")),
        ("polyfit", Row("needs_float64")),
    ),
    "numpy.random": _rows(
        ("seed get_state set_state spawn bytes integers randint", Row(None)),
        ("shuffle permutation permuted", Row(None)),
        ("choice", Row("takes_chances", "- - - p")),
        ("multinomial", Row("takes_chances", "- pvals")),
    ),
    "scipy.fft": {
        x: _floating("x", _as_scipy_transform(getattr(fft, x)), is_direct=True) for x in _TRANSFORMS
    },
    "scipy.linalg": {
        **_from(scipy_linalg, "solve lstsq solve_triangular eigvalsh", _floating("a b")),
        "eigh": _floating("a b", scipy_linalg.eigh, has_conventions=True),
        **_from(scipy_linalg, "cho_solve lu_solve", _floating("- b")),
        **_from(scipy_linalg, "cholesky cho_factor svdvals norm", _floating("a")),
        **_from(scipy_linalg, "qr svd eig eigvals hessenberg schur", _DECOMPOSITION),
        **_from(linalg, "inv det lu lu_factor pinv polar", _floating("a")),
        **_from(scipy_linalg, "expm expm_cond matrix_balance cosm sinm", _floating("A")),
        **_from(scipy_linalg, "fractional_matrix_power sqrtm logm signm", _floating("A")),
        "funm": _floating("A", linalg.funm, is_direct=True),
        "expm_frechet": _floating("A E", linalg.expm_frechet),
        "rsf2csf": _floating("T Z", linalg.rsf2csf, has_conventions=True),
        "solve_sylvester": _floating("a b q", linalg.solve_sylvester),
        "cossin": _floating("*X", linalg.cossin, has_conventions=True),
    },
}


def row_of(module: str, name: str) -> Row | None:
    """For a function by its `__module__` and `__name__`."""
    package = ".".join(module.split(".")[:2])
    if row := TABLE.get(package, {}).get(name):
        return row
    row = _NUMPY.get(name) if package.partition(".")[0] == "numpy" else None
    return None if row and row.substitute else row
