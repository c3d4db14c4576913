#include "median.h"
#include "kernels.h"

/* Keeps only the values on one side of the pivot, with no branch to mispredict. */
static size_t keep(double *values, size_t n, double pivot, bool is_below) {
    size_t kept = 0;
    for (size_t i = 0; i < n; i++) {
        const double v = values[kept] = values[i];
        kept += is_below ? v < pivot : v > pivot;
    }
    return kept;
}

double bioafe_median(double *values, size_t n, double guess) {
    /* The ranks of the two middle values, which are the same if n is odd. */
    size_t low = (n - 1) / 2, high = n / 2;
    unsigned random = 1;
    for (double pivot = isnan(guess) ? values[0] : guess;; pivot = values[(random >> 8) % n]) {
        size_t below, up_to;
        bioafe_active_kernels()->rank(values, n, pivot, &below, &up_to);
        if (below <= low && high < up_to)
            return pivot;
        if (high < below) {
            n = keep(values, n, pivot, true);
        } else if (low >= up_to) {
            n = keep(values, n, pivot, false);
            low -= up_to, high -= up_to;
        } else { /* they lie on either side of the pivot, or one is the pivot */
            double before = -INFINITY, after = INFINITY;
            for (size_t i = 0; i < n; i++) {
                before = values[i] < pivot && values[i] > before ? values[i] : before;
                after = values[i] > pivot && values[i] < after ? values[i] : after;
            }
            return ((low < below ? before : pivot) + (high >= up_to ? after : pivot)) / 2;
        }
        random = random * 1664525 + 1013904223;
    }
}
