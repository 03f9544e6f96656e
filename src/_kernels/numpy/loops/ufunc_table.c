/* Every ufunc that has a float16 loop, since one that is missing would quietly run in float32. */
#include "numpy/loops/ufunc_table.h"

#include "arith/operations/algebraic.h"
#include "arith/operations/elementary.h"

const lp_ufunc lp_ufunc_table[] = {
    {"add", "rr", "r", .operation = LP_ADD, .reduction = LP_FROM_ZERO},
    {"subtract", "rr", "r", .operation = LP_SUBTRACT},
    {"multiply", "rr", "r", .operation = LP_MULTIPLY, .reduction = LP_FROM_ONE},
    {"divide", "rr", "r", .operation = LP_DIVIDE},
    {"sqrt", "r", "r", .operation = LP_SQRT},
    {"fma", "rrr", "r", .operation = LP_FMA},
    {"positive", "r", "r", .operation = LP_COPY},
    {"conjugate", "r", "r", .operation = LP_COPY},
    {"negative", "r", "r", .operation = LP_NEGATIVE},
    {"absolute", "r", "r", .operation = LP_ABSOLUTE},
    {"fabs", "r", "r", .operation = LP_ABSOLUTE},
    {"maximum", "rr", "r", .operation = LP_MAXIMUM, .reduction = LP_ANY_ORDER},
    {"minimum", "rr", "r", .operation = LP_MINIMUM, .reduction = LP_ANY_ORDER},
    {"minimummaximum", "rr", "rr", .is_extremes = true, .reduction = LP_ANY_ORDER},

    {"less", "rr", "b", .operation = LP_LESS},
    {"less_equal", "rr", "b", .operation = LP_LESS_EQUAL},
    {"equal", "rr", "b", .operation = LP_EQUAL},
    {"not_equal", "rr", "b", .operation = LP_NOT_EQUAL},
    {"greater", "rr", "b", .operation = LP_GREATER},
    {"greater_equal", "rr", "b", .operation = LP_GREATER_EQUAL},
    {"isnan", "r", "b", .operation = LP_IS_NAN},
    {"isinf", "r", "b", .operation = LP_IS_INFINITE},
    {"isfinite", "r", "b", .operation = LP_IS_FINITE},
    {"signbit", "r", "b", .functions = {lp_signbit}},
    /* NumPy casts the operands of the other logical ufuncs to bool. */
    {"logical_not", "r", "b", .functions = {lp_is_zero}},

    {"matmul", "rr", "r", .product = LP_MATMUL},
    {"matvec", "rr", "r", .product = LP_MATVEC},
    {"vecmat", "rr", "r", .product = LP_VECMAT},
    {"vecdot", "rr", "r", .product = LP_VECDOT},

    {"square", "r", "r", .functions = {lp_square}},
    {"reciprocal", "r", "r", .functions = {lp_reciprocal}},
    {"hypot", "rr", "r", .functions = {lp_hypot}, .reduction = LP_FROM_ZERO},
    {"floor", "r", "r", .functions = {lp_floor}},
    {"ceil", "r", "r", .functions = {lp_ceil}},
    {"trunc", "r", "r", .functions = {lp_trunc}},
    {"rint", "r", "r", .functions = {lp_rint}},
    {"modf", "r", "rr", .functions = {lp_fractional_part, lp_trunc}},
    {"fmod", "rr", "r", .functions = {lp_fmod}, .quality = LP_EXACT},
    {"remainder", "rr", "r", .functions = {lp_remainder}},
    {"floor_divide", "rr", "r", .functions = {lp_floor_divide}, .quality = LP_EXACT},
    {"divmod", "rr", "rr", .functions = {lp_floor_divide, lp_remainder}},
    {"ldexp", "ri", "r", .functions = {lp_ldexp}},
    {"frexp", "r", "ri", .functions = {lp_frexp_fraction, lp_frexp_exponent}, .selects = true},
    {"nextafter", "rr", "r", .functions = {lp_nextafter}, .selects = true},
    {"spacing", "r", "r", .functions = {lp_spacing}, .selects = true},
    {"sign", "r", "r", .functions = {lp_sign}, .selects = true},
    {"copysign", "rr", "r", .functions = {lp_copysign}, .selects = true},
    {"heaviside", "rr", "r", .functions = {lp_heaviside}, .selects = true},
    {"fmax", "rr", "r", .functions = {lp_fmax}, .reduction = LP_ANY_ORDER, .selects = true},
    {"fmin", "rr", "r", .functions = {lp_fmin}, .reduction = LP_ANY_ORDER, .selects = true},
    {"clip", "rrr", "r", .functions = {lp_clip}, .selects = true},
    {"_ones_like", "r", "r", .functions = {lp_one}, .selects = true},

    {"exp", "r", "r", .functions = {lp_exp}, .quality = LP_MAY_VANISH},
    {"exp2", "r", "r", .functions = {lp_exp2}, .quality = LP_MAY_VANISH},
    {"expm1", "r", "r", .functions = {lp_expm1}},
    {"log", "r", "r", .functions = {lp_log}},
    {"log2", "r", "r", .functions = {lp_log2}},
    {"log10", "r", "r", .functions = {lp_log10}},
    {"log1p", "r", "r", .functions = {lp_log1p}},
    {"cbrt", "r", "r", .functions = {lp_cbrt}},
    {"sin", "r", "r", .functions = {lp_sin}},
    {"cos", "r", "r", .functions = {lp_cos}},
    {"tan", "r", "r", .functions = {lp_tan}},
    {"arcsin", "r", "r", .functions = {lp_arcsin}},
    {"arccos", "r", "r", .functions = {lp_arccos}},
    {"arctan", "r", "r", .functions = {lp_arctan}},
    {"sinh", "r", "r", .functions = {lp_sinh}},
    {"cosh", "r", "r", .functions = {lp_cosh}},
    {"tanh", "r", "r", .functions = {lp_tanh}},
    {"arcsinh", "r", "r", .functions = {lp_arcsinh}},
    {"arccosh", "r", "r", .functions = {lp_arccosh}},
    {"arctanh", "r", "r", .functions = {lp_arctanh}},
    {"degrees", "r", "r", .functions = {lp_degrees}},
    {"rad2deg", "r", "r", .functions = {lp_degrees}},
    {"radians", "r", "r", .functions = {lp_radians}},
    {"deg2rad", "r", "r", .functions = {lp_radians}},
    {"power", "rr", "r", .functions = {lp_power}, .quality = LP_EVEN_IN_SINGLE},
    {"arctan2", "rr", "r", .functions = {lp_arctan2}, .quality = LP_EVEN_IN_SINGLE},
    {"logaddexp", "rr", "r", .functions = {lp_logaddexp}, .reduction = LP_FROM_MINUS_INFINITY,
     .quality = LP_MAY_CANCEL},
    {"logaddexp2", "rr", "r", .functions = {lp_logaddexp2}, .reduction = LP_FROM_MINUS_INFINITY,
     .quality = LP_MAY_CANCEL},
};

const int lp_ufunc_count = LP_LENGTH(lp_ufunc_table);
_Static_assert(LP_LENGTH(lp_ufunc_table) <= LP_MAX_UFUNCS, "each row needs a place in lp_type");

PyObject *lp_ufuncs[LP_MAX_UFUNCS];

lp_vector_form lp_vector_forms[LP_MAX_UFUNCS][2];

bool lp_borrows_loops;

lp_loop lp_borrowed_loop(int row, char input, char output) {
    const PyUFuncObject *ufunc = (PyUFuncObject *)lp_ufuncs[row];
    char types[] = {input, input, input, input};
    types[strlen(lp_ufunc_table[row].inputs)] = output;
    for (int i = 0; ufunc && lp_borrows_loops && i < ufunc->ntypes; i++)
        if (!memcmp(ufunc->types + i * ufunc->nargs, types, (size_t)ufunc->nargs))
            return (lp_loop){ufunc->functions[i], ufunc->data ? ufunc->data[i] : NULL};
    return (lp_loop){NULL, NULL};
}

/* A function that has no formula in lanes borrows NumPy's loops for an estimate. */
static lp_vector_form form_for(lp_function *function) {
    for (lp_operation operation = LP_ADD; operation < LP_OPERATION_COUNT; operation++)
        if (lp_definitions[operation].exact == function)
            return (lp_vector_form){.operation = operation};
    int index = 0;
    while (lp_ufunc_table[index].functions[0] != function || lp_ufunc_table[index].functions[1])
        index++;
    const lp_estimator estimator = {{function, (int)strlen(lp_ufunc_table[index].inputs)},
                                    lp_ufunc_table[index].quality,
                                    lp_borrowed_loop(index, NPY_FLOAT, NPY_FLOAT),
                                    lp_borrowed_loop(index, NPY_DOUBLE, NPY_DOUBLE)};
    return (lp_vector_form){
        estimator.single.run && estimator.dual.run ? LP_BORROWED : LP_NO_OPERATION, estimator};
}

void lp_find_vector_forms(bool borrows) {
    lp_borrows_loops = borrows;
    for (int index = 0; index < lp_ufunc_count; index++) {
        const lp_ufunc *row = &lp_ufunc_table[index];
        lp_vector_forms[index][0].operation = row->operation;
        for (int output = 0; output < 2 && row->functions[output]; output++)
            lp_vector_forms[index][output] = form_for(row->functions[output]);
    }
}

/* The slot that holds the ufunc's row, or else the free one where it belongs. */
static const lp_ufunc **slot_of(PyObject *ufunc) {
    static const lp_ufunc *slots[4 * LP_MAX_UFUNCS];
    size_t place = ((uintptr_t)ufunc * LP_GOLDEN_GAMMA >> 32) % LP_LENGTH(slots);
    while (slots[place] && lp_ufuncs[slots[place] - lp_ufunc_table] != ufunc)
        place = (place + 1) % LP_LENGTH(slots);
    return &slots[place];
}

void lp_set_ufunc(int row, PyObject *ufunc) {
    *slot_of(lp_ufuncs[row] = ufunc) = &lp_ufunc_table[row];
}

const lp_ufunc *lp_row_of_ufunc(PyObject *ufunc) { return *slot_of(ufunc); }

int lp_index_of_row(const char *name) {
    int index = lp_ufunc_count - 1;
    while (index >= 0 && strcmp(lp_ufunc_table[index].name, name) != 0)
        index--;
    return index;
}
