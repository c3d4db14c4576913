/* Builds the DFT's tables of windowed coefficients. */
#include "aligned.h"
#include "dft.h"

/* The share of the 1e-6 error bound that a paired table may use. Float sums need the rest. */
#define PAIRED_ERROR_BUDGET 2e-7

/* Leaving such coefficients at zero keeps slow subnormal floats out of the loops. */
#define NEGLIGIBLE 1e-12

/* With fewer, folding a row costs more than it saves. */
#define FOLDED_FROM_FREQS 4
#define MOST_FOLDED 2e6 /* points times frequencies */

static void *allocate_table(size_t rows, size_t row_bytes, void **memory) {
    void *table = allocate_aligned(rows, row_bytes, memory);
    return table ? memset(table, 0, rows * row_bytes) : NULL;
}

/* ---- Full precision ---- */

enum { PIECE = 16 * SPAN };

/* w[k] * exp(-2j pi f (k - origin) / rate), for `count` samples from `first` on, up to a PIECE. */
static void find_coefficients(const bioafe_dft *plan, size_t f, double origin, size_t first,
                              size_t count, double *re, double *im) {
    double cosine[PIECE];
    if (plan->window == BIOAFE_HANN)
        bioafe_phasors(pace_of(1, (double)plan->n), (double)first, 1, count, cosine, im);
    bioafe_phasors(plan->paces[f], (double)first - origin, 1, count, re, im);
    for (size_t i = 0; plan->window == BIOAFE_HANN && i < count; i++) {
        re[i] *= 0.5 - 0.5 * cosine[i];
        im[i] *= 0.5 - 0.5 * cosine[i];
    }
}

static bioafe_status fill_exact(bioafe_dft *plan) {
    exact_span *span = plan->exact =
        allocate_aligned(plan->n_freqs, plan->spans * sizeof *span, &plan->exact_memory);
    for (size_t f = 0; span && f < plan->n_freqs; f++) {
        for (size_t first = 0; first < plan->n; first += PIECE) {
            const size_t count = plan->n - first < PIECE ? plan->n - first : PIECE;
            double re[PIECE], im[PIECE];
            find_coefficients(plan, f, 0, first, count, re, im);
            for (size_t i = count; i % SPAN; i++)
                re[i] = im[i] = 0;
            for (size_t i = 0; i < count; i += SPAN, span++) {
                memcpy(span->part[0], re + i, sizeof span->part[0]);
                memcpy(span->part[1], im + i, sizeof span->part[1]);
            }
        }
    }
    return span ? BIOAFE_OK : BIOAFE_ENOMEM;
}

static double centre_of(const bioafe_dft *plan) {
    return (double)(plan->first_weighted + plan->n - 1) / 2;
}

static bioafe_status fill(bioafe_dft *plan, const double *freq_hz, double rate_hz,
                          bioafe_precision precision) {
    plan->paces = calloc(plan->n_freqs, sizeof *plan->paces);
    plan->centres = calloc(plan->n_freqs, sizeof *plan->centres);
    if (!plan->paces || !plan->centres)
        return BIOAFE_ENOMEM;
    for (size_t f = 0; f < plan->n_freqs; f++) {
        plan->paces[f] = pace_of(freq_hz[f], rate_hz);
        plan->centres[f] = phasor_at(plan->paces[f], centre_of(plan));
    }
    bioafe_status status = plan->n_freqs < FOLDED_FROM_FREQS ? fill_exact(plan) : BIOAFE_OK;
    if (status || plan->n_freqs < BLOCKED_FROM_FREQS)
        return status;
    status = bioafe_taper_create(&plan->taper, plan->n, plan->window);
    return status ? status
                  : bioafe_tones_create(&plan->tones, plan->paces, plan->n_freqs, precision);
}

bioafe_status bioafe_dft_create_with(bioafe_dft **result, size_t n, const double *freq_hz,
                                     size_t n_freqs, double rate_hz, bioafe_window window,
                                     bioafe_precision precision) {
    *result = NULL;
    if (n < BIOAFE_DFT_MIN_POINTS || n > BIOAFE_DFT_MAX_POINTS ||
        !are_frequencies(freq_hz, n_freqs, rate_hz) || !is_precision(precision) ||
        (window != BIOAFE_HANN && window != BIOAFE_RECT))
        return BIOAFE_EINVAL;
    bioafe_dft *plan = calloc(1, sizeof *plan);
    if (!plan)
        return BIOAFE_ENOMEM;
    plan->n = n;
    plan->n_freqs = n_freqs;
    plan->window = window;
    plan->spans = (n + SPAN - 1) / SPAN;
    plan->scale = (window == BIOAFE_HANN ? 4.0 : 2.0) / (double)n;
    /* Without a window every term can be the same, and round the same way. */
    plan->float_terms = window == BIOAFE_HANN ? 32 : 16;
    plan->first_weighted = window == BIOAFE_HANN;
    const bioafe_status status = fill(plan, freq_hz, rate_hz, precision);
    if (status == BIOAFE_OK)
        *result = plan;
    else
        bioafe_dft_destroy(plan);
    return status;
}

bioafe_status bioafe_dft_create(bioafe_dft **plan, size_t n, const double *freq_hz, size_t n_freqs,
                                double rate_hz, bioafe_window window) {
    return bioafe_dft_create_with(plan, n, freq_hz, n_freqs, rate_hz, window, BIOAFE_DOUBLE);
}

/* ---- Paired coefficients ----
 *
 * One instruction multiplies neighbouring 16-bit samples by 16-bit weights and adds each pair.
 * Coefficients rounded to 16 bits would be too coarse. But only the ratio of the two weights has to
 * be right, if a float gain then sets their size, and a fraction of 16-bit integers typically
 * matches a ratio to 1e-9. That saves a quarter of the instructions of a loop in floats. */

/* Adds the errors of the real and of the imaginary coefficients to `error`. */
static void pair_up(const exact_span *exact, paired_span *paired, double error[2]) {
    double ratios[SPAN], numerators[SPAN], denominators[SPAN];
    for (int pair = 0; pair < SPAN; pair++) {
        const double *c = &exact->part[2 * pair / SPAN][2 * pair % SPAN];
        const int large = fabs(c[1]) > fabs(c[0]);
        ratios[pair] = fabs(c[large]) > NEGLIGIBLE ? fabs(c[!large] / c[large]) : 0;
    }
    bioafe_active_kernels()->nearest_fractions(ratios, numerators, denominators);
    for (int pair = 0; pair < SPAN; pair++) {
        const int part = 2 * pair / SPAN, i = 2 * pair % SPAN;
        const double *c = &exact->part[part][i];
        const int large = fabs(c[1]) > fabs(c[0]);
        const float gain = fabs(c[large]) > NEGLIGIBLE ? (float)(c[large] / denominators[pair]) : 0;
        int16_t *weight = &paired->weight[part][i];
        weight[large] = (int16_t)denominators[pair];
        weight[!large] = (int16_t)copysign(numerators[pair], c[0] * c[1]);
        paired->gain[part][i / 2] = gain;
        error[part] +=
            fabs((double)gain * weight[0] - c[0]) + fabs((double)gain * weight[1] - c[1]);
    }
}

/* Returns the most error that the table can cause, as a share of the largest sample. */
static double fill_paired(const bioafe_dft *plan, size_t f) {
    const exact_span *exact = plan->exact + f * plan->spans;
    paired_span *paired = plan->paired + f * plan->spans;
    phasor *running = plan->running_sums + f * (plan->spans + 1);
    double error[2] = {0, 0}, sum[2] = {0, 0};
    for (size_t s = 0; s < plan->spans; s++) {
        pair_up(&exact[s], &paired[s], error);
        for (int i = 0; i < SPAN; i += 2)
            for (int part = 0; part < 2; part++)
                sum[part] += exact[s].part[part][i] + exact[s].part[part][i + 1];
        running[s + 1] = (phasor){sum[0], sum[1]};
    }
    return plan->scale * hypot(error[0], error[1]);
}

static void free_paired(bioafe_dft *plan) {
    free(plan->tuned_memory);
    free(plan->is_accurate);
    free(plan->running_sums);
    plan->tuned_memory = plan->paired = NULL;
    plan->is_accurate = NULL;
    plan->running_sums = NULL;
}

/* ---- Folded coefficients; see dft_folded.c ---- */

static bioafe_status tune_folded(bioafe_dft *plan) {
    const size_t pairs = folded_pairs(plan), spans = (pairs + SPAN - 1) / SPAN;
    plan->folded = allocate_table(plan->n_freqs, spans * sizeof(folded_span), &plan->tuned_memory);
    for (size_t f = 0; plan->folded && f < plan->n_freqs; f++) {
        for (size_t first = 0; first < pairs; first += PIECE) {
            const size_t count = pairs - first < PIECE ? pairs - first : PIECE;
            double parts[2][PIECE];
            find_coefficients(plan, f, centre_of(plan), plan->first_weighted + first, count,
                              parts[0], parts[1]);
            for (size_t i = first; i < first + count; i++) {
                const double share = plan->first_weighted + i == plan->n - 1 - i ? 0.5 : 1;
                for (int part = 0; part < 2; part++) {
                    const double c = parts[part][i - first];
                    plan->folded[f * spans + i / SPAN].part[part][i % SPAN] =
                        fabs(c) > NEGLIGIBLE ? (float)(share * c) : 0;
                }
            }
        }
    }
    return plan->folded ? BIOAFE_OK : BIOAFE_ENOMEM;
}

bioafe_status bioafe_dft_tune_16bit(bioafe_dft *plan) {
    /* Tables beyond the cache are slower than none, and in single precision there is no gain. */
    const bool is_large = (double)plan->n * (double)plan->n_freqs > MOST_FOLDED;
    const bool is_single = plan->tones.precision == BIOAFE_SINGLE && plan->n_freqs > 4;
    if (plan->tuned_memory || (!plan->exact && (is_large || is_single)))
        return BIOAFE_OK;
    if (plan->n_freqs >= FOLDED_FROM_FREQS)
        return tune_folded(plan);
    plan->paired =
        allocate_table(plan->n_freqs, plan->spans * sizeof(paired_span), &plan->tuned_memory);
    plan->is_accurate = calloc(plan->n_freqs, sizeof *plan->is_accurate);
    plan->running_sums = calloc(plan->n_freqs * (plan->spans + 1), sizeof *plan->running_sums);
    if (!plan->paired || !plan->is_accurate || !plan->running_sums) {
        free_paired(plan);
        return BIOAFE_ENOMEM;
    }
    /* Fractions are sparse beside 0 and 1, so a table whose ratios crowd there can miss. */
    for (size_t f = 0; f < plan->n_freqs; f++)
        plan->is_accurate[f] = fill_paired(plan, f) <= PAIRED_ERROR_BUDGET;
    return BIOAFE_OK;
}

void bioafe_dft_destroy(bioafe_dft *plan) {
    if (!plan)
        return;
    free_paired(plan);
    bioafe_taper_destroy(plan->taper);
    free(plan->tones.memory);
    free(plan->paces);
    free(plan->centres);
    free(plan->exact_memory);
    free(plan);
}
