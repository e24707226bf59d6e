/* Loops that numpy runs slowly. Each gives the same numbers as its numpy version. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <float.h>
#include <stdint.h>
#include <string.h>

#if FLT_EVAL_METHOD != 0 || defined(__FAST_MATH__)
#error "This compiler would round differently from numpy, so gpda is installed without its kernels."
#endif

/* Every power of ten that a double holds exactly. */
static const double POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
#define LARGEST_POWER 22
#define LONGEST_NUMBER 63
#define ABREAST 4

/* The text is a bytes object, which ends in a NUL. No loop here passes one. */

static int is_digit(char letter) { return letter >= '0' && letter <= '9'; }

static const char *past_spaces(const char *at) {
    while (*at == ' ') at++;
    return at;
}

/* Appends the digits to `whole`, which wraps around beyond 19 of them. */
static const char *past_digits(const char *at, uint64_t *whole) {
    uint64_t value = *whole;
    while (is_digit(*at)) value = 10 * value + (uint64_t)(*at++ - '0');
    *whole = value;
    return at;
}

/* Python's own conversion, which is exact for any digits, and slow. */
static const char *convert_slowly(const char *start, const char *stop, char mark, double *value) {
    char copy[LONGEST_NUMBER + 1] = {0};
    for (int i = 0; i < stop - start; i++) copy[i] = start[i] == mark ? '.' : start[i];
    *value = PyOS_string_to_double(copy, NULL, NULL);
    if (!PyErr_Occurred()) return stop;
    PyErr_Clear();
    return NULL;
}

/* Gives the place after the number, or NULL if there is none. */
static const char *read_number(const char *start, char mark, double *value) {
    uint64_t mantissa = 0;
    const char *first = start + (*start == '-' || *start == '+'), *at = past_digits(first, &mantissa);
    Py_ssize_t digits = at - first, power = 0;
    if (*at == mark) {
        first = at + 1;
        at = past_digits(first, &mantissa);
        digits += at - first;
        power = first - at;
    }
    if (!digits) return NULL;
    if (*at == 'e' || *at == 'E') {
        uint64_t exponent = 0;
        first = at + 1 + (at[1] == '-' || at[1] == '+');
        at = past_digits(first, &exponent);
        if (at == first || at - first > 4) return NULL;
        power += first[-1] == '-' ? -(Py_ssize_t)exponent : (Py_ssize_t)exponent;
    }
    if (at - start > LONGEST_NUMBER) return NULL;
    if (digits > 19 || mantissa > (uint64_t)1 << DBL_MANT_DIG || power < -LARGEST_POWER || power > LARGEST_POWER)
        return convert_slowly(start, at, mark, value);
    /* Both operands are exact, so the one rounding is the right one (Clinger 1990). */
    double size = power < 0 ? (double)mantissa / POWERS[-power] : (double)mantissa * POWERS[power];
    *value = *start == '-' ? -size : size;
    return at;
}

static const char *read_row(const char *at, Py_ssize_t width, char delimiter, char mark, double *row) {
    for (Py_ssize_t column = 0; column < width; column++) {
        if (column && (delimiter == ' ' ? at[-1] : *at++) != delimiter) return NULL;
        if (!(at = read_number(past_spaces(at), mark, row + column))) return NULL;
        at = past_spaces(at);
    }
    return at;
}

static PyObject *read_rows(PyObject *module, PyObject *arguments) {
    PyObject *text;
    Py_ssize_t start, width, count = 0;
    char delimiter, mark;
    Py_buffer target;
    if (!PyArg_ParseTuple(arguments, "Snnccw*", &text, &start, &width, &delimiter, &mark, &target)) return NULL;
    int tidy = start >= 0 && start <= PyBytes_Size(text) && width > 0 && delimiter && mark;
    const char *at = PyBytes_AsString(text) + (tidy ? start : 0), *end = PyBytes_AsString(text) + PyBytes_Size(text);
    Py_ssize_t room = target.len / (Py_ssize_t)sizeof(double);
    while (tidy && at < end) {
        if (*at == '\n' || *at == '\r') {
            at++;
            continue;
        }
        at = width <= room - count ? read_row(at, width, delimiter, mark, (double *)target.buf + count) : NULL;
        tidy = at && (at == end || *at == '\n' || *at == '\r');
        count += tidy ? width : 0;
    }
    PyBuffer_Release(&target);
    return PyLong_FromSsize_t(tidy ? count / width : 0);
}

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 6
__attribute__((target_clones("avx2", "default")))
#endif
static void clip(const double *from, double *to, Py_ssize_t size, Py_ssize_t distance) {
    for (Py_ssize_t i = distance; i < size - distance; i++) {
        double mean = (from[i - distance] + from[i + distance]) * 0.5;
        to[i] = from[i] < mean ? from[i] : mean;
    }
}

static PyObject *snip(PyObject *module, PyObject *arguments) {
    Py_buffer values;
    Py_ssize_t half_window;
    if (!PyArg_ParseTuple(arguments, "w*n", &values, &half_window)) return NULL;
    Py_ssize_t size = values.len / (Py_ssize_t)sizeof(double);
    double *spare = PyMem_Malloc((size_t)values.len), *from = values.buf, *to = spare;
    if (spare) {
        /* Each pass covers all the points of the one before, so the two copies can take turns. */
        memcpy(spare, values.buf, (size_t)values.len);
        for (Py_ssize_t distance = Py_MIN(half_window, (size - 1) / 2); distance > 0; distance--) {
            double *done = to;
            clip(from, to, size, distance);
            to = from;
            from = done;
        }
        memmove(values.buf, from, (size_t)values.len);
        PyMem_Free(spare);
    }
    PyBuffer_Release(&values);
    return spare ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *best_stretch(PyObject *module, PyObject *arguments) {
    Py_buffer values;
    if (!PyArg_ParseTuple(arguments, "y*", &values)) return NULL;
    double running = 0, lowest = 0, best = 0;
    for (Py_ssize_t i = 0; i < values.len / (Py_ssize_t)sizeof(double); i++) {
        running += ((const double *)values.buf)[i];
        lowest = running < lowest ? running : lowest;
        best = running - lowest > best ? running - lowest : best;
    }
    PyBuffer_Release(&values);
    return PyFloat_FromDouble(best);
}

/* Each step of a row waits for the one before. LAPACK takes one row at a time, and this takes them abreast. */
static void sweep(const double *pivots, const double *multipliers, double *rows, Py_ssize_t size) {
    double last[ABREAST];
    for (int row = 0; row < ABREAST; row++) last[row] = rows[row * size];
    for (Py_ssize_t i = 1; i < size; i++)
        for (int row = 0; row < ABREAST; row++)
            rows[row * size + i] = last[row] = rows[row * size + i] - last[row] * multipliers[i - 1];
    for (int row = 0; row < ABREAST; row++) rows[row * size + size - 1] = last[row] /= pivots[size - 1];
    for (Py_ssize_t i = size - 2; i >= 0; i--)
        for (int row = 0; row < ABREAST; row++)
            rows[row * size + i] = last[row] = rows[row * size + i] / pivots[i] - last[row] * multipliers[i];
}

static PyObject *solve_rows(PyObject *module, PyObject *arguments) {
    Py_buffer pivots, multipliers, rows;
    if (!PyArg_ParseTuple(arguments, "y*y*w*", &pivots, &multipliers, &rows)) return NULL;
    Py_ssize_t size = pivots.len / (Py_ssize_t)sizeof(double), done = 0;
    int fits = size > 0 && multipliers.len >= pivots.len - (Py_ssize_t)sizeof(double);
    Py_BEGIN_ALLOW_THREADS
    for (; fits && done + ABREAST <= rows.len / pivots.len; done += ABREAST)
        sweep(pivots.buf, multipliers.buf, (double *)rows.buf + done * size, size);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&pivots);
    PyBuffer_Release(&multipliers);
    PyBuffer_Release(&rows);
    return PyLong_FromSsize_t(done);
}

static PyMethodDef FUNCTIONS[] = {
    {"read_rows", read_rows, METH_VARARGS, NULL},
    {"snip", snip, METH_VARARGS, NULL},
    {"best_stretch", best_stretch, METH_VARARGS, NULL},
    {"solve_rows", solve_rows, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_compiled", .m_methods = FUNCTIONS};

PyMODINIT_FUNC PyInit__compiled(void) { return PyModuleDef_Init(&MODULE); }
