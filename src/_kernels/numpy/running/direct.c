#include "numpy/running/direct.h"

#include "arith/numbers/environment.h"
#include "arith/numbers/random.h"
#include "numpy/base/exceptions.h"
#include "numpy/casts/casts.h"
#include "numpy/items/objects.h"
#include "numpy/items/scalar.h"
#include "numpy/loops/elementwise_loops.h"
#include "numpy/trace/watch.h"
#include "simd/common/overlap.h"

/* Up to this many elements go one by one. */
#define FEW 16
/* Up to this many keep the GIL. Stored values are converted in pieces of this size. */
#define PIECE 2048
/* From this many, NumPy's way may use several threads. */
#define MANY (1 << 19)

const lp_ufunc *lp_direct_row(PyObject *ufunc) {
    const lp_ufunc *row = lp_row_of_ufunc(ufunc);
    const bool is_simple = row && !row->product && !strcmp(row->outputs, "r") &&
                           (!strcmp(row->inputs, "r") || !strcmp(row->inputs, "rr"));
    return is_simple ? row : NULL;
}

LP_INLINE bool has_steps(const lp_ufunc *row) {
    return row->operation >= LP_ADD && row->operation <= LP_SQRT;
}

LP_INLINE bool read_number(PyObject *object, double *x) {
    if (PyFloat_CheckExact(object) || Py_TYPE(object) == &PyDoubleArrType_Type) {
        *x = PyFloat_AS_DOUBLE(object);
        return true;
    }
    int too_large = 1;
    const long long whole =
        PyLong_CheckExact(object) ? PyLong_AsLongLongAndOverflow(object, &too_large) : 0;
    *x = (double)whole;
    return !too_large && fabs(*x) < 0x1p53;
}

/* For a deterministic type. False if that could raise a flag. */
LP_INLINE bool make_member(const lp_stepper *in, double *x) {
    return lp_is_ordinary(in, *x) ? lp_round_ordinary(in, x, 0) : *x == 0 && in->has_plain_zeros;
}

static lp_number unrounded_at(const void *results, size_t index) {
    return lp_from_double(((const double *)results)[index]);
}

/* + - * / or sqrt on up to FEW doubles, which are rounded first. Returns 0 if any is unusual. */
LP_INLINE int take_steps(lp_operation operation, const lp_type *type, const lp_run in[2],
                         size_t count, double results[]) {
    lp_counts counts = {.operations = count};
    const lp_stepper *steps = &type->stepper;
    double unrounded[FEW];
    const lp_environment saved = lp_enter_environment();
    size_t done = 0;
    for (double a, b; done < count; done++) {
        memcpy(&a, lp_item(in[0], done), sizeof a);
        memcpy(&b, lp_item(in[1], done), sizeof b);
        if (!make_member(steps, &a) || !make_member(steps, &b))
            break;
        results[done] = unrounded[done] = lp_by_hardware(operation, a, b);
        if (!lp_round_result(steps, operation, a, b, &results[done], 0))
            break;
        if (lp_adds(operation))
            lp_count_plain_sum(steps->format, &counts, a, b, results[done]);
    }
    lp_restore_control(saved);
    if (done < count)
        return 0;
    lp_site *site;
    if (lp_borrow_site(type, &site) < 0)
        return -1;
    if (site) {
        lp_merge_counts(site->counts, &counts);
        lp_sample_results(site, count, unrounded_at, unrounded);
    }
    return 1;
}

LP_INLINE int take_step(lp_operation operation, const lp_type *type, double x[2], double *result) {
    const lp_run in[] = {{NULL, (char *)&x[0], 0}, {NULL, (char *)&x[1], 0}};
    return take_steps(operation, type, in, 1, result);
}

/* On members. Returns 0 if it raises a flag, unless it `is_silent`. */
static int evaluate(const lp_ufunc *row, const lp_type *type, const lp_number x[], bool is_silent,
                    uint64_t *code) {
    lp_context context = {&type->format, 0};
    const lp_environment saved = lp_enter_environment();
    const lp_number exact = lp_function_of(row, 0)(x, &context);
    lp_restore_control(saved);
    *code = lp_round(context.format, &exact, lp_single_draw(context.format), &context.flags);
    if (context.flags && !is_silent)
        return 0;
    const bool counts = lp_watch_blocks && lp_rounds(row);
    return counts && lp_watch_scalar(type, row->operation, x, exact, *code, context.flags) < 0 ? -1
                                                                                               : 1;
}

static int evaluate_scalars(const lp_ufunc *row, const lp_type *type, PyObject *const args[],
                            uint64_t *code) {
    lp_number x[2];
    for (int i = 0; i < lp_inputs_of(row); i++) {
        double value;
        if (Py_TYPE(args[i]) == &type->scalar_class)
            x[i] = lp_scalar_number(args[i]);
        else if (read_number(args[i], &value) && make_member(&type->stepper, &value))
            x[i] = lp_from_double(value);
        else
            return 0;
    }
    return evaluate(row, type, x, false, code);
}

/* Operands whose arrays have one shape, and lie in one run each. */
typedef struct {
    PyArrayObject *model; /* NULL if there are only numbers */
    size_t count;
    lp_run runs[2]; /* with no data for a number */
} operands;

static bool gather(const lp_ufunc *row, PyObject *const args[], const PyArray_Descr *descr,
                   bool in_place, operands *found) {
    *found = (operands){0};
    for (int i = 0; i < lp_inputs_of(row); i++) {
        PyArrayObject *array = (PyArrayObject *)args[i], *model = found->model;
        if (!PyArray_CheckExact(args[i])) {
            if (Py_TYPE(args[i]) != descr->typeobj && !PyFloat_CheckExact(args[i]) &&
                !PyLong_CheckExact(args[i]))
                return false;
            continue;
        }
        const bool is_line = PyArray_NDIM(array) == 1;
        if (PyArray_DESCR(array) != descr || !PyArray_NDIM(array) || !PyArray_ISALIGNED(array) ||
            !(is_line || PyArray_IS_C_CONTIGUOUS(array)) ||
            (model && !PyArray_SAMESHAPE(array, model)))
            return false;
        found->model = array;
        found->count = (size_t)PyArray_SIZE(array);
        found->runs[i] = (lp_run){lp_format_of(descr), PyArray_BYTES(array),
                                  is_line ? PyArray_STRIDE(array, 0) : PyArray_ITEMSIZE(array)};
    }
    if (found->model && !found->count)
        return false;
    const lp_run *runs = found->runs;
    if (!in_place || !runs[0].data)
        return true;
    /* A view that NumPy would warn of writing to has another flag, beyond the public ones. */
    const int flags = PyArray_FLAGS((PyArrayObject *)args[0]);
    return flags & NPY_ARRAY_WRITEABLE && flags >= 0 && runs[0].stride &&
           (!runs[1].data || lp_dependence_of(runs[1], runs[0], found->count) == LP_INDEPENDENT);
}

/* A new reference, and its run. */
static PyObject *output_for(const operands *given, PyObject *first, bool in_place, lp_run *run) {
    if (in_place && given->runs[0].data) {
        *run = given->runs[0];
        return Py_NewRef(first);
    }
    PyArrayObject *model = given->model;
    PyArray_Descr *descr = (PyArray_Descr *)Py_NewRef(PyArray_DESCR(model));
    PyObject *out = PyArray_NewFromDescr(&PyArray_Type, descr, PyArray_NDIM(model),
                                         PyArray_DIMS(model), NULL, NULL, 0, NULL);
    if (out)
        *run = (lp_run){lp_format_of(descr), PyArray_BYTES((PyArrayObject *)out),
                        PyArray_ITEMSIZE(model)};
    return out;
}

static int write_numbers(const lp_ufunc *row, const lp_type *type, PyObject *const args[],
                         uint64_t codes[2], lp_run runs[2]) {
    for (int i = 0; i < lp_inputs_of(row); i++) {
        if (runs[i].data)
            continue;
        if (lp_code_from_object(args[i], &type->format, &codes[i]) < 0)
            return -1;
        runs[i] = (lp_run){&type->format, (char *)&codes[i], 0};
    }
    return 0;
}

static PyObject *reported(PyObject *result, const char *operation, unsigned flags) {
    if (result && lp_report_flags(operation, flags) < 0)
        Py_CLEAR(result);
    return result;
}

static lp_type *type_of(PyObject *operand) {
    lp_type *type = PyArray_CheckExact(operand)
                        ? lp_type_of_descr(PyArray_DESCR((PyArrayObject *)operand))
                        : lp_type_of_scalar_class(Py_TYPE(operand));
    return type && !type->part ? type : NULL;
}

PyObject *lp_compute_directly(const lp_ufunc *row, PyObject *const args[], bool in_place) {
    lp_type *type = type_of(args[0]) ?: type_of(args[lp_inputs_of(row) - 1]);
    operands given;
    uint64_t codes[2];
    if (!type || lp_is_stochastic(&type->format) ||
        !gather(row, args, lp_descr_of_type(type), in_place, &given) || given.count > PIECE)
        return NULL;
    if (!given.model)
        return evaluate_scalars(row, type, args, codes) > 0 ? lp_new_scalar(type, codes[0]) : NULL;
    lp_run runs[3];
    lp_site *site = NULL;
    memcpy(runs, given.runs, sizeof given.runs);
    if (write_numbers(row, type, args, codes, runs) < 0 ||
        (lp_rounds(row) && lp_borrow_site(type, &site) < 0))
        return NULL;
    PyObject *out = output_for(&given, args[0], in_place, &runs[lp_inputs_of(row)]);
    return reported(out, row->name, out ? lp_apply_row(row, type, runs, given.count, site) : 0);
}

static PyObject *new_float64(double value) {
    PyObject *scalar = PyArrayScalar_New(Double);
    if (scalar)
        PyArrayScalar_ASSIGN(scalar, Double, value);
    return scalar;
}

static PyObject *of_stored_scalars(const lp_ufunc *row, const lp_type *type,
                                   PyObject *const args[]) {
    double x[2], result;
    uint64_t code;
    if (!has_steps(row))
        return evaluate_scalars(row, type, args, &code) > 0
                   ? new_float64(lp_decode_double(&type->format, code))
                   : NULL;
    return read_number(args[0], &x[0]) && read_number(args[lp_inputs_of(row) - 1], &x[1]) &&
                   take_step(row->operation, type, x, &result) > 0
               ? new_float64(result)
               : NULL;
}

static int step_through(const lp_ufunc *row, const lp_type *type, PyObject *const args[],
                        const operands *given, lp_run out) {
    double numbers[2], results[FEW];
    lp_run in[2];
    for (int i = 0; i < 2; i++) {
        const int j = LP_MIN(i, lp_inputs_of(row) - 1);
        in[i] = given->runs[j].data ? given->runs[j] : (lp_run){NULL, (char *)&numbers[i], 0};
        if (!given->runs[j].data && !read_number(args[j], &numbers[i]))
            return 0;
    }
    const int status = take_steps(row->operation, type, in, given->count, results);
    for (size_t i = 0; status > 0 && i < given->count; i++)
        memcpy(lp_item(out, i), &results[i], sizeof *results);
    return status;
}

static int go_by_pieces(const lp_ufunc *row, const lp_type *type, PyObject *const args[],
                        const operands *given, lp_run out) {
    PyArray_Descr *narrow = lp_descr_of_type(type), *wide = PyArray_DESCR(given->model);
    const int inputs = lp_inputs_of(row), bytes = type->format.bytes;
    const size_t room = LP_MIN(given->count, PIECE) * (size_t)bytes;
    uint64_t codes[2];
    lp_run runs[3];
    NpyAuxData *found;
    memcpy(runs, given->runs, sizeof given->runs);
    if (write_numbers(row, type, args, codes, runs) < 0 || lp_find_site(type, &found) < 0)
        return -1;
    lp_site *site = (lp_site *)found;
    char *scratch = PyMem_Malloc(3 * room);
    for (int i = 0; scratch && i <= inputs; i++)
        if (i == inputs || given->runs[i].data)
            runs[i] = (lp_run){&type->format, scratch + (size_t)i * room, bytes};
    unsigned of_casts = 0, flags = 0;
    PyThreadState *released = given->count > PIECE ? PyEval_SaveThread() : NULL;
    for (size_t first = 0; scratch && first < given->count; first += PIECE) {
        const size_t count = LP_MIN(given->count - first, PIECE);
        for (int i = 0; i < inputs; i++)
            if (given->runs[i].data)
                of_casts |= lp_cast_items(wide, lp_run_from(given->runs[i], first), narrow, runs[i],
                                          count, site);
        flags |= lp_apply_row(row, type, runs, count, lp_rounds(row) ? site : NULL);
        lp_cast_items(narrow, runs[inputs], wide, lp_run_from(out, first), count, NULL);
    }
    if (released)
        PyEval_RestoreThread(released);
    NPY_AUXDATA_FREE(found);
    if (!scratch)
        return PyErr_NoMemory(), -1;
    PyMem_Free(scratch);
    return lp_report_flags("cast", of_casts) < 0 || lp_report_flags(row->name, flags) < 0 ? -1 : 1;
}

PyObject *lp_compute_stored(const lp_ufunc *row, lp_place *place, PyObject *const args[],
                            bool in_place) {
    const lp_type *type = place->type;
    operands given;
    if (lp_is_stochastic(&type->format) || !gather(row, args, lp_storage(), in_place, &given) ||
        given.count >= MANY)
        return NULL;
    lp_run run;
    PyObject *out = given.model ? output_for(&given, args[0], in_place, &run)
                                : of_stored_scalars(row, type, args);
    if (out && given.model) {
        const bool is_short = has_steps(row) && given.count <= FEW;
        const int status = is_short ? step_through(row, type, args, &given, run) : 0;
        if ((status ?: go_by_pieces(row, type, args, &given, run)) < 0)
            Py_CLEAR(out);
    }
    place->work += out ? LP_MAX(given.count, 1) : 0;
    return out;
}

/* No operation between these sizes leaves the type's range. */
LP_INLINE bool is_in_range(const lp_format *format, double x) {
    return x == 0 || (fabs(x) > format->least_normal && fabs(x) < format->largest / 2);
}

PyObject *lp_redo_python_arithmetic(const lp_ufunc *row, lp_type *type, PyObject *const args[],
                                    double result) {
    const lp_format *format = &type->format;
    double x[2] = {0};
    for (int i = 0; i < lp_inputs_of(row); i++)
        if (Py_TYPE(args[i]) == &PyDoubleArrType_Type || !read_number(args[i], &x[i]) ||
            !is_in_range(format, x[i]))
            return NULL;
    if (!is_in_range(format, result))
        return NULL;
    const bool draws = lp_is_stochastic(format);
    int status = has_steps(row) && !draws ? take_step(row->operation, type, x, &result) : 0;
    if (!status && has_steps(row) && row->operation != LP_SQRT)
        status = lp_compute_on_doubles(type, row->operation, x[0], x[1], &result) ?: 1;
    if (status)
        return status < 0 ? NULL : PyFloat_FromDouble(result);
    lp_number members[] = {lp_from_double(x[0]), lp_from_double(x[1])};
    /* A whole exponent is a count, which the type need not hold. */
    if (lp_inputs_of(row) > 1 && PyLong_CheckExact(args[1]) && !lp_is_member(format, members[1]))
        return NULL;
    uint64_t code;
    for (int i = 0; i < lp_inputs_of(row); i++) {
        if (!draws && make_member(&type->stepper, &x[i]))
            members[i] = lp_from_double(x[i]);
        else if (lp_code_from_object(args[i], format, &code) < 0)
            return NULL;
        else
            members[i] = lp_decode(format, code);
    }
    return evaluate(row, type, members, true, &code) < 0
               ? NULL
               : PyFloat_FromDouble(lp_decode_double(format, code));
}

PyObject *lp_cast_directly(PyObject *value, PyArray_Descr *to) {
    lp_type *target = lp_type_of_descr(to);
    lp_site *site = NULL;
    if (!target && lp_type_of_scalar_class(Py_TYPE(value)) && to->type_num == NPY_DOUBLE)
        return new_float64(lp_to_double(lp_scalar_number(value)));
    if (target && !target->part && Py_TYPE(value) == &PyDoubleArrType_Type) {
        uint64_t code = 0;
        const lp_run from = {.data = (char *)&PyArrayScalar_VAL(value, Double)};
        if (lp_borrow_site(target, &site) < 0)
            return NULL;
        const unsigned flags =
            lp_cast_items(lp_storage(), from, to, (lp_run){.data = (char *)&code}, 1, site);
        return reported(lp_new_scalar(target, code), "cast", flags);
    }
    if (!PyArray_CheckExact(value))
        return NULL;
    PyArrayObject *array = (PyArrayObject *)value;
    PyArray_Descr *from = PyArray_DESCR(array), *wide = target ? from : to;
    const size_t count = (size_t)PyArray_SIZE(array);
    if (!(target || lp_type_of_descr(from)) || lp_part_of_descr(wide) != lp_storage() ||
        (from->kind == 'c' || lp_twin_of_descr(from)) !=
            (to->kind == 'c' || lp_twin_of_descr(to)) ||
        !PyArray_ISBEHAVED_RO(array) || !PyArray_ISONESEGMENT(array) || count < 2 || count > PIECE)
        return NULL;
    if (target && lp_borrow_site(target, &site) < 0)
        return NULL;
    PyArrayObject *out = (PyArrayObject *)PyArray_NewLikeArray(array, NPY_KEEPORDER,
                                                               (PyArray_Descr *)Py_NewRef(to), 0);
    if (!out)
        return NULL;
    const lp_run source = {NULL, PyArray_BYTES(array), PyArray_ITEMSIZE(array)},
                 result = {NULL, PyArray_BYTES(out), PyArray_ITEMSIZE(out)};
    return reported((PyObject *)out, "cast", lp_cast_items(from, source, to, result, count, site));
}
