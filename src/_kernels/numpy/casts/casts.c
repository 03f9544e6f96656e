#include "numpy/casts/casts.h"

#include "numpy/base/exceptions.h"
#include "numpy/casts/text.h"
#include "numpy/hooks/elision.h"
#include "numpy/items/builtin_items.h"
#include "numpy/items/objects.h"
#include "numpy/loops/promotion.h"
#include "numpy/trace/watch.h"
#include "simd/elementwise/map.h"

/* Tells NumPy that a cast can check casting="same_value". */
#define LP_SAME_VALUE_FLAG (NPY_SAME_VALUE_CASTING & ~NPY_UNSAFE_CASTING)

static NPY_CASTING resolve_copy(struct PyArrayMethodObject_tag *method LP_UNUSED,
                                PyArray_DTypeMeta *const dtypes[], PyArray_Descr *const given[],
                                PyArray_Descr *loop[], npy_intp *view_offset) {
    loop[0] = (PyArray_Descr *)Py_NewRef(given[0]);
    loop[1] = (PyArray_Descr *)Py_NewRef(given[1] ? given[1] : dtypes[1]->singleton);
    if (PyDataType_ISNOTSWAPPED(loop[0]) != PyDataType_ISNOTSWAPPED(loop[1]))
        return NPY_EQUIV_CASTING | LP_SAME_VALUE_FLAG;
    *view_offset = 0;
    return NPY_NO_CASTING | LP_SAME_VALUE_FLAG;
}

static int copy_bits(PyArrayMethod_Context *context, char *const data[],
                     const npy_intp dimensions[], const npy_intp strides[],
                     NpyAuxData *aux LP_UNUSED) {
    PyArray_Descr *from = context->descriptors[0], *to = context->descriptors[1];
    const int bytes = lp_part_format_of(from)->bytes;
    const size_t count = (size_t)dimensions[0];
    const bool swaps = PyDataType_ISNOTSWAPPED(from) != PyDataType_ISNOTSWAPPED(to);
    if (lp_twin_of_descr(from)) {
        lp_copy_pairs(bytes, data[1], strides[1], data[0], strides[0], count, swaps);
        return 0;
    }
    lp_copy_items(bytes, data[1], strides[1], data[0], strides[0], count);
    if (swaps)
        lp_swap_items(bytes, data[1], strides[1], count);
    return 0;
}

/* One side of a cast. A real item has one part, and a complex one two. */
typedef struct {
    PyArray_Descr *descr; /* of a part */
    lp_run run;           /* of the first parts */
    int parts;
} side;

static side side_of(PyArray_Descr *descr, char *data, npy_intp stride) {
    PyArray_Descr *part = lp_part_of_descr(descr);
    return (side){part, {lp_format_of(part), data, stride}, part == descr ? 1 : 2};
}

static side imaginary_parts(side x) {
    x.run.data += PyDataType_ELSIZE(x.descr);
    return x;
}

static lp_number read_part(side x, size_t index, int part) {
    return part < x.parts
               ? lp_read_item(x.descr, lp_item((part ? imaginary_parts(x) : x).run, index))
               : lp_special(LP_ZERO, false);
}

/* For casting="same_value". */
static int check_unchanged(PyArray_Descr *const descrs[], side from, side to, size_t count) {
    for (size_t i = 0; i < 2 * count; i++) {
        const lp_number before = read_part(from, i / 2, i % 2), after = read_part(to, i / 2, i % 2);
        if (before.kind == LP_NAN ? after.kind != LP_NAN : lp_compare(before, after) != LP_SAME) {
            const PyGILState_STATE gil = PyGILState_Ensure();
            PyErr_Format(PyExc_ValueError,
                         "could not cast 'same_value' %S to %S: a value would change. Leave out "
                         "casting='same_value' to round it.",
                         descrs[0], descrs[1]);
            PyGILState_Release(gil);
            return -1;
        }
    }
    return 0;
}

static lp_number read_source(const void *from, size_t index) {
    return read_part(*(const side *)from, index, 0);
}

/* `site` is NULL unless roundings are watched. */
static unsigned convert_part(side from, side to, size_t count, lp_site *site) {
    lp_counts counts = {0}, *wanted = site ? &counts : NULL;
    if (site)
        lp_sample_results(site, count, read_source, &from);
    const unsigned flags =
        !from.run.format
            ? lp_convert_from_builtin(from.descr->type_num, from.run, to.run, count, wanted)
        : !to.run.format ? lp_convert_to_builtin(to.descr->type_num, from.run, to.run, count)
                         : lp_convert(from.run, to.run, count, wanted);
    if (site)
        lp_merge_counts(site->counts, &counts);
    return flags;
}

LP_INLINE void add_zero_parts(int bytes, const char *restrict from, size_t count,
                              char *restrict to) {
    for (size_t i = 0; i < count; i++)
        lp_store(2 * bytes, to + 2 * i * (size_t)bytes, lp_load(bytes, from + i * (size_t)bytes));
}

/* With a zero imaginary part, a complex item is the real one as an integer of twice the size. */
static unsigned convert_to_pairs(side from, side to, size_t count) {
    const int bytes = to.run.format->bytes;
    char parts[4 * LP_CAST_CHUNK];
    unsigned flags = 0;
    for (size_t done = 0; done < count; done += LP_CAST_CHUNK) {
        const size_t items = LP_MIN(count - done, LP_CAST_CHUNK);
        flags |= lp_convert(lp_run_from(from.run, done), (lp_run){to.run.format, parts, bytes},
                            items, NULL);
        if (bytes == 2)
            add_zero_parts(2, parts, items, lp_item(to.run, done));
        else
            add_zero_parts(4, parts, items, lp_item(to.run, done));
    }
    return flags;
}

static unsigned convert_parts(side from, side to, size_t count, lp_site *site) {
    const npy_intp from_bytes = PyDataType_ELSIZE(from.descr), bytes = PyDataType_ELSIZE(to.descr);
    const bool both = from.parts == 2 && to.parts == 2;
    if (both && from.run.stride == 2 * from_bytes && to.run.stride == 2 * bytes) {
        from.run.stride = from_bytes;
        to.run.stride = bytes;
        return convert_part(from, to, 2 * count, site);
    }
    /* Chunks would change a stochastic cast's call keys. */
    if (from.parts < to.parts && (bytes == 2 || bytes == 4) && to.run.stride == 2 * bytes &&
        from.run.format && !site && !lp_is_stochastic(to.run.format))
        return convert_to_pairs(from, to, count);
    const unsigned flags = convert_part(from, to, count, site);
    if (both)
        return flags | convert_part(imaginary_parts(from), imaginary_parts(to), count, site);
    for (npy_intp offset = 0; to.parts == 2 && offset < bytes; offset += 8)
        lp_copy_items((int)LP_MIN(bytes, 8), to.run.data + bytes + offset, to.run.stride,
                      (char[8]){0}, 0, count);
    for (size_t i = 0; from.parts == 2 && to.descr->type_num == NPY_BOOL && i < count; i++)
        *lp_item(to.run, i) |= read_part(from, i, 1).kind != LP_ZERO;
    return flags;
}

unsigned lp_cast_items(PyArray_Descr *from, lp_run source, PyArray_Descr *to, lp_run result,
                       size_t count, lp_site *site) {
    return convert_parts(side_of(from, source.data, source.stride),
                         side_of(to, result.data, result.stride), count, site);
}

static int convert(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                   const npy_intp strides[], NpyAuxData *aux) {
    PyArray_Descr *const *descrs = context->descriptors;
    const side from = side_of(descrs[0], data[0], strides[0]);
    const side to = side_of(descrs[1], data[1], strides[1]);
    const size_t count = (size_t)dimensions[0];
    lp_site *site = (lp_site *)aux;
    const bool escapes = site && !lp_type_of_descr(descrs[1]);
    if (escapes)
        lp_merge_counts(site->counts, &(lp_counts){.escaped = count});
    const unsigned flags = convert_parts(from, to, count, escapes ? NULL : site);
    if (context->flags & NPY_SAME_VALUE_CONTEXT_FLAG)
        return check_unchanged(descrs, from, to, count);
    lp_raise_flags(flags);
    return 0;
}

/* A value can reach one of NumPy's floats only through a cast, so this sees every escape. */
static int find_site(PyArray_Descr *from, PyArray_Descr *to, NpyAuxData **site) {
    const lp_type *source = lp_type_of_descr(lp_part_of_descr(from));
    const lp_type *target = lp_type_of_descr(lp_part_of_descr(to));
    *site = NULL;
    if (target)
        return source && lp_format_holds(&target->format, &source->format)
                   ? 0
                   : lp_find_site(target, site);
    const bool is_narrower =
        lp_format_of(to) && lp_format_of(to)->precision < source->format.precision;
    const bool is_inexact = PyTypeNum_ISFLOAT(to->type_num) || PyTypeNum_ISCOMPLEX(to->type_num);
    return is_inexact && !is_narrower ? lp_find_escape(source, to, site) : 0;
}

static bool drops_a_part(PyArray_DTypeMeta *from, PyArray_DTypeMeta *to) {
    return lp_is_complex(from) && !lp_is_complex(to);
}

static int get_loop(PyArrayMethod_Context *context, int aligned LP_UNUSED, int moves LP_UNUSED,
                    const npy_intp *strides LP_UNUSED, PyArrayMethod_StridedLoop **loop,
                    NpyAuxData **aux, NPY_ARRAYMETHOD_FLAGS *flags) {
    *loop = convert;
    *aux = NULL;
    *flags = 0;
    PyArray_DTypeMeta *from = NPY_DTYPE(context->descriptors[0]);
    PyArray_DTypeMeta *to = NPY_DTYPE(context->descriptors[1]);
    if (drops_a_part(from, to) && to->type_num != NPY_BOOL && lp_warn_of_complex() < 0)
        return -1;
    return lp_escape_blocks ? find_site(context->descriptors[0], context->descriptors[1], aux) : 0;
}

static NPY_CASTING resolve_time(struct PyArrayMethodObject_tag *method LP_UNUSED,
                                PyArray_DTypeMeta *const dtypes[], PyArray_Descr *const given[],
                                PyArray_Descr *loop[], npy_intp *view_offset LP_UNUSED) {
    for (int i = 0; i < 2; i++) {
        loop[i] = given[i] ? PyArray_DescrNewByteorder(given[i], NPY_NATIVE)
                           : PyArray_GetDefaultDescr(dtypes[i]);
        if (!loop[i]) {
            Py_CLEAR(loop[0]);
            return (NPY_CASTING)-1;
        }
    }
    return NPY_UNSAFE_CASTING;
}

static NPY_CASTING resolve_safe_to_loser(struct PyArrayMethodObject_tag *method LP_UNUSED,
                                         PyArray_DTypeMeta *const dtypes[],
                                         PyArray_Descr *const given[] LP_UNUSED,
                                         PyArray_Descr *loop[], npy_intp *view_offset LP_UNUSED) {
    for (int i = 0; i < 2; i++)
        loop[i] = (PyArray_Descr *)Py_NewRef(dtypes[i]->singleton);
    return (lp_operator_is_asking(__builtin_return_address(0)) ? NPY_SAME_KIND_CASTING
                                                               : NPY_SAFE_CASTING) |
           LP_SAME_VALUE_FLAG;
}

static PyType_Slot copy_slots[] = {{NPY_METH_resolve_descriptors, resolve_copy},
                                   {NPY_METH_unaligned_strided_loop, copy_bits},
                                   {0}};
static PyType_Slot convert_slots[] = {{NPY_METH_get_loop, get_loop}, {0}};
static PyType_Slot safe_to_loser_slots[] = {
    {NPY_METH_resolve_descriptors, resolve_safe_to_loser}, {NPY_METH_get_loop, get_loop}, {0}};
static PyType_Slot time_slots[] = {
    {NPY_METH_resolve_descriptors, resolve_time}, {NPY_METH_unaligned_strided_loop, convert}, {0}};
static PyType_Slot to_text_slots[] = {{NPY_METH_resolve_descriptors, lp_resolve_to_text},
                                      {NPY_METH_strided_loop, lp_cast_to_text},
                                      {0}};
static PyType_Slot from_text_slots[] = {{NPY_METH_resolve_descriptors, lp_resolve_from_text},
                                        {NPY_METH_strided_loop, lp_cast_from_text},
                                        {0}};

static NPY_CASTING safe_if(bool exact) { return exact ? NPY_SAFE_CASTING : NPY_SAME_KIND_CASTING; }

static NPY_CASTING safety_from(const PyArray_DTypeMeta *from, const lp_format *to) {
    const int number = from->type_num;
    /* np.dot and others cast safely to the promoted type. NumPy calls int64 to float64 safe too. */
    if (lp_wins_over(to, from))
        return NPY_SAFE_CASTING;
    if (lp_format_of_class(from))
        return safe_if(lp_format_holds(to, lp_format_of_class(from)));
    if (number == NPY_LONGDOUBLE)
        return NPY_SAME_KIND_CASTING;
    const int bits = number == NPY_BOOL ? 1 : 8 * (int)PyDataType_ELSIZE(from->singleton);
    const int magnitude_bits = bits - PyTypeNum_ISSIGNED(number);
    return safe_if(to->precision >= magnitude_bits && lp_is_member(to, lp_from_integer(1)) &&
                   lp_is_member(to, lp_scaled(false, 1, bits - 1)) &&
                   lp_is_member(to, lp_scaled(false, UINT64_MAX >> (64 - magnitude_bits), 0)));
}

static NPY_CASTING safety_to(const lp_format *from, const PyArray_DTypeMeta *to) {
    const int number = to->type_num;
    if (PyTypeNum_ISINTEGER(number) || number == NPY_BOOL)
        return NPY_UNSAFE_CASTING;
    const lp_format *format = lp_format_of_class(to);
    return safe_if(!format || lp_format_holds(format, from));
}

typedef struct {
    PyArrayMethod_Spec spec;
    PyArray_DTypeMeta *dtypes[2];
} cast;

/* NULL stands for the new type, as NumPy asks. */
static void describe(cast *result, lp_type *type, PyArray_DTypeMeta *from, PyArray_DTypeMeta *to) {
    PyArray_DTypeMeta *other = from ? from : to;
    const lp_format *format = lp_format_of_parts(type);
    PyArray_DTypeMeta *own = type->dtype_class;
    const PyArray_DTypeMeta *part = other ? lp_part_of_class(other) : NULL;
    PyArrayMethod_Spec spec = {
        .name = "lowprec_cast",
        .nin = 1,
        .nout = 1,
        .flags = NPY_METH_SUPPORTS_UNALIGNED,
        .dtypes = result->dtypes,
    };
    if (!other) {
        spec.casting = NPY_EQUIV_CASTING | LP_SAME_VALUE_FLAG;
        spec.flags |= NPY_METH_NO_FLOATINGPOINT_ERRORS;
        spec.slots = copy_slots;
    } else if (PyTypeNum_ISSTRING(other->type_num) || other->type_num == NPY_VSTRING) {
        spec.casting = from ? NPY_UNSAFE_CASTING : NPY_SAME_KIND_CASTING;
        spec.flags = NPY_METH_REQUIRES_PYAPI | NPY_METH_NO_FLOATINGPOINT_ERRORS;
        spec.slots = from ? from_text_slots : to_text_slots;
    } else if (PyTypeNum_ISDATETIME(other->type_num)) {
        spec.casting = NPY_UNSAFE_CASTING;
        spec.slots = time_slots;
    } else if (drops_a_part(from ? from : own, to ? to : own)) {
        spec.casting = NPY_UNSAFE_CASTING | LP_SAME_VALUE_FLAG;
        spec.slots = convert_slots;
    } else if (to && lp_is_complex(own) == lp_is_complex(to) && lp_wins_over(format, part) &&
               safety_to(format, part) == NPY_SAFE_CASTING) {
        spec.casting = NPY_SAME_KIND_CASTING | LP_SAME_VALUE_FLAG;
        spec.slots = safe_to_loser_slots;
    } else {
        spec.casting =
            (from ? safety_from(part, format) : safety_to(format, part)) | LP_SAME_VALUE_FLAG;
        spec.slots = convert_slots;
    }
    *result = (cast){spec, {from, to}};
}

PyArrayMethod_Spec **lp_make_cast_specs(lp_type *type) {
    PyArray_DTypeMeta *const builtins[] = {
        &PyArray_BoolDType,      &PyArray_ByteDType,      &PyArray_UByteDType,
        &PyArray_ShortDType,     &PyArray_UShortDType,    &PyArray_IntDType,
        &PyArray_UIntDType,      &PyArray_LongDType,      &PyArray_ULongDType,
        &PyArray_LongLongDType,  &PyArray_ULongLongDType, &PyArray_HalfDType,
        &PyArray_FloatDType,     &PyArray_DoubleDType,    &PyArray_LongDoubleDType,
        &PyArray_CFloatDType,    &PyArray_CDoubleDType,   &PyArray_CLongDoubleDType,
        &PyArray_BytesDType,     &PyArray_UnicodeDType,   &PyArray_StringDType,
        &PyArray_TimedeltaDType, &PyArray_DatetimeDType,
    };
    const size_t others = LP_LENGTH(builtins) + (size_t)lp_type_count, count = 2 * others + 1;
    PyArrayMethod_Spec **list = PyMem_Calloc(count + 1, sizeof *list + sizeof(cast));
    if (!list)
        return (PyArrayMethod_Spec **)PyErr_NoMemory();

    cast *casts = (cast *)(list + count + 1);
    for (size_t i = 0; i < others; i++) {
        PyArray_DTypeMeta *other =
            i < LP_LENGTH(builtins) ? builtins[i] : lp_types[i - LP_LENGTH(builtins)]->dtype_class;
        describe(&casts[2 * i], type, other, NULL);
        describe(&casts[2 * i + 1], type, NULL, other);
    }
    describe(&casts[count - 1], type, NULL, NULL);
    for (size_t i = 0; i < count; i++)
        list[i] = &casts[i].spec;
    return list;
}
