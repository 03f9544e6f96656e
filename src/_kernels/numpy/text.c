#include "numpy/text.h"

#include "numpy/objects.h"
#include "numpy/setup.h"

/* As for NumPy's floats, but to read back some modes need ten more digits, or every one. */
static npy_intp text_length(const lp_format *format) {
    if (format->rounding == LP_STOCHASTIC_EQUAL || format->rounding == LP_ODD)
        return 8 + format->precision + LP_MAX(format->precision - format->emin, format->emax);
    return lp_is_stochastic(format) && format->precision > 40 ? 40 : 32;
}

static PyArray_Descr *native(PyArray_Descr *descr) {
    return PyDataType_ISNOTSWAPPED(descr) ? (PyArray_Descr *)Py_NewRef(descr)
                                          : PyArray_DescrNewByteorder(descr, NPY_NATIVE);
}

NPY_CASTING lp_resolve_to_text(struct PyArrayMethodObject_tag *method LP_UNUSED,
                               PyArray_DTypeMeta *const dtypes[], PyArray_Descr *const given[],
                               PyArray_Descr *loop[], npy_intp *view_offset LP_UNUSED) {
    const int number = dtypes[1]->type_num;
    const npy_intp bytes = text_length(lp_format_of(given[0])) * (number == NPY_UNICODE ? 4 : 1);
    if (given[1])
        loop[1] = native(given[1]);
    else if (number == NPY_VSTRING)
        loop[1] = PyArray_GetDefaultDescr(dtypes[1]);
    else if ((loop[1] = PyArray_DescrNewFromType(number)))
        PyDataType_SET_ELSIZE(loop[1], bytes);
    if (!loop[1])
        return (NPY_CASTING)-1;
    loop[0] = (PyArray_Descr *)Py_NewRef(dtypes[0]->singleton);
    const bool fits = number == NPY_VSTRING || PyDataType_ELSIZE(loop[1]) >= bytes;
    return fits ? NPY_SAFE_CASTING : NPY_SAME_KIND_CASTING;
}

NPY_CASTING lp_resolve_from_text(struct PyArrayMethodObject_tag *method LP_UNUSED,
                                 PyArray_DTypeMeta *const dtypes[], PyArray_Descr *const given[],
                                 PyArray_Descr *loop[], npy_intp *view_offset LP_UNUSED) {
    if (!(loop[0] = native(given[0])))
        return (NPY_CASTING)-1;
    loop[1] = (PyArray_Descr *)Py_NewRef(dtypes[1]->singleton);
    return NPY_UNSAFE_CASTING;
}

int lp_cast_to_text(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                    const npy_intp strides[], NpyAuxData *aux LP_UNUSED) {
    const lp_format *format = lp_format_of(context->descriptors[0]);
    for (npy_intp i = 0; i < dimensions[0]; i++) {
        PyObject *text =
            lp_hooks.write_text(format, lp_to_double(lp_read(format, data[0] + i * strides[0])));
        const int status =
            text ? PyArray_Pack(context->descriptors[1], data[1] + i * strides[1], text) : -1;
        Py_XDECREF(text);
        if (status < 0)
            return -1;
    }
    return 0;
}

/* A missing value gives the dtype's stand-in for it, which float() may or may not accept. */
static PyObject *load_variable_string(PyArray_StringDTypeObject *descr, const char *item) {
    npy_static_string text;
    npy_string_allocator *allocator = NpyString_acquire_allocator(descr);
    const int status = NpyString_load(allocator, (const npy_packed_static_string *)item, &text);
    PyObject *result;
    if (status < 0)
        result = PyErr_NoMemory();
    else if (status == 0)
        result = PyUnicode_FromStringAndSize(text.buf, (Py_ssize_t)text.size);
    else
        result = descr->na_object ? Py_NewRef(descr->na_object) : PyUnicode_FromString("");
    NpyString_release_allocator(allocator);
    return result;
}

int lp_cast_from_text(PyArrayMethod_Context *context, char *const data[],
                      const npy_intp dimensions[], const npy_intp strides[],
                      NpyAuxData *aux LP_UNUSED) {
    PyArray_Descr *from = context->descriptors[0];
    for (npy_intp i = 0; i < dimensions[0]; i++) {
        char *item = data[0] + i * strides[0];
        PyObject *text = from->type_num == NPY_VSTRING
                             ? load_variable_string((PyArray_StringDTypeObject *)from, item)
                             : PyArray_Scalar(item, from, NULL);
        const int status =
            text ? lp_set_item(context->descriptors[1], text, data[1] + i * strides[1]) : -1;
        Py_XDECREF(text);
        if (status < 0)
            return -1;
    }
    return 0;
}

/* NumPy calls this without the GIL. It sees a failure in `*end == text`. */
int lp_parse_prefix(char *text, void *item, char **end, PyArray_Descr *descr) {
    const PyGILState_STATE gil = PyGILState_Ensure();
    char *start = text, *stop;
    while (Py_ISSPACE(*start))
        start++;
    PyOS_string_to_double(start, &stop, NULL);
    int status = 0;
    if (stop == start) {
        PyErr_Clear();
        stop = text;
    } else {
        PyObject *number = PyUnicode_FromStringAndSize(start, stop - start);
        status = number ? lp_set_item(descr, number, item) : -1;
        Py_XDECREF(number);
    }
    if (end)
        *end = status < 0 ? text : stop;
    PyGILState_Release(gil);
    return status;
}

/* Returns 1 for a number, 0 for other text, or EOF, as fscanf does. */
int lp_scan_file(FILE *file, void *item, char *ignored LP_UNUSED, PyArray_Descr *descr) {
    /* The longest exact float64 has 1,077 characters. */
    char token[2048], *end;
    size_t length = 0;
    int next;
    do
        next = getc(file);
    while (next != EOF && Py_ISSPACE(next));
    if (next == EOF)
        return EOF;

    for (; next != EOF && next && length < sizeof token - 1; next = getc(file)) {
        const bool sign_fits = length == 0 || Py_TOLOWER(token[length - 1]) == 'e';
        if (!strchr("0123456789.einfaty", Py_TOLOWER(next)) && !(sign_fits && strchr("+-", next)))
            break;
        token[length++] = (char)next;
    }
    ungetc(next, file);
    token[length] = '\0';
    return length > 0 && length < sizeof token - 1 &&
           lp_parse_prefix(token, item, &end, descr) == 0 && *end == '\0';
}
