#include "simd/vector/common/chunks.h"

#include "arith/operations/counts.h"

/*
 * Ordinary results need only one test. This rounds whole vectors of them, from `i`, and returns
 * where it stopped.
 */
LP_INLINE size_t round_ordinary(lp_operation operation, bool stochastic, bool by_magic,
                                const lane_rules *restrict rules, const lane *a, const lane *b,
                                const uint32_t *draws, size_t i, size_t stop, lane *restrict out,
                                mask *lost) {
    const bool adds = lp_adds(operation), checks_small = !adds || rules->has_small_sums;
    const window ordinary =
        window_between(checks_small && !by_magic ? (words)rules->least_normal + 1 : all_bits(0),
                       (words)rules->largest);
    const lane shift = power_of_two(LANE_PRECISION - rules->format->precision);
    for (; i < stop; i += LANES) {
        const reals x[] = {load(a + i), operation == LP_SUBTRACT ? -load(b + i) : load(b + i)};
        const words draw = stochastic ? top_aligned(load_words32(draws + i)) : all_bits(0);
        mask odd = no_lanes();
        const reals result = narrow_result(adds ? LP_ADD : operation, rules, x, &odd);
        const reals rounded =
            by_magic ? round_by_magic(result, rules->least_normal, shift)
                     : (reals)round_bits(&rules->bits, stochastic, (words)result, draw,
                                         operation == LP_DIVIDE || operation == LP_SQRT, &odd);
        odd |= is_outside(ordinary, result);
        /* A zero that comes of a zero operand is exact. */
        if (LP_UNLIKELY(any(odd)) &&
            (adds || any(odd & ~(is_zero(result) & (is_zero(x[0]) | is_zero(x[1]))))))
            break;
        if (by_magic)
            *lost |= less(magnitude_of(result), rules->least_normal) & differs(rounded, result);
        *(reals *)(out + i) = rounded;
    }
    return i;
}

LP_INLINE size_t round_each(lp_operation operation, bool stochastic, const lane_rules *shared,
                            const lane *const in[], const uint32_t *draws, size_t count, lane *out,
                            unsigned *flags) {
    const int operands = operand_count(operation);
    const lane *a = in[0], *b = in[operands > 1], *c = in[operands - 1];
    const lane_rules *restrict rules = shared;
    lane_events events = {.flags = *flags};
    uint16_t doubtful[CHUNK / LANES] = {0};
    unsigned any_doubtful = 0;

    const bool is_simple = !rules->wide && operation != LP_FMA,
               often_tiny = rules->often_tiny && (!lp_adds(operation) || rules->has_small_sums);
    const bool by_magic = is_simple && often_tiny && !stochastic && rules->takes_magic;
    mask lost = no_lanes();

    /* Doubts wait for a second pass: a call here would push the rules out of their registers. */
    for (size_t i = 0; i < count; i += LANES) {
        /* The lanes past a ragged end must not count as lost. */
        if (by_magic)
            i = round_ordinary(operation, false, true, rules, a, b, draws, i, count / LANES * LANES,
                               out, &lost);
        else if (is_simple && !often_tiny)
            i = round_ordinary(operation, stochastic, false, rules, a, b, draws, i, count, out,
                               &lost);
        if (i >= count)
            break;
        reals x[] = {load(a + i), load(b + i), load(c + i)};
        const words draw = stochastic ? top_aligned(load_words32(draws + i)) : all_bits(0);
        events.count = count - i;
        *(reals *)(out + i) = apply(operation, rules, stochastic, x, draw, &events);
        any_doubtful |= doubtful[i / LANES] = (uint16_t)lane_set(events.doubtful);
    }
    *flags = events.flags | (any(lost) ? LP_UNDERFLOW : 0);

    size_t doubts = 0;
    for (size_t first = 0; any_doubtful && first < count; first += LANES) {
        for (unsigned set = doubtful[first / LANES]; set; set &= set - 1, doubts++) {
            const size_t i = first + (size_t)__builtin_ctz(set);
            if (i < count)
                out[i] = evaluate_exactly(operation, rules->format, a[i], b[i], c[i],
                                          stochastic ? draws[i] : 0, flags);
        }
    }
    return doubts;
}

size_t round_chunk(lp_operation operation, const lane_rules *rules, const lane *const in[],
                   const uint32_t *draws, size_t count, lane *out, unsigned *flags) {
#define SPECIALISE(constant)                                                                       \
    case constant:                                                                                 \
        return draws ? round_each(constant, true, rules, in, draws, count, out, flags)             \
                     : round_each(constant, false, rules, in, draws, count, out, flags)
    switch (operation) {
        SPECIALISE(LP_ADD);
        SPECIALISE(LP_SUBTRACT);
        SPECIALISE(LP_MULTIPLY);
        SPECIALISE(LP_DIVIDE);
        SPECIALISE(LP_SQRT);
        SPECIALISE(LP_FMA);
    default:
        SPECIALISE(LP_COPY);
    }
#undef SPECIALISE
}

LP_INLINE lane fold_each(lp_operation operation, bool stochastic, const lane_rules *rules,
                         lane start, lane *terms, const uint32_t *draws, size_t count,
                         unsigned *flags) {
    lane_events events = {.count = 1};
    reals total = all(start);
    for (size_t i = 0; i < count; i++) {
        total = chain_step(operation, stochastic, rules, total, all(terms[i]),
                           stochastic ? draws[i] : 0, &events);
        terms[i] = total[0];
    }
    *flags |= events.flags;
    return total[0];
}

/*
 * Nearest even. While the total stays in one binade it is kept with an offset that gives it the
 * format's spacing, and then one hardware addition is the whole step. Returns where it stopped.
 */
LP_INLINE size_t add_within_binade(const lane_rules *rules, lane *total, lane *terms, size_t i,
                                   size_t count) {
    const lane binade = ((reals)((words)all(*total) & (words)all(INFINITY)))[0];
    const lane low = *total < 0 ? -2 * binade : binade, high = *total < 0 ? -binade : 2 * binade;
    const lane offset = 3 * binade * power_of_two(LANE_PRECISION - rules->format->precision - 1);
    if (!(binade >= rules->least_normal[0] * 2 && 2 * binade <= rules->largest[0] &&
          offset < LANE_LARGEST / 2))
        return i;
    lane shifted = *total + offset, current = *total;
    for (; i < count; i++) {
        const lane near = current + terms[i];
        if (!(near >= low && near <= high))
            break;
        shifted += terms[i];
        terms[i] = current = shifted - offset;
    }
    *total = current;
    return i;
}

/* Nearest even in a format with subnormals. It stops before the lane's or the format's overflow. */
LP_INLINE size_t add_to_nearest(const lane_rules *rules, lane *total, lane *terms, size_t count) {
    const lane shift = power_of_two(LANE_PRECISION - rules->format->precision);
    const lane limit = LP_MIN(rules->largest[0], LANE_LARGEST / 2 / shift);
    /* A total that keeps changing binade would mispredict at every turn, so it stays here. */
    const size_t patience = 8;
    size_t i = 0;
    while (i < count) {
        for (const size_t stop = LP_MIN(i + patience, count); i < stop; i++) {
            const lane sum = *total + terms[i];
            if (!(sum <= limit && sum >= -limit))
                return i;
            terms[i] = *total = shift == 1 || sum == 0 ? sum : sum * shift - sum * (shift - 1);
        }
        if (shift > 1)
            i = add_within_binade(rules, total, terms, i, count);
    }
    return i;
}

lane fold_chunk(lp_operation operation, const lane_rules *rules, lane total, lane *terms,
                const uint32_t *draws, size_t count, unsigned *flags) {
    if (operation == LP_MULTIPLY)
        return fold_each(LP_MULTIPLY, draws != NULL, rules, total, terms, draws, count, flags);
    if (draws)
        return fold_each(LP_ADD, true, rules, total, terms, draws, count, flags);
    size_t done = 0;
    if (rules->format->rounding == LP_NEAREST_EVEN && rules->format->subnormals && !rules->wide)
        done = add_to_nearest(rules, &total, terms, count);
    return fold_each(LP_ADD, false, rules, total, terms + done, NULL, count - done, flags);
}
