/* A network's impedance at each frequency, and its slope by each unknown.
 *
 * One pass up the tree gives each node's impedance. One pass down gives how much the whole depends
 * on each node, so all the slopes together cost no more than the impedance did. */
#include "circuit.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define QUARTER_TURN 1.57079632679489661923

/* MSVC has no complex type. */
typedef struct {
    double re, im;
} phasor;

static inline phasor plus(phasor a, phasor b) { return (phasor){a.re + b.re, a.im + b.im}; }
static inline phasor scaled(phasor a, double by) { return (phasor){a.re * by, a.im * by}; }
static inline phasor times(phasor a, phasor b) {
    return (phasor){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
static inline phasor over(phasor a, phasor b) {
    return scaled(times(a, (phasor){b.re, -b.im}), 1 / (b.re * b.re + b.im * b.im));
}

/* A row holds n real parts and then n imaginary ones, so that its loops become vector code. */
static inline phasor get(const double *row, size_t n, size_t i) {
    return (phasor){row[i], row[n + i]};
}
static inline void put(double *row, size_t n, size_t i, phasor value) {
    row[i] = value.re;
    row[n + i] = value.im;
}

typedef struct {
    int kind;
    int left;     /* of a join; its right is the node before it */
    int part;     /* of any other node */
    double shape; /* that `unit` and `bend` were made for */
    double *z;    /* rows: the impedance, */
    double *pull; /* the residuals' slope by that, */
    double *unit; /* a part's impedance at a size of 1, */
    double *bend; /* and the slope of its logarithm by the shape */
} node;

struct bioafe_circuit {
    size_t n;
    int count;
    node nodes[2 * BIOAFE_MOST_PARTS];
    int row_of[2 * BIOAFE_MOST_PARTS]; /* each number's slopes, or -1 */
    bioafe_unknowns unknowns;
    double *log_freq, *weight, *measured;
    double memory[];
};

static bool is_join(const node *v) { return v->kind >= BIOAFE_SERIES; }

/* Returns the count of parts, or 0 if the nodes are not one tree. */
static int link_nodes(node *nodes, const int *kinds, int count) {
    int stack[2 * BIOAFE_MOST_PARTS], depth = 0, parts = 0;
    for (int k = 0; k < count; k++) {
        nodes[k] = (node){.kind = kinds[k], .part = parts, .shape = NAN};
        if (!is_join(&nodes[k]))
            parts++;
        else if ((depth -= 2) < 0)
            return 0;
        else
            nodes[k].left = stack[depth];
        stack[depth++] = k;
    }
    return depth == 1 ? parts : 0;
}

static double *next_row(double **memory, size_t size) { return (*memory += size) - size; }

bioafe_status bioafe_circuit_create(bioafe_circuit **circuit, const int *kinds, int nodes,
                                    const double *lowest, const double *highest,
                                    const double *log_freq, const double *z, size_t n) {
    *circuit = NULL;
    if (nodes < 1 || nodes >= 2 * BIOAFE_MOST_PARTS || !n || n > SIZE_MAX >> 14)
        return BIOAFE_EINVAL;
    const size_t size = 2 * n, rows = 5 * (size_t)nodes + 4;
    bioafe_circuit *c = calloc(1, sizeof *c + rows * size * sizeof(double));
    if (!c)
        return BIOAFE_ENOMEM;
    const int parts = link_nodes(c->nodes, kinds, nodes);
    if (!parts) {
        free(c);
        return BIOAFE_EINVAL;
    }
    c->n = n;
    c->count = nodes;
    double *memory = c->memory;
    c->log_freq = memcpy(next_row(&memory, n), log_freq, n * sizeof *z);
    c->measured = memcpy(next_row(&memory, size), z, size * sizeof *z);
    c->weight = next_row(&memory, n);
    for (size_t i = 0; i < n; i++)
        c->weight[i] = 1 / hypot(z[i], z[n + i]);
    for (node *v = c->nodes; v < c->nodes + nodes; v++) {
        v->z = next_row(&memory, size);
        v->pull = next_row(&memory, size);
        v->unit = next_row(&memory, size);
        v->bend = next_row(&memory, size);
    }
    bioafe_unknowns *u = &c->unknowns;
    u->size = size;
    u->residuals = next_row(&memory, size);
    u->slopes = memory;
    for (int k = 0; k < 2 * parts; k++) {
        c->row_of[k] = lowest[k] < highest[k] ? u->count : -1;
        u->place[u->count] = k;
        u->lowest[u->count] = lowest[k];
        u->highest[u->count] = highest[k];
        u->count += lowest[k] < highest[k];
    }
    *circuit = c;
    return BIOAFE_OK;
}

void bioafe_circuit_destroy(bioafe_circuit *c) { free(c); }

const bioafe_unknowns *bioafe_circuit_unknowns(const bioafe_circuit *c) { return &c->unknowns; }

static void shape_power(const bioafe_circuit *c, node *v) {
    const phasor turn = {cos(QUARTER_TURN * v->shape), -sin(QUARTER_TURN * v->shape)};
    for (size_t i = 0; i < c->n; i++) {
        put(v->unit, c->n, i, scaled(turn, exp(-v->shape * c->log_freq[i])));
        put(v->bend, c->n, i, (phasor){-c->log_freq[i], -QUARTER_TURN});
    }
}

/* Of a (1 + j). Near 0 the quotient would lose the real part that a blocked end leaves. */
static phasor diagonal_tanh(double a) {
    if (a < 1e-3)
        return (phasor){a * (1 + 2 * a * a / 3), a * (1 - 2 * a * a / 3)};
    if (a > 20)
        return (phasor){1, 0};
    const double fall = exp(-2 * a);
    const phasor echo = {fall * cos(2 * a), -fall * sin(2 * a)};
    return over((phasor){1 - echo.re, -echo.im}, (phasor){1 + echo.re, echo.im});
}

static void shape_diffusion(const bioafe_circuit *c, node *v) {
    const phasor one = {1, 0};
    for (size_t i = 0; i < c->n; i++) {
        const double a = sqrt(0.5 * exp(c->log_freq[i] + v->shape));
        const phasor u = {a, a}, t = diagonal_tanh(a), inverse = over(one, t);
        const phasor top = v->kind == BIOAFE_OPEN ? inverse : t;
        const phasor other = v->kind == BIOAFE_OPEN ? t : inverse;
        const phasor slope = times(u, plus(other, scaled(top, -1)));
        put(v->unit, c->n, i, over(top, u));
        put(v->bend, c->n, i, (phasor){0.5 * (slope.re - 1), 0.5 * slope.im});
    }
}

static void size_part(const bioafe_circuit *c, node *v, const double *numbers) {
    if (v->shape != numbers[1]) {
        v->shape = numbers[1];
        (v->kind == BIOAFE_POWER ? shape_power : shape_diffusion)(c, v);
    }
    const double size = exp(numbers[0]);
    for (size_t i = 0; i < 2 * c->n; i++)
        v->z[i] = size * v->unit[i];
}

static void join(int kind, const double *a, const double *b, size_t n, double *restrict z) {
    for (size_t i = 0; kind == BIOAFE_SERIES && i < 2 * n; i++)
        z[i] = a[i] + b[i];
    for (size_t i = 0; kind == BIOAFE_PARALLEL && i < n; i++) {
        const phasor x = get(a, n, i), y = get(b, n, i);
        put(z, n, i, over(times(x, y), plus(x, y)));
    }
}

double bioafe_circuit_evaluate(bioafe_circuit *c, const double *numbers, bool is_log) {
    const size_t n = c->n;
    for (node *v = c->nodes; v < c->nodes + c->count; v++) {
        if (is_join(v))
            join(v->kind, c->nodes[v->left].z, v[-1].z, n, v->z);
        else
            size_part(c, v, numbers + 2 * v->part);
    }
    const double *model = c->nodes[c->count - 1].z;
    double misfit = 0;
    for (size_t i = 0; i < n; i++) {
        const phasor ours = get(model, n, i), theirs = get(c->measured, n, i);
        phasor miss = scaled(plus(ours, scaled(theirs, -1)), c->weight[i]);
        if (is_log) {
            const phasor r = over(ours, theirs);
            miss = (phasor){0.5 * log(r.re * r.re + r.im * r.im), atan2(r.im, r.re)};
        }
        put(c->unknowns.residuals, n, i, miss);
        misfit += miss.re * miss.re + miss.im * miss.im;
    }
    return misfit;
}

static void pass_down(const node *whole, const double *z, size_t n, double *restrict pull) {
    if (whole->kind == BIOAFE_SERIES)
        memcpy(pull, whole->pull, 2 * n * sizeof *pull);
    for (size_t i = 0; whole->kind == BIOAFE_PARALLEL && i < n; i++) {
        const phasor share = over(get(whole->z, n, i), get(z, n, i));
        put(pull, n, i, times(get(whole->pull, n, i), times(share, share)));
    }
}

static void multiply(const double *a, const double *b, size_t n, double *restrict product) {
    for (size_t i = 0; i < n; i++)
        put(product, n, i, times(get(a, n, i), get(b, n, i)));
}

void bioafe_circuit_differentiate(bioafe_circuit *c, bool is_log) {
    const size_t n = c->n;
    const node *root = c->nodes + c->count - 1;
    for (size_t i = 0; i < n; i++) {
        const phasor weight = {is_log ? 1 : c->weight[i], 0};
        put(root->pull, n, i, is_log ? over(weight, get(root->z, n, i)) : weight);
    }
    for (int k = c->count - 1; k >= 0; k--) {
        const node *v = c->nodes + k;
        if (is_join(v)) {
            pass_down(v, c->nodes[v->left].z, n, c->nodes[v->left].pull);
            pass_down(v, v[-1].z, n, v[-1].pull);
        } else if (c->row_of[2 * v->part] >= 0) { /* a shape is only unknown if its size is */
            double *by_size = c->unknowns.slopes + (size_t)c->row_of[2 * v->part] * 2 * n;
            multiply(v->pull, v->z, n, by_size);
            if (c->row_of[2 * v->part + 1] >= 0)
                multiply(by_size, v->bend, n, by_size + 2 * n);
        }
    }
}
