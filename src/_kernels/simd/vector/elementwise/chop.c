/* chop, on the bits of float32 or float64 numbers. */
#include "simd/elementwise/chop.h"

#include "arith/numbers/random.h"
#include "simd/vector/common/kernels.h"

/* The nearest lane value on one side, so that comparisons with lane values keep their outcome. */
static reals toward(double limit, double side) {
    lane nearest = (lane)limit;
    if (LP_LANE_BITS == 32 && nearest != limit && (nearest < limit) == (side > limit))
        nearest = nextafterf((float)nearest, (float)side);
    return all(nearest);
}

typedef struct {
    reals infinite_from[2], least_above[2];
    reals largest, least, least_normal, least_subnormal;
} lane_limits;

static lane_limits limits_of(const lp_chop_job *job) {
    const int emin = 1 - job->options.emax;
    lane_limits limits = {
        .largest = job->options.emax > LANE_EMAX ? all(INFINITY) : toward(job->limits->largest, 0),
        .least = toward(job->limits->least, INFINITY),
        .least_normal = toward(job->options.limits_exponent ? ldexp(1, emin) : 0, 0),
        .least_subnormal = toward(ldexp(1, emin + 1 - job->options.precision), 0),
    };
    for (int negative = 0; negative < 2; negative++) {
        limits.infinite_from[negative] = toward(job->limits[negative].infinite_from, INFINITY);
        limits.least_above[negative] = toward(job->limits[negative].least_above, 0);
    }
    return limits;
}

/* Drops a number of low bits, which may differ from lane to lane, from a normal magnitude. */
LP_INLINE reals round_magnitude(lp_chop_mode mode, reals x, words count, words draws) {
    const words bits = (words)magnitude_of(x), dropped = (all_bits(1) << count) - 1;
    const words negative = (words)((signed_words)x >> (LP_LANE_BITS - 1));
    const words last_kept = (bits | (lane_bits)1 << FRACTION_BITS) >> count & 1;
    const words heads = (words)((signed_words)draws >> (LP_LANE_BITS - 1));
    const words increment = mode == LP_CHOP_NEAREST ? (dropped >> 1) + last_kept
                            : mode == LP_CHOP_UP    ? ~negative
                            : mode == LP_CHOP_DOWN  ? negative
                            : mode == LP_CHOP_PROPORTIONAL
                                ? draws >> 1 >> (LP_LANE_BITS - 1 - count)
                            : mode == LP_CHOP_EQUAL_CHANCE ? heads
                                                           : all_bits(0);
    return (reals)((bits + (increment & dropped)) & ~dropped);
}

LP_INLINE reals chop_at_the_ends(lp_chop_mode mode, const lane_limits *limits, int precision,
                                 int emax, reals x, words draws) {
    const reals magnitude = magnitude_of(x);
    const mask positive = is_positive(x);
    const mask subnormal =
        less(magnitude, limits->least_normal) & at_most(limits->least_subnormal, magnitude);
    const words binades_under =
        (lane_bits)(LANE_EMAX + 1 - emax) - ((words)magnitude >> FRACTION_BITS);
    words count = (lane_bits)(LANE_PRECISION - precision) +
                  choose_bits(subnormal, binades_under, all_bits(0));
    count &= ~(words)((signed_words)count >> (LP_LANE_BITS - 1));

    reals c = smaller(round_magnitude(mode, x, count, draws), limits->largest);
    c = choose(
        less(magnitude, choose(positive, limits->infinite_from[0], limits->infinite_from[1])), c,
        magnitude);
    c = choose(less(limits->largest, c) & ~is_nan(x), all(INFINITY), c);
    const mask lifted = less(choose(positive, limits->least_above[0], limits->least_above[1]), c);
    c = choose(less(c, limits->least), choose(lifted, limits->least, all(0)), c);
    return choose(is_zero(c), c, with_sign(c, sign_of(x)));
}

LP_INLINE void chop_vectors(lp_chop_mode mode, const lp_chop_job *job, size_t start, size_t stop) {
    const lane_limits limits = limits_of(job);
    const int precision = job->options.precision, emax = job->options.emax;
    const reals least_normal_lane = all(power_of_two(LANE_EMIN));
    const reals ordinary_from = larger(limits.least_normal, least_normal_lane);
    const reals ordinary_below = smaller(limits.largest, all(INFINITY));
    const words usual_count = all_bits((lane_bits)LP_MAX(LANE_PRECISION - precision, 0));
    const uint32_t *given_draws = job->draws;
    const lane *in = job->in;
    lane *out = job->out;
    uint64_t key = 0;

    for (size_t i = start; i < stop; i += LANES) {
        words draws = all_bits(0);
        if (mode >= LP_CHOP_PROPORTIONAL) {
            if (i % LP_ENTRIES_PER_STEP == 0)
                key = lp_step_key(job->call_key, i / LP_ENTRIES_PER_STEP);
            random_words word = load_words32(lp_entry_keys + i % LP_ENTRIES_PER_STEP);
            LP_SCRAMBLE(word, key);
            draws = top_aligned(given_draws ? load_words32(given_draws + i) : word);
        }
        const reals x = load(in + i), magnitude = magnitude_of(x);
        if (!any(~(at_most(ordinary_from, magnitude) & less(magnitude, ordinary_below)))) {
            store(out + i, with_sign(round_magnitude(mode, x, usual_count, draws), sign_of(x)));
        } else if (!any(less(magnitude, least_normal_lane) & ~is_zero(x))) {
            store(out + i, chop_at_the_ends(mode, &limits, precision, emax, x, draws));
        } else {
            /* The lane's own subnormals have no hidden bit to count from. */
            for (size_t j = i; j < i + LANES; j++)
                lp_chop_element(job, j);
        }
    }
}

size_t VARIANT(chop)(const lp_chop_job *job, size_t start, size_t stop) {
    stop -= (stop - start) % LANES;
#define SPECIALISE(constant)                                                                       \
    case constant:                                                                                 \
        chop_vectors(constant, job, start, stop);                                                  \
        break
    switch (job->options.draws_decide ? LP_CHOP_EQUAL_CHANCE : job->options.mode) {
        SPECIALISE(LP_CHOP_NEAREST);
        SPECIALISE(LP_CHOP_UP);
        SPECIALISE(LP_CHOP_DOWN);
        SPECIALISE(LP_CHOP_TOWARD_ZERO);
        SPECIALISE(LP_CHOP_PROPORTIONAL);
        SPECIALISE(LP_CHOP_EQUAL_CHANCE);
    }
#undef SPECIALISE
    return stop;
}
