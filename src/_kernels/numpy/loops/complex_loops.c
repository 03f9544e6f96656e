#include "numpy/loops/complex_loops.h"

#include <math.h>

#include "arith/numbers/random.h"
#include "numpy/base/exceptions.h"
#include "numpy/items/weak.h"
#include "numpy/loops/complex_table.h"
#include "simd/common/overlap.h"

/* As in NumPy, smaller whole exponents are multiplied out. */
#define LEAST_LARGE_EXPONENT 100

/* Runs give real parts. That of a Python number is in float64, and that of a bool has no format. */
typedef struct {
    const lp_complex_ufunc *row;
    const lp_format *format;
    int inputs, parts; /* of the result */
    lp_run in[LP_MAX_OPERANDS], out;
    size_t count;
    NpyAuxData *site;
    uint64_t call_key;
} call;

static lp_complex read_operand(const call *at, int operand, size_t index) {
    const lp_run run = lp_run_from(at->in[operand], index);
    const lp_complex z = {lp_read(run.format, run.data),
                          lp_read(run.format, run.data + run.format->bytes)};
    if (run.format == at->format)
        return z;
    return (lp_complex){lp_weak_operand(at->format, z.real), lp_weak_operand(at->format, z.imag)};
}

static lp_number stored_part(const void *run, size_t index) {
    const lp_run pair = lp_run_from(*(const lp_run *)run, index / 2);
    return lp_read(pair.format, pair.data + index % 2 * (size_t)pair.format->bytes);
}

static lp_number stored_real(const void *run, size_t index) { return stored_part(run, 2 * index); }

unsigned lp_map_complex_and_count(lp_complex_job job, NpyAuxData *site) {
    if (!site)
        return lp_map_complex(&job);
    lp_counts counts = {0};
    job.counts = &counts;
    const unsigned flags = lp_map_complex(&job);
    lp_merge_counts(((lp_site *)site)->counts, &counts);
    lp_sample_results((lp_site *)site, 2 * (job.out.stride ? job.count : 1), stored_part, &job.out);
    return flags;
}

static unsigned apply_formula(const call *at, int exponent) {
    lp_complex_job job = {at->row->formula, at->format, {at->in[0], at->in[1]}, at->out, at->count,
                          exponent,         NULL};
    /* A Python number that the format holds needs no wider lanes. */
    char members[2][16];
    const int bytes = at->format->bytes;
    for (int i = 0; i < lp_formula_operands(job.formula); i++) {
        if (job.in[i].format == at->format || (job.in[i].stride && at->count > 1))
            continue;
        const lp_complex z = read_operand(at, i, 0);
        if (lp_is_member(at->format, z.real) && lp_is_member(at->format, z.imag)) {
            lp_store(bytes, members[i], lp_nearest_code(at->format, z.real));
            lp_store(bytes, members[i] + bytes, lp_nearest_code(at->format, z.imag));
            job.in[i] = (lp_run){at->format, members[i], 0};
        }
    }
    return lp_map_complex_and_count(job, at->site);
}

static void apply_to_range(const void *shared, size_t start, size_t stop, unsigned *flags) {
    const call *at = shared;
    const bool stochastic = lp_is_stochastic(at->format);
    lp_counts counts = {.operations = (stop - start) * (size_t)at->parts};
    for (size_t i = start; i < stop; i++) {
        lp_context context = {at->format, 0};
        lp_complex z[LP_MAX_OPERANDS];
        for (int j = 0; j < at->inputs; j++)
            z[j] = read_operand(at, j, i);
        const lp_complex result = at->row->function(z, &context);
        char *item = lp_item(at->out, i);
        if (!at->out.format)
            *item = result.real.kind != LP_ZERO;
        for (size_t part = 0; part < (size_t)at->parts; part++, item += at->format->bytes) {
            const uint32_t draw = stochastic ? lp_element_draw(at->call_key, 2 * i + part) : 0;
            lp_store(
                at->format->bytes, item,
                lp_round(at->format, part ? &result.imag : &result.real, draw, &context.flags));
        }
        lp_count_flags(&counts, context.flags);
        *flags |= context.flags;
    }
    if (at->site)
        lp_merge_counts(((lp_site *)at->site)->counts, &counts);
}

static unsigned apply_function(call at) {
    bool independent = at.count > 1;
    for (int i = 0; independent && i < at.inputs; i++)
        independent = lp_dependence_of_pairs(at.in[i], at.out, at.count) == LP_INDEPENDENT;
    unsigned flags;
    if (at.row->function == lp_complex_absolute && lp_has_quick_moduli(at.format)) {
        lp_counts counts = {0};
        flags = lp_map_moduli(at.in[0], at.out, at.count, at.site ? &counts : NULL);
        if (at.site)
            lp_merge_counts(((lp_site *)at.site)->counts, &counts);
    } else {
        at.call_key = at.parts ? lp_call_key_for(at.format) : 0;
        flags = lp_run_range(apply_to_range, &at, at.count, independent ? 40 : 0);
    }
    if (at.site)
        lp_sample_results((lp_site *)at.site, at.count * (size_t)at.parts,
                          at.parts == 2 ? stored_part : stored_real, &at.out);
    return flags;
}

static bool has_small_exponent(const call *at, size_t index, int *exponent) {
    const lp_complex z = read_operand(at, 1, index);
    if (z.imag.kind != LP_ZERO || z.real.kind != LP_FINITE ||
        lp_compare_magnitudes(z.real, lp_from_integer(LEAST_LARGE_EXPONENT)) >= 0)
        return false;
    *exponent = (int)lp_to_double(z.real);
    return lp_compare(lp_from_integer(*exponent), z.real) == LP_SAME;
}

/* Magnitude codes. If z's larger part lies strictly between them, z ** n stays in the range. */
typedef struct {
    uint64_t low, high;
} window;

static window safe_window(const lp_format *format, int n) {
    /* The roundings, and Smith's division, can move the modulus by this many binades. */
    const double slack = 1.5 + ldexp(4 * n, -format->precision);
    const double ends[] = {(format->emin + slack) / n, (format->emax - slack) / n - 0.5};
    uint64_t codes[2];
    for (int i = 0; i < 2; i++)
        codes[i] = lp_nearest_code(
            format, lp_from_double(exp2(fmin(fmax(ends[i], format->emin), format->emax))));
    return (window){codes[0], codes[1]};
}

LP_INLINE bool is_inside(window safe, const lp_format *format, const char *item) {
    const uint64_t real = lp_load(format->bytes, item) & format->magnitude_mask;
    const uint64_t peak =
        LP_MAX(real, lp_load(format->bytes, item + format->bytes) & format->magnitude_mask);
    return peak > safe.low && peak < safe.high;
}

/* Whether z ** n leaves the range on the way to z ** -n, which need not. */
static bool leaves_range(const call *at, size_t index, int n) {
    const lp_format *format = at->format;
    const lp_complex z = read_operand(at, 0, index);
    char item[16];
    lp_store(format->bytes, item, lp_nearest_code(format, z.real));
    lp_store(format->bytes, item + format->bytes, lp_nearest_code(format, z.imag));
    if (!lp_has_part(z, LP_FINITE) || lp_has_part(z, LP_INFINITE) || lp_has_part(z, LP_NAN) ||
        is_inside(safe_window(format, n), format, item))
        return false;

    /* A trial decides. For a stochastic type it takes the worst draws, and none from the stream. */
    lp_format trial = *format;
    if (lp_is_stochastic(format))
        trial.rounding = LP_AWAY_FROM_ZERO;
    const lp_run run = {&trial, item, 0};
    return lp_map_complex(
               &(lp_complex_job){LP_COMPLEX_INTEGER_POWER, &trial, {run, run}, run, 1, -n, NULL}) &
           (LP_OVERFLOW | LP_DIVIDE_BY_ZERO);
}

static bool is_multiplied_out(const call *at, size_t index, int *exponent) {
    return has_small_exponent(at, index, exponent) &&
           (*exponent >= 0 || !leaves_range(at, index, -*exponent));
}

/* A stretch of elements that are all multiplied out alike, or all not, at a time. */
static unsigned apply_power(const call *whole) {
    unsigned flags = 0;
    for (size_t start = 0, stop; start < whole->count; start = stop) {
        int exponent = 0, next = 0;
        const bool multiplies = is_multiplied_out(whole, start, &exponent);
        stop = whole->in[1].stride || exponent < 0 ? start + 1 : whole->count;
        const bool skims = multiplies && exponent < 0 && !whole->in[1].stride &&
                           whole->in[0].format == whole->format;
        const window safe = skims ? safe_window(whole->format, -exponent) : (window){0, 0};
        while (stop < whole->count &&
               ((skims && is_inside(safe, whole->format, lp_item(whole->in[0], stop))) ||
                (is_multiplied_out(whole, stop, &next) == multiplies &&
                 (!multiplies || next == exponent))))
            stop++;
        call at = *whole;
        at.count = stop - start;
        at.out = lp_run_from(at.out, start);
        for (int i = 0; i < at.inputs; i++)
            at.in[i] = lp_run_from(at.in[i], start);
        flags |= multiplies ? apply_formula(&at, exponent) : apply_function(at);
    }
    return flags;
}

static const lp_type *twin_among(PyArray_Descr *const descrs[]) {
    while (!lp_type_of_descr(*descrs))
        descrs++;
    return lp_type_of_descr(*descrs);
}

int lp_complex_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                    const npy_intp strides[], NpyAuxData *site) {
    const lp_complex_ufunc *row = lp_complex_row(lp_row_of_ufunc(context->caller));
    PyArray_Descr *const *descrs = context->descriptors;
    call at = {row, &twin_among(descrs)->part->format, ((PyUFuncObject *)context->caller)->nin,
               .count = (size_t)dimensions[0], .site = site};
    if (at.count == 0)
        return 0;
    for (int i = 0; i <= at.inputs; i++)
        *(i < at.inputs ? &at.in[i] : &at.out) =
            (lp_run){lp_part_format_of(descrs[i]), data[i], strides[i]};
    at.parts = !at.out.format ? 0 : row->is_real ? 1 : 2;
    lp_raise_flags(!row->formula    ? apply_function(at)
                   : !row->function ? apply_formula(&at, 0)
                                    : apply_power(&at));
    return 0;
}

int lp_get_complex_loop(PyArrayMethod_Context *context, int aligned LP_UNUSED, int moves LP_UNUSED,
                        const npy_intp *strides LP_UNUSED, PyArrayMethod_StridedLoop **loop,
                        NpyAuxData **aux, NPY_ARRAYMETHOD_FLAGS *flags) {
    const lp_ufunc *real = lp_row_of_ufunc(context->caller);
    const lp_complex_ufunc *row = lp_complex_row(real);
    *loop = lp_complex_loop;
    *aux = NULL;
    *flags = 0;
    return row->selects || lp_compares(real) ? 0
                                             : lp_find_site(twin_among(context->descriptors), aux);
}

/* It needs no memory but the stack, since np.dot's hook has no way to fail. */
unsigned lp_complex_dot(lp_run a, lp_run b, size_t count, char *out, NpyAuxData *site) {
    enum { STRETCH = 128 };
    char products[STRETCH * 16], sum[16] = {0};
    const lp_run terms = {a.format, products, 2 * a.format->bytes}, total = {a.format, sum, 0};
    unsigned flags = 0;
    for (size_t done = 0; done < count; done += STRETCH) {
        const size_t some = LP_MIN(count - done, STRETCH);
        flags |=
            lp_map_complex_and_count((lp_complex_job){LP_COMPLEX_MULTIPLY,
                                                      a.format,
                                                      {lp_run_from(a, done), lp_run_from(b, done)},
                                                      terms,
                                                      .count = some},
                                     site);
        flags |= lp_map_complex_and_count(
            (lp_complex_job){LP_COMPLEX_ADD, a.format, {total, terms}, total, .count = some}, site);
    }
    memcpy(out, sum, (size_t)terms.stride);
    return flags;
}
