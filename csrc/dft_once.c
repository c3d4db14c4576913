/* The DFT at frequencies that have not earned a table. */
#include "aligned.h"
#include "dft.h"

enum { MOST_DIRECT = 3, SECTION = 16384, PIECE = 2048, FREQS_AT_A_TIME = 256 };

typedef struct {
    const bioafe_taper *taper;
    bioafe_precision precision;
    const pace *paces;
    size_t n_freqs, row_step;
    dft_tones tones;
    double *out;
} job;

typedef union {
    double doubles[2 * RUN];
    float floats[2 * RUN];
} fine_phasors;

static void find_fine(pace p, bioafe_precision precision, fine_phasors *fine) {
    double parts[2 * RUN], *to = precision == BIOAFE_DOUBLE ? fine->doubles : parts;
    bioafe_phasors(p, 0, 1, RUN, to, to + RUN);
    for (size_t i = 0; precision == BIOAFE_SINGLE && i < 2 * RUN; i++)
        fine->floats[i] = (float)((parts[i] + 64) - 64); /* with no slow subnormal products */
}

static void run_direct(const void *context, const bioafe_samples *x, size_t first_row) {
    const job *j = context;
    const bioafe_kernels *all = bioafe_active_kernels();
    /* With several lanes, each float sum is short enough for the bound on 16-bit input. But within
     * a bin of either end of the band all terms can round the same way. */
    bool is_short = is_16bit(x->type) && all->real[BIOAFE_SINGLE]->lanes > 1;
    for (size_t f = 0; f < j->n_freqs; f++) {
        const double bins = j->paces[f].coarse * (double)j->taper->n;
        is_short &= bins >= 1 && bins <= (double)j->taper->n / 2 - 1;
    }
    const bioafe_precision precision = is_short ? BIOAFE_SINGLE : j->precision;
    const bioafe_type type = readable_type(x->type);
    const size_t n = j->taper->n, limit = is_packed(x, type) ? SECTION : PIECE;
    double *out = j->out + first_row * j->row_step, coarse[MOST_DIRECT][2][SECTION / RUN];
    _Alignas(CACHE_LINE) fine_phasors fine[MOST_DIRECT];
    _Alignas(CACHE_LINE) uint8_t scratch[8 * PIECE];
    memset(out, 0, x->rows * j->row_step * sizeof *out);
    for (size_t f = 0; f < j->n_freqs; f++)
        find_fine(j->paces[f], precision, &fine[f]);

    for (size_t section = 0; section < n; section += SECTION) {
        const size_t size = n - section < SECTION ? n - section : SECTION;
        for (size_t f = 0; f < j->n_freqs; f++)
            bioafe_phasors(j->paces[f], (double)section, RUN, round_up(size, STRIDE) / RUN,
                           coarse[f][0], coarse[f][1]);
        for (size_t row = 0; row < x->rows; row++) {
            for (size_t at = 0, count; at < size; at += count) {
                count = next_count(size - at, limit, STRIDE);
                const size_t padded = round_up(count, STRIDE);
                const uint8_t *samples = readable(x, row, section + at, count, padded, scratch);
                for (size_t f = 0; f < j->n_freqs; f++)
                    all->real[precision]->demodulate(
                        samples, type, weights_from(j->taper, precision, section + at), &fine[f],
                        coarse[f][0] + at / RUN, coarse[f][1] + at / RUN, padded / STRIDE,
                        out + row * j->row_step + 2 * f);
            }
        }
    }
}

static void run_blocked(const void *context, const bioafe_samples *x, size_t first_row) {
    const job *j = context;
    bioafe_dft_run_blocked(&j->tones, j->taper, x, j->out + first_row * j->row_step, j->row_step);
}

bioafe_status bioafe_dft_once(const bioafe_taper *taper, const double *freq_hz, size_t n_freqs,
                              double rate_hz, bioafe_precision precision, const bioafe_samples *x,
                              double *out, size_t threads) {
    if (!are_frequencies(freq_hz, n_freqs, rate_hz) || !is_precision(precision))
        return BIOAFE_EINVAL;
    /* For one short row, making a panel would cost more than it saves. */
    const bool is_brief = is_16bit(x->type) || (double)x->rows * (double)taper->n < 6000;
    const bool is_direct = n_freqs < BLOCKED_FROM_FREQS || (n_freqs <= MOST_DIRECT && is_brief);
    for (size_t first = 0; first < n_freqs; first += FREQS_AT_A_TIME) {
        const size_t count = n_freqs - first < FREQS_AT_A_TIME ? n_freqs - first : FREQS_AT_A_TIME;
        pace paces[FREQS_AT_A_TIME];
        for (size_t f = 0; f < count; f++)
            paces[f] = pace_of(freq_hz[first + f], rate_hz);
        job j = {taper, precision, paces, count, 2 * n_freqs, {0}, out + 2 * first};
        if (!is_direct && bioafe_tones_create(&j.tones, paces, count, precision) != BIOAFE_OK)
            return BIOAFE_ENOMEM;
        bioafe_share_rows(is_direct ? run_direct : run_blocked, &j, x,
                          (double)taper->n * (double)count, threads);
        free(j.tones.memory);
    }
    return BIOAFE_OK;
}

/* ---- Threads ---- */

typedef struct {
    rows_task work;
    const void *context;
    const bioafe_samples *x;
    size_t threads;
} shares;

static void run_share(void *context, size_t number) {
    const shares *s = context;
    const size_t each = s->x->rows / s->threads, spare = s->x->rows % s->threads;
    const size_t first = number * each + (number < spare ? number : spare);
    bioafe_samples rows = *s->x;
    rows.data = sample_address(s->x, first, 0);
    rows.rows = each + (number < spare);
    s->work(s->context, &rows, first);
}

void bioafe_share_rows(rows_task work, const void *context, const bioafe_samples *x,
                       double row_work, size_t threads) {
    const double earned = (double)x->rows * row_work / THREAD_WORK;
    threads = threads < x->rows ? threads : x->rows;
    threads = threads < BIOAFE_MAX_THREADS ? threads : BIOAFE_MAX_THREADS;
    threads = (double)threads < earned ? threads : (size_t)earned;
    if (threads > 1)
        bioafe_parallel(run_share, &(shares){work, context, x, threads}, threads);
    else
        work(context, x, 0);
}
