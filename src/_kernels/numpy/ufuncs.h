/* The table of ufuncs, and the loops that its rows turn into. */
#pragma once

#include "arith/operations.h"
#include "numpy/type.h"
#include "simd/team.h"

typedef enum {
    LP_IN_ORDER,  /* reduces along one axis at a time, from the first item */
    LP_ANY_ORDER, /* reduces along several axes, with no identity */
    LP_FROM_ZERO, /* the others have these identities */
    LP_FROM_ONE,
    LP_FROM_MINUS_INFINITY,
} lp_reduction;

typedef struct {
    const char *name;
    /* A letter each: r is a real of the type, i an integer, b a bool. */
    const char *inputs, *outputs;
    /* A row has an operation with vector kernels, a function per output, or a loop of its own. */
    lp_operation operation;
    lp_function *functions[2];
    PyArrayMethod_StridedLoop *loop;
    lp_reduction reduction;
} lp_ufunc;

extern const lp_ufunc lp_ufunc_table[];
extern const int lp_ufunc_count;

static inline bool lp_compares(const lp_ufunc *row) { return row->outputs[0] == 'b'; }

/* Makes lowprec.fma, and registers the promoters. */
int lp_init_ufuncs(void);
int lp_add_loops(lp_type *type);

const lp_ufunc *lp_row_of_ufunc(PyObject *ufunc);
extern PyObject *lp_fma_ufunc;

/* From elementwise_loops.c: the ufunc, with loops for NumPy's own floats. */
PyObject *lp_make_fma(void);

/* From elementwise_loops.c and product_loops.c. */
PyArrayMethod_StridedLoop *lp_elementwise_loop(int row);
PyArrayMethod_StridedLoop lp_matmul_loop, lp_matvec_loop, lp_vecmat_loop, lp_vecdot_loop;
PyArrayMethod_GetLoop lp_get_product_loop;

/* Returns -1, with a Python exception set, unless the product was done. */
int lp_finish_product(lp_outcome outcome);
