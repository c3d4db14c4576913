#include "taper.h"
#include "aligned.h"
#include "phasors.h"

enum { TILE = 1024 };

static void fill_hann(size_t n, double *weights) {
    const double scale = 2 / (double)n;
    double cosine[TILE], sine[TILE];
    for (size_t first = 0; first <= n / 2; first += TILE) {
        const size_t count = n / 2 + 1 - first < TILE ? n / 2 + 1 - first : TILE;
        bioafe_phasors(pace_of(1, (double)n), (double)first, 1, count, cosine, sine);
        for (size_t i = 0; i < count; i++)
            weights[first + i] = scale * (1 - cosine[i]);
    }
    for (size_t k = n / 2 + 1; k < n; k++)
        weights[k] = weights[n - k];
}

bioafe_status bioafe_taper_create(bioafe_taper **result, size_t n, bioafe_window window) {
    *result = NULL;
    if (n < BIOAFE_DFT_MIN_POINTS || n > BIOAFE_DFT_MAX_POINTS ||
        (window != BIOAFE_HANN && window != BIOAFE_RECT))
        return BIOAFE_EINVAL;
    const size_t padded = round_up(n, STRIDE);
    void *memory;
    double *weights = allocate_aligned(padded, sizeof(double) + sizeof(float), &memory);
    bioafe_taper *taper = weights ? malloc(sizeof *taper) : NULL;
    if (!taper) {
        free(memory);
        return BIOAFE_ENOMEM;
    }
    if (window == BIOAFE_HANN)
        fill_hann(n, weights);
    else
        for (size_t k = 0; k < n; k++)
            weights[k] = 2 / (double)n;
    memset(weights + n, 0, (padded - n) * sizeof *weights);
    float *singles = (float *)(weights + padded);
    for (size_t k = 0; k < padded; k++)
        singles[k] = (float)weights[k];
    *taper = (bioafe_taper){n, {weights, singles}, memory};
    *result = taper;
    return BIOAFE_OK;
}

void bioafe_taper_apply(const bioafe_taper *taper, bioafe_precision precision,
                        const bioafe_samples *x, void *out) {
    const real_kernels *kernels = bioafe_active_kernels()->real[precision];
    uint8_t scratch[8 * TILE];
    for (size_t row = 0; row < x->rows; row++) {
        for (size_t first = 0; first < taper->n; first += TILE) {
            const size_t count = taper->n - first < TILE ? taper->n - first : TILE;
            kernels->weigh(readable(x, row, first, count, count, scratch), readable_type(x->type),
                           weights_from(taper, precision, first), count,
                           (uint8_t *)out + (row * taper->n + first) * real_size(precision));
        }
    }
}

void bioafe_taper_destroy(bioafe_taper *taper) {
    if (taper)
        free(taper->memory);
    free(taper);
}
