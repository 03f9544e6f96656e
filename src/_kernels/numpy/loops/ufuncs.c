#include "numpy/loops/ufuncs.h"

#include "numpy/items/weak.h"
#include "numpy/loops/comparands.h"
#include "numpy/loops/complex_loops.h"
#include "numpy/loops/complex_table.h"
#include "numpy/loops/elementwise_loops.h"
#include "numpy/loops/extremes.h"
#include "numpy/loops/product_loops.h"
#include "numpy/loops/promotion.h"
#include "numpy/loops/ufunc_table.h"
#include "simd/elementwise/chains.h"

#define MOST_ARGUMENTS 4
/* NPY_METH_get_reduction_loop, from NumPy 2.6. */
#define REDUCTION_LOOP_SLOT 11

PyObject *lp_fma_ufunc;

static int get_identity(PyArrayMethod_Context *context, npy_bool empty, void *item) {
    const lp_format *format = lp_part_format_of(context->descriptors[0]);
    lp_number identity = lp_special(LP_INFINITE, true);
    switch (lp_row_of_ufunc(context->caller)->reduction) {
    case LP_FROM_ZERO:
        /* The zero that leaves both zeros unchanged when added. */
        identity = lp_special(LP_ZERO, !empty && format->rounding != LP_DOWN);
        break;
    case LP_FROM_ONE:
        identity = lp_from_integer(1);
        break;
    default:
        break;
    }
    if (!lp_is_member(format, identity))
        return 0;
    lp_store(format->bytes, item, lp_nearest_code(format, identity));
    if (lp_twin_of_descr(context->descriptors[0]))
        lp_store(format->bytes, (char *)item + format->bytes,
                 identity.kind == LP_ZERO ? lp_nearest_code(format, identity) : 0);
    return 1;
}

/* `weak` has a bit for each input that is an unrounded Python number. */
static int add_loop(int index, lp_type *type, unsigned weak, PyArray_DTypeMeta *integer) {
    const lp_ufunc *row = &lp_ufunc_table[index];
    const int inputs = (int)strlen(row->inputs), outputs = (int)strlen(row->outputs);
    PyArray_DTypeMeta *dtypes[MOST_ARGUMENTS];
    for (int i = 0; i < inputs + outputs; i++) {
        const char role = i < inputs ? row->inputs[i] : row->outputs[i - inputs];
        dtypes[i] = role == 'b'     ? &PyArray_BoolDType
                    : role == 'i'   ? integer
                    : weak >> i & 1 ? lp_weak_dtype_for(type)
                                    : type->dtype_class;
    }
    if (type->part && lp_complex_row(row)->is_real)
        dtypes[inputs] = type->part->dtype_class;
    PyType_Slot slots[4] = {{NPY_METH_get_loop, row->product       ? lp_get_product_loop
                                                : row->is_extremes ? lp_get_extremes_loop
                                                : type->part       ? lp_get_complex_loop
                                                                   : lp_get_elementwise_loop}};
    PyType_Slot *next = slots + 1;
    if (row->is_extremes)
        *next++ = (PyType_Slot){REDUCTION_LOOP_SLOT, lp_get_extremes_reduction};
    if (row->reduction >= LP_FROM_ZERO && !weak)
        *next++ = (PyType_Slot){NPY_METH_get_reduction_initial, get_identity};
    if (lp_scatters(row->operation) && !type->part && !weak)
        *next++ = (PyType_Slot){NPY_METH_contiguous_indexed_loop, lp_indexed_loop};
    PyArrayMethod_Spec spec = {
        .name = row->name,
        .nin = inputs,
        .nout = outputs,
        .casting = NPY_NO_CASTING,
        .flags = row->reduction == LP_IN_ORDER ? 0 : NPY_METH_IS_REORDERABLE,
        .dtypes = dtypes,
        .slots = slots,
    };
    return PyUFunc_AddLoopFromSpec(lp_ufuncs[index], &spec);
}

static int add_loops_of_row(lp_type *type, int index) {
    const lp_ufunc *row = &lp_ufunc_table[index];
    if (!lp_ufuncs[index] || (type->part && !lp_complex_row(row)))
        return 0;
    if (!type->part && lp_has_comparand_loop(type, row))
        return lp_add_comparand_loops(type, index);
    const bool takes_integer = strchr(row->inputs, 'i');
    if (takes_integer && add_loop(index, type, 0, &PyArray_Int64DType) < 0)
        return -1;
    const bool takes_weak = !row->product && !takes_integer &&
                            lp_sees_exact_numbers(lp_format_of_parts(type), lp_compares(row));
    const unsigned mixtures = takes_weak ? (1u << strlen(row->inputs)) - 1 : 1;
    for (unsigned weak = 0; weak < mixtures; weak++)
        if (add_loop(index, type, weak, &PyArray_IntDType) < 0)
            return -1;
    return 0;
}

int lp_add_loops(lp_type *type) {
    for (int index = 0; index < lp_ufunc_count; index++)
        if (add_loops_of_row(type, index) < 0)
            return -1;
    return 0;
}

/* Matches a lowprec type at each bit of `ours`, and a Python int at each bit of `integers`. */
static int add_promoter(PyObject *ufunc, PyObject *promoter, unsigned ours, unsigned integers) {
    const int count = ((PyUFuncObject *)ufunc)->nargs;
    PyObject *pattern = PyTuple_New(count);
    if (!pattern)
        return -1;
    for (int i = 0; i < count; i++)
        PyTuple_SET_ITEM(pattern, i,
                         Py_NewRef(ours >> i & 1       ? (PyObject *)&lp_abstract_dtype
                                   : integers >> i & 1 ? (PyObject *)&PyArray_PyLongDType
                                                       : Py_None));
    const int status = PyUFunc_AddPromoter(ufunc, pattern, promoter);
    Py_DECREF(pattern);
    return status;
}

/* NumPy fails on a tie unless it has seen a better match first, so supersets come first. */
static int add_promoters(PyObject *ufunc, const lp_ufunc *row, PyObject *promoter) {
    const size_t inputs = strlen(row->inputs);
    /* numpy-quaddtype claims ldexp of anything by a Python int. */
    if (strchr(row->inputs, 'i') && add_promoter(ufunc, promoter, 1, 2) < 0)
        return -1;
    for (unsigned ours = (1u << inputs) - 1; ours; ours--)
        if (add_promoter(ufunc, promoter, ours, 0) < 0)
            return -1;
    /* This one serves dtype= on NumPy's own operands. */
    return row->outputs[0] == 'r' ? add_promoter(ufunc, promoter, 1u << inputs, 0) : 0;
}

int lp_adopt_ufunc(PyObject *ufunc) {
    const int index = lp_index_of_row(((PyUFuncObject *)ufunc)->name);
    if (index < 0 || lp_ufuncs[index])
        return 0;
    lp_set_ufunc(index, Py_NewRef(ufunc));
    PyObject *promoter = PyCapsule_New(lp_promote, LP_PROMOTER_CAPSULE, NULL);
    int status = promoter ? add_promoters(ufunc, &lp_ufunc_table[index], promoter) : -1;
    Py_XDECREF(promoter);
    for (int i = 0; status == 0 && i < lp_type_count; i++)
        status = add_loops_of_row(lp_types[i], index);
    return status;
}

int lp_init_ufuncs(void) {
    lp_find_vector_forms(false);
    return (lp_fma_ufunc = lp_make_fma()) ? lp_adopt_ufunc(lp_fma_ufunc) : -1;
}
