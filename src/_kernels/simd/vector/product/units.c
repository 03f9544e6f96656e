/* AMD's units and the scaled ones, step for step as in arith/operations/hardware.c. */
#include "simd/vector/product/units.h"

typedef struct {
    const lp_model *model;
    const lane_rules *rules;
    tile at;
    size_t row, first, terms;
    reals c, least_input;
} block;

/* A short block is filled with zeros. */
LP_INLINE reals a_of(const block *in, size_t k) {
    return k < in->terms ? factor_of_a(&in->at, ANY_SHAPE, in->row, in->first + k) : all(0);
}

LP_INLINE reals b_of(const block *in, size_t k) {
    return k < in->terms ? factor_of_b(&in->at, ANY_SHAPE, in->row, in->first + k) : all(0);
}

LP_INLINE reals product_of(const block *in, size_t k) { return a_of(in, k) * b_of(in, k); }

LP_INLINE reals binade_of_product(const block *in, size_t k) {
    return binade_of(a_of(in, k), in->least_input) * binade_of(b_of(in, k), in->least_input);
}

LP_INLINE reals flushed_input(reals x, reals least) {
    return choose(less(magnitude_of(x), least), all(0), x);
}

/* Float64 has over twice float32's bits, so a sum may round to it first. */
LP_INLINE reals flushing_tree(const block *in) {
    reals terms[4];
    for (size_t k = 0; k < 4; k++)
        terms[k] = rounded_and_flushed(in->rules, flushed_input(a_of(in, k), in->least_input) *
                                                      flushed_input(b_of(in, k), in->least_input));
    const reals sum =
        rounded_and_flushed(in->rules, rounded_and_flushed(in->rules, terms[0] + terms[1]) +
                                           rounded_and_flushed(in->rules, terms[2] + terms[3]));
    return rounded_and_flushed(in->rules, flushed_input(in->c, all(FLT_MIN)) + sum);
}

/* Parts that do not overlap can be added from the least up, each time rounded to odd. */
LP_INLINE reals exact_total(const block *in) {
    enum { MOST_TERMS = 4 };
    reals parts[MOST_TERMS + 1] = {in->c}, plain = in->c, total = all(0);
#pragma GCC unroll 4
    for (size_t k = 0; k < MOST_TERMS; k++) {
        reals carried = product_of(in, k);
        plain += carried;
        for (size_t i = 0; i <= k; i++) {
            const reals sum = carried + parts[i];
            parts[i] = sum_residual(carried, parts[i], sum);
            carried = sum;
        }
        parts[k + 1] = carried;
    }
    for (size_t i = 0; i <= MOST_TERMS; i++)
        total = add_to_odd(total, parts[i]);
    return choose(is_finite(plain), total + 0, plain);
}

LP_INLINE reals cut_toward_zero(reals x, reals unit) {
    return truncated(x * inverse_power(unit)) * unit;
}

LP_INLINE reals cut_downward(reals x, reals unit) {
    const reals inner = cut_toward_zero(x, unit);
    return inner - choose(less(x, inner), unit, all(0));
}

/* The largest binade of every `step`th product, or zero. */
LP_INLINE reals top_of_products(const block *in, size_t start, size_t stop, size_t step) {
    reals top = all(0);
    for (size_t k = start; k < stop; k += step)
        top = larger(binade_of_product(in, k), top);
    return top;
}

LP_INLINE reals sum_of_cut_products(const block *in, size_t start, size_t stop, size_t step,
                                    reals unit) {
    const reals per_unit = inverse_power(unit);
    reals units = all(0);
    for (size_t k = start; k < stop; k += step)
        units += truncated(product_of(in, k) * per_unit);
    return units * unit;
}

LP_INLINE reals plain_sum(const block *in, bool overflows) {
    reals sum = in->c;
    for (size_t k = 0; k < in->terms; k++) {
        const reals product = product_of(in, k);
        sum += overflows
                   ? choose(less(magnitude_of(product), all(0x1p128)), product, product * INFINITY)
                   : product;
    }
    return sum;
}

LP_INLINE reals cdna3(const block *in, bool is_fp8) {
    const reals least = all(power_of_two(in->model->least_exponent)), least_normal = all(FLT_MIN);
    const lane fraction = power_of_two(-in->model->fraction_bits);
    reals top = larger(top_of_products(in, 0, in->terms, 1 + is_fp8), least);
    reals dot = sum_of_cut_products(in, 0, in->terms, 1 + is_fp8, top * fraction);
    if (is_fp8) {
        const reals top_of_odd = larger(top_of_products(in, 1, in->terms, 2), least);
        const reals odd = sum_of_cut_products(in, 1, in->terms, 2, top_of_odd * fraction);
        top = larger(top, top_of_odd);
        dot = cut_downward(dot, top * fraction) + cut_downward(odd, top * fraction);
    }
    const reals of_c = larger(binade_of(in->c, least_normal), least_normal);
    top = larger(top, of_c);
    const reals c = is_fp8 ? choose(less(of_c, top * fraction / 2), all(0), in->c) : in->c;
    const reals total =
        cut_downward(dot, top * power_of_two(-LP_CDNA3_DOT_BITS)) + cut_downward(c, top * fraction);
    const reals of_total = larger(binade_of(total, least_normal), least_normal);
    const reals plain = plain_sum(in, !is_fp8);
    return choose(is_finite(plain),
                  cut_downward(total, of_total * power_of_two(-LP_CDNA3_TOTAL_BITS)), plain);
}

/* The spacing to which c and terms of at most this binade are cut. */
LP_INLINE reals unit_beside_c(const block *in, reals top) {
    return larger(larger(top, binade_of(in->c, all(FLT_MIN))),
                  all(power_of_two(in->model->least_exponent))) *
           power_of_two(-in->model->fraction_bits);
}

LP_INLINE reals scaled_fma(const block *in) {
    const size_t count = in->model->block - 1;
    const reals scale = product_of(in, count), plain = plain_sum(in, false);
    const reals unit = unit_beside_c(in, top_of_products(in, 0, count, 1) * scale);
    const reals dot = sum_of_cut_products(in, 0, count, 1, unit * inverse_power(scale)) * scale;
    return choose(is_finite(plain), dot + cut_toward_zero(in->c, unit), plain);
}

LP_INLINE reals scaled_groups(const block *in) {
    reals sums[LP_LONGEST_BLOCK / LP_SCALED_GROUP], top = all(0), plain = in->c, total = all(0);
    size_t count = 0;
    for (size_t scale = LP_SCALED_GROUP; scale < in->terms; scale += LP_SCALED_GROUP + 1) {
        reals sum = all(0), size = all(0);
        for (size_t k = scale - LP_SCALED_GROUP; k < scale; k++) {
            sum += product_of(in, k);
            size += magnitude_of(product_of(in, k));
        }
        top = larger(choose(is_zero(size), all(0), binade_of_product(in, scale)), top);
        plain += sums[count++] = sum * product_of(in, scale);
    }
    const reals unit = unit_beside_c(in, top);
    for (size_t i = 0; i < count; i++)
        total += cut_toward_zero(sums[i], unit);
    return choose(is_finite(plain), total + cut_toward_zero(in->c, unit), plain);
}

reals add_block_in_unit(const tile_context *context, const tile *at, size_t row, size_t first,
                        size_t terms) {
    const lp_model *model = context->job->model;
    const block in = {model, &context->rules, *at,           row,
                      first, terms,           at->sums[row], all(power_of_two(model->input_emin))};
    if (model->unit == LP_CDNA2)
        return flushing_tree(&in);
    return rounded_result(in.rules, model->unit == LP_CDNA1        ? exact_total(&in)
                                    : model->unit == LP_CDNA3      ? cdna3(&in, false)
                                    : model->unit == LP_CDNA3_FP8  ? cdna3(&in, true)
                                    : model->unit == LP_SCALED_FMA ? scaled_fma(&in)
                                                                   : scaled_groups(&in));
}
