/* The choice of a microkernel, and the one that serves every mode and every value. */
#include "simd/vector/product/tiles.h"

#include "arith/operations/term.h"
#include "simd/vector/common/counts.h"

void mend_term(const tile_context *context, const tile *at, size_t row, size_t k, unsigned lanes,
               const reals *before, unsigned *flags) {
    const lp_product_job *job = context->job;
    for (; lanes; lanes &= lanes - 1) {
        const size_t i = (size_t)__builtin_ctz(lanes);
        const size_t number =
            at->scattered ? at->scattered->entries[row * LANES + i]
                          : at->first_number + row * at->numbers_per_row + i * at->numbers_per_lane;
        lp_term_draws draws[2];
        lp_number a[2], b[2];
        for (size_t j = 0; j < 1u + (job->pairing != 0); j++) {
            a[j] = lp_from_double(factor_of_a(at, ANY_SHAPE, row, k + j)[i]);
            b[j] = lp_from_double(factor_of_b(at, ANY_SHAPE, row, k + j)[i]);
            const bool has_own_term = at->scattered && lp_is_stochastic(job->out.format);
            const size_t term = has_own_term
                                    ? at->scattered->terms[(k + j) * at->b_step + row * LANES + i]
                                    : at->first_term + k + j;
            draws[j] = lp_draws_for_term(job->call_key, term, lp_entry_key((uint32_t)number));
        }
        const lp_number sum = lp_from_double((*before)[i]);
        at->sums[row][i] = (lane)lp_to_double(
            job->pairing ? lp_add_pair(job->pairing, job->out.format, a, b, sum, draws, flags,
                                       context->counts)
                         : lp_add_term(job->model->unit, job->out.format, a[0], b[0], sum, draws[0],
                                       flags, context->counts));
    }
}

/* As leading_draws, where `key` is that of term k in a dense product. */
LP_INLINE words draws_for(const tile *at, random_words entry_keys, size_t row, size_t k,
                          uint64_t key) {
    if (!at->scattered)
        return leading_draws(entry_keys, key);
    const size_t place = k * at->b_step + row * LANES;
    random_words x = LP_FIRST_ROUND(entry_keys, load_words32(at->scattered->keys[0] + place));
    x = LP_SECOND_ROUND(x, load_words32(at->scattered->keys[1] + place));
    return top_aligned(LP_LAST_ROUND(x));
}

LP_INLINE void accumulate_any(const tile_context *context, const tile *at, bool stochastic,
                              bool counting) {
    const lane_rules *rules = &context->rules;
    const bool fused = context->job->model->unit == LP_FUSED;
    lane_events events = {.count = at->lanes, .flags = *context->flags};
    lane_counts counts = {0};
    const reals fraction = cancelling_fraction(rules->format);
    random_words entry_keys[TILE_ROWS];
    if (stochastic)
        make_entry_keys(at, entry_keys);

    for (size_t k = 0; k < at->terms; k++) {
        const uint64_t key =
            stochastic ? lp_leading_key(context->job->call_key, at->first_term + k) : 0;
        for (size_t r = 0; r < at->rows; r++) {
            const words draws = stochastic ? draws_for(at, entry_keys[r], r, k, key) : all_bits(0);
            const words sum_draws = draws << LEADING_DRAW_BITS;
            const reals x[] = {factor_of_a(at, ANY_SHAPE, r, k), factor_of_b(at, ANY_SHAPE, r, k),
                               at->sums[r]};
            events.doubtful = no_lanes();
            lane_events of_product = {0};
            reals product = x[0] * x[1];
            if (fused) {
                at->sums[r] = evaluate(LP_FMA, rules, stochastic, x, sum_draws, &events);
            } else {
                product = evaluate(LP_MULTIPLY, rules, stochastic, x, draws, &events);
                of_product = events;
                at->sums[r] = evaluate(LP_ADD, rules, stochastic, (reals[]){x[2], product},
                                       sum_draws, &events);
            }
            if (counting) {
                const mask sure = ~events.doubtful;
                count_exceptions(&counts, sure, &of_product);
                count_exceptions(&counts, sure, &events);
                count_sums(&counts, sure & is_finite(x[2]) & is_finite(product), x[2], product,
                           at->sums[r], rules->least_normal, fraction);
            }
            if (LP_UNLIKELY(any(events.doubtful)))
                mend_term(context, at, r, k, leading_lane_set(events.doubtful, at->lanes),
                          (reals[]){x[2]}, context->flags);
        }
    }
    *context->flags |= events.flags;
    if (counting)
        total_lanes(context->counts, &counts, at->lanes);
}

/* The same for paired terms. Step j is a product or, from 2, a sum. */
static void accumulate_pairs(const tile_context *context, const tile *at) {
    const lane_rules *rules = &context->rules;
    const bool stochastic = lp_is_stochastic(rules->format);
    lane_events events = {.count = at->lanes, .flags = *context->flags};
    lane_counts counts = {0};
    const reals fraction = cancelling_fraction(rules->format);
    random_words entry_keys[TILE_ROWS];
    make_entry_keys(at, entry_keys);

    for (size_t k = 0; k < at->terms; k += 2) {
        for (size_t r = 0; r < at->rows; r++) {
            reals addends[2][2] = {{all(0)}, {at->sums[r]}}, sums[2];
            words draws[2] = {0};
            lane_events of_step[4];
            events.doubtful = no_lanes();
            for (size_t j = 0; j < 2; j++) {
                if (stochastic)
                    draws[j] =
                        draws_for(at, entry_keys[r], r, k + j,
                                  lp_leading_key(context->job->call_key, at->first_term + k + j));
                const reals x[] = {factor_of_a(at, ANY_SHAPE, r, k + j),
                                   factor_of_b(at, ANY_SHAPE, r, k + j)};
                addends[0][j] = evaluate(LP_MULTIPLY, rules, stochastic, x, draws[j], &events);
                of_step[j] = events;
            }
            addends[0][1] = (reals)((words)addends[0][1] ^ sign_of_pairing(context));
            for (size_t j = 0; j < 2; j++) {
                sums[j] = evaluate(LP_ADD, rules, stochastic, addends[j],
                                   draws[j] << LEADING_DRAW_BITS, &events);
                addends[1][1] = sums[0];
                of_step[2 + j] = events;
            }
            at->sums[r] = sums[1];
            for (size_t j = 0; context->counts && j < 2; j++) {
                const mask sure = ~events.doubtful;
                count_exceptions(&counts, sure, &of_step[j]);
                count_exceptions(&counts, sure, &of_step[2 + j]);
                count_sums(&counts, sure & is_finite(addends[j][0]) & is_finite(addends[j][1]),
                           addends[j][0], addends[j][1], sums[j], rules->least_normal, fraction);
            }
            if (LP_UNLIKELY(any(events.doubtful)))
                mend_term(context, at, r, k, leading_lane_set(events.doubtful, at->lanes),
                          addends[1], context->flags);
        }
    }
    *context->flags |= events.flags;
    if (context->counts)
        total_lanes(context->counts, &counts, at->lanes);
}

void accumulate_tile(const tile_context *context, const tile *at) {
#if LP_LANE_BITS == 64
    if (lp_is_hardware(context->job->model)) {
        accumulate_hardware(context, at);
        return;
    }
#endif
    const bool stochastic = lp_is_stochastic(context->rules.format);
    /* Those two kernels take one key for all the lanes of a term. */
    const bool is_plain = !context->counts && !(stochastic && at->scattered);
    if (try_nearest(context, at) ||
        (is_plain && (try_stochastic(context, at) || try_bounded(context, at))))
        return;
    if (context->job->pairing)
        accumulate_pairs(context, at);
    else if (context->counts)
        accumulate_any(context, at, stochastic, true);
    else if (stochastic)
        accumulate_any(context, at, true, false);
    else
        accumulate_any(context, at, false, false);
}
