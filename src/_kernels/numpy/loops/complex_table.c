/* Every ufunc that has a complex64 loop, since one that is missing would quietly run in that. */
#include "numpy/loops/complex_table.h"

#include "arith/operations/complex_elementary.h"

static const lp_complex_ufunc table[] = {
    {"add", .formula = LP_COMPLEX_ADD},
    {"subtract", .formula = LP_COMPLEX_SUBTRACT},
    {"multiply", .formula = LP_COMPLEX_MULTIPLY},
    {"divide", .formula = LP_COMPLEX_DIVIDE},
    {"square", .formula = LP_COMPLEX_SQUARE},
    {"reciprocal", .formula = LP_COMPLEX_RECIPROCAL},
    {"power", .formula = LP_COMPLEX_INTEGER_POWER, .function = lp_complex_power},
    {"positive", .formula = LP_COMPLEX_COPY, .selects = true},
    {"negative", .formula = LP_COMPLEX_NEGATIVE, .selects = true},
    {"conjugate", .formula = LP_COMPLEX_CONJUGATE, .selects = true},

    {.name = "matmul"},
    {.name = "matvec"},
    {.name = "vecmat"},
    {.name = "vecdot"},
    {.name = "minimummaximum"},

    {"less", .function = lp_complex_less},
    {"less_equal", .function = lp_complex_less_equal},
    {"equal", .formula = LP_COMPLEX_EQUAL},
    {"not_equal", .formula = LP_COMPLEX_NOT_EQUAL},
    {"greater", .function = lp_complex_greater},
    {"greater_equal", .function = lp_complex_greater_equal},
    {"isnan", .formula = LP_COMPLEX_IS_NAN},
    {"isinf", .formula = LP_COMPLEX_IS_INFINITE},
    {"isfinite", .formula = LP_COMPLEX_IS_FINITE},
    {"logical_not", .function = lp_complex_is_zero},

    {"maximum", .function = lp_complex_maximum, .selects = true},
    {"minimum", .function = lp_complex_minimum, .selects = true},
    {"fmax", .function = lp_complex_fmax, .selects = true},
    {"fmin", .function = lp_complex_fmin, .selects = true},
    {"clip", .function = lp_complex_clip, .selects = true},
    {"_ones_like", .function = lp_complex_one, .selects = true},

    {"absolute", .function = lp_complex_absolute, .is_real = true},
    {"rint", .function = lp_complex_rint},
    {"sign", .function = lp_complex_sign},
    {"sqrt", .function = lp_complex_sqrt},
    {"exp", .function = lp_complex_exp},
    {"exp2", .function = lp_complex_exp2},
    {"expm1", .function = lp_complex_expm1},
    {"log", .function = lp_complex_log},
    {"log2", .function = lp_complex_log2},
    {"log10", .function = lp_complex_log10},
    {"log1p", .function = lp_complex_log1p},
    {"sin", .function = lp_complex_sin},
    {"cos", .function = lp_complex_cos},
    {"tan", .function = lp_complex_tan},
    {"arcsin", .function = lp_complex_arcsin},
    {"arccos", .function = lp_complex_arccos},
    {"arctan", .function = lp_complex_arctan},
    {"sinh", .function = lp_complex_sinh},
    {"cosh", .function = lp_complex_cosh},
    {"tanh", .function = lp_complex_tanh},
    {"arcsinh", .function = lp_complex_arcsinh},
    {"arccosh", .function = lp_complex_arccosh},
    {"arctanh", .function = lp_complex_arctanh},
};

const lp_complex_ufunc *lp_complex_row(const lp_ufunc *real) {
    /* It is filled with the GIL, before any loop of the row runs. */
    static const lp_complex_ufunc *found[LP_MAX_UFUNCS];
    const lp_complex_ufunc **row = &found[real - lp_ufunc_table];
    for (size_t i = 0; !*row && i < LP_LENGTH(table); i++)
        if (strcmp(table[i].name, real->name) == 0)
            *row = &table[i];
    return *row;
}
