/*
 * A workspace for working out a formula, one rounded operation at a time, on chunks of up to
 * LP_ENTRIES_PER_STEP values. The kernels alone know whether those are float32 or float64, so a
 * formula is written once, for the scalar path and for every instruction set.
 */
#pragma once

#include "simd/common/jobs.h"

typedef const void *lp_chunk;

struct lp_fourier_job;

typedef struct lp_workspace {
    const struct lp_workspace_kernels *kernels;
    const lp_format *format;
    bool wide; /* as in lp_map_job */
    size_t count;
    /* Step s of a formula takes the draws of elements from s * LP_ENTRIES_PER_STEP. */
    uint64_t call_key;
    size_t steps;
    unsigned flags;
    size_t doubts;     /* lanes that needed the scalar path */
    lp_counts *counts; /* if set, operations and their events are added to it */
    void *rules;       /* LP_WORKSPACE_RULES_BYTES, for the kernels */
    char *free_space;  /* for chunks */
} lp_workspace;

#define LP_WORKSPACE_RULES_BYTES 2048

typedef struct lp_workspace_kernels {
    size_t lane_bytes;
    void (*prepare)(lp_workspace *workspace);
    /* Each item of these runs is followed by another, its imaginary part. A run of NumPy
     * booleans takes the first chunk alone. */
    void (*read_pairs)(lp_run from, size_t count, void *first, void *second);
    void (*write_pairs)(lp_chunk first, lp_chunk second, size_t count, lp_run to);
    /* Selections and predicates round nothing. */
    void (*operate)(lp_workspace *workspace, lp_operation operation, lp_chunk a, lp_chunk b,
                    void *out);
    void (*choose)(lp_chunk truths, lp_chunk a, lp_chunk b, size_t count, void *out);
    /*
     * If set, a short cut for complex products that takes no chunk. It returns how many it did
     * before it met one that needs the formula.
     */
    size_t (*multiply_directly)(lp_workspace *workspace, lp_run z, lp_run w, lp_run out,
                                size_t count);
    /*
     * If set, a short cut for one chunk of a stochastic product with a Python number, which is one
     * of z and w. It returns false, with nothing done, unless all is well within the range.
     */
    bool (*scale_directly)(lp_workspace *workspace, lp_run z, lp_run w, lp_run out);
    /* If set, some lines of a job from fourier.h. */
    void (*transform)(const struct lp_fourier_job *job, size_t first, size_t lines,
                      lp_worker *worker);
} lp_workspace_kernels;

/* The fastest kernels for this many elements. With `wide`, their chunks hold doubles. */
const lp_workspace_kernels *lp_workspace_for(const lp_format *format, bool wide, size_t count);
