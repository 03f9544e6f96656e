/* The kernels of simd/desk.h. */
#include "simd/vector/codes.h"
#include "simd/vector/counts.h"
#include "simd/vector/functions.h"
#include "simd/vector/kernels.h"
#include "simd/vector/spans.h"
#include "simd/vector/storage.h"

_Static_assert(sizeof(lane_rules) <= LP_DESK_RULES_BYTES, "the desk has room for the rules");

static void prepare(lp_desk *desk) { make_rules(desk->rules, desk->format, desk->wide); }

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
    ALIGNED lane both[2 * SPAN];
    store(both + 2 * whole_vectors(count) - LANES, all(0));
    widen((lp_run){from.format, from.data, bytes}, 2 * count, both);
    for (size_t i = 0; i < count; i += LANES) {
        const reals low = load(both + 2 * i), high = load(both + 2 * i + LANES);
        store((lane *)first + i, PICK(low, high, EVEN_LANES));
        store((lane *)second + i, PICK(low, high, ODD_LANES));
    }
}

static void write_pairs(lp_span first, lp_span second, size_t count, lp_run to) {
    const int bytes = lp_item_bytes(to);
    if (!to.format || to.stride != 2 * bytes) {
        narrow(first, count, to);
        if (to.format)
            narrow(second, count, second_parts(to));
        return;
    }
    ALIGNED lane both[2 * SPAN];
    for (size_t i = 0; i < count; i += LANES) {
        const reals x = load((const lane *)first + i), y = load((const lane *)second + i);
        store(both + 2 * i, PICK(x, y, FIRST_HALVES));
        store(both + 2 * i + LANES, PICK(x, y, SECOND_HALVES));
    }
    narrow(both, 2 * count, (lp_run){to.format, to.data, bytes});
}

static void operate(lp_desk *desk, lp_operation operation, lp_span a, lp_span b, void *out) {
    const lane *const in[] = {a, b};
    if (!lp_is_arithmetic(operation)) {
        select_span(operation, in, desk->count, out);
        return;
    }
    ALIGNED uint32_t draws[SPAN];
    const uint32_t *drawn =
        draw_span(desk->format, desk->ticket, desk->steps * SPAN, desk->count, draws);
    /* A flag that is already up saves a search for it, but hides it from a count. */
    unsigned raised = desk->counts ? 0 : desk->flags;
    desk->doubts += round_span(operation, desk->rules, in, drawn, desk->count, out, &raised);
    if (desk->counts)
        count_span(operation, desk->rules, in, drawn, desk->count, out, raised, desk->counts);
    desk->flags |= raised;
}

static void choose_each(lp_span truths, lp_span a, lp_span b, size_t count, void *out) {
    for (size_t i = 0; i < count; i += LANES) {
        const mask fails = no_common_bits((words)load((const lane *)truths + i), all_bits(1));
        store((lane *)out + i, choose(fails, load((const lane *)b + i), load((const lane *)a + i)));
    }
}

const lp_desk_kernels VARIANT(desk) = {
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
