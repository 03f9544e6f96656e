/* Block-scaled quantisation: a span is scaled, rounded as any cast is, and narrowed. */
#include "simd/vector/kernels.h"
#include "simd/vector/spans.h"
#include "simd/vector/storage.h"

LP_INLINE reals load_some(const lane *from, size_t count) {
    return count >= LANES ? load(from) : load_first(from, count);
}

LP_INLINE reals with_peak(reals peak, reals x) {
    return larger(smaller(magnitude_of(x), all(INFINITY)), peak);
}

LP_INLINE lane peak_of_run(const lane *from, size_t count) {
    reals peak = all(0);
    for (size_t i = 0; i < count; i += LANES)
        peak = with_peak(peak, load_some(from + i, count - i));
    return largest_lane(peak);
}

static void find_peaks_of_columns(const lane *from, size_t rows, size_t columns, lane *peaks) {
    memset(peaks, 0, columns * sizeof(lane));
    for (size_t row = 0; row < rows; row++, from += columns) {
        size_t j = 0;
        for (; j + LANES <= columns; j += LANES)
            store(peaks + j, with_peak(load(peaks + j), load(from + j)));
        if (j < columns)
            store_first(
                peaks + j,
                with_peak(load_first(peaks + j, columns - j), load_first(from + j, columns - j)),
                columns - j);
    }
}

void VARIANT(find_peaks)(const lp_blocked *given, void *peaks) {
    const lp_blocked x = *given;
    const lane *from = x.data;
    lane *to = peaks;
    for (size_t outer = 0; outer < x.outer; outer++) {
        for (size_t first = 0; first < x.length; first += x.block, to += x.inner) {
            const size_t count = LP_MIN(x.length - first, x.block);
            if (x.inner == 1)
                *to = peak_of_run(from, count);
            else
                find_peaks_of_columns(from, count, x.inner, to);
            from += count * x.inner;
        }
    }
}

/* Where an element lies, kept up as it moves on, which spares a division for each block. */
typedef struct {
    size_t column, in_block, in_line;
    const lane *factors; /* of the block's first column */
} place;

static place place_of(const lp_quantize_job *job, size_t index) {
    const lp_blocked *x = &job->in;
    const size_t line = index / x->inner, in_line = line % x->length;
    const size_t block = line / x->length * lp_blocks_along(x) + in_line / x->block;
    return (place){index % x->inner, in_line % x->block, in_line,
                   (const lane *)job->factors + block * x->inner};
}

/* By `rows` along the blocked axis, within the block or to its end. */
LP_INLINE void move_on(place *at, const lp_blocked *x, size_t rows) {
    at->in_block += rows;
    at->in_line += rows;
    if (at->in_block == x->block || at->in_line == x->length) {
        at->factors += x->inner;
        at->in_block = 0;
        at->in_line = at->in_line == x->length ? 0 : at->in_line;
    }
}

/* Gives each of `count` elements its factor. It may write a vector past them. */
LP_INLINE void spread_factors(place *at, const lp_blocked *x, size_t count, lane *to) {
    for (size_t run; count; count -= run, to += run) {
        if (x->inner == 1) {
            run = LP_MIN(count, LP_MIN(x->block - at->in_block, x->length - at->in_line));
            for (size_t i = 0; i < run; i += LANES)
                store(to + i, all(*at->factors));
            move_on(at, x, run);
        } else {
            run = LP_MIN(count, x->inner - at->column);
            memcpy(to, at->factors + at->column, run * sizeof(lane));
            at->column = at->column + run < x->inner ? at->column + run : 0;
            move_on(at, x, at->column == 0);
        }
    }
}

LP_INLINE reals scaled(reals x, reals factor, bool divides, reals largest) {
    const reals y = divides ? x / factor : x * factor;
    const reals least = smaller(magnitude_of(x), all(power_of_two(LANE_EMIN)));
    return choose(is_nan(y), all(0), with_sign_of(smaller(larger_magnitude(y, least), largest), y));
}

void VARIANT(quantize)(const lp_quantize_job *job, size_t start, size_t stop) {
    ALIGNED lane factors[SPAN + LANES] = {0}, values[SPAN], results[SPAN];
    ALIGNED uint32_t draws[SPAN];
    const lp_blocked x = job->in;
    const bool divides = job->divides;
    lane_rules rules;
    make_rules(&rules, job->element, false);
    const reals largest = rules.largest, least_normal = rules.least_normal;
    const lane shift = power_of_two(LANE_PRECISION - job->element->precision);
    /* Adding +0 removes the sign of a zero, and adding -0 changes nothing. */
    const lane zero = lp_has_one_zero(job->element) ? (lane)0.0 : (lane)-0.0;
    const bool takes_magic = job->element->rounding == LP_NEAREST_EVEN &&
                             job->element->subnormals && job->element->emax < 32;
    place at = place_of(job, start);
    for (size_t first = start; first < stop; first += SPAN) {
        const size_t count = LP_MIN(stop - first, SPAN);
        const lane *from = (const lane *)x.data + first;
        spread_factors(&at, &x, count, factors);
        if (takes_magic) {
            for (size_t i = 0; i < count; i += LANES) {
                const reals y =
                    scaled(load_some(from + i, count - i), load(factors + i), divides, largest);
                store(results + i, round_by_magic(y, least_normal, shift) + zero);
            }
        } else {
            for (size_t i = 0; i < count; i += LANES)
                store(values + i,
                      scaled(load_some(from + i, count - i), load(factors + i), divides, largest));
            round_span(LP_COPY, &rules, (const lane *[]){values},
                       draw_span(job->element, job->ticket, first, count, draws), count, results,
                       &(unsigned){LP_UNDERFLOW});
            for (size_t i = 0; lp_has_one_zero(job->element) && i < count; i += LANES)
                store(results + i, load(results + i) + zero);
        }
        narrow(results, count, lp_run_from(job->out, first));
    }
}
