#include "simd/complex/workspace.h"

#include "arith/numbers/random.h"
#include "arith/numbers/round.h"
#include "simd/common/dispatch.h"

/* Fewer elements than this do not repay setting up the vector kernels. */
#define FEW_ELEMENTS 3

static void prepare(lp_workspace *workspace LP_UNUSED) {}

static void read_pairs(lp_run from, size_t count, void *first, void *second) {
    for (size_t i = 0; i < count; i++) {
        const char *item = lp_item(from, i);
        ((double *)first)[i] = lp_to_double(lp_read(from.format, item));
        ((double *)second)[i] = lp_to_double(lp_read(from.format, item + from.format->bytes));
    }
}

static void write_pairs(lp_chunk first, lp_chunk second, size_t count, lp_run to) {
    if (!to.format) {
        for (size_t i = 0; i < count; i++)
            *lp_item(to, i) = ((const double *)first)[i] != 0;
        return;
    }
    /* Views can put into an array the subnormals and infinities that these options remove. */
    lp_format keeping = *to.format;
    keeping.subnormals = true;
    keeping.saturate = false;
    for (size_t i = 0; i < 2 * count; i++) {
        const lp_number x = lp_from_double(((const double *)(i % 2 ? second : first))[i / 2]);
        lp_store(keeping.bytes, lp_item(to, i / 2) + i % 2 * (size_t)keeping.bytes,
                 lp_round(&keeping, &x, 0, &(unsigned){0}));
    }
}

static void operate(lp_workspace *workspace, lp_operation operation, lp_chunk a, lp_chunk b,
                    void *out) {
    const bool stochastic = lp_is_stochastic(workspace->format);
    for (size_t i = 0; i < workspace->count; i++) {
        const lp_number x[] = {lp_from_double(((const double *)a)[i]),
                               lp_from_double(((const double *)b)[i])};
        lp_context context = {workspace->format, 0};
        lp_number result = lp_definitions[operation].exact(x, &context);
        if (lp_is_arithmetic(operation)) {
            const size_t element = workspace->steps * LP_ENTRIES_PER_STEP + i;
            const uint32_t draw = stochastic ? lp_element_draw(workspace->call_key, element) : 0;
            const uint64_t code = lp_round(workspace->format, &result, draw, &context.flags);
            if (workspace->counts)
                lp_count_result(workspace->counts, operation, x, code, &context);
            workspace->flags |= context.flags;
            result = lp_decode(workspace->format, code);
        }
        ((double *)out)[i] = lp_to_double(result);
    }
}

static void choose(lp_chunk truths, lp_chunk a, lp_chunk b, size_t count, void *out) {
    for (size_t i = 0; i < count; i++)
        ((double *)out)[i] = ((const double *)(((const double *)truths)[i] ? a : b))[i];
}

/* The scalar path. */
static const lp_workspace_kernels exact_kernels = {
    sizeof(double), prepare, read_pairs, write_pairs, operate, choose, NULL, NULL, NULL};

const lp_workspace_kernels *lp_workspace_for(const lp_format *format, bool wide, size_t count) {
    if (count < FEW_ELEMENTS || !lp_active_level->dual || !lp_fits_dual(format))
        return &exact_kernels;
    return (lp_fits_single(format, true) && !wide ? lp_active_level->single : lp_active_level->dual)
        ->workspace;
}
