"""Walking over the values inside tuples, lists and dicts."""

import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any


def is_nested(value: Any) -> bool:
    """A list, tuple or named tuple, but not one of Python numbers alone: those may be long."""
    is_plain = type(value) in (list, tuple) or (
        isinstance(value, tuple) and hasattr(value, "_make")
    )
    return is_plain and not set(map(type, value)) <= {complex, float, int}


def rebuilt(model: Any, parts: list[Any]) -> Any:
    if isinstance(model, Mapping):
        return dict(zip(model, parts, strict=True))
    return getattr(model, "_make", type(model))(parts)


def leaves(value: Any, opens: Callable[[Any], bool] = is_nested) -> Iterator[Any]:
    if not opens(value):
        yield value
        return
    for part in value.values() if isinstance(value, Mapping) else value:
        yield from leaves(part, opens)


def mapped(
    function: Callable[[Any], Any],
    value: Any,
    opens: Callable[[Any], bool] = is_nested,
    *,
    copies: bool = False,
) -> Any:
    """With the function applied to each leaf. Unless it `copies`, what is unchanged is shared."""
    if not opens(value):
        return function(value)
    old = value.values() if isinstance(value, Mapping) else value
    new = [mapped(function, x, opens, copies=copies) for x in old]
    return value if not copies and all(map(operator.is_, new, old)) else rebuilt(value, new)
