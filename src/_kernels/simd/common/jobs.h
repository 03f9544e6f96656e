/* Descriptions of work, shared by the drivers and by every build of the vector kernels. */
#pragma once

#include <stddef.h>

#include "arith/numbers/random.h"
#include "arith/operations/chop.h"
#include "arith/operations/counts.h"
#include "arith/operations/hardware.h"
#include "arith/operations/operations.h"
#include "simd/common/team.h"

/* Items `stride` bytes apart. A run of NumPy booleans has no format. */
typedef struct {
    const lp_format *format;
    char *data;
    ptrdiff_t stride;
} lp_run;

LP_INLINE int lp_item_bytes(lp_run run) { return run.format ? run.format->bytes : 1; }

LP_INLINE char *lp_item(lp_run run, size_t index) {
    return run.data + (ptrdiff_t)index * run.stride;
}

LP_INLINE lp_run lp_run_from(lp_run run, size_t index) {
    run.data = lp_item(run, index);
    return run;
}

/* A Python number that the format of the other operands lacks. */
LP_INLINE bool lp_is_constant(lp_run run) { return run.format == &lp_float64 && run.stride == 0; }

typedef struct {
    void (*run)(char **data, const intptr_t *count, const intptr_t *strides, void *own);
    void *own;
} lp_loop;

/* What a borrowed loop's results are good for. */
typedef enum {
    LP_CLOSE,          /* their relative errors are small */
    LP_MAY_VANISH,     /* the same, unless they underflow */
    LP_EVEN_IN_SINGLE, /* the same, and within 4 units in float32 too */
    LP_MAY_CANCEL,     /* their errors are small beside 1 */
    LP_EXACT,          /* they are exact, up to 2**50 */
} lp_quality;

/* A function, and loops in NumPy's style that give it in float32 and float64. */
typedef struct {
    lp_definition definition;
    lp_quality quality;
    lp_loop single, dual;
} lp_estimator;

/* out[i] = operation(in[0][i], ...) */
typedef struct {
    lp_operation operation;
    lp_run in[LP_MAX_OPERANDS], out;
    size_t count;
    lp_counts *counts;             /* if set, events are added to it */
    bool gives_members;            /* the caller knows that no result needs rounding, or is NaN */
    bool takes_integers;           /* the caller knows that a cast's operand holds only integers */
    bool has_call_key;             /* the caller has set it, as it must for a function */
    const lp_estimator *estimator; /* for LP_BORROWED */
    /* Set by the driver. */
    bool rounds; /* false where every result is known to be a member */
    bool wide;   /* the operands are too precise for exact products in float64 */
    uint64_t call_key;
} lp_map_job;

LP_INLINE const lp_definition *lp_definition_of(const lp_map_job *job) {
    return job->estimator ? &job->estimator->definition : &lp_definitions[job->operation];
}

LP_INLINE int lp_operands_of(const lp_map_job *job) { return lp_definition_of(job)->operands; }

/* out[places[i]] = operation(out[places[i]], in[i]), in order. Each step has a call key. */
typedef struct {
    lp_operation operation;
    lp_run in, out;
    const char *places; /* of intptr_t. A negative one counts back from `length`. */
    ptrdiff_t place_stride, length;
    size_t count;
    /* Set by the driver. */
    bool wide;
    lp_call_keys call_keys;
} lp_scatter_job;

/* Kahan's sum. Each rounding has a call key, and takes the draw of this element from it. */
typedef struct {
    lp_run in, out;
    size_t count, element;
    bool wide;
    lp_call_keys call_keys;
} lp_compensated_job;

typedef struct {
    int bytes;
    bool is_signed, is_bool;
} lp_integers;

/* An item's key is its magnitude's code, with its sign. These say why keys do not tell the items.
 */
#define LP_NAN_KEY INT32_MAX
enum {
    LP_SHARED_KEYS = 1, /* there is a negative zero or a NaN */
    LP_STRAY_BITS = 2,  /* a view has set some padding */
};

/* out[i] = function(in[i]), within one format, through the table of simd/elementwise/table.h. */
typedef struct {
    lp_function *function;
    uint32_t *table;
    lp_run in, out;
    lp_counts *counts;
    uint64_t call_key;
} lp_table_job;

/* chop on contiguous, aligned float32 or float64 numbers. */
typedef struct {
    lp_chop_options options;
    bool singles;
    const void *in;
    void *out;
    const uint32_t *draws; /* the caller's own, or NULL */
    size_t count;
    /* Set by the driver. */
    lp_chop_limits limits[2];
    uint64_t call_key, fault_call_key;
} lp_chop_job;

/* Contiguous, aligned float32 or float64 numbers, in blocks along the middle of three axes. */
typedef struct {
    const void *data;
    bool singles;
    size_t outer, length, inner, block;
} lp_blocked;

LP_INLINE size_t lp_blocks_along(const lp_blocked *x) {
    return (x->length + x->block - 1) / x->block;
}

/*
 * Each number is multiplied or divided by its block's factor, in its own type, and then rounded to
 * `element`, saturating. A result that underflows that type stays nonzero. A NaN becomes zero.
 */
typedef struct {
    lp_blocked in;
    const void *factors;
    bool divides;
    const lp_format *element;
    lp_run out;        /* its format holds the elements */
    uint64_t call_key; /* set by the driver */
} lp_quantize_job;

/* What there is among some floats, beside the members of a format. */
typedef enum {
    LP_HAS_INEXACT = 1, /* within its range */
    LP_HAS_NAN = 2,
    LP_HAS_INFINITY = 4,
    LP_HAS_MINUS_INFINITY = 8,
    /* Finite numbers beyond its range: positive, negative, and at most the mask level. */
    LP_HAS_HIGH = 16,
    LP_HAS_LOW = 32,
    LP_HAS_MASK = 64,
} lp_finding;

/* Contiguous float32 or float64 numbers, which can hold every member of `format`. */
typedef struct {
    const lp_format *format;
    lp_run in, out;
    size_t count;
    double mask_level;
    bool keeps_masks;  /* a negative number beyond the range stays, or falls to the mask level */
    lp_counts *counts; /* if set, events are added to it */
    /* The operation that gave the numbers has made these: an infinity overflowed, a NaN is invalid.
     */
    bool made_infinities, made_nans;
    bool updates; /* `out` has the numbers from before it, and a change that is lost is absorbed */
    uint64_t call_key; /* set by the driver */
} lp_carrier_job;

/* A matrix of doubles, which can hold the members of any format. A step of 0 repeats a line. */
typedef struct {
    double *data;
    size_t rows, columns;
    ptrdiff_t row_step, column_step;
} lp_grid;

LP_INLINE double *lp_cell(lp_grid x, size_t row, size_t column) {
    return x.data + (ptrdiff_t)row * x.row_step + (ptrdiff_t)column * x.column_step;
}

/*
 * out = a + b, a - b or a * b, on finite numbers. Rows are contiguous, but for those of `a` in a
 * product, which may repeat one number. `out` may be `a`.
 */
typedef struct {
    lp_operation operation;
    const lp_format *format;
    lp_grid a, b, out;
    lp_counts *counts;
    uint64_t call_key;
    /* Entry j of row i takes the draw of element i * row_length + j. */
    size_t row_length;
} lp_grid_job;

/* The terms in a sum of LP_SUM_OF_PRODUCTS. */
#define LP_FOLDED_TERMS 8

/*
 * Several such operations in one pass, for orthogonal transformations in a plain format. Each still
 * rounds, but no product may overflow, and the sign of a zero result is undefined.
 */
typedef struct {
    enum {
        LP_LESS_PRODUCT,    /* out -= a * b, where `a` repeats along each row */
        LP_SUM_OF_PRODUCTS, /* out = the sum of a * b, by halves, over terms that lie a gap apart */
        LP_ROTATION,        /* (out, b) = (c * out + s * b, c * b - s * out), for a = (c, s) */
    } form;
    const lp_format *format;
    lp_grid a, b, out;
    ptrdiff_t a_gap, b_gap;
} lp_fused_job;

/* A stack of matrices. */
typedef struct {
    const lp_format *format;
    char *data;
    ptrdiff_t batch_stride, row_stride, column_stride;
} lp_matrices;

LP_INLINE char *lp_entry(const lp_matrices *x, size_t batch, size_t row, size_t column) {
    return x->data + (ptrdiff_t)batch * x->batch_stride + (ptrdiff_t)row * x->row_stride +
           (ptrdiff_t)column * x->column_stride;
}

LP_INLINE lp_run lp_row(const lp_matrices *x, size_t batch, size_t row, size_t column) {
    return (lp_run){x->format, lp_entry(x, batch, row, column), x->column_stride};
}

LP_INLINE lp_matrices lp_transposed(lp_matrices x) {
    return (lp_matrices){x.format, x.data, x.batch_stride, x.column_stride, x.row_stride};
}

/* out = c + a @ b, for `batch` matrices of m by k times k by n. `a` and `b` share a format. */
typedef struct {
    size_t batch, m, k, n;
    lp_matrices a, b, out;
    lp_matrices c; /* without data, sums start from +0 */
    bool interruptible;
    lp_counts *counts; /* if set, operations and their events are added to it */
    bool is_complex;   /* each entry is a real part, and its imaginary part follows */
    bool conjugates;   /* the entries of `a` */
    /* Set by the driver. */
    const lp_model *model;
    lp_operation pairing; /* if set, it joins the products two by two before they are added */
    bool wide;
    uint64_t call_key;
    /* An entry's number picks its draws. It stays the same if the driver transposes the job. */
    size_t numbers_per_batch, numbers_per_row, numbers_per_column;
} lp_product_job;

/* How many terms go into a sum together. */
LP_INLINE size_t lp_terms_per_step(const lp_product_job *job) {
    return lp_is_hardware(job->model) ? job->model->block : job->pairing ? 2 : 1;
}

/*
 * The same where `a` is in compressed rows: its data is the nonzeros, contiguous. So are `c` and
 * `out`, and there is one batch.
 */
typedef struct {
    lp_product_job dense;
    const void *starts, *columns;
    bool has_long_indices;
    size_t part; /* set by the driver: 1 for the imaginary part of a complex product */
} lp_sparse_job;

LP_INLINE size_t lp_index_at(const void *indices, size_t place, bool is_long) {
    return is_long ? ((const uint64_t *)indices)[place] : ((const uint32_t *)indices)[place];
}

/* A share of a product's entries. */
typedef struct {
    size_t batch, batches, row, rows, column, columns;
} lp_block;

/* The largest block, and how many terms of it are packed at a time. */
#define LP_BLOCK_ROWS 256
#define LP_BLOCK_COLUMNS 512
#define LP_BLOCK_TERMS 256

/* Casts of integers take this many at a time. Each such chunk takes a stochastic call key. */
#define LP_CAST_CHUNK 1024

/* One build of the kernels. Those that return early found float32 lanes too narrow. */
typedef struct {
    /* Does the elements from `start`, a multiple of the vector length. Returns where it ended. */
    size_t (*map)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags);
    /* The same from a multiple of two vectors, for jobs that need no staging. Float32 lanes only.
     */
    size_t (*map_directly)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags);
    /* The same through estimates. It does them all. */
    void (*estimate)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags);
    /* As map, where in[0] is the previous result. `out` has stride 0 to keep only the last. */
    void (*fold)(const lp_map_job *job, unsigned *flags);
    size_t (*find_extreme)(lp_operation operation, lp_run items, size_t count);
    void (*scatter)(const lp_scatter_job *job, unsigned *flags);
    void (*sum_compensated)(const lp_compensated_job *job, unsigned *flags);
    /* Only float32 lanes have these four, for contiguous items. The casts fail unless all fit. */
    bool (*integers_to_singles)(lp_integers kind, const char *from, size_t count, float *to);
    bool (*items_to_integers)(lp_run items, size_t count, int bytes, char *to);
    unsigned (*items_to_keys)(const lp_format *format, const char *items, size_t count,
                              int32_t *keys);
    void (*keys_to_items)(const lp_format *format, const int32_t *keys, size_t count, char *items);
    /* `start` is a multiple of LP_ENTRIES_PER_STEP. Only float32 lanes have this. */
    void (*look_up)(const lp_table_job *job, size_t start, size_t stop, unsigned *flags);
    /* `start` is such a multiple too. It leaves a ragged end undone. */
    size_t (*chop)(const lp_chop_job *job, size_t start, size_t stop);
    /* These two take numbers of the lane's own type. `start` is such a multiple again. */
    void (*find_peaks)(const lp_blocked *x, void *peaks);
    void (*quantize)(const lp_quantize_job *job, size_t start, size_t stop);
    /* `start` is such a multiple for these too. They add to a set of lp_finding. */
    void (*survey_carriers)(const lp_carrier_job *job, size_t start, size_t stop,
                            unsigned *findings);
    void (*round_carriers)(const lp_carrier_job *job, size_t start, size_t stop,
                           unsigned *findings);
    /* Only float64 lanes have these. The first two need a plain format, and report only overflow.
     */
    unsigned (*map_grid_plainly)(const lp_grid_job *job);
    unsigned (*map_fused)(const lp_fused_job *job);
    unsigned (*map_grid)(const lp_grid_job *job);
    const struct lp_workspace_kernels *workspace;
    /* A block of one matrix, with the lanes along its rows. */
    bool (*multiply_block)(const lp_product_job *job, lp_block block, lp_worker *worker);
    /* Whole small matrices, or vector pairs, with one in each lane. */
    bool (*multiply_batch)(const lp_product_job *job, lp_block block, lp_worker *worker);
    /* One entry. It needs no scratch. */
    bool (*multiply_entry)(const lp_product_job *job, lp_block block, lp_worker *worker);
    /* Entries by their numbers. */
    bool (*multiply_sparse)(const lp_sparse_job *job, size_t start, size_t stop, lp_worker *worker);
    size_t (*scratch_bytes)(const lp_product_job *job, lp_block block, bool batched);
} lp_kernels;

LP_INLINE size_t lp_entry_number(const lp_product_job *job, size_t batch, size_t row,
                                 size_t column) {
    return batch * job->numbers_per_batch + row * job->numbers_per_row +
           column * job->numbers_per_column;
}
