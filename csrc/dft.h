/* What the DFT's files share. */
#ifndef BIOAFE_DFT_H
#define BIOAFE_DFT_H

#include "phasors.h"
#include "taper.h"

/* Rows are taken a tile at a time, which stays in cache while every frequency passes over it. */
#define TILE_BYTES 8192
#define PAIRED_TILE (TILE_BYTES / 2)
#define EXACT_TILE (TILE_BYTES / 8)

/* Samples times frequencies that take several times as long as starting a thread. */
#define THREAD_WORK 2e6

/* From so many frequencies on, the method of dft_blocked.c can be quicker than a table. */
#define BLOCKED_FROM_FREQS 3

typedef struct {
    bioafe_precision precision;
    size_t n_freqs;
    struct panel *panels;
    void *memory;
} dft_tones;

bioafe_status bioafe_tones_create(dft_tones *tones, const pace *paces, size_t n_freqs,
                                  bioafe_precision precision);

/* Writes each row's results at `row_step` doubles from the last row's. */
void bioafe_dft_run_blocked(const dft_tones *tones, const bioafe_taper *taper,
                            const bioafe_samples *x, double *out, size_t row_step);

/* Calls work(context, some rows of x, the first one's number) on up to so many threads. */
typedef void (*rows_task)(const void *context, const bioafe_samples *rows, size_t first);
void bioafe_share_rows(rows_task work, const void *context, const bioafe_samples *x,
                       double row_work, size_t threads);

static inline bool are_frequencies(const double *freq_hz, size_t n_freqs, double rate_hz) {
    bool are_valid = n_freqs > 0 && rate_hz > 0 && isfinite(rate_hz);
    for (size_t f = 0; f < n_freqs; f++)
        are_valid &= freq_hz[f] >= 0 && freq_hz[f] <= rate_hz / 2;
    return are_valid;
}

struct bioafe_dft {
    size_t n, n_freqs;
    size_t spans;       /* per frequency; the last is padded with zeros */
    double scale;       /* 2 / sum(w) */
    size_t float_terms; /* see dot_paired */
    bioafe_window window;
    pace *paces;
    exact_span *exact; /* for up to three frequencies; from three on, the next two */
    bioafe_taper *taper;
    dft_tones tones;
    size_t first_weighted; /* from this sample to the last, the window is symmetric */
    phasor *centres;       /* per frequency: its phase at the middle of those */
    /* The rest is NULL until the plan is tuned for 16-bit input, which makes one kind of table. */
    folded_span *folded;
    paired_span *paired;
    bool *is_accurate;    /* per frequency: whether its paired table may be used */
    phasor *running_sums; /* per frequency, spans + 1: the sum of all earlier coefficients */
    void *exact_memory, *tuned_memory;
};

/* A sample at the very centre is paired with itself. */
static inline size_t folded_pairs(const bioafe_dft *plan) {
    return (plan->n - plan->first_weighted + 1) / 2;
}

/* Adds to `out`, which must be zero for these rows; there are 1 or ROW_GROUP. */
void bioafe_dft_run_folded(const bioafe_dft *plan, const bioafe_kernels *kernels,
                           const bioafe_samples *x, const size_t *row, size_t rows, double *out);

#endif
