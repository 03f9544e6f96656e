/* The kernels of simd/complex/workspace.h. */
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/codes.h"
#include "simd/vector/common/counts.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"
#include "simd/vector/elementwise/functions.h"

_Static_assert(sizeof(lane_rules) <= LP_WORKSPACE_RULES_BYTES,
               "the workspace has room for the rules");

static void prepare(lp_workspace *workspace) {
    make_rules(workspace->rules, workspace->format, workspace->wide);
}

static lp_run second_parts(lp_run pairs) {
    pairs.data += pairs.format->bytes;
    return pairs;
}

static void read_pairs(lp_run from, size_t count, void *first, void *second) {
    const int bytes = from.format->bytes;
    if (from.stride == 0) {
        ALIGNED lane parts[LANES];
        widen((lp_run){from.format, from.data, bytes}, 2, parts);
        for (size_t i = 0; i < count; i += LANES) {
            store((lane *)first + i, all(parts[0]));
            store((lane *)second + i, all(parts[1]));
        }
        return;
    }
    if (from.stride != 2 * bytes) {
        widen(from, count, first);
        widen(second_parts(from), count, second);
        return;
    }
    ALIGNED lane both[2 * CHUNK];
    store(both + 2 * whole_vectors(count) - LANES, all(0));
    widen((lp_run){from.format, from.data, bytes}, 2 * count, both);
    for (size_t i = 0; i < count; i += LANES) {
        const reals low = load(both + 2 * i), high = load(both + 2 * i + LANES);
        store((lane *)first + i, PICK(low, high, EVEN_LANES));
        store((lane *)second + i, PICK(low, high, ODD_LANES));
    }
}

static void write_pairs(lp_chunk first, lp_chunk second, size_t count, lp_run to) {
    const int bytes = lp_item_bytes(to);
    if (!to.format || to.stride != 2 * bytes) {
        narrow(first, count, to);
        if (to.format)
            narrow(second, count, second_parts(to));
        return;
    }
    ALIGNED lane both[2 * CHUNK];
    for (size_t i = 0; i < count; i += LANES) {
        const reals x = load((const lane *)first + i), y = load((const lane *)second + i);
        store(both + 2 * i, PICK(x, y, FIRST_HALVES));
        store(both + 2 * i + LANES, PICK(x, y, SECOND_HALVES));
    }
    narrow(both, 2 * count, (lp_run){to.format, to.data, bytes});
}

static void operate(lp_workspace *workspace, lp_operation operation, lp_chunk a, lp_chunk b,
                    void *out) {
    const lane *const in[] = {a, b};
    if (!lp_is_arithmetic(operation)) {
        select_chunk(operation, in, workspace->count, out);
        return;
    }
    ALIGNED uint32_t draws[CHUNK];
    const uint32_t *drawn = draw_chunk(workspace->format, workspace->call_key,
                                       workspace->steps * CHUNK, workspace->count, draws);
    /* A flag that is already up saves a search for it, but hides it from a count. */
    unsigned raised = workspace->counts ? 0 : workspace->flags;
    workspace->doubts +=
        round_chunk(operation, workspace->rules, in, drawn, workspace->count, out, &raised);
    if (workspace->counts)
        count_chunk(operation, workspace->rules, in, drawn, workspace->count, out, raised,
                    workspace->counts);
    workspace->flags |= raised;
}

static void choose_each(lp_chunk truths, lp_chunk a, lp_chunk b, size_t count, void *out) {
    for (size_t i = 0; i < count; i += LANES) {
        const mask fails = no_common_bits((words)load((const lane *)truths + i), all_bits(1));
        store((lane *)out + i, choose(fails, load((const lane *)b + i), load((const lane *)a + i)));
    }
}

const lp_workspace_kernels VARIANT(workspace) = {
    sizeof(lane),
    prepare,
    read_pairs,
    write_pairs,
    operate,
    choose_each,
#if LP_LANE_BITS == 32
    VARIANT(multiply_pairs_directly),
#else
    NULL,
#endif
};
