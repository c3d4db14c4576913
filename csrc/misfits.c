/* Finds readings whose line lost or gained digits. "441" cut to "41" is a sound line, so only its
 * neighbours can tell. */
#include "bioafe.h"
#include <math.h>

/* Over fewer neighbours than this, noise would look calm by chance. */
enum { NEIGHBOURS = 8, FEWEST_NEIGHBOURS = 4, NEAREST = 2 };

typedef struct {
    double lowest, highest;
} span;

static span widened(span s, double x) {
    return (span){x < s.lowest ? x : s.lowest, x > s.highest ? x : s.highest};
}

/* Whether x lies further outside the span than `times` its width. */
static bool stands_out(double x, span s, double times) {
    const double distance = x < s.lowest ? s.lowest - x : x - s.highest;
    return distance >= 20 && distance > times * (s.highest - s.lowest) &&
           (1.5 * x <= s.lowest || x >= 1.5 * s.highest);
}

/* The values with as many digits as x. */
static span decade_of(double x) {
    span s = {0, 10};
    while (x >= s.highest && s.highest < 1e300)
        s = (span){s.highest, 10 * s.highest};
    return s;
}

static bool is_alone(double x, span nearest, span around) {
    return stands_out(x, nearest, 8) && stands_out(x, around, 2);
}

static bioafe_fit judge(const double *x, size_t i, size_t n, double top, bool more) {
    span nearest = {INFINITY, -INFINITY}, around = nearest;
    int count = 0;
    for (size_t back = 1; back <= NEIGHBOURS && back <= i; back++) {
        if (x[i - back] > top)
            continue;
        around = widened(around, x[i - back]);
        nearest = ++count <= NEAREST ? around : nearest;
        if (!is_alone(x[i], nearest, around))
            return BIOAFE_FITS;
    }
    const span decade = decade_of(x[i]);
    if (count < FEWEST_NEIGHBOURS ||
        (around.highest >= decade.lowest && around.lowest < decade.highest))
        return BIOAFE_FITS;
    if (i + 1 == n && more)
        return BIOAFE_UNDECIDED;
    if (i + 1 < n && x[i + 1] <= top) {
        nearest = widened(nearest, x[i + 1]);
        around = widened(around, x[i + 1]);
    }
    return is_alone(x[i], nearest, around) ? BIOAFE_MISFIT : BIOAFE_FITS;
}

size_t bioafe_lines_judge(const double *x, size_t first, size_t n, double top, bool more,
                          uint8_t *verdicts) {
    size_t failed = 0;
    span decade = {0, 0}; /* of the value before, if that was in range */
    for (size_t i = first; i < n; i++) {
        bioafe_fit verdict = BIOAFE_FITS;
        if (x[i] > top) {
            verdict = BIOAFE_ABOVE_TOP;
            decade = (span){0, 0};
        } else if (x[i] < decade.lowest || x[i] >= decade.highest) {
            verdict = judge(x, i, n, top, more);
            decade = decade_of(x[i]);
        }
        verdicts[i - first] = (uint8_t)verdict;
        failed += verdict != BIOAFE_FITS;
    }
    return failed;
}
