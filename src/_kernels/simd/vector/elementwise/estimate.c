/*
 * Results from estimates. Rounding is monotonic, so if both ends of an estimate's error bound round
 * alike, the exact result does too. Any other element takes the scalar path.
 */
#include "arith/numbers/encoding.h"
#include "simd/elementwise/map.h"
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"
#include "simd/vector/elementwise/functions.h"

typedef struct {
    const lp_map_job *job;
    lane_rules rules;
    lp_counts counts;
    unsigned flags;
} progress;

LP_INLINE mask same_bits(words a, words b) { return no_common_bits(a ^ b, ~all_bits(0)); }

/* For a vector that has zeros, tiny or huge numbers, or NaN. */
LP_INLINE reals round_with_care(progress *at, bool stochastic, reals y, words margin, words draws,
                                mask wanted, mask *doubtful) {
    const words reach = choose_bits(is_zero(y) | ~is_finite(y), all_bits(0), margin);
    const reals inner = (reals)((words)y - reach), outer = (reals)((words)y + reach);
    lane_events of_inner = {.flags = LP_UNDERFLOW}, of_outer = of_inner;
    const reals rounded = evaluate(LP_COPY, &at->rules, stochastic, &inner, draws, &of_inner);
    const reals other = evaluate(LP_COPY, &at->rules, stochastic, &outer, draws, &of_outer);
    /* A tiny result underflows unless it is a member, which only an exact estimate can show. */
    const mask tiny = less(magnitude_of(inner), at->rules.least_normal) & differs(inner, outer);
    const mask may_be_member = at_most(magnitude_of(inner), magnitude_of(rounded)) &
                               at_most(magnitude_of(rounded), magnitude_of(outer));
    *doubtful = of_inner.doubtful | of_outer.doubtful | ~same_bits((words)rounded, (words)other) |
                (of_inner.overflowed ^ of_outer.overflowed) | (tiny & may_be_member) |
                ~is_finite(y) | ~is_finite(outer) |
                (less(magnitude_of(y), all(power_of_two(LANE_EMIN + 1))) & ~is_zero(y));

    const mask sure = wanted & ~*doubtful;
    const unsigned underflowed = lane_set(sure & (tiny | of_inner.underflowed));
    const unsigned overflowed = lane_set(sure & of_inner.overflowed);
    at->flags |= (underflowed ? LP_UNDERFLOW : 0) | (overflowed ? LP_OVERFLOW : 0);
    if (at->job->counts) {
        at->counts.underflowed += (unsigned)__builtin_popcount(underflowed);
        at->counts.overflowed += (unsigned)__builtin_popcount(overflowed);
    }
    return rounded;
}

/* Rounds in place, and returns whether any lane is in `doubts`. */
LP_INLINE bool round_estimates(progress *at, bool stochastic, lane *values, lane_bits units,
                               const uint32_t *drawn, size_t count, uint16_t *doubts) {
    const bit_rule rule = at->rules.bits;
    const words margin = all_bits(units);
    const window normal =
        window_between((words)at->rules.least_normal + margin, (words)at->rules.largest - margin);
    /* Both ends round alike if the increment leaves the estimate this far from a carry. */
    const lane_bits reach = stochastic ? 2 * LP_MAX(units, rule.margin[0]) : 2 * units;
    const words far_bits = reach ? rule.dropped & ~(2 * reach - 1) : ~all_bits(0);
    unsigned any_doubtful = 0;
    memset(doubts, 0, CHUNK / LANES * sizeof *doubts);
    for (size_t i = 0; i < count; i += LANES) {
        const reals y = load(values + i);
        const words draws = stochastic ? top_aligned(load_words32(drawn + i)) : all_bits(0);
        const words sum = (words)y + increment_for(&rule, stochastic, (words)y, draws);
        const mask odd = no_common_bits(sum + reach, far_bits) | is_outside(normal, y);
        reals rounded = (reals)(sum & ~rule.dropped);
        if (LP_UNLIKELY(any(odd)) && any(odd & ~is_zero(y))) {
            mask doubtful;
            rounded = round_with_care(at, stochastic, y, margin, draws, first_lanes(count - i),
                                      &doubtful);
            any_doubtful |= doubts[i / LANES] = (uint16_t)lane_set(doubtful);
        }
        store(values + i, rounded);
    }
    return any_doubtful;
}

static bool find_nan(const lane *values, size_t count, uint16_t *doubts) {
    unsigned found = 0;
    for (size_t i = 0; i < count; i += LANES)
        found |= doubts[i / LANES] = (uint16_t)lane_set(is_nan(load(values + i)));
    return found;
}

/* An operand's infinity or NaN mostly goes through, which raises nothing and needs no rounding. */
static void pass_specials(const lp_map_job *job, const lane *const in[], lane *results,
                          size_t count, uint16_t *doubts) {
    const bool computes = lp_is_arithmetic(job->operation) || job->operation >= LP_SIN;
    const bool is_simple = !lp_is_estimated(job->operation);
    for (size_t i = 0; (computes || is_simple) && i < count; i += LANES) {
        const reals y = load(results + i);
        mask nan = no_lanes(), infinite = no_lanes();
        for (int j = 0; j < lp_operands_of(job); j++) {
            nan |= is_nan(load(in[j] + i)) & is_nan(y);
            infinite |= is_infinite(load(in[j] + i)) & is_infinite(y);
        }
        store(results + i, computes ? choose(nan, all(NAN), y) : y);
        doubts[i / LANES] &= (uint16_t)~lane_set(
            is_simple && lp_keeps_infinity(job->out.format) ? nan | infinite : nan);
    }
}

/* Fills the chunk of a constant that a lane may not hold, and returns what it lost. */
static lane spread_constant(lp_run constant, lane *to) {
    const double value = lp_to_double(lp_read(constant.format, constant.data));
    for (size_t i = 0; i < CHUNK; i += LANES)
        store(to + i, all((lane)value));
    return (lane)(value - (lane)value);
}

void VARIANT(estimate)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags) {
    ALIGNED lane operands[LP_MAX_OPERANDS][CHUNK], results[CHUNK];
    ALIGNED uint32_t draws[CHUNK];
    uint16_t doubts[CHUNK / LANES];
    const lane *const in[] = {operands[0], operands[1], operands[2]};
    const lp_format *format = job->out.format;
    progress at;
    at.job = job;
    at.counts = (lp_counts){0};
    at.flags = 0;
    if (!format->is_integer)
        make_rules(&at.rules, format, false);

    lane tail = 0;
    for (int i = 0; i < lp_operands_of(job); i++)
        if (lp_is_constant(job->in[i]))
            tail = spread_constant(job->in[i], operands[i]) *
                   (job->operation == LP_SUBTRACT && i ? -1 : 1);
        else if (job->in[i].stride == 0)
            widen(job->in[i], LP_MIN(stop - start, CHUNK), operands[i]);

    for (size_t first = start, count; first < stop; first += count) {
        count = LP_MIN(stop - first, CHUNK - first % CHUNK);
        for (int i = 0; i < lp_operands_of(job); i++)
            if (job->in[i].stride != 0)
                widen(lp_run_from(job->in[i], first), count, operands[i]);
        const lane_bits units = estimate_chunk(job, in, tail, count, results);
        const uint32_t *drawn = draw_chunk(format, job->call_key, first, count, draws);
        const bool has_doubts =
            format->is_integer ? find_nan(results, count, doubts)
            : drawn            ? round_estimates(&at, true, results, units, drawn, count, doubts)
                               : round_estimates(&at, false, results, units, NULL, count, doubts);
        if (has_doubts)
            pass_specials(job, in, results, count, doubts);
        for (size_t j = 0; has_doubts && j < count; j += LANES) {
            for (unsigned set = doubts[j / LANES]; set; set &= set - 1) {
                const size_t i = j + (size_t)__builtin_ctz(set);
                results[i] = i < count ? (lane)lp_map_to_double(job, first + i, &at.flags) : 0;
            }
        }
        narrow(results, count, lp_run_from(job->out, first));
    }
    if (job->counts)
        lp_merge_counts(job->counts, &at.counts);
    *flags |= at.flags;
}
