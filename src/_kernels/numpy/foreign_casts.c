/* Another package may arrive after our types exist, and then only old-style casts can be added. */
#include "numpy/casts.h"
#include "numpy/exceptions.h"
#include "simd/map.h"

/* Indexed by type number. */
static lp_format *foreign_formats[NPY_VSTRING];

static lp_run run_of(void *array, void *data) {
    const PyArray_Descr *descr = PyArray_DESCR((PyArrayObject *)array);
    const lp_format *format =
        lp_type_of_descr(descr) ? lp_format_of(descr) : foreign_formats[descr->type_num];
    return (lp_run){format, data, format->bytes};
}

static void convert(void *from, void *to, npy_intp count, void *from_array, void *to_array) {
    lp_raise_flags(lp_convert(run_of(from_array, from), run_of(to_array, to), (size_t)count, NULL));
}

/*
 * NumPy settles an old-style cast's safety when first asked, and then takes types of one size and
 * kind as equivalent. So it is asked here, with ours posing as a kind that ranks under, or over,
 * any other, which gives same_kind. A safe cast would make NumPy pick the other package's loops.
 */
static int add_cast(PyArray_Descr *from, PyArray_Descr *to) {
    if (PyArray_RegisterCastFunc(from, to->type_num, convert) < 0)
        return -1;
    PyArray_Descr *ours = lp_type_of_descr(from) ? from : to;
    const char kind = ours->kind;
    ours->kind = ours == from ? 'b' : 'O';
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
