/* What each ufunc computes, as data. */
#pragma once

#include "arith/operations/operations.h"
#include "numpy/base/type.h"
#include "simd/common/jobs.h"

typedef enum {
    LP_IN_ORDER,  /* reduces along one axis at a time, from the first item */
    LP_ANY_ORDER, /* reduces along several axes, with no identity */
    LP_FROM_ZERO, /* the others have these identities */
    LP_FROM_ONE,
    LP_FROM_MINUS_INFINITY,
} lp_reduction;

typedef enum { LP_ELEMENTWISE, LP_MATMUL, LP_MATVEC, LP_VECMAT, LP_VECDOT } lp_product_kind;

typedef struct {
    const char *name;
    /* A letter each: r is a real of the type, i an integer, b a bool. */
    const char *inputs, *outputs;
    /* A row has an operation with vector kernels, a function per output, or a product. */
    lp_operation operation;
    lp_function *functions[2];
    lp_product_kind product;
    bool is_extremes; /* in place of those: it gives the minimum and the maximum */
    lp_reduction reduction;
    lp_quality quality; /* of NumPy's own loops */
    bool selects;       /* its functions only pick or relabel members */
} lp_ufunc;

extern const lp_ufunc lp_ufunc_table[];
extern const int lp_ufunc_count;

static inline bool lp_compares(const lp_ufunc *row) { return row->outputs[0] == 'b'; }

static inline lp_function *lp_function_of(const lp_ufunc *row, int output) {
    return row->operation ? lp_definitions[row->operation].exact : row->functions[output];
}

/* Whether it counts as a rounded operation. */
static inline bool lp_rounds(const lp_ufunc *row) {
    return lp_is_arithmetic(row->operation) && !row->selects && !lp_compares(row);
}

/* The ufunc of each row, or NULL if this NumPy has none. */
extern PyObject *lp_ufuncs[LP_MAX_UFUNCS];

/* How the vector kernels get one output of a row, if they can. */
typedef struct {
    lp_operation operation;
    lp_estimator estimator; /* for LP_BORROWED */
} lp_vector_form;

extern lp_vector_form lp_vector_forms[LP_MAX_UFUNCS][2];

/* `borrows` says whether NumPy's own loops may be taken from its ufuncs. */
void lp_find_vector_forms(bool borrows);
extern bool lp_borrows_loops;

/* NumPy's loop for these type numbers. Its `run` is NULL if there is none to borrow. */
lp_loop lp_borrowed_loop(int row, char input, char output);

/* -1 if no row has the name. */
int lp_index_of_row(const char *name);
void lp_set_ufunc(int row, PyObject *ufunc);
const lp_ufunc *lp_row_of_ufunc(PyObject *ufunc);
