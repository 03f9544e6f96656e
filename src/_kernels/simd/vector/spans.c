#include "simd/vector/spans.h"

/* Subtraction is the addition of a negated operand. */
LP_INLINE reals apply(lp_operation operation, const lane_rules *rules, bool stochastic, reals x[],
                      words draws, lane_events *events) {
    if (operation == LP_SUBTRACT)
        x[1] = -x[1];
    events->doubtful = no_lanes();
    return evaluate(operation == LP_SUBTRACT ? LP_ADD : operation, rules, stochastic, x, draws,
                    events);
}

LP_INLINE size_t round_each(lp_operation operation, bool stochastic, const lane_rules *shared,
                            const lane *const in[], const uint32_t *draws, size_t count, lane *out,
                            unsigned *flags) {
    const int operands = operand_count(operation);
    const lane *a = in[0], *b = in[operands > 1], *c = in[operands - 1];
    const lane_rules *restrict rules = shared;
    lane_events events = {.flags = *flags};
    uint16_t doubtful[SPAN / LANES];
    unsigned any_doubtful = 0;

    /* Doubts wait for a second pass: a call here would push the rules out of their registers. */
    for (size_t i = 0; i < count; i += LANES) {
        reals x[] = {load(a + i), load(b + i), load(c + i)};
        const words draw = stochastic ? top_aligned(load_words32(draws + i)) : all_bits(0);
        events.count = count - i;
        *(reals *)(out + i) = apply(operation, rules, stochastic, x, draw, &events);
        any_doubtful |= doubtful[i / LANES] = (uint16_t)lane_set(events.doubtful);
    }
    *flags = events.flags;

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

size_t round_span(lp_operation operation, const lane_rules *rules, const lane *const in[],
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

LP_INLINE reals truth(mask condition) {
    return (reals)choose_bits(condition, all_bits(1), all_bits(0));
}

void select_span(lp_operation operation, const lane *const in[], size_t count, lane *out) {
    const lane *first = in[0], *second = in[lp_definitions[operation].operands - 1];
#define SELECT(constant, result)                                                                   \
    case constant:                                                                                 \
        for (size_t i = 0; i < count; i += LANES) {                                                \
            const reals a = load(first + i), b LP_UNUSED = load(second + i);                       \
            store(out + i, result);                                                                \
        }                                                                                          \
        break
    switch (operation) {
        SELECT(LP_NEGATIVE, without_payload(-a));
        SELECT(LP_ABSOLUTE, without_payload(magnitude_of(a)));
        SELECT(LP_MAXIMUM, without_payload(choose(at_most(b, a) | is_nan(a), a, b)));
        SELECT(LP_MINIMUM, without_payload(choose(at_most(a, b) | is_nan(a), a, b)));
        SELECT(LP_LESS, truth(less(a, b)));
        SELECT(LP_LESS_EQUAL, truth(at_most(a, b)));
        SELECT(LP_EQUAL, truth(equal(a, b)));
        SELECT(LP_NOT_EQUAL, truth(differs(a, b)));
        SELECT(LP_GREATER, truth(less(b, a)));
        SELECT(LP_GREATER_EQUAL, truth(at_most(b, a)));
        SELECT(LP_IS_NAN, truth(is_nan(a)));
        SELECT(LP_IS_INFINITE, truth(is_infinite(a)));
        SELECT(LP_IS_FINITE, truth(is_finite(a)));
    default:
        SELECT(LP_COPY, without_payload(a));
    }
#undef SELECT
}

/* Each step waits for the last, so every lane does the same work and the first is kept. */
LP_INLINE lane fold_each(lp_operation operation, bool stochastic, const lane_rules *rules,
                         lane start, lane *terms, const uint32_t *draws, size_t count,
                         unsigned *flags) {
    lane_events events = {.count = 1};
    reals total = all(start);
    for (size_t i = 0; i < count; i++) {
        const uint32_t draw = stochastic ? draws[i] : 0;
        const reals before = total;
        total = apply(operation, rules, stochastic, (reals[]){before, all(terms[i])},
                      all_bits((lane_bits)draw << (LP_LANE_BITS - 32)), &events);
        if (LP_UNLIKELY(any(events.doubtful)))
            total = all(
                evaluate_exactly(operation, rules->format, before[0], terms[i], 0, draw, flags));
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

lane fold_span(lp_operation operation, const lane_rules *rules, lane total, lane *terms,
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

lane pick_from_span(lp_operation operation, lane best, const lane *values, size_t count) {
    const lane direction = operation == LP_MAXIMUM ? 1 : -1;
    const size_t whole = count / LANES * LANES;
    mask better = no_lanes();
    for (size_t i = 0; i < whole; i += LANES)
        better |= ~at_most(load(values + i) * direction, all(best * direction));
    /* Few spans hold a new extreme, and only those need a look at each value. */
    for (size_t i = any(better) ? 0 : whole; i < count && best == best; i++)
        best = values[i] * direction <= best * direction ? best : values[i];
    return best;
}
