/* Block-scaled quantisation: a chunk is scaled, rounded and narrowed. */
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/codes.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"

/* The usual length of a block, for which loops are unrolled. */
#define MX_BLOCK 32

LP_INLINE reals with_peak(reals peak, reals x) {
    return larger(smaller(magnitude_of(x), all(INFINITY)), peak);
}

LP_INLINE reals peaks_in_lanes(const lane *from, size_t count) {
    reals peak = all(0);
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        prefetch_ahead((const char *)(from + i), sizeof(lane));
        peak = with_peak(peak, load(from + i));
    }
    return i < count ? with_peak(peak, load_first(from + i, count - i)) : peak;
}

/* LANES blocks at once. Each step halves the lanes that a block takes, and keeps their order. */
LP_INLINE reals peaks_of_runs(const lane *from, size_t block) {
    reals peaks[LANES];
#pragma GCC unroll 16
    for (size_t i = 0; i < LANES; i++)
        peaks[i] = peaks_in_lanes(from + i * block, block);
#pragma GCC unroll 4
    for (size_t count = LANES / 2; count; count /= 2)
#pragma GCC unroll 8
        for (size_t i = 0; i < count; i++)
            peaks[i] = larger(PICK(peaks[2 * i], peaks[2 * i + 1], EVEN_LANES),
                              PICK(peaks[2 * i], peaks[2 * i + 1], ODD_LANES));
    return peaks[0];
}

static void find_peaks_of_line(const lane *from, size_t length, size_t block, lane *peaks) {
    size_t first = 0;
    for (; first + LANES * block <= length; first += LANES * block, peaks += LANES)
        store(peaks, block == MX_BLOCK ? peaks_of_runs(from + first, MX_BLOCK)
                                       : peaks_of_runs(from + first, block));
    for (; first < length; first += block)
        *peaks++ = largest_lane(peaks_in_lanes(from + first, LP_MIN(length - first, block)));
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

/* Lines of whole blocks can pass for one. */
LP_INLINE lp_blocked joined(lp_blocked x) {
    if (x.length % x.block == 0) {
        x.length *= x.outer;
        x.outer = 1;
    }
    return x;
}

void VARIANT(find_peaks)(const lp_blocked *given, void *peaks) {
    const lp_blocked x = joined(*given);
    for (size_t outer = 0; outer < x.outer; outer++) {
        const lane *from = (const lane *)x.data + outer * x.length * x.inner;
        lane *to = (lane *)peaks + outer * lp_blocks_along(&x) * x.inner;
        if (x.inner == 1)
            find_peaks_of_line(from, x.length, x.block, to);
        else
            for (size_t first = 0; first < x.length; first += x.block, to += x.inner)
                find_peaks_of_columns(from + first * x.inner, LP_MIN(x.length - first, x.block),
                                      x.inner, to);
    }
}

/* Where an element lies, kept up as it moves on, which spares a division for each block. */
typedef struct {
    size_t column, in_block, in_line;
    const lane *factors; /* of the block's first column */
} place;

static place place_of(const lp_blocked *x, const lane *factors, size_t index) {
    const size_t line = index / x->inner, in_line = line % x->length;
    const size_t block = line / x->length * lp_blocks_along(x) + in_line / x->block;
    return (place){index % x->inner, in_line % x->block, in_line, factors + block * x->inner};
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
    if (x->block == MX_BLOCK && x->inner == 1 && at->in_block == 0 &&
        at->in_line + CHUNK < x->length) {
#pragma GCC unroll 32
        for (size_t i = 0; i < CHUNK; i += LANES)
            store(to + i, all(at->factors[i / MX_BLOCK]));
        at->factors += CHUNK / MX_BLOCK;
        at->in_line += CHUNK;
        return;
    }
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

/* Adding +0 removes the sign of a zero, and adding -0 changes nothing. */
LP_INLINE lane zero_to_add(const lp_format *format) {
    return lp_has_one_zero(format) ? (lane)0.0 : (lane)-0.0;
}

LP_INLINE reals scaled(reals x, reals factor, bool divides, reals largest) {
    const reals y = divides ? x / factor : x * factor;
    const reals least = smaller(magnitude_of(x), all(power_of_two(LANE_EMIN)));
    return choose(is_nan(y), all(0), with_sign_of(smaller(larger_magnitude(y, least), largest), y));
}

/*
 * A whole chunk, to nearest even or by `draws`, in an element of short range. A number is counted
 * in its binade's spacings, and each binade above the least adds a field to the code. The results
 * are codes of one byte, or else values. Returns false if the leading bits of a draw do not decide.
 */
LP_INLINE bool round_by_counting(const lp_format *format, const lane *from, const lane *factors,
                                 bool divides, const uint32_t *draws, char *codes, lane *values) {
    const reals largest = all((lane)format->largest),
                least_normal = all((lane)format->least_normal);
    const int dropped = LANE_PRECISION - format->precision;
    const words to_magic = all_bits((lane_bits)dropped << FRACTION_BITS),
                shift = all_bits((lane_bits)dropped);
    const words to_chances =
        (words)all(1) + (words)all(power_of_two(format->precision - 1 + LEADING_DRAW_BITS));
    const words sign_bit = all_bits((lane_bits)format->sign_bit),
                chances = all_bits((1 << LEADING_DRAW_BITS) - 1);
    const uint32_t draw_mask = format->draw_mask;
    const lane zero = zero_to_add(format);
    mask doubtful = no_lanes();
    for (size_t i = 0; i < CHUNK; i += LANES) {
        const reals y =
            divides ? load(from + i) / load(factors + i) : load(from + i) * load(factors + i);
        const reals size = smaller(magnitude_of(y), largest);
        const words binade = (words)larger(size, least_normal) & (words)all(INFINITY);
        /* Beside this number, the lane's spacing is the element's. */
        const words magic = binade + to_magic;
        words count = (words)(size + (reals)magic) - magic;
        if (draws) {
            const words fine =
                (words) __builtin_convertvector(size * (reals)(to_chances - binade), signed_words);
            const words sum = fine + (top_aligned(load_words32(draws + i) & draw_mask) >>
                                      (LP_LANE_BITS - LEADING_DRAW_BITS));
            doubtful |= no_common_bits(~sum, chances);
            count = sum >> LEADING_DRAW_BITS;
        }
        if (values) {
            const reals rounded = with_sign_of((reals)(magic + count) - (reals)magic, y) + zero;
            store(values + i, choose(is_nan(y), all(0), rounded));
        } else {
            const words sign = (words)((signed_words)y >> (LP_LANE_BITS - 1)) & sign_bit;
            const words code = (count + shifted_right(binade - (words)least_normal, shift)) | sign;
            store_codes(1, codes + i, choose_bits(is_nan(y), all_bits(0), code));
        }
    }
    return !any(doubtful);
}

static bool try_counting(const lp_quantize_job *job, const lane *from, const lane *factors,
                         const uint32_t *draws, lp_run out) {
    const lp_format *element = job->element;
    if (out.stride == 1 && !element->padding && !lp_has_one_zero(element))
        return draws
                   ? round_by_counting(element, from, factors, job->divides, draws, out.data, NULL)
                   : round_by_counting(element, from, factors, job->divides, NULL, out.data, NULL);
    ALIGNED lane values[CHUNK];
    const bool is_sure =
        draws ? round_by_counting(element, from, factors, job->divides, draws, NULL, values)
              : round_by_counting(element, from, factors, job->divides, NULL, NULL, values);
    narrow(values, CHUNK, out);
    return is_sure;
}

void VARIANT(quantize)(const lp_quantize_job *job, size_t start, size_t stop) {
    ALIGNED lane factors[CHUNK + LANES] = {0}, values[CHUNK], results[CHUNK];
    ALIGNED uint32_t draws[CHUNK];
    const lp_format *element = job->element;
    const lp_blocked x = joined(job->in);
    const bool counts =
        (element->rounding == LP_NEAREST_EVEN || element->rounding == LP_STOCHASTIC) &&
        element->subnormals && element->precision <= 11 && element->emin > -32 &&
        element->emax < 32;
    lane_rules rules;
    make_rules(&rules, element, false);
    place at = place_of(&x, job->factors, start);
    for (size_t first = start; first < stop; first += CHUNK) {
        const size_t count = LP_MIN(stop - first, CHUNK);
        const lane *from = (const lane *)x.data + first;
        const uint32_t *drawn = draw_chunk(element, job->call_key, first, count, draws);
        spread_factors(&at, &x, count, factors);
        if (counts && count == CHUNK &&
            try_counting(job, from, factors, drawn, lp_run_from(job->out, first)))
            continue;
        for (size_t i = 0; i < count; i += LANES)
            store(values + i, scaled(load_some(from + i, count - i), load(factors + i),
                                     job->divides, rules.largest));
        round_chunk(LP_COPY, &rules, (const lane *[]){values}, drawn, count, results,
                    &(unsigned){LP_UNDERFLOW});
        for (size_t i = 0; i < count; i += LANES)
            store(results + i, load(results + i) + zero_to_add(element));
        narrow(results, count, lp_run_from(job->out, first));
    }
}
