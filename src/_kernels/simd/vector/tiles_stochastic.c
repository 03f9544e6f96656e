/*
 * The microkernel for stochastic rounding with whole draws, where no product underflows and no sum
 * can overflow.
 *
 * It sees the leading 16 bits of a draw, and a sum may be off by half a unit. So a result is in
 * doubt if the draw leaves it next to a carry. Each such draw gets one more, which turns that into
 * leading dropped bits of 0 or 1, and changes no other result.
 */
#include "simd/vector/tiles.h"

/* With float64 lanes, two rows share a vector of random words. */
#define ROWS_PER_WORD (LP_LANE_BITS / 32)
#define WORDS (TILE_ROWS / ROWS_PER_WORD)

#define LEAST_PRECISION (LP_LANE_BITS == 32 ? 8 : 21)

/* The least of each 16 or 32 bits apart. */
LP_INLINE words least_parts(bool halves, words a, words b) {
#if VECTOR_BYTES > 16
    return (words)(halves ? X86(min, _epu16)((x86_words)a, (x86_words)b)
                          : X86(min, _epu32)((x86_words)a, (x86_words)b));
#else
    typedef uint16_t half_words __attribute__((vector_size(VECTOR_BYTES)));
    const words is_less = halves ? (words)((half_words)a < (half_words)b)
                                 : (words)((packed_words)a < (packed_words)b);
    return (a & is_less) | (b & ~is_less);
#endif
}

/* The 16 bits from bit `lowest` up, moved to just under the kept ones. */
LP_INLINE words draw_from(words word, int lowest, int spare) {
    const int down = lowest + LEADING_DRAW_BITS - spare;
    const words moved = down >= 0 ? shifted_right(word, all_bits((lane_bits)down)) : word << -down;
    const lane_bits field = spare > LEADING_DRAW_BITS
                                ? (lane_bits)0xffff << (spare - LEADING_DRAW_BITS)
                                : ((lane_bits)1 << spare) - 1;
    return LP_LANE_BITS == 32 && lowest ? moved : moved & field;
}

LP_INLINE words raised_by(reals x, words draw, int spare) {
    if (LP_LANE_BITS == 64)
        return (words)x + (draw + ((lane_bits)1 << (spare - LEADING_DRAW_BITS)));
    /* To subtract a complement is to add one more. Left to the compiler, it is two additions. */
    words complement = ~draw;
#if VECTOR_BYTES == 64
    __asm__("" : "+v"(complement));
#endif
    return (words)x - complement;
}

/* Each stage goes through all the rows, so that the CPU always has independent work in sight. */
LP_INLINE void accumulate(const tile_context *context, const tile *at, tile_shape shape,
                          int spare) {
    const tile local = *at;
    const lane_bits dropped = ((lane_bits)1 << spare) - 1;
    const lane_bits watched =
        dropped & ~(((lane_bits)2 << LP_MAX(spare - LEADING_DRAW_BITS, 0)) - 1);
    const bool is_half = spare == LEADING_DRAW_BITS;
    reals *restrict sums = local.sums;
    random_words entry_keys[TILE_ROWS];
    packed_words packed_keys[WORDS];
    make_entry_keys(at, entry_keys);
    for (size_t r = 0; r < TILE_ROWS; r++)
        for (size_t i = 0; i < LANES; i++)
            packed_keys[r / ROWS_PER_WORD][ROWS_PER_WORD * i + r % ROWS_PER_WORD] =
                entry_keys[r][i];

    for (size_t k = 0; k < local.terms; k++) {
        packed_words word[WORDS];
        words products[TILE_ROWS], raised[TILE_ROWS], nearest = all_bits(dropped);
        reals before[TILE_ROWS];
#pragma GCC unroll 8
        for (size_t w = 0; w < WORDS; w++)
            word[w] = LP_FIRST_ROUND(packed_keys[w], context->keys[k][0]);
#pragma GCC unroll 8
        for (size_t w = 0; w < WORDS; w++)
            word[w] = LP_SECOND_ROUND(word[w], context->keys[k][1]);
#pragma GCC unroll 8
        for (size_t r = 0; r < TILE_ROWS; r++) {
            const packed_words mixed = word[r / ROWS_PER_WORD];
            const int lowest = 32 * (int)(r % ROWS_PER_WORD);
            const words of_product = draw_from((words)mixed, lowest + LEADING_DRAW_BITS, spare);
            const words of_sum = draw_from((words)LP_LAST_ROUND(mixed), lowest, spare);
            const reals exact = factor_of_a(&local, shape, r, k) * factor_of_b(&local, shape, r, k);
            /* In float32 lanes, the draw covers all that a product drops. */
            products[r] = LP_LANE_BITS == 32 ? (words)exact + of_product
                                             : raised_by(exact, of_product, spare);
            if (LP_LANE_BITS == 64)
                nearest = least_parts(false, nearest, products[r] & dropped);
            before[r] = sums[r];
            raised[r] = raised_by(before[r] + (reals)(products[r] & ~dropped), of_sum, spare);
            sums[r] = (reals)(raised[r] & ~dropped);
            nearest = least_parts(is_half, nearest, is_half ? raised[r] : raised[r] & dropped);
        }
        if (LP_LIKELY(!any(no_common_bits(nearest, all_bits(watched)))))
            continue;
        for (size_t r = 0; r < TILE_ROWS; r++) {
            mask doubtful = no_common_bits(raised[r], all_bits(watched));
            if (LP_LANE_BITS == 64)
                doubtful |= no_common_bits(products[r], all_bits(watched));
            if (any(doubtful))
                mend_term(context, at, r, k, leading_lane_set(doubtful, local.lanes), &before[r],
                          context->flags);
        }
    }
}

bool try_stochastic(const tile_context *context, const tile *at) {
    const lp_format *format = context->rules.format;
    const tile_shape shape = shape_of(at);
    if (format->rounding != LP_STOCHASTIC || format->random_bits || !format->subnormals ||
        format->precision < LEAST_PRECISION || shape == ANY_SHAPE || context->job->pairing ||
        !has_plain_terms(context) || !(context->products.least >= format->least_normal))
        return false;
    /* Even if every rounding goes outward, a pass's worth grows a sum less than eightfold. */
    _Static_assert(LP_BLOCK_TERMS <= 256, "in 8 bits, the growth is at most e**2");
    const double room = format->largest / 8 - (double)at->terms * context->products.greatest;
    mask fits = ~no_lanes();
    for (size_t r = 0; r < TILE_ROWS; r++)
        fits &= less(magnitude_of(at->sums[r]), all((lane)LP_MAX(room, -1)));
    if (leading_lane_set(~fits, at->lanes) || !(room > 0))
        return false;

    /* The presets' precisions, of bfloat16 and float32, get copies with constant shifts. */
    const int spare = LANE_PRECISION - format->precision, usual = LP_LANE_BITS == 32 ? 16 : 29;
    if (spare == usual && shape == OUTER)
        accumulate(context, at, OUTER, usual);
    else if (spare == usual)
        accumulate(context, at, ALONG_ONE_ROW, usual);
    else if (shape == OUTER)
        accumulate(context, at, OUTER, spare);
    else
        return false;
    return true;
}
