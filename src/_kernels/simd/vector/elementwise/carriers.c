/* Floats that carry the members of another format: looking them over, and rounding them. */
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/codes.h"
#include "simd/vector/common/counts.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"

LP_INLINE bool is_in_lanes(lp_run run, size_t count) {
    return run.format == (LP_LANE_BITS == 32 ? &lp_float32 : &lp_float64) && count % LANES == 0 &&
           (uintptr_t)run.data % sizeof(lane) == 0;
}

/* Whole vectors, which are copied to `room` only if need be. */
LP_INLINE const lane *lanes_of(lp_run run, size_t count, lane *room) {
    if (is_in_lanes(run, count))
        return (const lane *)run.data;
    widen(run, count, room);
    return room;
}

static unsigned beyond_range(const lp_carrier_job *job, const lane *from, size_t count) {
    const reals largest = all((lane)job->format->largest), level = all((lane)job->mask_level);
    mask nan = no_lanes(), infinite = nan, minus_infinite = nan, high = nan, low = nan, masks = nan;
    for (size_t i = 0; i < count; i += LANES) {
        const reals x = load(from + i);
        nan |= is_nan(x);
        infinite |= equal(x, all(INFINITY));
        minus_infinite |= equal(x, all(-INFINITY));
        high |= less(largest, x) & is_finite(x);
        low |= less(x, -largest) & less(level, x);
        masks |= less(x, -largest) & at_most(x, level) & is_finite(x);
    }
    return any(nan) * LP_HAS_NAN | any(infinite) * LP_HAS_INFINITY |
           any(minus_infinite) * LP_HAS_MINUS_INFINITY | any(high) * LP_HAS_HIGH |
           any(low) * LP_HAS_LOW | any(masks) * LP_HAS_MASK;
}

/* Lifted into the first binade, a subnormal member keeps its value and has no dropped bit. */
static bool has_inexact(const lp_format *format, words dropped, const lane *from, size_t count) {
    const reals largest = all((lane)format->largest),
                least_normal = all((lane)format->least_normal);
    mask inexact = no_lanes();
    for (size_t i = 0; i < count; i += LANES) {
        const reals size = magnitude_of(load(from + i));
        const mask tiny = less(size, least_normal) & ~is_zero(size);
        const reals lift = choose(tiny, least_normal, all(0)), lifted = size + lift;
        const mask off_grid =
            ~no_common_bits((words)lifted, dropped) | differs(lifted - lift, size);
        inexact |= at_most(size, largest) & (format->subnormals ? off_grid : off_grid | tiny);
    }
    return any(inexact);
}

/* Whether all are zero or normal, as nearly all are. With that comes the union of their bits. */
LP_INLINE bool are_ordinary(const lp_format *format, const lane *from, size_t count, words *bits) {
    const window normal =
        window_between((words)all((lane)format->least_normal), (words)all((lane)format->largest));
    mask odd = no_lanes();
    for (size_t i = 0; i < count; i += LANES) {
        prefetch_ahead((const char *)(from + i), sizeof(lane));
        const reals x = load(from + i);
        odd |= is_outside(normal, x) & differs(x, all(0));
        *bits |= (words)x;
    }
    return !any(odd);
}

LP_INLINE words dropped_bits(const lp_format *format) {
    return all_bits(((lane_bits)1 << (LANE_PRECISION - format->precision)) - 1);
}

void VARIANT(survey_carriers)(const lp_carrier_job *job, size_t start, size_t stop,
                              unsigned *findings) {
    ALIGNED lane room[CHUNK];
    const words dropped = dropped_bits(job->format);
    for (size_t first = start; first < stop; first += CHUNK) {
        const size_t count = LP_MIN(stop - first, CHUNK);
        const lane *from = lanes_of(lp_run_from(job->in, first), count, room);
        words bits = all_bits(0);
        if (are_ordinary(job->format, from, count, &bits)) {
            *findings |= any(~no_common_bits(bits, dropped)) * LP_HAS_INEXACT;
            continue;
        }
        *findings |= beyond_range(job, from, count);
        if (!(*findings & LP_HAS_INEXACT) && has_inexact(job->format, dropped, from, count))
            *findings |= LP_HAS_INEXACT;
    }
}

/* Any chunk. Masks stand aside as zeros, so that they raise nothing. */
static void round_with_care(const lp_carrier_job *job, const lane_rules *rules, const lane *from,
                            const uint32_t *draws, size_t count, lane *to, lp_counts *counts) {
    ALIGNED lane given[CHUNK];
    const reals limit = job->keeps_masks ? -rules->largest : all(-INFINITY);
    for (size_t i = 0; i < count; i += LANES)
        store(given + i, choose(less(load(from + i), limit), all(0), load(from + i)));
    unsigned flags = 0;
    round_chunk(LP_COPY, rules, (const lane *[]){given}, draws, count, to, &flags);
    count_chunk(LP_COPY, rules, (const lane *[]){given}, draws, count, to, flags, counts);
    const lane zero = lp_has_one_zero(job->format) ? (lane)0.0 : (lane)-0.0;
    for (size_t i = 0; i < count; i += LANES) {
        const reals x = load(from + i);
        store(to + i,
              choose(less(x, limit), smaller(x, all((lane)job->mask_level)), load(to + i) + zero));
    }
}

static void count_made(const lp_carrier_job *job, const lane *from, size_t count,
                       lp_counts *total) {
    words infinities = all_bits(0), nans = infinities;
    for (size_t i = 0; i < count; i += LANES) {
        infinities = counted(infinities, is_infinite(load(from + i)));
        nans = counted(nans, is_nan(load(from + i)));
    }
    total->overflowed += job->made_infinities * sum_of_lanes(infinities, first_lanes(LANES));
    total->invalid += job->made_nans * sum_of_lanes(nans, first_lanes(LANES));
}

static lane_bits count_absorbed(lp_run out, const lane *from, const lane *results, size_t count) {
    ALIGNED lane room[CHUNK];
    const lane *before = lanes_of(out, count, room);
    words lost = all_bits(0);
    for (size_t i = 0; i < count; i += LANES) {
        const reals old = load(before + i);
        lost = counted(lost, equal(load(results + i), old) & differs(load(from + i), old));
    }
    return sum_of_lanes(lost, first_lanes(LANES));
}

void VARIANT(round_carriers)(const lp_carrier_job *job, size_t start, size_t stop,
                             unsigned *findings) {
    ALIGNED lane room[CHUNK], results[CHUNK];
    ALIGNED uint32_t draws[CHUNK];
    const lp_format *format = job->format;
    lp_counts counts = {0};
    lane_rules rules;
    make_rules(&rules, format, LP_LANE_BITS == 64 && format->precision > (LANE_PRECISION - 2) / 2);
    const bit_rule rule = rules.bits;
    const bool is_simple = !lp_is_stochastic(format) && !rules.wide && !lp_has_one_zero(format);

    for (size_t first = start; first < stop; first += CHUNK) {
        const size_t count = LP_MIN(stop - first, CHUNK);
        const lane *from = lanes_of(lp_run_from(job->in, first), count, room);
        const lp_run out = lp_run_from(job->out, first);
        const bool is_ordinary = are_ordinary(format, from, count, &(words){0});
        const bool is_direct = is_in_lanes(out, count) && !job->updates;
        if (is_ordinary && is_simple) {
            lane *to = is_direct ? (lane *)out.data : results;
            for (size_t i = 0; i < count; i += LANES)
                store(to + i, (reals)round_bits(&rule, false, (words)load(from + i), all_bits(0),
                                                false, NULL));
            if (is_direct)
                continue;
        } else {
            const unsigned found = is_ordinary ? 0 : beyond_range(job, from, count);
            if (found)
                count_made(job, from, count, &counts);
            *findings |= found;
            round_with_care(job, &rules, from,
                            draw_chunk(format, job->call_key, first, count, draws), count, results,
                            &counts);
        }
        if (job->updates)
            counts.absorbed += count_absorbed(out, from, results, count);
        if (is_in_lanes(out, count))
            memcpy(out.data, results, count * sizeof(lane));
        else
            narrow(results, count, out);
    }
    if (job->counts)
        lp_merge_counts(job->counts, &counts);
}
