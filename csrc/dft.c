/* Runs a DFT plan: cuts rows into tiles and hands them to the kernels. */
#define _POSIX_C_SOURCE 200809L
#include "dft.h"
#include "platform.h"
#include "samples.h"

#define PIECE_SAMPLES (1 << 19)

/* One row, or ROW_GROUP rows, on their way through a plan. */
typedef struct {
    const bioafe_dft *plan;
    const bioafe_kernels *kernels;
    const bioafe_samples *x;
    double *out;
    size_t rows, row[ROW_GROUP];
    const uint8_t *tile[ROW_GROUP];
    size_t first, spans; /* the tile's first sample, and its length */
    _Alignas(64) uint8_t scratch[ROW_GROUP][TILE_BYTES];
} group;

/* Point at the next tile, of at most `limit` samples; returns its length. Samples are read in place
 * where possible. A last partial span is a tile of its own, padded in scratch. */
static inline size_t load_tile(group *g, size_t first, size_t limit, bioafe_type type) {
    const size_t left = g->plan->n - first, size = type_size(type);
    const size_t count = left < SPAN ? left : left < limit ? left - left % SPAN : limit;
    for (size_t i = 0; i < g->rows; i++) {
        g->tile[i] = sample_address(g->x, g->row[i], first);
        if (count >= SPAN && is_packed(g->x, type))
            continue;
        memset(g->scratch[i], 0, SPAN * size);
        bioafe_gather(g->x, g->tile[i], count, type, g->scratch[i]);
        g->tile[i] = g->scratch[i];
    }
    g->first = first;
    g->spans = (count + SPAN - 1) / SPAN;
    return count;
}

static inline void find_sums(const group *g, size_t f, double **sums) {
    for (size_t i = 0; i < g->rows; i++)
        sums[i] = g->out + 2 * (g->row[i] * g->plan->n_freqs + f);
}

/* Every frequency, or with `only_inaccurate` those that run_paired() left out. */
static void run_exact(group *g, bool only_inaccurate) {
    const bioafe_dft *plan = g->plan;
    const bioafe_type type = exact_type(g->x->type);
    for (size_t first = 0; first < plan->n;) {
        first += load_tile(g, first, EXACT_TILE, type);
        for (size_t f = 0; f < plan->n_freqs; f++) {
            if (only_inaccurate && plan->is_accurate[f])
                continue;
            double *sums[ROW_GROUP];
            find_sums(g, f, sums);
            const exact_span *table = plan->exact + f * plan->spans + g->first / SPAN;
            g->kernels->dot_exact(g->tile, g->rows, type, table, g->spans, sums);
        }
    }
}

static bool exceeds_int16(const uint8_t *tile, size_t spans) {
    uint64_t bits = 0, word;
    for (size_t s = 0; s < spans && !(bits & 0x8000800080008000); s += 8) {
        const size_t end = 2 * SPAN * (s + 8 < spans ? s + 8 : spans);
        for (size_t at = 2 * SPAN * s; at < end; at += sizeof word) {
            memcpy(&word, tile + at, sizeof word);
            bits |= word;
        }
    }
    return bits & 0x8000800080008000;
}

/* The kernel takes signed samples, so unsigned tiles lose 32768 on the way in and regain its
 * transform afterwards. Tiles that fit as they are stay so: the shift would swamp small codes. */
static bool find_flips(const group *g, bool flip[ROW_GROUP]) {
    bool any = false;
    for (size_t i = 0; i < g->rows; i++)
        any |= flip[i] = exceeds_int16(g->tile[i], g->spans);
    return any;
}

static void undo_flips(const group *g, size_t f, const bool *flip, double *const *sums) {
    const phasor *before = g->plan->running_sums + f * (g->plan->spans + 1) + g->first / SPAN;
    const phasor *after = before + g->spans;
    for (size_t i = 0; i < g->rows; i++) {
        sums[i][0] += flip[i] * 32768.0 * (after->re - before->re);
        sums[i][1] += flip[i] * 32768.0 * (after->im - before->im);
    }
}

/* Returns whether it served every frequency. */
static inline bool run_paired(group *g) {
    const bioafe_dft *plan = g->plan;
    bool complete = true;
    for (size_t first = 0; first < plan->n;) {
        first += load_tile(g, first, PAIRED_TILE, g->x->type);
        bool flip[ROW_GROUP];
        const bool flipped = g->x->type == BIOAFE_U16 && find_flips(g, flip);
        for (size_t f = 0; f < plan->n_freqs; f++) {
            if (!plan->is_accurate[f]) {
                complete = false;
                continue;
            }
            double *sums[ROW_GROUP];
            find_sums(g, f, sums);
            const size_t span = f * plan->spans + g->first / SPAN;
            g->kernels->dot_paired(g->tile, g->rows, flipped ? flip : NULL, plan->paired + span,
                                   g->spans, plan->float_terms, sums);
            if (flipped)
                undo_flips(g, f, flip, sums);
        }
    }
    return complete;
}

static inline void run_group(group *g, size_t rows, size_t first_row, size_t row_step) {
    const size_t values = 2 * g->plan->n_freqs;
    g->rows = rows;
    for (size_t i = 0; i < rows; i++) {
        g->row[i] = first_row + i * row_step;
        for (size_t k = 0; k < values; k += 2)
            g->out[g->row[i] * values + k] = g->out[g->row[i] * values + k + 1] = 0;
    }
    if (!is_16bit(g->x->type) || !g->plan->tuned_memory)
        run_exact(g, false);
    else if (g->plan->folded)
        bioafe_dft_run_folded(g->plan, g->kernels, g->x, g->row, rows, g->out);
    else if (!run_paired(g))
        run_exact(g, true);
    for (size_t i = 0; i < rows; i++)
        for (size_t k = 0; k < values; k++)
            g->out[g->row[i] * values + k] *= g->plan->scale;
}

/* No initialiser: clearing the scratch would cost more than a short transform. */
static inline void begin_group(group *g, const bioafe_dft *plan, const bioafe_samples *x,
                               double *out) {
    g->plan = plan;
    g->kernels = bioafe_active_kernels();
    g->x = x;
    g->out = out;
}

/* A batch is cut into pieces: runs of groups, and then each row that is left over. */
typedef struct {
    const bioafe_dft *plan;
    const bioafe_samples *x;
    double *out;
    size_t groups, groups_each, runs;
    shared_int next; /* the first piece that no thread has taken */
} batch;

static size_t count_pieces(const batch *b) { return b->runs + b->x->rows % ROW_GROUP; }

static inline void cut_up(batch *b, const bioafe_dft *plan, const bioafe_samples *x, double *out) {
    *b = (batch){plan, x, out, x->rows / ROW_GROUP, 0, 0, 0};
    if (b->groups) {
        const size_t usual = PIECE_SAMPLES / ROW_GROUP / plan->n + 1, least = b->groups >> 30;
        b->groups_each = usual + least; /* or `next` could not count the pieces */
        b->runs = (b->groups + b->groups_each - 1) / b->groups_each;
    }
}

static void run_piece(const batch *b, size_t piece) {
    group g;
    begin_group(&g, b->plan, b->x, b->out);
    if (piece >= b->runs) {
        run_group(&g, 1, b->groups * ROW_GROUP + piece - b->runs, 0);
        return;
    }
    /* A group takes a row from each quarter of its piece. Memory is then read as four long streams,
     * which prefetchers follow better than the short ones of neighbouring rows. */
    const size_t first = piece * b->groups_each, left = b->groups - first;
    const size_t count = left < b->groups_each ? left : b->groups_each;
    for (size_t i = 0; i < count; i++)
        run_group(&g, ROW_GROUP, first * ROW_GROUP + i, count);
}

static inline bool is_blocked(const bioafe_dft *plan, const bioafe_samples *x) {
    if (!plan->taper || (is_16bit(x->type) && plan->tuned_memory))
        return false;
    /* A table pays only where a group of rows shares each load from it. */
    return !plan->exact || x->rows < ROW_GROUP || plan->tones.precision == BIOAFE_SINGLE;
}

static void run_blocked(const void *context, const bioafe_samples *rows, size_t first) {
    const batch *b = context;
    const size_t values = 2 * b->plan->n_freqs;
    bioafe_dft_run_blocked(&b->plan->tones, b->plan->taper, rows, b->out + first * values, values);
}

void bioafe_dft_run(const bioafe_dft *plan, const bioafe_samples *x, double *out) {
    if (is_blocked(plan, x)) {
        bioafe_dft_run_blocked(&plan->tones, plan->taper, x, out, 2 * plan->n_freqs);
        return;
    }
    if (x->rows == 1) { /* for which every nanosecond of overhead shows */
        group g;
        begin_group(&g, plan, x, out);
        run_group(&g, 1, 0, 0);
        return;
    }
    batch b;
    cut_up(&b, plan, x, out);
    for (size_t piece = 0; piece < count_pieces(&b); piece++)
        run_piece(&b, piece);
}

/* Taking pieces as they come evens out a core that starts late or is shared. */
static void take_pieces(void *context, size_t thread) {
    (void)thread;
    batch *b = context;
    for (size_t piece; (piece = (size_t)shared_add(&b->next, 1)) < count_pieces(b);)
        run_piece(b, piece);
}

void bioafe_dft_run_threads(const bioafe_dft *plan, const bioafe_samples *x, double *out,
                            size_t threads) {
    batch b;
    cut_up(&b, plan, x, out);
    if (is_blocked(plan, x)) {
        bioafe_share_rows(run_blocked, &b, x, (double)plan->n * (double)plan->n_freqs, threads);
        return;
    }
    const double work = (double)x->rows * (double)plan->n * (double)plan->n_freqs;
    threads = threads < count_pieces(&b) ? threads : count_pieces(&b);
    threads = (double)threads < work / THREAD_WORK ? threads : (size_t)(work / THREAD_WORK);
    bioafe_parallel(take_pieces, &b, threads ? threads : 1);
}
