"""The operations that our dtypes do themselves. Each takes its arguments by name, as arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

_Named = dict[str, Any]
_UFUNCS = {
    **{
        x: x
        for x in ("sqrt", "reciprocal", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p")
    },
    **{x: x for x in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "hypot", "fmod", "remainder")},
    **{
        x: x
        for x in ("logaddexp", "logaddexp2", "floor_divide", "nextafter", "floor", "ceil", "trunc")
    },
    **{f"a{x}": f"arc{x}" for x in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    "mul": "multiply",
}


def _ufunc(name: str) -> Callable[[_Named], Any]:
    ufunc = getattr(np, name)
    return lambda named: ufunc(*list(named.values())[: ufunc.nin])


def _times(factor: Any, x: Any) -> Any:
    return x if factor == 1 else factor * x


def _divide(named: _Named) -> Any:
    mode, a, b = named.get("rounding_mode"), named["self"], named["other"]
    return a // b if mode == "floor" else np.trunc(a / b) if mode == "trunc" else a / b


def _axes(named: _Named) -> tuple[int, ...] | None:
    dim = named.get("dim")
    return (
        tuple(np.atleast_1d(dim).tolist()) if dim not in (None, []) and named["self"].ndim else None
    )


def _reduction(function: Callable[..., Any]) -> Callable[[_Named], Any]:
    return lambda named: function(named["self"], _axes(named))


def _running(function: Callable[..., Any]) -> Callable[[_Named], Any]:
    return lambda named: function(np.atleast_1d(named["self"]), named["dim"])


def _variance(named: _Named) -> Any:
    x, correction = named["self"], named.get("correction")
    return np.var(x, _axes(named), ddof=1 if correction is None else correction)


def _added_at(named: _Named, pick: Callable[[torch.Tensor], torch.Tensor], terms: Any) -> Any:
    """`pick` takes from a tensor the elements that the terms are added to, in their order."""
    totals: NDArray[Any] = np.array(named["self"], order="C")
    places = np.array(pick(torch.arange(totals.size).reshape(totals.shape)).numpy())
    np.add.at(
        totals.reshape(-1), places.reshape(-1), np.broadcast_to(terms, places.shape).reshape(-1)
    )
    return totals


def _index_put(named: _Named) -> Any:
    return _added_at(named, lambda x: torch.ops.aten.index(x, named["indices"]), named["values"])


def _index_add(named: _Named) -> Any:
    terms = _times(named["alpha"], named["source"])
    return _added_at(named, lambda x: x.index_select(named["dim"], named["index"]), terms)


def _scatter_add(named: _Named) -> Any:
    terms = named["src"][tuple(map(slice, named["index"].shape))]
    return _added_at(named, lambda x: x.gather(named["dim"], named["index"]), terms)


PRIMITIVES: dict[str, Callable[[_Named], Any]] = {
    **{name: _ufunc(theirs) for name, theirs in _UFUNCS.items()},
    "add": lambda x: x["self"] + _times(x["alpha"], x["other"]),
    "sub": lambda x: x["self"] - _times(x["alpha"], x["other"]),
    "rsub": lambda x: x["other"] - _times(x["alpha"], x["self"]),
    "div": _divide,
    "pow": lambda x: x["self"] ** x["exponent"],
    "rsqrt": lambda x: 1 / np.sqrt(x["self"]),
    "sigmoid": lambda x: 1 / (1 + np.exp(-x["self"])),
    "lerp": lambda x: x["self"] + x["weight"] * (x["end"] - x["self"]),
    "addcmul": lambda x: x["self"] + _times(x["value"], x["tensor1"] * x["tensor2"]),
    "addcdiv": lambda x: x["self"] + _times(x["value"], x["tensor1"] / x["tensor2"]),
    **{x: _reduction(getattr(np, x)) for x in ("sum", "nansum", "mean", "prod")},
    **{x: _running(getattr(np, x)) for x in ("cumsum", "cumprod")},
    "var": _variance,
    "std": lambda x: np.sqrt(_variance(x)),
    "var_mean": lambda x: (_variance(x), np.mean(x["self"], _axes(x))),
    "std_mean": lambda x: (np.sqrt(_variance(x)), np.mean(x["self"], _axes(x))),
    **dict.fromkeys(["index_put", "_unsafe_index_put", "_index_put_impl"], _index_put),
    "index_add": _index_add,
    "scatter_add": _scatter_add,
}
#: The arguments of those that are no operands.
INDICES = {"index", "indices"}
