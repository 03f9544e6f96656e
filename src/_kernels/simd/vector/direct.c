/*
 * Elementwise work in one pass, with no staging, for the commonest case: contiguous items in a
 * layout that converts in a step or two, and results in the normal range. Only the build with
 * 32-bit lanes has this.
 */
#include "simd/vector/direct.h"
#include "arith/random.h"
#include "simd/map.h"
#include "simd/vector/kernels.h"
#include "simd/vector/rounding.h"

/* SCALE multiplies by a Python number that is no member. */
typedef enum { NO_STEP, ADD, MULTIPLY, DIVIDE, SCALE, FROM_SINGLE, FROM_DOUBLE } step;

/* More lanes than this for the scalar path in one vector, and the data is better staged. */
#define MOST_ODD_LANES 2

typedef struct {
    const lp_map_job *job;
    bit_rule bits;
    words kept, negates; /* the bits of a code that count; the sign to give the second operand */
    words lowest, width; /* of the magnitudes that are in the normal range */
    reals head, tail;    /* of the factor of SCALE */
    lp_run first, second;
} setup;

LP_COLD static uint32_t exact_lane(const lp_map_job *job, size_t index, unsigned *flags) {
    const float x = (float)lp_decode_double(job->out.format, lp_map_element(job, index, flags));
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

LP_INLINE size_t run(layout kind, step how, bool stochastic, const setup *shared, size_t start,
                     size_t stop, unsigned *flags) {
    setup at = *shared;
    at.bits.tosses_coin = false;
    at.bits.doubts_nearest = true;
    const char *a = lp_item(at.first, start), *b = lp_item(at.second, start);
    char *out = lp_item(at.job->out, start);
    uint64_t key = 0;

    for (size_t i = start; i < stop; i += LANES) {
        mask zero = no_lanes(), odd = no_lanes();
        const reals x = how == FROM_DOUBLE   ? load_doubles_to_odd(a, &zero)
                        : how == FROM_SINGLE ? (reals)load_codes(4, a)
                                             : load_items(kind, at.kept, a);
        const reals y = how <= DIVIDE ? load_items(kind, at.kept, b) : all(1);
        const reals result = how == ADD        ? x + (reals)((words)y ^ at.negates)
                             : how == MULTIPLY ? x * y
                             : how == DIVIDE   ? x / y
                             : how == SCALE    ? x * at.head + x * at.tail
                                               : x;
        words draws = all_bits(0);
        if (stochastic) {
            if (i % LP_ENTRIES_PER_STEP == 0 || i == start)
                key = lp_step_key(at.job->ticket, i / LP_ENTRIES_PER_STEP);
            draws = load_words32(lp_entry_keys + i % LP_ENTRIES_PER_STEP);
            LP_SCRAMBLE(draws, key);
        }
        words rounded = round_bits(&at.bits, stochastic, (words)result, draws, true, &odd);
        odd |= words_beyond((words)magnitude_of(result) - at.lowest, at.width);

        if (LP_UNLIKELY(any(odd))) {
            /* A zero result of a zero operand is exact, and the hardware gave it the right sign. */
            if (how != FROM_DOUBLE)
                zero = is_zero(result) & (is_zero(x) | is_zero(y));
            unsigned set = lane_set(odd & ~zero);
            if (__builtin_popcount(set) > MOST_ODD_LANES)
                return i;
            for (; set; set &= set - 1) {
                const int j = __builtin_ctz(set);
                rounded = with_lane(rounded, j, exact_lane(at.job, i + (size_t)j, flags));
            }
        }
        store_items(kind, out, rounded);
        a += LANES * at.first.stride;
        b += LANES * at.second.stride;
        out += LANES * (kind == LONG_PREFIX ? 4 : 2);
    }
    return stop;
}

LP_INLINE size_t run_step(layout kind, step how, const setup *at, size_t start, size_t stop,
                          unsigned *flags) {
#define SPECIALISE(constant)                                                                       \
    case constant:                                                                                 \
        return lp_is_stochastic(at->job->out.format)                                               \
                   ? run(kind, constant, true, at, start, stop, flags)                             \
                   : run(kind, constant, false, at, start, stop, flags)
    switch (how) {
        SPECIALISE(ADD);
        SPECIALISE(MULTIPLY);
        SPECIALISE(DIVIDE);
        SPECIALISE(FROM_SINGLE);
        SPECIALISE(FROM_DOUBLE);
    default:
        return run(kind, SCALE, true, at, start, stop, flags);
    }
#undef SPECIALISE
}

/* Two parts keep the product within one unit: x * head is exact, and x * tail is small. */
static step set_up_scaling(setup *at) {
    if (at->first.format == &lp_float64) {
        const lp_run number = at->first;
        at->first = at->second;
        at->second = number;
    }
    if (at->second.format != &lp_float64 || at->second.stride != 0 ||
        at->first.format != at->job->out.format || !lp_is_stochastic(at->first.format))
        return NO_STEP;
    lp_number factor = lp_read(&lp_float64, at->second.data);
    if (factor.kind != LP_FINITE || factor.exponent < -60 || factor.exponent > 60)
        return NO_STEP;
    const double whole = lp_to_double(factor);
    factor.significand = factor.significand >> 116 << 116;
    at->head = all((lane)lp_to_double(factor));
    /* A tail of zero takes the factor's sign, so that zero products get theirs. */
    at->tail = all((lane)copysign(whole - lp_to_double(factor), whole));
    at->lowest = (words)larger((reals)at->lowest, all(0x1p-100f));
    return SCALE;
}

static step choose_step(setup *at, const lane_rules *rules) {
    const lp_map_job *job = at->job;
    if (job->operation == LP_COPY)
        return at->first.format == &lp_float32   ? FROM_SINGLE
               : at->first.format == &lp_float64 ? FROM_DOUBLE
                                                 : NO_STEP;
    if (at->first.format != job->out.format || at->second.format != job->out.format)
        return job->operation == LP_MULTIPLY ? set_up_scaling(at) : NO_STEP;
    if (job->operation == LP_ADD || job->operation == LP_SUBTRACT) {
        at->negates = all_bits(job->operation == LP_SUBTRACT ? SIGN_BIT : 0);
        if (!rules->has_small_sums)
            at->lowest = all_bits(0);
        return rules->needs_odd ? NO_STEP : ADD;
    }
    return job->operation == LP_MULTIPLY ? MULTIPLY
           : job->operation == LP_DIVIDE ? DIVIDE
                                         : NO_STEP;
}

size_t VARIANT(map_directly)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags) {
    const lp_format *format = job->out.format;
    const layout kind = layout_of(format);
    if (kind == NO_LAYOUT || job->out.stride != format->bytes ||
        format->rounding == LP_STOCHASTIC_EQUAL || format->random_bits)
        return start;

    lane_rules rules;
    make_rules(&rules, format, false);
    setup at = {
        .job = job,
        .bits = rules.bits,
        .kept = all_bits((lane_bits)(format->sign_bit | format->magnitude_mask)),
        .lowest = (words)rules.least_normal + 1,
        .first = job->in[0],
        .second = job->in[lp_definitions[job->operation].operands > 1],
    };
    const step how = choose_step(&at, &rules);
    char copies[2][8 * LANES];
    if (how == NO_STEP || !make_contiguous(&at.first, 1, copies[0]) ||
        !make_contiguous(&at.second, 1, copies[1]))
        return start;
    at.width = (words)rules.largest - 1 - at.lowest;

    stop -= (stop - start) % LANES;
    if (HAS_HALF_CONVERSION && kind == HALF)
        return run_step(HALF, how, &at, start, stop, flags);
    return kind == SHORT_PREFIX ? run_step(SHORT_PREFIX, how, &at, start, stop, flags)
                                : run_step(LONG_PREFIX, how, &at, start, stop, flags);
}
