/* The choice of a microkernel, and the one that serves every mode and every value. */
#include "simd/vector/tiles.h"

#include "arith/term.h"
#include "simd/vector/counts.h"

void mend_term(const tile_context *context, const tile *at, size_t row, size_t k, unsigned lanes,
               const reals *before, unsigned *flags) {
    const lp_product_job *job = context->job;
    const reals a = factor_of_a(at, ANY_SHAPE, row, k), b = factor_of_b(at, ANY_SHAPE, row, k);
    for (; lanes; lanes &= lanes - 1) {
        const size_t i = (size_t)__builtin_ctz(lanes);
        const size_t number =
            at->first_number + row * at->numbers_per_row + i * at->numbers_per_lane;
        const lp_term_draws draws =
            lp_draws_for_term(job->ticket, at->first_term + k, lp_entry_key((uint32_t)number));
        at->sums[row][i] = (lane)lp_to_double(lp_add_term(
            job->model->unit, job->out.format, lp_from_double(a[i]), lp_from_double(b[i]),
            lp_from_double((*before)[i]), draws, flags, context->counts));
    }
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
            stochastic ? lp_leading_key(context->job->ticket, at->first_term + k) : 0;
        for (size_t r = 0; r < at->rows; r++) {
            const words draws = stochastic ? leading_draws(entry_keys[r], key) : all_bits(0);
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

void accumulate_tile(const tile_context *context, const tile *at) {
#if LP_LANE_BITS == 64
    if (lp_is_hardware(context->job->model)) {
        accumulate_hardware(context, at);
        return;
    }
#endif
    if (try_nearest(context, at) || (!context->counts && try_bounded(context, at)))
        return;
    const bool stochastic = lp_is_stochastic(context->rules.format);
    if (context->counts)
        accumulate_any(context, at, stochastic, true);
    else if (stochastic)
        accumulate_any(context, at, true, false);
    else
        accumulate_any(context, at, false, false);
}
