/* Levenberg-Marquardt with bounds. A search takes thousands of steps of a few microseconds, which
 * is less than one call from scipy into Python. */
#include "circuit.h"
#include <math.h>

enum { MOST = 2 * BIOAFE_MOST_PARTS };
static const double LONGEST_STEP = 2; /* the unknowns are logarithms, so one scale suits them all */

/* The misfit near a point, as a quadratic in the unknowns that may move. */
typedef struct {
    int count, unknown[MOST];
    double downhill[MOST], curvature[MOST][MOST]; /* the lower triangle */
} bowl;

/* In four lanes, which the compiler makes vectors of. `size` is even. */
static double dot(const double *a, const double *b, size_t size) {
    double sum[4] = {0};
    size_t i = 0;
    for (; i + 4 <= size; i += 4)
        for (size_t lane = 0; lane < 4; lane++)
            sum[lane] += a[i + lane] * b[i + lane];
    for (; i < size; i++)
        sum[0] += a[i] * b[i];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

static void survey(const bioafe_unknowns *u, const double *numbers, bowl *b) {
    b->count = 0;
    for (int k = 0; k < u->count; k++) {
        const double *slopes = u->slopes + (size_t)k * u->size, at = numbers[u->place[k]];
        const double downhill = -dot(slopes, u->residuals, u->size);
        if (downhill < 0 ? at <= u->lowest[k] : at >= u->highest[k])
            continue;
        const int row = b->count++;
        b->unknown[row] = k;
        b->downhill[row] = downhill;
        for (int j = 0; j <= row; j++)
            b->curvature[row][j] =
                dot(slopes, u->slopes + (size_t)b->unknown[j] * u->size, u->size);
    }
}

/* By Cholesky's method. False if rounding has made that impossible. */
static bool solve(const bowl *b, double damping, double *step) {
    double root[MOST][MOST];
    for (int i = 0; i < b->count; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = b->curvature[i][j] + (i == j ? damping : 0);
            for (int k = 0; k < j; k++)
                sum -= root[i][k] * root[j][k];
            if (i == j && !(sum > 0))
                return false;
            root[i][j] = i == j ? 1 / sqrt(sum) : sum * root[j][j]; /* the diagonal, inverted */
        }
        step[i] = b->downhill[i];
        for (int k = 0; k < i; k++)
            step[i] -= root[i][k] * step[k];
        step[i] *= root[i][i];
    }
    for (int i = b->count - 1; i >= 0; i--) {
        for (int k = i + 1; k < b->count; k++)
            step[i] -= root[k][i] * step[k];
        step[i] *= root[i][i];
    }
    return true;
}

/* Moves `numbers` by the step, within the bounds. False if it is too long. */
static bool advance(const bioafe_unknowns *u, const bowl *b, const double *step, double *numbers) {
    for (int i = 0; i < b->count; i++) {
        const int k = b->unknown[i];
        if (!(fabs(step[i]) <= LONGEST_STEP))
            return false;
        const double to = numbers[u->place[k]] + step[i];
        numbers[u->place[k]] = to < u->lowest[k] ? u->lowest[k] : fmin(to, u->highest[k]);
    }
    return true;
}

double bioafe_circuit_descend(bioafe_circuit *c, double *numbers, bool is_log, double tolerance,
                              int most_steps) {
    const bioafe_unknowns *u = bioafe_circuit_unknowns(c);
    double misfit = bioafe_circuit_evaluate(c, numbers, is_log), damping = misfit;
    double start[MOST], step[MOST];
    bowl b;
    for (int steps = 0, slow = 0; steps < most_steps && slow < 2 && misfit > 1e-28; steps++) {
        bioafe_circuit_differentiate(c, is_log);
        survey(u, numbers, &b);
        for (int k = 0; k < u->count; k++)
            start[k] = numbers[u->place[k]];
        double tried = INFINITY;
        for (int tries = 0; !(tried < misfit); tries++, damping *= 4) {
            for (int k = 0; k < u->count; k++)
                numbers[u->place[k]] = start[k];
            if (tries == 16)
                return misfit;
            if (solve(&b, damping, step) && advance(u, &b, step, numbers))
                tried = bioafe_circuit_evaluate(c, numbers, is_log);
        }
        damping /= 4 * 5;
        slow = misfit - tried < tolerance * misfit ? slow + 1 : 0;
        misfit = tried;
    }
    return misfit;
}
