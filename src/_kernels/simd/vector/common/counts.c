#include "simd/vector/common/counts.h"

#include "simd/vector/common/chunks.h"

/* Works the chunk out again, to see which lanes raised the flags. */
LP_INLINE void count_flags(lp_operation operation, const lane_rules *rules, const lane *const in[],
                           bool negates, const uint32_t *draws, size_t count, lp_counts *total) {
    lane_counts counts = {0};
    const int operands = operand_count(operation);
    const lane *a = in[0], *b = in[operands > 1], *c = in[operands - 1];
    for (size_t i = 0; i < count; i += LANES) {
        const reals x[] = {load(a + i), negates ? -load(b + i) : load(b + i), load(c + i)};
        lane_events events = {.flags = LP_UNDERFLOW};
        evaluate(operation, rules, draws, x,
                 draws ? top_aligned(load_words32(draws + i)) : all_bits(0), &events);
        count_exceptions(&counts, first_lanes(count - i) & ~events.doubtful, &events);
        for (unsigned set = leading_lane_set(events.doubtful, count - i); set; set &= set - 1) {
            const size_t j = i + (size_t)__builtin_ctz(set);
            unsigned flags = 0;
            evaluate_exactly(operation, rules->format, a[j], negates ? -b[j] : b[j], c[j],
                             draws ? draws[j] : 0, &flags);
            lp_count_flags(total, flags);
        }
    }
    total_lanes(total, &counts, LANES);
}

LP_INLINE void count_lost_bits(const lane_rules *rules, const lane *const in[], bool fused,
                               size_t count, const lane *results, lp_counts *total) {
    const reals fraction = cancelling_fraction(rules->format), least_normal = rules->least_normal;
    const lane *first = in[0], *second = in[1], *addends = in[1 + fused];
    lane_counts counts = {0};
    for (size_t i = 0; i < count; i += LANES) {
        const reals a = fused ? load(first + i) * load(second + i) : load(first + i);
        const reals b = load(addends + i);
        mask wanted = is_finite(a) & is_finite(b);
        if (LP_UNLIKELY(count - i < LANES))
            wanted &= first_lanes(count - i);
        count_sums(&counts, wanted, a, b, load(results + i), least_normal, fraction);
    }
    total_lanes(total, &counts, LANES);
}

void count_chunk(lp_operation operation, const lane_rules *rules, const lane *const in[],
                 const uint32_t *draws, size_t count, const lane *results, unsigned flags,
                 lp_counts *total) {
    if (flags && operation == LP_MULTIPLY)
        count_flags(LP_MULTIPLY, rules, in, false, draws, count, total);
    else if (flags)
        count_flags(operation == LP_SUBTRACT      ? LP_ADD
                    : lp_is_arithmetic(operation) ? operation
                                                  : LP_COPY,
                    rules, in, operation == LP_SUBTRACT, draws, count, total);
    if (operation == LP_FMA)
        count_lost_bits(rules, in, true, count, results, total);
    else if (lp_adds(operation))
        count_lost_bits(rules, in, false, count, results, total);
}

lane fold_and_count(lp_operation operation, const lane_rules *rules, lane start, lane *terms,
                    const uint32_t *draws, size_t count, unsigned *flags, lp_counts *total) {
    if (!total)
        return fold_chunk(operation, rules, start, terms, draws, count, flags);
    ALIGNED lane given[CHUNK] = {0}, before[CHUNK] = {start};
    unsigned raised = 0;
    memcpy(given, terms, count * sizeof(lane));
    const lane last = fold_chunk(operation, rules, start, terms, draws, count, &raised);
    memcpy(before + 1, terms, (count - 1) * sizeof(lane));
    count_chunk(operation, rules, (const lane *[]){before, given, given}, draws, count, terms,
                raised, total);
    *flags |= raised;
    return last;
}
