"""Calls NumPy's public functions on float16 or complex64 and on our counterpart, and compares."""

import contextlib
import functools
import io
import numbers
import warnings

import numpy as np

import lowprec as lp

# Each function is called with every one of these that works for NumPy's type.
ARGUMENTS = [
    *("v", "M", "s", "v, w", "M, M", "M, u", "M, 1", "v, 2", "v, 0.5", "s, s", "[v, w]", "[M, M]"),
    *("v, w, w", "v, 1, w", "v, [0, 2]", "v, [0, 2], s", "v, v > 1, s", "v > 1, v, w", "v > 1, v"),
    *("s, 2 * s, 4", "T", "T, T", "v, T", "3, dtype=T", "v, dtype=T", "M, axis=0", "v, w, 1"),
    *(
        "v, (2, 3)",
        "M, 0, 1",
        "cube",
        "cube, 1",
        "cube, 0, 1",
        "masked",
        "v, axis=0, keepdims=True",
    ),
]
SPECIAL_ARGUMENTS = {
    "apply_along_axis": ["np.sum, 0, M"],
    "apply_over_axes": ["np.sum, M, 0"],
    "ma.apply_along_axis": ["np.sum, 0, M"],
    "ma.apply_over_axes": ["np.sum, M, 0"],
    "choose": ["[0, 1, 0, 1, 1, 0], [v, w]"],
    "ma.choose": ["[0, 1, 0, 1, 1, 0], [v, w]"],
    "digitize": ["v, np.sort(w)"],
    "histogram": ["v", "v, 2", "v, np.sort(w)", "v, weights=w"],
    "einsum": ["'ij,jk', M, M", "'ii', M"],
    "einsum_path": ["'ij,jk', M, M"],
    "frombuffer": ["v.tobytes(), T"],
    "ma.frombuffer": ["v.tobytes(), T"],
    "fromfunction": ["np.add, (2, 2), dtype=T"],
    "ma.fromfunction": ["np.add, (2, 2), dtype=T"],
    "fromstring": ["'1 2.5', T, sep=' '"],
    "full": ["3, s", "3, 0.5, T"],
    "genfromtxt": ["['1 2.5'], T"],
    "loadtxt": ["['1 2.5'], T"],
    "isdtype": ["v.dtype, 'real floating'"],
    "piecewise": ["v, [v > 1], [np.sqrt, 2]"],
    "put_along_axis": ["v, np.array([1]), s, 0"],
    "select": ["[v > 1], [v]"],
    "take_along_axis": ["v, np.argsort(v), 0"],
    "vecdot": ["v, w", "M, u"],
    "modf": ["v", "s"],
    "partition": ["np.sort(v)[:3], 1"],
    "argpartition": ["u, 1"],
    "ndarray.partition": ["u, 1"],
    "ndarray.argpartition": ["u, 1"],
    "broadcast_to": ["v, (2, 6)"],
    "roots": ["u"],
    **{x: ["v", "masked", "v, 2", "M, axis=0", "v, period=2"] for x in ("unwrap", "ma.unwrap")},
    "polydiv": ["v, np.ones(2, T)", "v, 2"],
    "ma.arctanh": ["u / 4", "s"],
    "fft.fftn": ["v", "M", "cube"],
    "unique_values": ["np.ones_like(v)"],
    "ma.argsort": ["u", "M, 1", "masked"],
    "searchsorted": ["np.sort(v), w"],
    "ndarray.searchsorted": ["np.sort(v), w"],
    "logspace": ["u / 4, u / 8", "u > 1, u / 8"],
    "empty": [],
    "empty_like": [],
    "ma.empty": [],
    "ma.empty_like": [],
}
# These touch files or the process, expose bits or text, or take only sizes.
LEFT_OUT = {
    *("save", "savez", "savez_compressed", "savetxt", "load", "fromfile", "fromregex", "info"),
    *("test", "show_config", "show_runtime", "seterr", "seterrcall", "setbufsize", "frompyfunc"),
    *("set_printoptions", "printoptions", "nested_iters", "array2string", "array_repr"),
    *("array_str", "ndarray.tofile", "ndarray.dump", "ndarray.dumps", "ndarray.resize"),
    *("ndarray.setflags", "ndarray.setfield", "ndarray.getfield", "ndarray.view"),
    *("ndarray.tobytes", "ndarray.byteswap", "ma.ids", "min_scalar_type"),
    *("tri", "diag_indices", "kaiser", "hanning", "hamming", "blackman", "bartlett"),
}
MODULES = {"": np, "linalg.": np.linalg, "fft.": np.fft, "ma.": np.ma, "ndarray.": np.ndarray}


def public_functions():
    for prefix, module in MODULES.items():
        for name in getattr(module, "__all__", None) or dir(module):
            function = getattr(module, name)
            public = not name.startswith("_") and prefix + name not in LEFT_OUT
            if public and callable(function) and not isinstance(function, type):
                yield prefix + name, function


@functools.cache
def operands_in(dtype):
    """All are small and exact."""
    operands = {
        "v": np.array([1.5, 0.5, 3, 2, 0.5, 1], dtype),
        "w": np.array([2, 1, 0.5, 4, 1.5, 3], dtype),
        "u": np.array([1, 2, 0.5], dtype),
        "M": np.array([[4, 1, 0.5], [1, 3, 1], [0.5, 1, 2]], dtype),
        "cube": (np.arange(8) / 2).astype(dtype).reshape(2, 2, 2),
        "s": np.array(1.5, dtype),
        "masked": np.ma.array([0.5, 4, 2], dtype, mask=[0, 1, 0]),
    }
    for x in operands.values() if np.dtype(dtype).kind == "c" else ():
        x.imag[...] = np.resize([1, -0.5, 2, 0, -1], x.shape)
    return operands | {"s": operands["s"][()]}


@functools.cache
def compiled(arguments):
    return compile(f"f({arguments})", "<sweep>", "eval")


def call(function, arguments, dtype):
    """The result and the operands, which some functions change."""
    code = compiled(arguments)
    operands = {
        name: x.copy()
        for name, x in operands_in(dtype).items()
        if name in (*code.co_names, "v", "M")
    }
    lp.seed(0)
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        result = eval(code, {"f": function, "np": np, "T": dtype, **operands})
    return [result, operands["v"], operands["M"]]


def counterparts(dtype):
    """NumPy's types, and those of ours that should stand in their places."""
    if np.dtype(dtype).kind == "f":
        return {np.float16: dtype}
    return {np.complex64: dtype, np.float32: type(dtype(0).real)}


def difference(ours, theirs, dtype):
    """None, or how our result departs from NumPy's."""
    if isinstance(theirs, list | tuple):
        if len(ours) != len(theirs):
            return "differs"
        return next(filter(None, map(difference, ours, theirs, [dtype] * len(ours))), None)
    if isinstance(theirs, np.dtype | type):
        expected = counterparts(dtype).get(getattr(theirs, "type", theirs), theirs)
        return None if ours == expected else "differs"
    if not isinstance(theirs, np.ndarray | np.generic | numbers.Number):
        return None
    if not np.array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(theirs)):
        return "differs"
    ours, theirs = (np.asarray(np.ma.filled(x, 0) if np.ma.isMA(x) else x) for x in (ours, theirs))
    if theirs.dtype.kind not in "biufc":
        return None
    if ours.dtype != counterparts(dtype).get(theirs.dtype.type, theirs.dtype):
        return "wider" if is_wide(ours) else "differs"
    tolerance = 8 * max(lp.info(dtype).eps, 2**-10)
    ours, theirs = ours.astype(complex), theirs.astype(complex)
    finite = ~(abs(theirs) > lp.info(dtype).max)  # float16 and fp16's twin overflow early
    close = np.array_equal(ours, theirs) or (
        ours.shape == theirs.shape
        and np.allclose(
            ours[finite], theirs[finite], rtol=tolerance, atol=tolerance, equal_nan=True
        )
    )
    return None if close else "differs"


def is_wide(result):
    if isinstance(result, list | tuple):
        return any(map(is_wide, result))
    return isinstance(result, np.ndarray | np.generic) and result.dtype.char in "fdFD"


def hides_wide_work(function, arguments, dtype):
    """Whether the call escapes although nothing that it gives is wide."""
    with contextlib.suppress(Exception):
        try:
            with lp.strict():
                call(function, arguments, dtype)
        except lp.EscapeError:
            return not is_wide(call(function, arguments, dtype))
    return False


def sweep(dtype):
    """Maps each function that was called to its findings, each with the arguments that show it."""
    findings = {}
    for name, function in public_functions():
        for arguments in SPECIAL_ARGUMENTS.get(name, ARGUMENTS):
            if hides_wide_work(function, arguments, dtype):
                findings.setdefault(name, {}).setdefault("hidden", arguments)
            try:
                theirs = call(function, arguments, next(iter(counterparts(dtype))))
            except Exception:
                with contextlib.suppress(Exception):
                    if is_wide(call(function, arguments, dtype)):
                        findings.setdefault(name, {}).setdefault("wider", arguments)
                continue
            try:
                finding = difference(call(function, arguments, dtype), theirs, dtype)
            except Exception as error:
                finding, arguments = "raises", f"{arguments}: {error}"
            # Stacking the elements of a masked array meets np.ma.masked, which is a float64.
            if (
                finding is None
                and is_wide(call(function, arguments, dtype))
                and not name.endswith("stack")
            ):
                finding = "wider"
            findings.setdefault(name, {}).setdefault(finding, arguments)
    return findings
