/* Builds the tables for kernels_fft.h, and runs it on each row. */
#include "aligned.h"
#include "phasors.h"
#include "taper.h"

struct bioafe_fft {
    fft_tables tables;
    const real_kernels *kernels;
    bioafe_precision precision;
    bioafe_taper *taper;
    void *memory;
};

/* Where a run of twiddle factors goes: in groups of `width`, `step` values apart, with each
 * imaginary part `apart` values after its real one. */
typedef struct {
    size_t first, width, step, apart;
} places;

/* scale * exp(-2j pi k multiple / size), for k from 0 to count - 1. */
static void fill(const bioafe_fft *plan, void *table, places at, size_t multiple, size_t size,
                 size_t count, double scale) {
    enum { PIECE = 512 };
    double re[PIECE], im[PIECE];
    size_t lane = 0;
    for (size_t first = 0; first < count; first += PIECE) {
        const size_t piece = count - first < PIECE ? count - first : PIECE;
        bioafe_phasors((pace){(double)multiple / (double)size, 0}, (double)first, 1, piece, re, im);
        for (size_t i = 0; i < piece; i++) {
            const size_t to = at.first + lane;
            if (plan->precision == BIOAFE_SINGLE) { /* with no slow subnormal products */
                ((float *)table)[to] = (float)(scale * ((re[i] + 64) - 64));
                ((float *)table)[to + at.apart] = (float)(scale * ((im[i] + 64) - 64));
            } else {
                ((double *)table)[to] = scale * re[i];
                ((double *)table)[to + at.apart] = scale * im[i];
            }
            if (++lane == at.width)
                lane = 0, at.first += at.step;
        }
    }
}

static bool build_tables(bioafe_fft *plan, size_t n) {
    const size_t lanes = plan->kernels->lanes, m = n / 2, size = m / lanes;
    const size_t bytes = real_size(plan->precision);
    uint8_t *joining = allocate_aligned(
        (3 * m + 2 * size) * bytes + size / lanes * sizeof(uint32_t), 1, &plan->memory);
    if (!joining)
        return false;
    uint8_t *parting = joining + 2 * m * bytes, *passes = parting + m * bytes;
    uint32_t *order = (uint32_t *)(passes + 2 * size * bytes);
    const size_t first_radix = size & 0x55555555 ? 4 : 2; /* which leaves a power of four */
    plan->tables = (fft_tables){n, first_radix, passes, joining, parting, order};

    size_t at = 0;
    for (size_t run = size, radix = first_radix; run > 4; run /= radix, radix = 4) {
        for (size_t r = 1; r < radix; r++)
            fill(plan, passes, (places){at + 2 * (r - 1), 1, 2 * (radix - 1), 1}, r, run,
                 run / radix, 1);
        at += 2 * (radix - 1) * run / radix;
    }
    for (size_t l = 1; l < lanes; l++)
        fill(plan, joining, (places){2 * lanes * (l - 1), lanes, 2 * lanes * (lanes - 1), lanes}, l,
             m, size, 1);
    fill(plan, parting, (places){0, 1, 1, m / 2}, 1, n, m / 2, 0.5);
    order[0] = 0;
    for (size_t k = 1; k < size / lanes; k++)
        order[k] = (uint32_t)(order[k / 2] / 2 + k % 2 * (size / lanes / 2));
    return true;
}

bioafe_status bioafe_fft_create(bioafe_fft **result, size_t n, bioafe_window window,
                                bioafe_precision precision) {
    *result = NULL;
    if (n < BIOAFE_FFT_MIN_POINTS || n > BIOAFE_FFT_MAX_POINTS || (n & (n - 1)) ||
        !is_precision(precision))
        return BIOAFE_EINVAL;
    bioafe_fft *plan = calloc(1, sizeof *plan);
    if (!plan)
        return BIOAFE_ENOMEM;
    plan->kernels = bioafe_active_kernels()->real[precision];
    plan->precision = precision;
    bioafe_status status = bioafe_taper_create(&plan->taper, n, window);
    if (status == BIOAFE_OK && !build_tables(plan, n))
        status = BIOAFE_ENOMEM;
    if (status == BIOAFE_OK)
        *result = plan;
    else
        bioafe_fft_destroy(plan);
    return status;
}

/* The second part can also take a row of the widest samples. */
size_t bioafe_fft_scratch_bytes(const bioafe_fft *plan) {
    return plan->tables.n * (real_size(plan->precision) + 8) + 16 * CACHE_LINE;
}

void bioafe_fft_run(const bioafe_fft *plan, const bioafe_samples *x, void *scratch, void *out) {
    const size_t n = plan->tables.n, bytes = real_size(plan->precision);
    uint8_t *first = align_up(scratch), *second = first + n * bytes + 9 * CACHE_LINE;
    for (size_t row = 0; row < x->rows; row++)
        plan->kernels->fft(&plan->tables, readable(x, row, 0, n, n, second), readable_type(x->type),
                           plan->taper->weights[plan->precision], first, second,
                           (uint8_t *)out + row * (n + 2) * bytes);
}

void bioafe_fft_destroy(bioafe_fft *plan) {
    if (plan) {
        bioafe_taper_destroy(plan->taper);
        free(plan->memory);
    }
    free(plan);
}
