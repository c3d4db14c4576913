/* The DFT at many frequencies, as products of small matrices that stay in the first cache.
 *
 * The weighted samples are cut into blocks. About its middle, every block has the same phasors, and
 * needs only the sums of mirrored samples for the real part and their differences for the other.
 * That is half the multiplications of a full table, from a table that does not grow with n. */
#include "aligned.h"
#include "dft.h"

/* The last tile may be a little longer, which spares a tile of almost nothing. */
enum { BLOCK = 2 * RUN, TILE = 16 * BLOCK, MOST_BLOCKS = 20 };
enum { WIDEST = PANEL_BYTES / sizeof(float) };

typedef union {
    double doubles[PANEL_BYTES / sizeof(double)];
    float floats[WIDEST];
} panel_row;

struct panel {
    panel_row re[RUN], im[RUN];              /* from half a sample after the middle on */
    double step_re[WIDEST], step_im[WIDEST]; /* from a block to the next */
    double pace_coarse[WIDEST], pace_rest[WIDEST];
};

static size_t width_of(bioafe_precision precision) { return PANEL_BYTES / real_size(precision); }

static void phasors_at(const struct panel *p, size_t width, double k, double *re, double *im) {
    bioafe_active_kernels()->phasors_of_each(p->pace_coarse, p->pace_rest, k, width, re, im);
}

/* The few dozen steps of the recurrence cost 1e-14 at most. */
static inline void fill_panel(struct panel *p, size_t width, bioafe_precision precision) {
    double re[WIDEST], im[WIDEST], step_re[WIDEST], step_im[WIDEST];
    phasors_at(p, width, 0.5, re, im);
    phasors_at(p, width, 1, step_re, step_im);
    phasors_at(p, width, BLOCK, p->step_re, p->step_im);
    for (size_t i = 0; i < RUN; i++) {
        for (size_t c = 0; c < width; c++) {
            if (precision == BIOAFE_SINGLE)
                p->re[i].floats[c] = (float)re[c], p->im[i].floats[c] = (float)im[c];
            else
                p->re[i].doubles[c] = re[c], p->im[i].doubles[c] = im[c];
            const double next = re[c] * step_re[c] - im[c] * step_im[c];
            im[c] = re[c] * step_im[c] + im[c] * step_re[c];
            re[c] = next;
        }
    }
}

bioafe_status bioafe_tones_create(dft_tones *tones, const pace *paces, size_t n_freqs,
                                  bioafe_precision precision) {
    const size_t width = width_of(precision), count = (n_freqs + width - 1) / width;
    *tones = (dft_tones){.precision = precision, .n_freqs = n_freqs};
    tones->panels = allocate_aligned(count, sizeof *tones->panels, &tones->memory);
    for (size_t f = 0; tones->panels && f < n_freqs; f += width) {
        struct panel *p = &tones->panels[f / width];
        const size_t used = n_freqs - f < width ? n_freqs - f : width;
        if (used < width)
            memset(p, 0, sizeof *p);
        for (size_t c = 0; c < used; c++)
            p->pace_coarse[c] = paces[f + c].coarse, p->pace_rest[c] = paces[f + c].rest;
        if (precision == BIOAFE_SINGLE)
            fill_panel(p, round_up(used, 4), BIOAFE_SINGLE);
        else
            fill_panel(p, round_up(used, 4), BIOAFE_DOUBLE);
    }
    return tones->panels ? BIOAFE_OK : BIOAFE_ENOMEM;
}

typedef union {
    double doubles[MOST_BLOCKS * RUN];
    float floats[MOST_BLOCKS * RUN];
    uint8_t bytes[MOST_BLOCKS * RUN * sizeof(double)];
} half_tile;

/* Returns the number of blocks. */
static size_t mirror_tile(const real_kernels *kernels, bioafe_precision precision,
                          const bioafe_taper *taper, const bioafe_samples *x, size_t row,
                          size_t first, half_tile *sums, half_tile *differences) {
    enum { PIECE = 4 * BLOCK };
    uint8_t scratch[8 * PIECE];
    const size_t end = taper->n - first <= MOST_BLOCKS * BLOCK ? taper->n : first + TILE;
    const size_t run_bytes = RUN * real_size(precision);
    size_t blocks = 0;
    for (size_t count; first < end; first += count) {
        count = next_count(end - first, PIECE, BLOCK);
        const size_t padded = round_up(count, BLOCK);
        kernels->mirror(readable(x, row, first, count, padded, scratch), readable_type(x->type),
                        weights_from(taper, precision, first), padded / BLOCK,
                        sums->bytes + blocks * run_bytes, differences->bytes + blocks * run_bytes);
        blocks += padded / BLOCK;
    }
    return blocks;
}

void bioafe_dft_run_blocked(const dft_tones *tones, const bioafe_taper *taper,
                            const bioafe_samples *x, double *out, size_t row_step) {
    const real_kernels *kernels = bioafe_active_kernels()->real[tones->precision];
    const size_t width = width_of(tones->precision);
    _Alignas(CACHE_LINE) half_tile sums, differences;
    _Alignas(CACHE_LINE) panel_row parts_re[MOST_BLOCKS] = {0}, parts_im[MOST_BLOCKS] = {0};
    for (size_t row = 0; row < x->rows; row++, out += row_step) {
        memset(out, 0, 2 * tones->n_freqs * sizeof *out);
        for (size_t first = 0, blocks; first < taper->n; first += blocks * BLOCK) {
            blocks =
                mirror_tile(kernels, tones->precision, taper, x, row, first, &sums, &differences);
            const struct panel *p = tones->panels;
            for (size_t f = 0; f < tones->n_freqs; f += width, p++) {
                const size_t used = tones->n_freqs - f < width ? tones->n_freqs - f : width;
                double re[WIDEST], im[WIDEST], start_re[WIDEST], start_im[WIDEST];
                phasors_at(p, used, (double)first + RUN - 0.5, start_re, start_im);
                kernels->multiply(&sums, blocks, RUN, RUN, p->re, used, parts_re);
                kernels->multiply(&differences, blocks, RUN, RUN, p->im, used, parts_im);
                kernels->horner(parts_re, parts_im, blocks, p->step_re, p->step_im, re, im);
                for (size_t c = 0; c < used; c++) {
                    out[2 * (f + c)] += re[c] * start_re[c] - im[c] * start_im[c];
                    out[2 * (f + c) + 1] += re[c] * start_im[c] + im[c] * start_re[c];
                }
            }
        }
    }
}
