/* The microkernels of a product. Each adds a stretch of terms to a tile of running sums. */
#pragma once

#include "arith/random.h"
#include "simd/jobs.h"
#include "simd/vector/rounding.h"

/* Enough independent sums to hide the latency of one step. */
#define TILE_ROWS 8

/* The distance between packed rows of `a`. The excess keeps them in different cache sets. */
#define A_STRIDE (LP_BLOCK_TERMS + 16)

typedef struct {
    const lp_product_job *job;
    lane_rules rules;
    /* No product of the packed operands is under this, unless it is zero. */
    double least_product;
    unsigned *flags;
} tile_context;

/*
 * A tile is up to TILE_ROWS rows of one vector. Term k of row r is a[r * A_STRIDE + k] times the
 * vector at b[k * b_step]. If `a_step` is set, the one row takes the vector at a[k * a_step].
 */
typedef struct {
    const lane *a, *b;
    size_t a_step, b_step;
    reals *sums;
    size_t rows, lanes, first_term, terms;
    size_t first_number, numbers_per_row, numbers_per_lane;
} tile;

/* Rows of `a` and of `sums` up to TILE_ROWS are readable if the tile has more than one. */
#define accumulate_tile VARIANT(accumulate_tile)
void accumulate_tile(const tile_context *context, const tile *at);
