/* Loops that numpy runs slowly. __init__.py says what each does. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <float.h>
#include <math.h>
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
#define STATES 5
#define MOST_TERMS 3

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
__attribute__((target_clones("avx512f", "avx2", "default")))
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
    Py_BEGIN_ALLOW_THREADS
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
    }
    Py_END_ALLOW_THREADS
    PyMem_Free(spare);
    PyBuffer_Release(&values);
    return spare ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

/* Both axes ascend, so one walk along each finds every point's neighbours. */
static int walk_grid(const double *mz, const double *heights, Py_ssize_t size, const double *grid, double *values,
                     Py_ssize_t points, double widest) {
    int is_fine = 1;
    for (Py_ssize_t i = 0, j = 0; i < points; i++) {
        while (j < size - 2 && mz[j + 1] <= grid[i]) j++;
        double step = mz[j + 1] - mz[j], step_before = j ? mz[j] - mz[j - 1] : step;
        if (grid[i] <= mz[0]) values[i] = heights[0];
        else if (grid[i] >= mz[size - 1]) values[i] = heights[size - 1];
        else values[i] = (heights[j + 1] - heights[j]) / step * (grid[i] - mz[j]) + heights[j];
        Py_ssize_t below = i > 0, above = i < points - 1;
        double cell = (grid[i + above] - grid[i - below]) * (below && above ? 0.5 : 1);
        is_fine &= cell < widest * (step < step_before ? step : step_before);
    }
    return is_fine;
}

static PyObject *interpolate(PyObject *module, PyObject *arguments) {
    Py_buffer mz, heights, grid, values;
    double widest;
    if (!PyArg_ParseTuple(arguments, "y*y*y*dw*", &mz, &heights, &grid, &widest, &values)) return NULL;
    Py_ssize_t size = mz.len / (Py_ssize_t)sizeof(double), points = grid.len / (Py_ssize_t)sizeof(double);
    int done = size > 1 && points > 1 && heights.len == mz.len && values.len == grid.len;
    Py_BEGIN_ALLOW_THREADS
    done = done && walk_grid(mz.buf, heights.buf, size, grid.buf, values.buf, points, widest);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&mz);
    PyBuffer_Release(&heights);
    PyBuffer_Release(&grid);
    PyBuffer_Release(&values);
    return PyBool_FromLong(done);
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

static void normalise(double *weights) {
    double total = 0;
    for (int s = 0; s < STATES; s++) total += weights[s];
    for (int s = 0; s < STATES; s++) weights[s] /= total;
}

#define POTENTIAL(r, s) potentials[((r) * STATES + (s)) * sites + j]

/* On the way up, `states` takes the weight of all that lies before each site. */
static void walk(const double *start, const double *potentials, double *states, double *moves, Py_ssize_t sites) {
    for (Py_ssize_t j = 0; j < sites; j++) {
        const double *before = j ? states + (j - 1) * STATES : start;
        double here[STATES] = {0};
        for (int r = 0; r < STATES; r++)
            for (int s = 0; s < STATES; s++) here[s] += before[r] * POTENTIAL(r, s);
        normalise(here);
        memcpy(states + j * STATES, here, sizeof here);
    }
    double after[STATES];
    for (int s = 0; s < STATES; s++) after[s] = 1;
    for (Py_ssize_t j = sites - 1; j >= 0; j--) {
        const double *before = j ? states + (j - 1) * STATES : start;
        double steps[STATES][STATES], earlier[STATES] = {0}, here[STATES] = {0}, total = 0;
        for (int r = 0; r < STATES; r++) {
            for (int s = 0; s < STATES; s++) earlier[r] += steps[r][s] = POTENTIAL(r, s) * after[s];
            total += before[r] * earlier[r];
        }
        for (int r = 0; r < STATES; r++)
            for (int s = 0; s < STATES; s++) {
                double share = before[r] / total * steps[r][s];
                here[s] += share;
                moves[r * STATES + s] += share;
            }
        memcpy(states + j * STATES, here, sizeof here);
        normalise(earlier);
        memcpy(after, earlier, sizeof after);
    }
}

static PyObject *forward_backward(PyObject *module, PyObject *arguments) {
    Py_buffer start, potentials, states, moves;
    if (!PyArg_ParseTuple(arguments, "y*y*w*w*", &start, &potentials, &states, &moves)) return NULL;
    int fits = start.len == STATES * sizeof(double) && moves.len == STATES * start.len &&
               potentials.len == STATES * states.len;
    Py_BEGIN_ALLOW_THREADS
    if (fits) walk(start.buf, potentials.buf, states.buf, moves.buf, states.len / start.len);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&start);
    PyBuffer_Release(&potentials);
    PyBuffer_Release(&states);
    PyBuffer_Release(&moves);
    return PyBool_FromLong(fits);
}

/* By insertion, since a spectrum has few matched peaks. */
static double median_distance(const double *values, const double *fitted, double *sorted, Py_ssize_t size) {
    for (Py_ssize_t i = 0, j; i < size; i++) {
        double distance = fabs(values[i] - fitted[i]);
        for (j = i; j > 0 && sorted[j - 1] > distance; j--) sorted[j] = sorted[j - 1];
        sorted[j] = distance;
    }
    return (sorted[size / 2] + sorted[(size - 1) / 2]) / 2;
}

/* Weighted least squares by Gauss-Jordan elimination. 0 if that would lose many digits. */
static int least_squares(const double *design, const double *values, const double *root_weights, Py_ssize_t size,
                         Py_ssize_t terms, double *coefficients) {
    double system[MOST_TERMS][MOST_TERMS + 1] = {{0}}, diagonal[MOST_TERMS];
    for (Py_ssize_t i = 0; i < size; i++)
        for (int a = 0; a < terms; a++) {
            double weighted = root_weights[i] * root_weights[i] * design[i * terms + a];
            for (int b = 0; b < terms; b++) system[a][b] += weighted * design[i * terms + b];
            system[a][terms] += weighted * values[i];
        }
    for (int a = 0; a < terms; a++) diagonal[a] = system[a][a];
    for (int a = 0; a < terms; a++) {
        if (!(system[a][a] > 1e-6 * diagonal[a] + 1e-20)) return 0;
        for (int other = 0; other < terms; other++) {
            double multiple = other == a ? 0 : system[other][a] / system[a][a];
            for (int b = 0; b <= terms; b++) system[other][b] -= multiple * system[a][b];
        }
    }
    for (int a = 0; a < terms; a++) coefficients[a] = system[a][terms] / system[a][a];
    return 1;
}

static PyObject *biweight_round(PyObject *module, PyObject *arguments) {
    Py_buffer design, values, fitted, root_weights, coefficients;
    double least_scale;
    if (!PyArg_ParseTuple(arguments, "y*y*y*dw*w*", &design, &values, &fitted, &least_scale, &root_weights,
                          &coefficients))
        return NULL;
    Py_ssize_t size = values.len / (Py_ssize_t)sizeof(double), terms = coefficients.len / (Py_ssize_t)sizeof(double);
    int done = size > 0 && terms <= MOST_TERMS && design.len == terms * values.len && fitted.len == values.len &&
               root_weights.len == values.len;
    if (done) {
        const double *given = values.buf, *before = fitted.buf;
        double *roots = root_weights.buf, scale = fmax(6 * median_distance(given, before, roots, size), least_scale);
        for (Py_ssize_t i = 0; i < size; i++) roots[i] = fmax(1 - pow((given[i] - before[i]) / scale, 2), 0);
        done = least_squares(design.buf, given, roots, size, terms, coefficients.buf);
    }
    PyBuffer_Release(&design);
    PyBuffer_Release(&values);
    PyBuffer_Release(&fitted);
    PyBuffer_Release(&root_weights);
    PyBuffer_Release(&coefficients);
    return PyBool_FromLong(done);
}

static PyMethodDef FUNCTIONS[] = {
    {"read_rows", read_rows, METH_VARARGS, NULL},
    {"snip", snip, METH_VARARGS, NULL},
    {"interpolate", interpolate, METH_VARARGS, NULL},
    {"best_stretch", best_stretch, METH_VARARGS, NULL},
    {"solve_rows", solve_rows, METH_VARARGS, NULL},
    {"forward_backward", forward_backward, METH_VARARGS, NULL},
    {"biweight_round", biweight_round, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_compiled", .m_methods = FUNCTIONS};

PyMODINIT_FUNC PyInit__compiled(void) { return PyModuleDef_Init(&MODULE); }
