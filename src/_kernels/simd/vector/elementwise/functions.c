#include "simd/vector/elementwise/functions.h"

#include "arith/operations/elementary.h"
#include "simd/vector/common/storage.h"

/* The errors of a few lane operations, and of a constant that was rounded to a lane. */
#define FEW_UNITS 4
/* Several times the error of NumPy's float32 loops, and a thousand times that of its float64 ones.
 */
#define BORROWED_UNITS (LP_LANE_BITS == 32 ? 16 : 4096)

#define EACH(result)                                                                               \
    _Pragma("GCC unroll 2") for (size_t i = 0; i < count; i += LANES) {                            \
        const reals a LP_UNUSED = load(first + i), b LP_UNUSED = load(second + i);                 \
        const reals c LP_UNUSED = load(third + i);                                                 \
        store(out + i, result);                                                                    \
    }

LP_INLINE reals truth(mask condition) {
    return (reals)choose_bits(condition, all_bits(1), all_bits(0));
}

LP_INLINE reals one_if(mask condition) { return choose(condition, all(1), all(0)); }

/* Every number from 2**FRACTION_BITS up is an integer. */
LP_INLINE reals to_integer(lp_operation operation, reals x) {
    const reals size = magnitude_of(x), shifter = all(power_of_two(FRACTION_BITS));
    reals whole = operation == LP_RINT ? (size + shifter) - shifter : truncated(size);
    if (operation == LP_FLOOR || operation == LP_CEIL)
        whole += one_if(less(whole, size) & less(operation == LP_FLOOR ? x : -x, all(0)));
    return choose(less(size, shifter), with_sign_of(whole, x), without_payload(x));
}

LP_INLINE reals sign_or_zero(reals x) {
    return choose(is_nan(x), without_payload(x), one_if(less(all(0), x)) - one_if(less(x, all(0))));
}

LP_INLINE reals step_at_zero(reals x, reals at_zero) {
    const reals step = choose(is_zero(x), without_payload(at_zero), one_if(is_positive(x)));
    return choose(is_nan(x), all(NAN), step);
}

void select_chunk(lp_operation operation, const lane *const in[], size_t count, lane *out) {
    const int operands = lp_definitions[operation].operands;
    const lane *first = in[0], *second = in[operands > 1], *third = in[operands - 1];
#define SELECT(constant, result)                                                                   \
    case constant:                                                                                 \
        EACH(result) break
    switch (operation) {
        SELECT(LP_NEGATIVE, without_payload(-a));
        SELECT(LP_ABSOLUTE, without_payload(magnitude_of(a)));
        SELECT(LP_MAXIMUM, without_payload(extreme_of(LP_MAXIMUM, a, b)));
        SELECT(LP_MINIMUM, without_payload(extreme_of(LP_MINIMUM, a, b)));
        SELECT(LP_FMAX, without_payload(extreme_of(LP_FMAX, a, b)));
        SELECT(LP_FMIN, without_payload(extreme_of(LP_FMIN, a, b)));
        SELECT(LP_CLIP, without_payload(extreme_of(LP_MINIMUM, extreme_of(LP_MAXIMUM, a, b), c)));
        SELECT(LP_COPYSIGN, without_payload(with_sign_of(magnitude_of(a), b)));
        SELECT(LP_SIGN, sign_or_zero(a));
        SELECT(LP_HEAVISIDE, step_at_zero(a, b));
        SELECT(LP_FLOOR, to_integer(LP_FLOOR, a));
        SELECT(LP_CEIL, to_integer(LP_CEIL, a));
        SELECT(LP_TRUNC, to_integer(LP_TRUNC, a));
        SELECT(LP_RINT, to_integer(LP_RINT, a));
        SELECT(LP_LESS, truth(less(a, b)));
        SELECT(LP_LESS_EQUAL, truth(at_most(a, b)));
        SELECT(LP_EQUAL, truth(equal(a, b)));
        SELECT(LP_NOT_EQUAL, truth(differs(a, b)));
        SELECT(LP_GREATER, truth(less(b, a)));
        SELECT(LP_GREATER_EQUAL, truth(at_most(b, a)));
        SELECT(LP_IS_NAN, truth(is_nan(a)));
        SELECT(LP_IS_INFINITE, truth(is_infinite(a)));
        SELECT(LP_IS_FINITE, truth(is_finite(a)));
        SELECT(LP_IS_ZERO, truth(is_zero(a)));
        SELECT(LP_SIGNBIT, truth(~is_positive(a)));
    default:
        SELECT(LP_COPY, without_payload(a));
    }
#undef SELECT
}

LP_INLINE reals unless(mask unsure, reals x) { return choose(unsure, all(NAN), x); }

LP_INLINE reals binade_of(reals x) { return (reals)((words)x & (words)all(INFINITY)); }

/* Where the head of the constant cancels, the sum is exact, and the tail gives it its digits. */
LP_INLINE reals sum_with_tail(reals a, reals b, lane tail) {
    const reals sum = (a + b) + tail;
    return unless(less(magnitude_of(sum), magnitude_of(a) * (lane)0x1p-22), sum);
}

LP_INLINE reals unless_underflowed(reals result, reals a, reals b) {
    return unless(underflowed_lane(result, a, b), result);
}

/* Whether x is too near an end of the format's range, or the lane's, for a plain step. */
LP_INLINE mask is_at_an_end(const lp_format *format, reals x) {
    const lane least = format->subnormals ? power_of_two(LANE_EMIN + LANE_PRECISION)
                                          : (lane)format->least_normal * 2;
    return ~(less(all(least), magnitude_of(x)) & less(magnitude_of(x), all((lane)format->largest)));
}

LP_INLINE reals spacing_above(const lp_format *format, reals size) {
    return larger(binade_of(size) * power_of_two(1 - format->precision),
                  all((lane)format->least_subnormal));
}

LP_INLINE reals next_after(const lp_format *format, reals x, reals target) {
    const reals size = magnitude_of(x);
    const mask outward = less(size, (reals)((words)target ^ sign_of(x)));
    const reals from = choose(outward, size, (reals)((words)size - 1)),
                step = spacing_above(format, from);
    const reals next = (to_integer(LP_TRUNC, from / step) + one_if(outward)) * step;
    return unless(is_at_an_end(format, x) | is_nan(target),
                  with_sign_of(choose(equal(x, target), size, next), x));
}

/* Adding the shifter leaves a small integer in the low bits. */
LP_INLINE reals times_power_of_two(reals x, reals exponent) {
    const reals shifter = all(power_of_two(FRACTION_BITS) + LANE_EMAX);
    const reals power = (reals)((words)(exponent + shifter) << FRACTION_BITS);
    return unless(less(all(LANE_EMAX - 1), magnitude_of(exponent)),
                  unless_underflowed(x * power, x, x));
}

LP_INLINE reals split_at_exponent(lp_operation operation, reals x) {
    const reals shifter = all(power_of_two(FRACTION_BITS)), binade = binade_of(x);
    const reals field = (reals)((words)binade >> FRACTION_BITS | (words)shifter) - shifter;
    const reals fraction = (reals)(((words)x ^ (words)binade) | (words)all(0.5));
    const reals part = operation == LP_FREXP_FRACTION ? fraction : field - (LANE_EMAX - 1);
    return choose(is_zero(x), x, unless(is_zero(binade) | ~is_finite(x), part));
}

/*
 * For float64 lanes. With x = r + k * pi, the sine is that of r or -r, from Taylor's series. A
 * cosine takes half a turn more. The head of pi is so short that its multiples are exact.
 */
LP_INLINE reals wave(bool is_cosine, reals x) {
    const lane head = (lane)0x1.921fb54p1, tail = (lane)0x1.10b4611a62633p-29;
    const reals shifter = all((lane)0x1.8p52);
    const reals shifted = (x * (lane)0.3183098861837907 + (is_cosine ? (lane)0.5 : 0)) + shifter;
    const reals turns = (shifted - shifter) - (is_cosine ? (lane)0.5 : 0);
    const reals r = (x - turns * head) - turns * tail, square = r * r;
    reals sum = all(0);
    double coefficient = -1 / 121645100408832000.0;
#pragma GCC unroll 10
    for (int n = 19; n > 0; n -= 2) {
        sum = sum * square + (lane)coefficient;
        coefficient *= -n * (n - 1);
    }
    const reals y = (reals)((words)(sum * r) ^ (words)shifted << (LP_LANE_BITS - 1));
    const mask has_cancelled = less(magnitude_of(r), all((lane)0x1p-16)) & ~is_zero(turns);
    return unless(has_cancelled | ~less(magnitude_of(x), all((lane)0x1p20)),
                  is_cosine ? y : choose(is_zero(x), x, y));
}

/* A power's constant exponent, if multiplying that often is fast and accurate enough; else 0. */
static int small_exponent(const lp_map_job *job, const lane *const in[]) {
    if (job->estimator->definition.exact != lp_power || job->in[1].stride != 0)
        return 0;
    const lane exponent = in[1][0];
    return exponent >= 1 && exponent <= 8 && exponent == (lane)(int)exponent ? (int)exponent : 0;
}

static lane_bits borrow(const lp_map_job *job, const lane *const in[], size_t count, lane *out) {
    const lp_estimator *how = job->estimator;
    const lp_loop loop = LP_LANE_BITS == 32 ? how->single : how->dual;
    const int operands = how->definition.operands;
    char *data[LP_MAX_OPERANDS + 1];
    intptr_t strides[LP_MAX_OPERANDS + 1];
    for (int i = 0; i <= operands; i++) {
        data[i] = (char *)(i < operands ? in[i] : out);
        strides[i] = i < operands && job->in[i].stride == 0 ? 0 : sizeof(lane);
    }
    const lane *first = in[0], *second = out, *third = out;
    const int times = small_exponent(job, in);
    if (times) {
        memcpy(out, first, whole_vectors(count) * sizeof(lane));
        for (int done = 1; done < times; done++)
            EACH(b * a)
    } else {
        store(out + whole_vectors(count) - LANES, all(0));
        loop.run(data, &(intptr_t){(intptr_t)count}, strides, loop.own);
    }

    /* A result of +0 from an operand of +0 has not underflowed. */
    if (how->quality == LP_MAY_VANISH || how->quality == LP_EVEN_IN_SINGLE)
        EACH(unless(is_zero(b) & ~no_common_bits((words)a | (words)b, ~all_bits(0)), b))
    if (how->quality == LP_MAY_CANCEL)
        EACH(unless(less(magnitude_of(b), all((lane)0x1p-8)), b))
    if (how->quality != LP_EXACT)
        return BORROWED_UNITS;
    EACH(unless(less(all((lane)0x1p50), magnitude_of(b)), b))
    return 0;
}

lane_bits estimate_chunk(const lp_map_job *job, const lane *const in[], lane tail, size_t count,
                         lane *out) {
    if (job->estimator)
        return borrow(job, in, count, out);
    const lp_format *format = job->out.format;
    const lane *first = in[0], *second = in[lp_operands_of(job) > 1], *third = first;
#define ESTIMATE(constant, units, result)                                                          \
    case constant:                                                                                 \
        EACH(result) return units
    switch (job->operation) {
        ESTIMATE(LP_ADD, FEW_UNITS, sum_with_tail(a, b, tail));
        ESTIMATE(LP_SUBTRACT, FEW_UNITS, sum_with_tail(a, -b, tail));
        ESTIMATE(LP_MULTIPLY, FEW_UNITS, unless_underflowed(a * b, a, b));
        ESTIMATE(LP_DIVIDE, FEW_UNITS, unless_underflowed(a / b, a, b));
        ESTIMATE(LP_HYPOT, FEW_UNITS, square_root(a * a + b * b));
        ESTIMATE(LP_FRACTIONAL_PART, 0, with_sign_of(magnitude_of(a - to_integer(LP_TRUNC, a)), a));
        ESTIMATE(LP_SIN, BORROWED_UNITS, wave(false, a));
        ESTIMATE(LP_COS, BORROWED_UNITS, wave(true, a));
        ESTIMATE(LP_LDEXP, 0, times_power_of_two(a, b));
        ESTIMATE(LP_FREXP_FRACTION, 0, split_at_exponent(LP_FREXP_FRACTION, a));
        ESTIMATE(LP_FREXP_EXPONENT, 0, split_at_exponent(LP_FREXP_EXPONENT, a));
        ESTIMATE(LP_NEXTAFTER, 0, next_after(format, a, b));
        ESTIMATE(LP_SPACING, 0,
                 unless(is_at_an_end(format, a),
                        with_sign_of(spacing_above(format, magnitude_of(a)), a)));
    default:
        select_chunk(job->operation, in, count, out);
        return FEW_UNITS;
    }
#undef ESTIMATE
}

LP_INLINE size_t find_first(const lane *values, size_t count, lane wanted) {
    for (size_t i = 0;; i += LANES) {
        const reals x = load(values + i);
        const unsigned set = lane_set(wanted == wanted ? equal(x, all(wanted)) : is_nan(x));
        if (set || i + LANES >= count)
            return set ? i + (size_t)__builtin_ctz(set) : count;
    }
}

LP_INLINE size_t find_beyond(bool upward, bool ignores_nan, lane best, const lane *values,
                             size_t count) {
    const reals floor = all(upward ? -INFINITY : INFINITY);
    reals peaks[2] = {floor, floor};
    mask nan = no_lanes();
    size_t i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        for (size_t j = 0; j < 2; j++) {
            const reals x = load(values + i + j * LANES);
            peaks[j] = upward ? larger(x, peaks[j]) : smaller(x, peaks[j]);
            nan |= is_nan(x);
        }
    }
    for (; i < count; i += LANES) {
        const reals x = choose(first_lanes(count - i), load(values + i), floor);
        peaks[0] = upward ? larger(x, peaks[0]) : smaller(x, peaks[0]);
        nan |= is_nan(x);
    }
    if (!ignores_nan && any(nan))
        return find_first(values, count, NAN);
    const reals peak = upward ? larger(peaks[0], peaks[1]) : -smaller(peaks[0], peaks[1]);
    if (!any(~at_most(peak, all(upward ? best : -best))))
        return count;
    const size_t found =
        find_first(values, count, upward ? largest_lane(peak) : -largest_lane(peak));
    return LP_MIN(found, count);
}

size_t find_better(lp_operation operation, lane best, const lane *values, size_t count) {
    const bool ignores_nan = lp_ignores_nan(operation);
    if (best != best && !ignores_nan)
        return count;
    return lp_seeks_largest(operation) ? find_beyond(true, ignores_nan, best, values, count)
                                       : find_beyond(false, ignores_nan, best, values, count);
}
