/*
 * The microkernel for stochastic rounding with whole draws, where no sum can overflow.
 *
 * It sees the leading 16 bits of a draw, and a sum may be off by half a unit. So a result is in
 * doubt if the draw leaves it next to a carry. Each such draw gets one more, which turns that into
 * leading dropped bits of 0 or 1, and changes no other result.
 */
#include "simd/vector/product/tiles.h"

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

/* For each term, a bound under the tile's nonzero factors from `a`. Rows are padded. */
LP_INLINE void find_least_factors(const tile *at, tile_shape shape, lane *least) {
    const size_t rows = shape == OUTER ? TILE_ROWS : 1;
    for (size_t k = 0; k < at->terms; k += LANES) {
        reals so_far = all(INFINITY);
#pragma GCC unroll 8
        for (size_t r = 0; r < rows; r++)
            so_far = smaller(just_under(load(at->a + r * A_STRIDE + k)), so_far);
        store(least + k, so_far);
    }
}

LP_INLINE bool may_underflow(const tile *at, tile_shape shape, size_t k, lane a, reals limit) {
    const size_t vectors = shape == OUTER ? 1 : TILE_ROWS;
    reals b = all(INFINITY);
#pragma GCC unroll 8
    for (size_t r = 0; r < vectors; r++)
        b = smaller(just_under(factor_of_b(at, shape, r, k)), b);
    return any(less(b * a, limit));
}

/* A tiny product underflows if it is no member, whatever the draw. */
LP_COLD static void look_for_underflow(const tile_context *context, const tile *at, size_t k) {
    const reals least = context->rules.least_normal;
    const lane shift = power_of_two(LANE_PRECISION - context->rules.format->precision);
    for (size_t r = 0; r < TILE_ROWS; r++) {
        const reals x = factor_of_a(at, ANY_SHAPE, r, k) * factor_of_b(at, ANY_SHAPE, r, k);
        const mask lost =
            less(magnitude_of(x), least) & differs(round_by_magic(x, least, shift), x);
        *context->flags |= leading_lane_set(lost, at->lanes) ? LP_UNDERFLOW : 0;
    }
}

/*
 * Adds term k of `local`, a copy of `at` that can stay in registers. Each stage goes through all
 * the rows, so that the CPU always has independent work in sight.
 */
LP_INLINE void add_term(const tile_context *context, const tile *at, const tile *local,
                        tile_shape shape, int spare, bool lifts, const packed_words *keys,
                        size_t k) {
    const lane_bits dropped = ((lane_bits)1 << spare) - 1;
    const lane_bits watched =
        dropped & ~(((lane_bits)2 << LP_MAX(spare - LEADING_DRAW_BITS, 0)) - 1);
    const bool is_half = spare == LEADING_DRAW_BITS;
    /* In float32 lanes, the draw covers all that a normal product drops. */
    const bool doubts_products = LP_LANE_BITS == 64 || lifts;
    const reals least = context->rules.least_normal;
    reals *restrict sums = local->sums;
    packed_words word[WORDS];
    words products[TILE_ROWS], raised[TILE_ROWS], nearest = all_bits(dropped);
    reals before[TILE_ROWS];
#pragma GCC unroll 8
    for (size_t w = 0; w < WORDS; w++)
        word[w] = LP_FIRST_ROUND(keys[w], context->keys[k][0]);
#pragma GCC unroll 8
    for (size_t w = 0; w < WORDS; w++)
        word[w] = LP_SECOND_ROUND(word[w], context->keys[k][1]);
#pragma GCC unroll 8
    for (size_t r = 0; r < TILE_ROWS; r++) {
        const packed_words mixed = word[r / ROWS_PER_WORD];
        const int lowest = 32 * (int)(r % ROWS_PER_WORD);
        const words of_product = draw_from((words)mixed, lowest + LEADING_DRAW_BITS, spare);
        const words of_sum = draw_from((words)LP_LAST_ROUND(mixed), lowest, spare);
        const reals exact = factor_of_a(local, shape, r, k) * factor_of_b(local, shape, r, k);
        /* As round_with_underflow, but a zero may lose its sign. */
        const reals lift =
            choose(less(magnitude_of(exact), least), with_sign_of(least, exact), all(0));
        products[r] = doubts_products ? raised_by(lifts ? exact + lift : exact, of_product, spare)
                                      : (words)exact + of_product;
        if (doubts_products)
            nearest = least_parts(is_half, nearest, is_half ? products[r] : products[r] & dropped);
        const reals product = (reals)(products[r] & ~dropped);
        before[r] = sums[r];
        raised[r] = raised_by(before[r] + (lifts ? product - lift : product), of_sum, spare);
        sums[r] = (reals)(raised[r] & ~dropped);
        nearest = least_parts(is_half, nearest, is_half ? raised[r] : raised[r] & dropped);
    }
    if (LP_LIKELY(!any(no_common_bits(nearest, all_bits(watched)))))
        return;
    for (size_t r = 0; r < TILE_ROWS; r++) {
        mask doubtful = no_common_bits(raised[r], all_bits(watched));
        if (doubts_products)
            doubtful |= no_common_bits(products[r], all_bits(watched));
        if (any(doubtful))
            mend_term(context, at, r, k, leading_lane_set(doubtful, local->lanes), &before[r],
                      context->flags);
    }
}

LP_INLINE void accumulate(const tile_context *context, const tile *at, tile_shape shape, int spare,
                          bool has_tiny) {
    const tile local = *at;
    random_words entry_keys[TILE_ROWS];
    packed_words keys[WORDS];
    make_entry_keys(at, entry_keys);
    for (size_t r = 0; r < TILE_ROWS; r++)
        for (size_t i = 0; i < LANES; i++)
            keys[r / ROWS_PER_WORD][ROWS_PER_WORD * i + r % ROWS_PER_WORD] = entry_keys[r][i];
    ALIGNED lane least[LP_BLOCK_TERMS];
    const bool looks_ahead = has_tiny && shape != ANY_SHAPE;
    if (looks_ahead)
        find_least_factors(at, shape, least);

    for (size_t k = 0; k < local.terms; k++) {
        if (looks_ahead ? !may_underflow(&local, shape, k, least[k], context->rules.least_normal)
                        : !has_tiny) {
            add_term(context, at, &local, shape, spare, false, keys, k);
            continue;
        }
        if (!(*context->flags & LP_UNDERFLOW))
            look_for_underflow(context, at, k);
        add_term(context, at, &local, shape, spare, true, keys, k);
    }
}

bool try_stochastic(const tile_context *context, const tile *at) {
    const lp_format *format = context->rules.format;
    const tile_shape shape = shape_of(at);
    const bool has_tiny = !(context->products.least >= format->least_normal);
    if (format->rounding != LP_STOCHASTIC || format->random_bits || !format->subnormals ||
        format->precision < LEAST_PRECISION || at->rows < TILE_ROWS || context->job->pairing ||
        !has_plain_terms(context) || (has_tiny && LP_LANE_BITS == 64))
        return false;
    /* Even if every rounding goes outward, a pass's worth grows a sum less than eightfold. */
    _Static_assert(LP_BLOCK_TERMS <= 256, "in 8 bits, the growth is at most e**2");
    const double greatest = LP_MAX(context->products.greatest, format->least_normal);
    const double room = format->largest / 8 - (double)at->terms * greatest;
    mask fits = ~no_lanes();
    for (size_t r = 0; r < TILE_ROWS; r++) {
        fits &= less(magnitude_of(at->sums[r]), all((lane)LP_MAX(room, -1)));
        /* Only a sum of -0 could tell the sign of a zero product. */
        if (has_tiny)
            fits &= ~is_zero(at->sums[r]) | is_positive(at->sums[r]);
    }
    if (leading_lane_set(~fits, at->lanes) || !(room > 0))
        return false;

    /* The presets' precisions get copies with constant shifts: bfloat16's or fp32's, and fp16's. */
    const int spare = LANE_PRECISION - format->precision, usual = LP_LANE_BITS == 32 ? 16 : 29;
    const bool is_usual = spare == usual && !has_tiny, is_fp16 = LP_LANE_BITS == 32 && spare == 13;
    if (is_usual && shape == OUTER)
        accumulate(context, at, OUTER, usual, false);
    else if (is_usual && shape == ALONG_ONE_ROW)
        accumulate(context, at, ALONG_ONE_ROW, usual, false);
    else if (is_fp16 && shape == OUTER)
        accumulate(context, at, OUTER, 13, has_tiny);
    else if (is_fp16 && shape == ALONG_ONE_ROW)
        accumulate(context, at, ALONG_ONE_ROW, 13, has_tiny);
    else if (shape == OUTER)
        accumulate(context, at, OUTER, spare, has_tiny);
    else
        accumulate(context, at, ANY_SHAPE, spare, has_tiny);
    return true;
}
