#include "linalg/calculator.h"

#include "arith/numbers/random.h"
#include "arith/numbers/round.h"
#include "arith/operations/algebraic.h"
#include "simd/common/dispatch.h"

/* Within these exponents, no product of members leaves float64's normal range. */
#define PLAIN_RANGE 400

/* Fewer elements than this do not repay setting up the general vector kernel. */
#define FEW_ELEMENTS 4

lp_arithmetic lp_arithmetic_of(const lp_format *format, bool counting) {
    const bool narrow = format->precision <= LP_NARROW_PRECISION && lp_fits_dual(format) &&
                        format->rounding == LP_NEAREST_EVEN && format->subnormals &&
                        format->emin >= -PLAIN_RANGE && format->emax <= PLAIN_RANGE;
    const bool plain = (narrow || lp_is_native(format, &lp_float64)) && lp_active_level->dual;
    return (lp_arithmetic){format, plain && !counting,
                           narrow ? ldexp(1.5, lp_float64.precision - format->precision) : 0};
}

static uint64_t next_call_key(lp_calculator *in) {
    return lp_is_stochastic(in->now.format) ? lp_step_key(in->call_key, in->steps_taken++) : 0;
}

static double evaluate(lp_calculator *in, lp_function *function, lp_operation operation, double a,
                       double b, uint32_t draw) {
    const lp_number x[] = {lp_from_double(a), lp_from_double(b)};
    lp_context context = {in->now.format, 0};
    const lp_number exact = function(x, &context);
    const uint64_t code = lp_round(context.format, &exact, draw, &context.flags);
    if (in->counts)
        lp_count_result(in->counts, operation, x, code, &context);
    in->flags |= context.flags;
    return lp_decode_double(context.format, code);
}

double lp_calculate_exactly(lp_calculator *in, lp_function *function, lp_operation operation,
                            double a, double b) {
    if (in->counts)
        in->counts->operations++;
    return evaluate(in, function, operation, a, b, (uint32_t)(next_call_key(in) >> 32));
}

double lp_hypotenuse(lp_calculator *in, double a, double b) {
    if (in->now.is_plain && in->now.offset) {
        /* The estimate is off by under two units of float64, which matters only beside a tie. */
        const double estimate = sqrt(a * a + b * b);
        const double below = plainly_rounded(in, estimate * (1 - 0x1p-50));
        if (below == plainly_rounded(&(lp_calculator){.now = in->now}, estimate * (1 + 0x1p-50)))
            return below;
    }
    return lp_calculate_exactly(in, lp_hypot, LP_NO_OPERATION, a, b);
}

/* The definition, which the vector kernels must match. */
static void map_grid_exactly(lp_calculator *in, const lp_grid_job *job) {
    for (size_t i = 0, index = 0; i < job->out.rows; i++)
        for (size_t j = 0; j < job->out.columns; j++, index++)
            *lp_cell(job->out, i, j) = evaluate(
                in, lp_definitions[job->operation].exact, job->operation, *lp_cell(job->a, i, j),
                *lp_cell(job->b, i, j), lp_element_draw(job->call_key, index));
}

LP_INLINE lp_grid broadcast(lp_grid x, lp_grid out) {
    x = (lp_grid){x.data, out.rows, out.columns, x.rows < out.rows ? 0 : x.row_step,
                  x.columns < out.columns ? 0 : x.column_step};
    return lies_by_rows(out) ? x : transposed(x);
}

void lp_calculate(lp_calculator *in, lp_operation operation, lp_grid a, lp_grid b, lp_grid out) {
    const size_t count = out.rows * out.columns;
    a = broadcast(a, out);
    b = broadcast(b, out);
    const bool swaps = b.column_step == 0;
    const lp_grid_job job = {operation,           in->now.format, swaps ? b : a,    swaps ? a : b,
                             broadcast(out, out), in->counts,     next_call_key(in)};
    if (in->counts)
        in->counts->operations += count;
    if (count && in->now.is_plain)
        in->flags |= lp_active_level->dual->map_grid_plainly(&job);
    else if (count >= FEW_ELEMENTS && lp_active_level->dual && lp_fits_dual(job.format))
        in->flags |= lp_active_level->dual->map_grid(&job);
    else
        map_grid_exactly(in, &job);
    in->stopped |= !lp_keep_going(in->worker, count);
}

static void run_fused(lp_calculator *in, lp_fused_job job) {
    job.format = in->now.format;
    in->flags |= lp_active_level->dual->map_fused(&job);
    in->stopped |= !lp_keep_going(in->worker, 4 * job.out.rows * job.out.columns);
}

void lp_subtract_outer(lp_calculator *in, lp_grid column, lp_grid row, lp_grid tile) {
    if (in->now.is_plain) {
        run_fused(in, (lp_fused_job){LP_LESS_PRODUCT,
                                     .a = broadcast(lies_by_rows(tile) ? column : row, tile),
                                     broadcast(lies_by_rows(tile) ? row : column, tile),
                                     broadcast(tile, tile)});
        return;
    }
    lp_subtract_outer_unfused(in, column, row, tile);
}

void lp_subtract_outer_unfused(lp_calculator *in, lp_grid column, lp_grid row, lp_grid tile) {
    const lp_grid products = packed_like(tile, in->tiles[1]);
    lp_calculate(in, LP_MULTIPLY, column, row, products);
    lp_calculate(in, LP_SUBTRACT, tile, products, tile);
}

void lp_fold_products(lp_calculator *in, lp_grid v, lp_grid tile, lp_grid out) {
    const size_t width = out.columns;
    if (in->now.is_plain) {
        run_fused(in, (lp_fused_job){LP_SUM_OF_PRODUCTS, .a = broadcast(v, out),
                                     broadcast(tile, out), broadcast(out, out), (ptrdiff_t)width,
                                     (ptrdiff_t)width * tile.column_step});
        return;
    }
    out.columns = LP_FOLDED_TERMS * width;
    lp_calculate(in, LP_MULTIPLY, v, tile, out);
    for (size_t half = out.columns / 2; half >= width; half /= 2)
        lp_calculate(in, LP_ADD, out, columns_from(out, half, half), columns_from(out, 0, half));
}

void lp_rotate_pair(lp_calculator *in, double c, double s, lp_grid pair) {
    const lp_grid x = row_of(pair, 0), y = row_of(pair, 1);
    if (in->now.is_plain) {
        run_fused(in, (lp_fused_job){LP_ROTATION, .a = vector_at((double[]){c, s}, 2), y, x});
        return;
    }
    const lp_grid by_c = packed_like(pair, in->tiles[0]), by_s = packed_like(pair, in->tiles[1]);
    lp_calculate(in, LP_MULTIPLY, number_at(&c), pair, by_c);
    lp_calculate(in, LP_MULTIPLY, number_at(&s), pair, by_s);
    lp_calculate(in, LP_ADD, row_of(by_c, 0), row_of(by_s, 1), x);
    lp_calculate(in, LP_SUBTRACT, row_of(by_c, 1), row_of(by_s, 0), y);
}
