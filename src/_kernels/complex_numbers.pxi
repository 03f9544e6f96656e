# Python objects and text as the parts of complex numbers.


cdef tuple split_text(str text):
    """As `complex` reads it, and "1+-2j" too, which NumPy's text readers accept."""
    body = text.strip().replace("+-", "-", 1)
    try:
        complex(body)
    except ValueError:
        raise ValueError(f"could not convert string to a complex number: {text!r}") from None
    body = body.strip("()").strip()
    if body[-1] not in "jJ":
        return body, 0
    signs = [i for i in range(1, len(body)) if body[i] in "+-" and body[i - 1] not in "eE"]
    start = signs[0] if signs else 0
    imag = body[start:-1]
    return body[:start] or 0, imag + "1" if imag in ("", "+", "-") else imag


cdef object split_object(PyObject *given):
    value = unwrapped(<object>given)
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if isinstance(value, str):
        return split_text(str.__str__(value))
    if value is None:
        return None, None
    if isinstance(value, np.ndarray) or not hasattr(type(value), "__complex__"):
        return value, 0
    # Its own parts may have more bits than Python's complex. Those of ml_dtypes do not.
    from numbers import Complex
    if not isinstance(value, Complex) and not hasattr(type(value), "as_integer_ratio"):
        value = complex(value)
    return value.real, value.imag


cdef object write_complex(PyObject *scalar, PyObject *expression):
    real, imag = (<object>scalar).real, (<object>scalar).imag
    first, second = str(real).removesuffix(".0"), str(imag).removesuffix(".0")
    text = f"{first}{'' if second[0] == '-' else '+'}{second}j"
    if <object>expression is None:
        return f"{second}j" if first == "0" else f"({text})"
    # A bare literal loses the sign of a zero, and passes through float64.
    is_literal = "-0" not in (first, second) and all(
        [isfinite(float(part)) and not repr(part).endswith("')") for part in (real, imag)]
    )
    return f"{<object>expression}({text if is_literal else repr(text)})"


def make_twin(real, str class_name, str stored_name, str dtype_name, str expression):
    format_of(real)
    return c.lp_make_twin(<c.PyArray_Descr *>real, class_name, stored_name, dtype_name, expression)


cdef object twin_maker = None


def set_twin_maker(maker):
    """Promotion calls it with a real scalar class, when the result is that one's twin."""
    global twin_maker
    twin_maker = maker


cdef object find_twin(PyObject *real):
    return twin_maker(<object>real)
