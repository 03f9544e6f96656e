#include "numpy/hooks/foreign_casts.h"

#include "numpy/base/exceptions.h"
#include "simd/elementwise/map.h"

/* Indexed by type number. */
static lp_format *foreign_formats[NPY_VSTRING];
static lp_byte_type byte_types[NPY_VSTRING];

static const lp_format *format_of(const PyArray_Descr *descr) {
    return lp_type_of_descr(descr) ? lp_part_format_of(descr) : foreign_formats[descr->type_num];
}

static size_t parts_of(const PyArray_Descr *descr) {
    return format_of(descr) ? (size_t)(PyDataType_ELSIZE(descr) / format_of(descr)->bytes) : 1;
}

static void convert(void *from, void *to, npy_intp count, void *from_array, void *to_array) {
    const PyArray_Descr *source = PyArray_DESCR((PyArrayObject *)from_array);
    const PyArray_Descr *target = PyArray_DESCR((PyArrayObject *)to_array);
    lp_run in = {format_of(source), from, PyDataType_ELSIZE(source) / (npy_intp)parts_of(source)};
    lp_run out = {format_of(target), to, PyDataType_ELSIZE(target) / (npy_intp)parts_of(source)};
    const size_t parts = (size_t)count * parts_of(source);
    if (parts_of(target) > parts_of(source))
        memset(to, 0, (size_t)(count * out.stride));
    lp_raise_flags(!in.format
                       ? lp_convert_from_bytes(byte_types[source->type_num], from, out, parts)
                   : !out.format ? lp_convert_to_bytes(byte_types[target->type_num], in, to, parts)
                                 : lp_convert(in, out, parts, NULL));
}

/*
 * NumPy settles an old-style cast's safety when first asked, and then takes types of one size and
 * kind as equivalent. So it is asked here, with ours posing as a kind that ranks under, or over,
 * any other, which gives same_kind, or unsafe for a cast that cuts to an integer or drops the sign.
 * A safe cast would make NumPy pick the other package's loops.
 */
static int add_cast(PyArray_Descr *from, PyArray_Descr *to) {
    if (parts_of(from) > parts_of(to))
        return 0;
    if (PyArray_RegisterCastFunc(from, to->type_num, convert) < 0)
        return -1;
    PyArray_Descr *ours = lp_type_of_descr(from) ? from : to;
    const char kind = ours->kind;
    ours->kind = ours == from && format_of(to) ? 'b' : 'O';
    PyArray_CanCastTypeTo(from, to, NPY_SAME_KIND_CASTING);
    ours->kind = kind;
    return 0;
}

int lp_add_foreign_casts(PyArray_Descr *ours, PyArray_Descr *foreign, const lp_format *format) {
    lp_format **known = &foreign_formats[foreign->type_num];
    if (!*known) {
        if (!(*known = PyMem_RawMalloc(sizeof **known))) {
            PyErr_NoMemory();
            return -1;
        }
        **known = *format;
        lp_format_complete(*known);
    }
    return add_cast(ours, foreign) < 0 ? -1 : add_cast(foreign, ours);
}

int lp_add_byte_casts(PyArray_Descr *ours, PyArray_Descr *foreign, lp_byte_type kind) {
    byte_types[foreign->type_num] = kind;
    return add_cast(ours, foreign) < 0 ? -1 : add_cast(foreign, ours);
}
