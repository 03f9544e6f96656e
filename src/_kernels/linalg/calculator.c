#include "linalg/calculator.h"

#include "arith/numbers/random.h"
#include "arith/numbers/round.h"
#include "arith/operations/algebraic.h"
#include "simd/common/dispatch.h"

/* Within these exponents, no product of members leaves float64's normal range. */
#define PLAIN_RANGE 400

/* Fewer elements than this do not repay setting up the general vector kernel. */
#define FEW_ELEMENTS 10

static lp_arithmetic arithmetic_of(const lp_format *format, bool counting, lp_stepper *steps) {
    *steps = lp_stepper_for(format, format, lp_active_level->dual, NULL);
    const bool narrow = format->precision <= LP_NARROW_PRECISION && lp_fits_dual(format) &&
                        format->rounding == LP_NEAREST_EVEN && format->subnormals &&
                        format->emin >= -PLAIN_RANGE && format->emax <= PLAIN_RANGE;
    const bool plain = (narrow || lp_is_native(format, &lp_float64)) && lp_active_level->dual;
    return (lp_arithmetic){format, plain && !counting,
                           narrow ? ldexp(1.5, lp_float64.precision - format->precision) : 0,
                           steps};
}

/* Its range is so wide that a square beyond it, of a vector scaled to 1, adds nothing to a sum. */
static lp_format without_bounds(lp_format format) {
    format.emax = format.precision <= LP_NARROW_PRECISION ? 255 : lp_float64.emax;
    format.emin = 1 - format.emax;
    format.specials = format.precision > 1 ? LP_SPECIALS_IEEE : LP_SPECIALS_EXTENDED;
    format.subnormals = true;
    lp_format_complete(&format);
    return format;
}

lp_calculator lp_calculator_for(const lp_format *format, bool counting,
                                lp_calculator_parts *parts) {
    parts->unbounded = without_bounds(*format);
    return (lp_calculator){.now = arithmetic_of(format, counting, &parts->steps[0]),
                           .unbounded =
                               arithmetic_of(&parts->unbounded, counting, &parts->steps[1])};
}

size_t lp_lay_out_scratch(lp_calculator *in, double *space, size_t largest_tile,
                          size_t longest_line) {
    for (size_t i = 0; space && i < 3; i++)
        in->tiles[i] = space + i * largest_tile;
    for (size_t i = 0; space && i < 2; i++)
        in->vectors[i] = space + 3 * largest_tile + i * longest_line;
    return 3 * largest_tile + 2 * longest_line;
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

LP_INLINE double take_step(lp_calculator *in, lp_operation operation, double a, double b,
                           uint32_t draw) {
    double x = lp_by_hardware(operation, a, b);
    if (LP_UNLIKELY(!lp_round_result(in->now.steps, operation, a, b, &x, draw)))
        return evaluate(in, lp_definitions[operation].exact, operation, a, b, draw);
    if (in->counts && lp_adds(operation))
        lp_count_plain_sum(in->now.format, in->counts, a, b, x);
    return x;
}

LP_INLINE uint32_t draw_for_one(lp_calculator *in) {
    if (in->counts)
        in->counts->operations++;
    return (uint32_t)(lp_next_call_key(in) >> 32);
}

double lp_calculate_one(lp_calculator *in, lp_operation operation, double a, double b) {
    return take_step(in, operation, a, b, draw_for_one(in));
}

double lp_hypotenuse(lp_calculator *in, double a, double b) {
    /* The estimate is off by under two units of float64, which matters only beside a step. */
    const lp_stepper *steps = in->now.steps;
    const double squares = a * a + b * b, estimate = sqrt(squares);
    double below = estimate * (1 - 0x1p-50), above = estimate * (1 + 0x1p-50);
    const uint32_t draw = draw_for_one(in);
    if (steps->dropped && squares > 0x1p-900 && lp_is_ordinary(steps, below) &&
        lp_is_ordinary(steps, above) && lp_round_ordinary(steps, &below, draw) &&
        lp_round_ordinary(steps, &above, draw) && below == above)
        return below;
    return evaluate(in, lp_hypot, LP_NO_OPERATION, a, b, draw);
}

/* At the level "scalar" this is the definition, which the vector kernels must match. */
LP_INLINE void map_in_turn(lp_calculator *in, lp_operation operation, const lp_grid_job *job) {
    const bool draws = lp_is_stochastic(job->format);
    for (size_t i = 0; i < job->out.rows; i++)
        for (size_t j = 0, index = i * job->row_length; j < job->out.columns; j++)
            *lp_cell(job->out, i, j) =
                take_step(in, operation, *lp_cell(job->a, i, j), *lp_cell(job->b, i, j),
                          draws ? lp_element_draw(job->call_key, index + j) : 0);
}

LP_INLINE lp_grid broadcast(lp_grid x, lp_grid out) {
    x = (lp_grid){x.data, out.rows, out.columns, x.rows < out.rows ? 0 : x.row_step,
                  x.columns < out.columns ? 0 : x.column_step};
    return lies_by_rows(out) ? x : transposed(x);
}

LP_INLINE void calculate(lp_calculator *in, lp_operation operation, lp_grid a, lp_grid b,
                         lp_grid out, size_t line_length) {
    const size_t count = out.rows * out.columns;
    a = broadcast(a, out);
    b = broadcast(b, out);
    const bool swaps = operation == LP_MULTIPLY && b.column_step == 0;
    const lp_grid_job job = {
        operation,           in->now.format, swaps ? b : a,        swaps ? a : b,
        broadcast(out, out), in->counts,     lp_next_call_key(in), line_length};
    const bool has_kernel = count && operation <= LP_MULTIPLY && lp_active_level->dual;
    if (in->counts)
        in->counts->operations += count;
    if (has_kernel && in->now.is_plain)
        in->flags |= lp_active_level->dual->map_grid_plainly(&job);
    else if (has_kernel && count >= FEW_ELEMENTS && lp_fits_dual(job.format))
        in->flags |= lp_active_level->dual->map_grid(&job);
    else if (operation == LP_MULTIPLY)
        map_in_turn(in, LP_MULTIPLY, &job);
    else
        map_in_turn(in, operation, &job);
    in->stopped |= !lp_keep_going(in->worker, count);
}

void lp_calculate(lp_calculator *in, lp_operation operation, lp_grid a, lp_grid b, lp_grid out) {
    calculate(in, operation, a, b, out, lies_by_rows(out) ? out.columns : out.rows);
}

void lp_calculate_part(lp_calculator *in, lp_operation operation, lp_grid a, lp_grid b, lp_grid out,
                       size_t line_length) {
    calculate(in, operation, a, b, out, line_length);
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
