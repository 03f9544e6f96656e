# The compiled halves of the hooks in lowprec._hooks.


def add_foreign_casts(ours, foreign, tuple options):
    """Declares casts with another package's dtype, whose items or parts `options` describes."""
    cdef c.lp_format format = unpack(options)
    c.lp_add_foreign_casts(<c.PyArray_Descr *>ours, <c.PyArray_Descr *>foreign, &format)


def add_byte_casts(ours, foreign, int bits, bint is_signed):
    """The same for integers of up to 7 bits or, with 8, for E8M0."""
    c.lp_add_byte_casts(
        <c.PyArray_Descr *>ours, <c.PyArray_Descr *>foreign, c.lp_byte_type(bits, is_signed)
    )


def demote_catch_all_promoters():
    c.lp_demote_catch_all_promoters()


def adopt_ufunc(ufunc):
    if not isinstance(ufunc, np.ufunc):
        raise TypeError(f"{ufunc!r} is not a ufunc")
    c.lp_adopt_ufunc(ufunc)


def has_adopted(str name):
    return c.lp_ufuncs[max(c.lp_index_of_row(name.encode()), 0)] != NULL


def borrow_loops(bint borrows):
    c.lp_find_vector_forms(borrows)


def has_borrowed_loops():
    return c.lp_borrowed_loop(c.lp_index_of_row("arctan2"), c.NPY_FLOAT, c.NPY_FLOAT).run != NULL


def look_for_operators():
    c.lp_looks_for_operators = True


def wrap_operators():
    c.lp_wrap_operators()


def keep_own_stream(bint keeps):
    c.lp_keeps_own_stream = keeps


def context_version():
    """None unless streams are kept by it."""
    return c.lp_context_version() if c.lp_keeps_own_stream else None


def hook_partitions():
    c.lp_hook_partitions()


def hook_products(tuple functions, tuple helpers):
    if not len(functions) == len(helpers) == 5:
        raise ValueError("there are five products")
    c.lp_hook_products(functions, helpers)


def hook_sums(tuple methods, no_value):
    c.lp_hook_sums(methods, no_value)


def hooked_calls():
    """How many products and sums those hooks have served."""
    return c.lp_hooked_products + c.lp_hooked_sums


def hook_parts():
    c.lp_hook_parts()


def hook_conjugates(vdot, correlate):
    c.lp_hook_conjugates(vdot, correlate)


def hook_python_complex():
    c.lp_hook_python_complex()


def relabel(array, dtype):
    """Gives an array another descriptor, in place. It must be equal to the one that it has."""
    if not isinstance(array, np.ndarray) or not isinstance(dtype, np.dtype) or array.dtype != dtype:
        raise TypeError("relabel takes an array and an equal dtype")
    c.lp_relabel(array, dtype)
