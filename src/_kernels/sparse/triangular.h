/* Substitution with a sparse triangular matrix. */
#pragma once

#include "sparse/values.h"

typedef struct {
    /* Laid out in the order of the work, with no diagonal. `order` has the number of each row. */
    lp_lines rows;
    const int64_t *order;
    const double *diagonal; /* in that order too, or NULL if it is all ones */
    double *sides;          /* contiguous vectors, which become the solutions */
    size_t side_count;
} lp_triangular_job;

/* A row's terms are subtracted in turn, and then it is divided by its diagonal entry. */
lp_sparse_routine lp_substitute;

/*
 * Numbers the rows so that each comes after those that it needs. Rows of one number are
 * independent and lie near each other, so the CPU can overlap their chains of roundings.
 */
void lp_find_stages(lp_lines rows, bool is_upper, int64_t *stages);
