#include "numpy/casts/text.h"

#include "numpy/base/callbacks.h"
#include "numpy/items/objects.h"

/* As for NumPy's floats, but to read back some modes need ten more digits, or every one. */
static npy_intp text_length(const lp_format *format) {
    if (format->rounding == LP_STOCHASTIC_EQUAL || format->rounding == LP_ODD)
        return 8 + format->precision + LP_MAX(format->precision - format->emin, format->emax);
    /* So does a least normal number that flushes just below, and rounds outward just above. */
    if (!format->subnormals && (format->rounding == LP_UP || format->rounding == LP_DOWN ||
                                format->rounding == LP_AWAY_FROM_ZERO))
        return LP_MAX(32, 8 + abs(format->emin));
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
    const npy_intp length = text_length(lp_part_format_of(given[0]));
    /* NumPy gives a complex number twice the room. A bracket or two of ours may need more. */
    const npy_intp characters =
        !lp_twin_of_descr(given[0]) ? length : 2 * length + 4 * (length > 32);
    const npy_intp bytes = characters * (number == NPY_UNICODE ? 4 : 1);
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
    for (npy_intp i = 0; i < dimensions[0]; i++) {
        PyObject *scalar = PyArray_Scalar(data[0] + i * strides[0], context->descriptors[0], NULL);
        PyObject *text = scalar ? PyObject_Str(scalar) : NULL;
        Py_XDECREF(scalar);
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

static bool is_payload(int character) { return Py_ISALNUM(character) || character == '_'; }

/* As for NumPy's floats, "nan" may be followed by a payload in brackets, which is dropped. */
static char *skip_payload(char *after_nan) {
    if (*after_nan != '(')
        return after_nan;
    char *next = after_nan + 1;
    while (is_payload(*next))
        next++;
    return next + (*next == ')');
}

/* The end of the real number at `start`, or `start` if there is none. */
static char *end_of_real(char *start) {
    char *stop;
    PyOS_string_to_double(start, &stop, NULL);
    if (stop == start)
        PyErr_Clear();
    return stop;
}

/* The same for 1, 2j or 1+2j. */
static char *end_of_complex(char *start) {
    char *stop = end_of_real(start);
    if (stop > start && (*stop == '+' || *stop == '-')) {
        char *second = end_of_real(stop);
        return second > stop && *second == 'j' ? second + 1 : stop;
    }
    return stop + (stop > start && *stop == 'j');
}

/* NumPy calls this without the GIL. It sees a failure in `*end == text`. */
int lp_parse_prefix(char *text, void *item, char **end, PyArray_Descr *descr) {
    const PyGILState_STATE gil = PyGILState_Ensure();
    char *start = text;
    while (Py_ISSPACE(*start))
        start++;
    char *stop = lp_twin_of_descr(descr) ? end_of_complex(start) : end_of_real(start);
    int status = 0;
    if (stop == start) {
        stop = text;
    } else {
        PyObject *number = PyUnicode_FromStringAndSize(start, stop - start);
        status = number ? lp_set_item(descr, number, item) : -1;
        Py_XDECREF(number);
        if (Py_TOLOWER(stop[-1]) == 'n')
            stop = skip_payload(stop);
    }
    if (end)
        *end = status < 0 ? text : stop;
    PyGILState_Release(gil);
    return status;
}

/* The characters taken from a file so far, and the one after them. */
typedef struct {
    FILE *file;
    char *text;
    size_t length, capacity;
    int next;
    bool out_of_memory;
} token;

static bool take_if(token *at, bool wanted) {
    if (!wanted || at->next == EOF || at->out_of_memory)
        return false;
    if (at->length + 2 > at->capacity) {
        char *larger = PyMem_RawRealloc(at->text, at->capacity = 2 * at->capacity + 64);
        if ((at->out_of_memory = !larger))
            return false;
        at->text = larger;
    }
    at->text[at->length++] = (char)at->next;
    at->text[at->length] = '\0';
    at->next = getc(at->file);
    return true;
}

static bool take_word(token *at, const char *word) {
    while (*word && take_if(at, Py_TOLOWER(at->next) == *word))
        word++;
    return !*word;
}

static void take_digits(token *at) {
    while (take_if(at, Py_ISDIGIT(at->next)))
        continue;
}

/* Takes the longest stretch that could begin a number, so that any separator may follow. */
static void take_number(token *at) {
    take_if(at, at->next == '+' || at->next == '-');
    if (Py_TOLOWER(at->next) == 'i') {
        if (take_word(at, "inf"))
            take_word(at, "inity");
    } else if (Py_TOLOWER(at->next) == 'n') {
        if (take_word(at, "nan("))
            while (take_if(at, is_payload(at->next)))
                continue;
        take_if(at, at->next == ')' && at->text && strchr(at->text, '('));
    } else {
        take_digits(at);
        take_word(at, ".");
        take_digits(at);
        if (take_word(at, "e")) {
            take_if(at, at->next == '+' || at->next == '-');
            take_digits(at);
        }
    }
}

/* Returns 1 for a number, 0 for other text, or EOF, as fscanf does. */
int lp_scan_file(FILE *file, void *item, char *ignored LP_UNUSED, PyArray_Descr *descr) {
    token number = {.file = file};
    do
        number.next = getc(file);
    while (number.next != EOF && Py_ISSPACE(number.next));
    if (number.next == EOF)
        return EOF;

    take_number(&number);
    if (lp_twin_of_descr(descr)) {
        if (number.next == '+' || number.next == '-')
            take_number(&number);
        take_word(&number, "j");
    }
    ungetc(number.next, file);
    char *end;
    const bool read = number.length > 0 && !number.out_of_memory &&
                      lp_parse_prefix(number.text, item, &end, descr) == 0 && *end == '\0';
    PyMem_RawFree(number.text);
    return read;
}
