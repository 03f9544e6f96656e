/* Microkernels for the models of arith/operations/hardware.h. Float64 lanes hold every product
 * exactly. */
#include "simd/vector/product/units.h"

/* An OUTER tile comes with `binades`, a tile of the same shape that holds binade_of each factor. */
LP_INLINE reals block_fma(const tile_context *context, const tile *at, const tile *binades,
                          tile_shape shape, size_t row, size_t first, size_t terms) {
    const lp_model *model = context->job->model;
    const reals c = at->sums[row], least_input = all(power_of_two(model->input_emin));
    reals top = larger(binade_of(c, all(FLT_MIN)), all(power_of_two(model->least_exponent)));
    reals plain = c;
    for (size_t k = first; k < first + terms; k++) {
        const reals a = factor_of_a(at, shape, row, k), b = factor_of_b(at, shape, row, k);
        top = larger(shape == OUTER
                         ? factor_of_a(binades, OUTER, row, k) * factor_of_b(binades, OUTER, row, k)
                         : binade_of(a, least_input) * binade_of(b, least_input),
                     top);
        plain = multiply_add(a, b, plain);
    }

    const reals unit = top * power_of_two(-model->fraction_bits);
    const reals per_unit = inverse_power(unit);
    reals units = all(0) + truncated(c * per_unit);
    for (size_t k = first; k < first + terms; k++)
        units +=
            truncated(factor_of_a(at, shape, row, k) * factor_of_b(at, shape, row, k) * per_unit);

    return rounded_result(&context->rules, choose(is_finite(plain), units * unit, plain));
}

LP_INLINE reals cpu_pairs(const tile_context *context, const tile *at, size_t row, size_t first,
                          size_t terms, mask *special) {
    const lane_rules *rules = &context->rules;
    reals sum = flushed(at->sums[row]);
    for (size_t pair = 0; pair < context->job->model->block; pair += 2) {
        reals products[2] = {0};
        for (size_t i = 0; i < 2 && pair + i < terms; i++)
            products[i] = flushed(factor_of_a(at, ANY_SHAPE, row, first + pair + i)) *
                          flushed(factor_of_b(at, ANY_SHAPE, row, first + pair + i));
        if (context->job->model->unit == LP_VDPBF16PS) {
            sum = rounded_and_flushed(rules, add_to_odd(sum, products[1]));
            sum = rounded_and_flushed(rules, add_to_odd(sum, products[0]));
        } else {
            const reals both =
                rounded_and_flushed(rules, add_to_odd(rounded_and_flushed(rules, products[0]),
                                                      rounded_and_flushed(rules, products[1])));
            *special |= ~is_finite(both);
            sum = rounded_and_flushed(rules, add_to_odd(sum, both));
        }
    }
    return sum;
}

/* The value is already right; the scalar path is asked only for its flags. */
LP_COLD static void find_flags(const tile_context *context, const tile *at, size_t row,
                               size_t first, size_t terms, unsigned lanes) {
    for (; lanes; lanes &= lanes - 1) {
        const int i = __builtin_ctz(lanes);
        double a[LP_LONGEST_BLOCK] = {0}, b[LP_LONGEST_BLOCK] = {0};
        for (size_t k = 0; k < terms; k++) {
            a[k] = factor_of_a(at, ANY_SHAPE, row, first + k)[i];
            b[k] = factor_of_b(at, ANY_SHAPE, row, first + k)[i];
        }
        lp_add_block(context->job->model, a, b, at->sums[row][i], context->flags, context->counts);
    }
}

LP_INLINE void accumulate(const tile_context *context, const tile *given, const tile *binades,
                          tile_shape shape) {
    const lp_model *model = context->job->model;
    const tile at = *given;
    /* Without an infinite operand, a sum that is already NaN has nothing left to raise. */
    const bool has_infinity = !(context->products.greatest < INFINITY);
    const bool may_overflow_inside = (model->unit == LP_CDNA2 || model->unit == LP_CDNA3) &&
                                     !(context->products.greatest < 0x1p125);
    for (size_t first = 0; first < at.terms; first += model->block) {
        const size_t terms = LP_MIN(at.terms - first, model->block);
        for (size_t r = 0; r < at.rows; r++) {
            const reals before = at.sums[r];
            mask special = no_lanes();
            const reals sum = shape == OUTER || model->unit == LP_BLOCK_FMA
                                  ? block_fma(context, &at, binades, shape, r, first, terms)
                              : model->unit > LP_BFMMLA
                                  ? add_block_in_unit(context, given, r, first, terms)
                                  : cpu_pairs(context, &at, r, first, terms, &special);
            special |= ~is_finite(sum) & is_finite(before);
            if (has_infinity)
                special |= is_nan(sum);
            if (shape != OUTER && may_overflow_inside)
                special |= ~is_finite(sum);
            if (LP_UNLIKELY(any(special)))
                find_flags(context, given, r, first, terms, leading_lane_set(special, at.lanes));
            at.sums[r] = sum;
        }
    }
}

void accumulate_hardware(const tile_context *context, const tile *at) {
    const lp_model *model = context->job->model;
    if (model->unit != LP_BLOCK_FMA || shape_of(at) != OUTER) {
        accumulate(context, at, NULL, ANY_SHAPE);
        return;
    }
    const reals least_input = all(power_of_two(model->input_emin));
    ALIGNED lane of_a[TILE_ROWS * A_STRIDE], of_b[LP_BLOCK_TERMS * LANES];
    for (size_t r = 0; r < TILE_ROWS; r++)
        for (size_t k = r * A_STRIDE; k < r * A_STRIDE + at->terms; k += LANES)
            store(of_a + k, binade_of(load(at->a + k), least_input));
    for (size_t k = 0; k < at->terms; k++)
        store(of_b + k * LANES, binade_of(factor_of_b(at, OUTER, 0, k), least_input));
    accumulate(context, at, &(tile){.a = of_a, .b = of_b, .b_step = LANES}, OUTER);
}
