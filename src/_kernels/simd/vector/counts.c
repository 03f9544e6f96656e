#include "simd/vector/counts.h"

#include "simd/vector/spans.h"

LP_INLINE mask first_lanes(size_t count) {
    words numbers;
    for (int i = 0; i < LANES; i++)
        numbers[i] = (lane_bits)i;
    return words_less(numbers, all_bits((lane_bits)count));
}

/* Works the span out again, to see which lanes raised the flags. */
LP_INLINE void count_flags(lp_operation operation, const lane_rules *rules, const lane *const in[],
                           bool negates, const uint32_t *draws, size_t count, lane_counts *counts,
                           lp_counts *total) {
    const int operands = operand_count(operation);
    const lane *a = in[0], *b = in[operands > 1], *c = in[operands - 1];
    for (size_t i = 0; i < count; i += LANES) {
        const reals x[] = {load(a + i), negates ? -load(b + i) : load(b + i), load(c + i)};
        lane_events events = {.flags = LP_UNDERFLOW};
        evaluate(operation, rules, draws, x,
                 draws ? top_aligned(load_words32(draws + i)) : all_bits(0), &events);
        count_exceptions(counts, first_lanes(count - i) & ~events.doubtful, &events);
        for (unsigned set = leading_lane_set(events.doubtful, count - i); set; set &= set - 1) {
            const size_t j = i + (size_t)__builtin_ctz(set);
            unsigned flags = 0;
            evaluate_exactly(operation, rules->format, a[j], negates ? -b[j] : b[j], c[j],
                             draws ? draws[j] : 0, &flags);
            lp_count_flags(total, flags);
        }
    }
}

void count_span(lp_operation operation, const lane_rules *rules, const lane *const in[],
                const uint32_t *draws, size_t count, const lane *results, unsigned flags,
                lp_counts *total) {
    if (!flags && !lp_adds(operation))
        return;
    lane_counts counts = {0};
    const bool subtracts = operation == LP_SUBTRACT;
    const lp_operation rounded = subtracts                     ? LP_ADD
                                 : lp_is_arithmetic(operation) ? operation
                                                               : LP_COPY;
    if (flags && rounded == LP_MULTIPLY)
        count_flags(LP_MULTIPLY, rules, in, false, draws, count, &counts, total);
    else if (flags)
        count_flags(rounded, rules, in, subtracts, draws, count, &counts, total);

    const reals fraction = cancelling_fraction(rules->format), least_normal = rules->least_normal;
    for (size_t i = 0; lp_adds(operation) && i < count; i += LANES) {
        reals a = load(in[0] + i), b = load(in[1] + i);
        if (operation == LP_FMA) {
            a *= b;
            b = load(in[2] + i);
        }
        count_sums(&counts, first_lanes(count - i) & is_finite(a) & is_finite(b), a, b,
                   load(results + i), least_normal, fraction);
    }
    total_lanes(total, &counts, LANES);
}

lane fold_and_count(lp_operation operation, const lane_rules *rules, lane start, lane *terms,
                    const uint32_t *draws, size_t count, unsigned *flags, lp_counts *total) {
    if (!total)
        return fold_span(operation, rules, start, terms, draws, count, flags);
    ALIGNED lane given[SPAN] = {0}, before[SPAN] = {start};
    unsigned raised = 0;
    memcpy(given, terms, count * sizeof(lane));
    const lane last = fold_span(operation, rules, start, terms, draws, count, &raised);
    memcpy(before + 1, terms, (count - 1) * sizeof(lane));
    count_span(operation, rules, (const lane *[]){before, given, given}, draws, count, terms,
               raised, total);
    *flags |= raised;
    return last;
}
