/* Work on grids in a plain format, as linalg/calculator.h defines it. Only 64-bit lanes have this.
 */
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/rounding.h"

/* These round to nearest even as if the range had no top, and may lose the sign of a zero. */
typedef struct {
    bool native;
    reals shift, least_normal;
} plain_rules;

LP_INLINE plain_rules rules_of(const lp_format *format, bool native) {
    return (plain_rules){native, all(power_of_two(LANE_PRECISION - format->precision)),
                         all(format->least_normal)};
}

/* x is exact. The offset has the format's spacing at x, and room on both sides. */
LP_INLINE reals rounded_product(plain_rules rules, reals x) {
    const reals binade = larger((reals)((words)x & (words)all(INFINITY)), rules.least_normal);
    const reals offset = rules.shift * 1.5;
    return rules.native ? x : multiply_add(binade, -offset, multiply_add(binade, offset, x));
}

/* A sum under the least normal number is exact, and splitting leaves it alone. */
LP_INLINE reals rounded_sum(plain_rules rules, reals x) {
    return rules.native ? x : round_by_splitting(x, rules.shift);
}

/* One row of each operand. The first three forms are the fused ones. */
typedef enum { ADD = LP_ROTATION + 1, SUBTRACT, MULTIPLY } form;

typedef struct {
    const lane *a;
    lane *b, *out;
    ptrdiff_t a_gap, b_gap;
    reals repeated[2]; /* the numbers at `a` */
} line;

/* Does `count` entries from j, at most a vector. Returns the largest magnitudes that it rounded. */
LP_INLINE reals step(int how, bool repeats, plain_rules rules, line at, size_t j, size_t count) {
    const reals b = load_some(at.b + j, count);
    reals result, peak = all(0);
    if (how == LP_LESS_PRODUCT) {
        const reals product = rounded_product(rules, at.repeated[0] * b);
        peak = result = rounded_sum(rules, load_some(at.out + j, count) - product);
    } else if (how == LP_ROTATION) {
        const reals x = load_some(at.out + j, count), c = at.repeated[0], s = at.repeated[1];
        result = rounded_sum(rules, rounded_product(rules, c * x) + rounded_product(rules, s * b));
        peak = rounded_sum(rules, rounded_product(rules, c * b) - rounded_product(rules, s * x));
        store_some(at.b + j, peak, count);
        peak = larger_magnitude(peak, magnitude_of(result));
    } else if (how == LP_SUM_OF_PRODUCTS) {
        reals terms[LP_FOLDED_TERMS];
#pragma GCC unroll 8
        for (ptrdiff_t k = 0; k < LP_FOLDED_TERMS; k++) {
            const lane *a = at.a + k * at.a_gap;
            terms[k] = rounded_product(rules, (repeats ? all(*a) : load_some(a + j, count)) *
                                                  load_some(at.b + k * at.b_gap + j, count));
        }
#pragma GCC unroll 8
        for (int k = LP_FOLDED_TERMS - 1; k > 0; k--) {
            const int partner = k - (k >= 4 ? 4 : k >= 2 ? 2 : 1);
            terms[partner] = rounded_sum(rules, terms[partner] + terms[k]);
            peak = larger_magnitude(terms[partner], peak);
        }
        result = terms[0];
    } else {
        const reals a = repeats ? at.repeated[0] : load_some(at.a + j, count);
        const reals x = how == ADD ? a + b : how == SUBTRACT ? a - b : a * b;
        peak = how == MULTIPLY ? rounded_product(rules, x) : rounded_sum(rules, x);
        result = with_sign_of(peak, x);
    }
    store_some(at.out + j, result, count);
    return peak;
}

LP_INLINE unsigned map_rows(int how, bool repeats, bool native, const lp_fused_job *shared) {
    const lp_fused_job job = *shared;
    const plain_rules rules = rules_of(job.format, native);
    reals peak = all(0);
    for (size_t i = 0; i < job.out.rows; i++) {
        const lane *a = lp_cell(job.a, i, 0);
        const line at = {a,
                         lp_cell(job.b, i, 0),
                         lp_cell(job.out, i, 0),
                         job.a_gap,
                         job.b_gap,
                         {all(a[0]), all(a[how == LP_ROTATION])}};
        size_t j = 0;
        for (; j + LANES <= job.out.columns; j += LANES)
            peak = larger_magnitude(step(how, repeats, rules, at, j, LANES), peak);
        if (j < job.out.columns)
            peak = larger_magnitude(step(how, repeats, rules, at, j, job.out.columns - j), peak);
    }
    return any(less(all(job.format->largest), peak)) ? LP_OVERFLOW : 0;
}

LP_INLINE unsigned map_form(int how, bool repeats, const lp_fused_job *job) {
    return job->format->precision == LANE_PRECISION ? map_rows(how, repeats, true, job)
                                                    : map_rows(how, repeats, false, job);
}

unsigned VARIANT(map_fused)(const lp_fused_job *job) {
    if (job->form == LP_LESS_PRODUCT)
        return map_form(LP_LESS_PRODUCT, true, job);
    if (job->form == LP_ROTATION)
        return map_form(LP_ROTATION, true, job);
    return job->a.column_step ? map_form(LP_SUM_OF_PRODUCTS, false, job)
                              : map_form(LP_SUM_OF_PRODUCTS, true, job);
}

unsigned VARIANT(map_grid_plainly)(const lp_grid_job *job) {
    const lp_fused_job grids = {.format = job->format, job->a, job->b, job->out};
    if (job->operation == LP_ADD)
        return map_form(ADD, false, &grids);
    if (job->operation == LP_SUBTRACT)
        return map_form(SUBTRACT, false, &grids);
    return job->a.column_step ? map_form(MULTIPLY, false, &grids)
                              : map_form(MULTIPLY, true, &grids);
}
