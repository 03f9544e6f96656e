/*
 * The passes of simd/complex/fourier.h. A butterfly is tried with quick roundings, and done again
 * with the general ones if any operand could have led out of the normal range.
 */
#include "simd/complex/fourier.h"

#include "simd/vector/common/chunks.h"
#include "simd/vector/common/counts.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"

/* All but the last round to nearest even. */
typedef enum { NATIVE, SPLITTING, MAGIC, GENERAL } method;

typedef struct {
    lane_rules rules;
    reals shift, fraction;
    /* No factor over `least` gives a tiny product, and no term up to `top` an overflow. */
    reals least, top;
    unsigned flags;
    lp_counts *counts;
} setting;

/* What one try at a vector of butterflies has seen. */
typedef struct {
    setting *in;
    size_t count;
    mask odd, lost;
    lane_counts counts;
} attempt;

typedef struct {
    reals real, imag;
} pair;

__attribute__((noinline)) static reals in_general(setting *in, lp_operation operation, reals a,
                                                  reals b, size_t count) {
    ALIGNED lane x[3][LANES];
    const lane *const operands[] = {x[0], x[1], x[1]};
    unsigned raised = 0;
    store(x[0], a);
    store(x[1], b);
    round_chunk(operation, &in->rules, operands, NULL, count, x[2], &raised);
    if (in->counts)
        count_chunk(operation, &in->rules, operands, NULL, count, x[2], raised, in->counts);
    in->flags |= raised;
    return load(x[2]);
}

LP_INLINE reals split(const attempt *at, method how, reals x) {
    return how == NATIVE ? x : with_sign_of(round_by_splitting(x, at->in->shift), x);
}

LP_INLINE reals times(attempt *at, method how, bool counting, reals a, reals b) {
    if (how == GENERAL)
        return in_general(at->in, LP_MULTIPLY, a, b, at->count);
    if (how != MAGIC)
        return split(at, how, a * b);
    const reals least_normal = at->in->rules.least_normal, exact = a * b;
    const reals rounded = round_by_magic(exact, least_normal, at->in->shift[0]);
    const mask lost = less(magnitude_of(exact), least_normal) & differs(rounded, exact);
    at->lost |= lost;
    if (counting)
        at->counts.underflowed = counted(at->counts.underflowed, lost);
    return rounded;
}

/* A sum under the least normal number is exact, and splitting leaves it alone. */
LP_INLINE reals joined(attempt *at, method how, bool counting, reals a, lp_operation operation,
                       reals b) {
    if (how == GENERAL)
        return in_general(at->in, operation, a, b, at->count);
    const reals sum = split(at, how, operation == LP_ADD ? a + b : a - b);
    if (counting)
        count_sums(&at->counts, ~no_lanes(), a, b, sum, at->in->rules.least_normal,
                   at->in->fraction);
    return sum;
}

LP_INLINE pair by_parts(attempt *at, method how, bool counting, pair z, lp_operation operation,
                        pair w) {
    return (pair){joined(at, how, counting, z.real, operation, w.real),
                  joined(at, how, counting, z.imag, operation, w.imag)};
}

/* A NaN is not: it raises nothing, and gets its usual bits at the end. */
LP_INLINE mask is_large(const attempt *at, reals x) { return less(at->in->top, magnitude_of(x)); }

LP_INLINE void mind_factor(attempt *at, method how, pair z) {
    if (how < MAGIC)
        at->odd |=
            less(just_under(z.real), at->in->least) | less(just_under(z.imag), at->in->least);
}

LP_INLINE pair product(attempt *at, method how, bool counting, pair z, pair w) {
    return (pair){joined(at, how, counting, times(at, how, counting, z.real, w.real), LP_SUBTRACT,
                         times(at, how, counting, z.imag, w.imag)),
                  joined(at, how, counting, times(at, how, counting, z.real, w.imag), LP_ADD,
                         times(at, how, counting, z.imag, w.real))};
}

/* A run of butterflies along memory. Imaginary parts lie `gap` after the real ones. */
typedef struct {
    const lp_fourier_pass *pass;
    const lane *in, *twiddles;
    lane *out;
    size_t in_step, out_step, gap, count;
    bool is_along_transform; /* so that each has its own twiddles */
} run;

LP_INLINE void butterflies(attempt *at, method how, bool counting, size_t radix, const run *of,
                           size_t i) {
    const size_t size = of->pass->size, count = at->count;
    pair terms[LP_LARGEST_RADIX];
#pragma GCC unroll 2
    for (size_t j = 0; j < radix; j++) {
        const lane *from = of->in + j * of->in_step + i;
        pair z = {load_some(from, count), load_some(from + of->gap, count)};
        if (how != GENERAL)
            at->odd |= is_large(at, z.real) | is_large(at, z.imag);
        if (j || of->pass->halvings)
            mind_factor(at, how, z);
        for (int left = of->pass->halvings; left; left--)
            z = how < MAGIC ? (pair){z.real * (lane)0.5, z.imag * (lane)0.5}
                            : (pair){times(at, how, counting, z.real, all(0.5)),
                                     times(at, how, counting, z.imag, all(0.5))};
        if (j && size > 1) {
            const lane *real = of->twiddles + (j - 1) * size, *imag = real + (radix - 1) * size;
            z = product(at, how, counting, z,
                        of->is_along_transform
                            ? (pair){load_some(real + i, count), load_some(imag + i, count)}
                            : (pair){all(*real), all(*imag)});
            if (radix > 2)
                mind_factor(at, how, z);
        }
        terms[j] = z;
    }
    const lane *roots = of->pass->roots;
#pragma GCC unroll 2
    for (size_t q = 0; q < radix; q++) {
        pair sum = terms[0];
        for (size_t j = 1; j < radix; j++) {
            const lane *root = roots + (j - 1) * radix + q;
            const pair term = radix == 2 || !q
                                  ? terms[j]
                                  : product(at, how, counting, terms[j],
                                            (pair){all(*root), all(root[(radix - 1) * radix])});
            sum = by_parts(at, how, counting, sum, radix == 2 && q ? LP_SUBTRACT : LP_ADD, term);
        }
        store_some(of->out + q * of->out_step + i, sum.real, count);
        store_some(of->out + q * of->out_step + i + of->gap, sum.imag, count);
    }
}

__attribute__((noinline)) static void redo(setting *in, const run *of, size_t i) {
    attempt at = {in, .count = LP_MIN(of->count - i, LANES)};
    butterflies(&at, GENERAL, false, of->pass->radix, of, i);
}

/* Returns the counts so far, with those of this vector. */
LP_INLINE lane_counts try_vector(setting *in, method how, bool counting, size_t radix,
                                 const run *of, size_t i, size_t count, lane_counts counts) {
    attempt at = {in, count, .counts = counts};
    butterflies(&at, how, counting, radix, of, i);
    if (LP_UNLIKELY(any(at.odd))) {
        redo(in, of, i);
        return counts;
    }
    if (how == MAGIC && any(at.lost))
        in->flags |= LP_UNDERFLOW;
    return at.counts;
}

/* Each run is `first`, moved on by these. */
typedef struct {
    run first;
    size_t count, in_step, out_step, twiddle_step;
} runs;

LP_INLINE void do_runs(setting *in, method how, bool counting, size_t radix, runs all_of) {
    lane_counts counts = {0};
    run of = all_of.first;
    for (size_t left = all_of.count; left; left--) {
        size_t i = 0;
        for (; i + LANES <= of.count; i += LANES)
            counts = try_vector(in, how, counting, radix, &of, i, LANES, counts);
        if (i < of.count)
            counts = try_vector(in, how, counting, radix, &of, i, of.count - i, counts);
        of.in += all_of.in_step;
        of.out += all_of.out_step;
        of.twiddles += all_of.twiddle_step;
    }
    if (counting)
        total_lanes(in->counts, &counts, LANES);
}

LP_INLINE void do_runs_by(setting *in, method how, runs all_of) {
    const size_t radix = all_of.first.pass->radix;
    if (radix == 2)
        in->counts ? do_runs(in, how, true, 2, all_of) : do_runs(in, how, false, 2, all_of);
    else
        in->counts ? do_runs(in, how, true, radix, all_of) : do_runs(in, how, false, radix, all_of);
}

static void do_pass(setting *in, const lp_fourier_job *job, runs all_of) {
    const lp_format *format = in->rules.format;
    const lp_fourier_pass *pass = all_of.first.pass;
    const bool has_room = format->emin - format->precision > LANE_EMIN / 2 && format->emax < 32;
    const double top = LP_MIN(format->largest, LANE_LARGEST / in->shift[0]);
    in->least = all((lane)(ldexp(format->least_normal, pass->halvings + 1) / job->least_constant));
    in->top = all((lane)(top / (double)(3 * pass->radix)));
    if (format->rounding != LP_NEAREST_EVEN || lp_has_one_zero(format)) {
        for (run of = all_of.first; all_of.count--; of.in += all_of.in_step) {
            for (size_t i = 0; i < of.count; i += LANES)
                redo(in, &of, i);
            of.out += all_of.out_step;
            of.twiddles += all_of.twiddle_step;
        }
    } else if (in->rules.native) {
        do_runs_by(in, NATIVE, all_of);
    } else if (has_room) {
        do_runs_by(in, MAGIC, all_of);
    } else {
        do_runs_by(in, SPLITTING, all_of);
    }
}

static uint64_t operations_per_butterfly(const lp_fourier_pass *pass) {
    const uint64_t others = pass->radix - 1,
                   products = (pass->size > 1) * others + (others > 1) * others * others;
    return 2 * pass->radix * ((uint64_t)pass->halvings + others) + 6 * products;
}

LP_INLINE void swap(lane **x, lane **y) {
    lane *kept = *x;
    *x = *y;
    *y = kept;
}

static void turn(const lane *from, size_t rows, size_t columns, size_t gap, lane *to) {
    for (size_t part = 0; part <= gap; part += gap)
        for (size_t i = 0; i < rows; i++)
            for (size_t j = 0; j < columns; j++)
                to[part + j * rows + i] = from[part + i * columns + j];
}

/* Point p of line l goes to x[p * lines + l]. */
static void read_lines(const lp_fourier_job *job, size_t first, size_t lines, size_t gap, lane *x) {
    const lp_format *format = job->in.format;
    char *start = lp_entry(&job->in, 0, first, 0);
    const bool is_one = lines == 1;
    for (size_t part = 0; part <= job->takes_complex; part++, start += format->bytes) {
        if (is_one)
            widen((lp_run){format, start, job->in.column_stride}, job->given, x + part * gap);
        else if (lines % LANES == 0)
            widen_rows((lp_run){format, start, job->in.row_stride}, job->in.column_stride,
                       job->given, lines, x + part * gap, lines);
        for (size_t p = 0; !is_one && lines % LANES && p < job->given; p++)
            widen(
                (lp_run){format, start + (ptrdiff_t)p * job->in.column_stride, job->in.row_stride},
                lines, x + part * gap + p * lines);
    }
    for (size_t part = 0; part < 2; part++) {
        const size_t filled = part && !job->takes_complex ? 0 : job->given * lines;
        memset(x + part * gap + filled, 0, (job->n * lines - filled) * sizeof(lane));
    }
}

static void write_lines(const lp_fourier_job *job, size_t first, size_t lines, size_t gap,
                        const lane *x) {
    ALIGNED lane parts[2][CHUNK];
    for (size_t l = 0; l < lines; l++)
        for (size_t start = 0; start < job->kept; start += CHUNK) {
            const size_t count = LP_MIN(job->kept - start, CHUNK);
            store(parts[0] + whole_vectors(count) - LANES, all(0));
            store(parts[1] + whole_vectors(count) - LANES, all(0));
            for (size_t p = 0; p < count; p++) {
                parts[0][p] = x[(start + p) * lines + l];
                parts[1][p] = x[(start + p) * lines + l + gap];
            }
            for (size_t part = 0; part < 2 && job->pass_count; part++)
                for (lane *at = parts[part]; at < parts[part] + count; at += LANES)
                    store(at, choose(is_nan(load(at)), all(NAN), load(at)));
            const lp_run to = lp_row(&job->out, 0, first + l, start);
            if (job->gives_complex)
                VARIANT(workspace).write_pairs(parts[0], parts[1], count, to);
            else
                narrow(parts[0], count, to);
        }
}

void VARIANT(transform)(const lp_fourier_job *job, size_t first, size_t lines, lp_worker *worker) {
    /* The excess keeps the four arrays in different sets of the cache. */
    const size_t points = job->n * lines, gap = whole_vectors(points) + 9 * LANES;
    lane *x = lp_scratch(worker, 4 * gap * sizeof(lane)), *y = x + 2 * gap;
    if (!x)
        return;
    lp_counts counts = {0};
    setting in = {.counts = job->counts ? &counts : NULL};
    make_rules(&in.rules, job->in.format, false);
    in.shift = all(power_of_two(LANE_PRECISION - job->in.format->precision));
    in.fraction = cancelling_fraction(job->in.format);
    read_lines(job, first, lines, gap, x);

    /* At first each transform's place is the slower axis. A lone line turns once that is the
     * longer. */
    bool is_turned = false;
    for (size_t p = 0; p < job->pass_count && lp_keep_going(worker, 8 * points); p++) {
        const lp_fourier_pass *pass = &job->passes[p];
        const size_t size = pass->size, rest = points / size / pass->radix;
        if (lines == 1 && !is_turned && rest < 2 * LANES && size > rest) {
            turn(x, size, pass->radix * rest, gap, y);
            swap(&x, &y);
            is_turned = true;
        }
        run of = {pass, x, pass->twiddles, y, rest, size * rest, gap, rest, false};
        runs all_of = {of, size, pass->radix * rest, rest, 1};
        if (is_turned) {
            of = (run){pass, x, pass->twiddles, y, rest * size, size, gap, size, true};
            all_of = (runs){of, rest, size, pass->radix * size, 0};
        }
        do_pass(&in, job, all_of);
        counts.operations += size * rest * operations_per_butterfly(pass);
        swap(&x, &y);
    }
    write_lines(job, first, lines, gap, x);
    worker->flags |= in.flags;
    if (job->counts)
        lp_merge_counts(job->counts, &counts);
}
