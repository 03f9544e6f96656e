/*
 * A desk for working out a formula, one rounded operation at a time, on spans of up to
 * LP_ENTRIES_PER_STEP values. The kernels alone know whether those are float32 or float64, so a
 * formula is written once, for the scalar path and for every instruction set.
 */
#pragma once

#include "simd/jobs.h"

typedef const void *lp_span;

typedef struct lp_desk {
    const struct lp_desk_kernels *kernels;
    const lp_format *format;
    bool wide; /* as in lp_map_job */
    size_t count;
    /* Step s of a formula takes the draws of elements from s * LP_ENTRIES_PER_STEP. */
    uint64_t ticket;
    size_t steps;
    unsigned flags;
    size_t doubts;     /* lanes that needed the scalar path */
    lp_counts *counts; /* if set, operations and their events are added to it */
    void *rules;       /* LP_DESK_RULES_BYTES, for the kernels */
    char *free_space;  /* for spans */
} lp_desk;

#define LP_DESK_RULES_BYTES 2048

typedef struct lp_desk_kernels {
    size_t lane_bytes;
    void (*prepare)(lp_desk *desk);
    /* Each item of these runs is followed by another, its imaginary part. A run of NumPy
     * booleans takes the first span alone. */
    void (*read_pairs)(lp_run from, size_t count, void *first, void *second);
    void (*write_pairs)(lp_span first, lp_span second, size_t count, lp_run to);
    /* Selections and predicates round nothing. */
    void (*operate)(lp_desk *desk, lp_operation operation, lp_span a, lp_span b, void *out);
    void (*choose)(lp_span truths, lp_span a, lp_span b, size_t count, void *out);
    /*
     * If set, a short cut for complex products that takes no span. It returns how many it did
     * before it met one that needs the formula.
     */
    size_t (*multiply_directly)(lp_desk *desk, lp_run z, lp_run w, lp_run out, size_t count);
} lp_desk_kernels;

/* The fastest kernels for this many elements. With `wide`, their spans hold doubles. */
const lp_desk_kernels *lp_desk_for(const lp_format *format, bool wide, size_t count);
