/* Overlapping windows at the cost of none, from sums over each hop.
 *
 * A Hann window is three exponentials, so a frequency is three unwindowed tones. The stream is cut
 * into hops that end where windows end. A window is then the tail of one hop and the `span` whole
 * hops after it. Those sums are never subtracted, which would keep errors and NaN for good. Instead
 * hops go in rounds of `span`: a window is the rest of the last round, added up backwards when that
 * ended, and all of this round so far. */
#include "dft_sliding.h"
#include "aligned.h"

enum { TONES = PANEL_BYTES / sizeof(double) / 2, TILE = 2048, PIECE = 512 };
#define MOST_BYTES 64e6

/* A row of a panel. */
typedef struct {
    double re[TONES], im[TONES];
} quad;

struct dft_sliding {
    size_t n_freqs, tones_each, panels;
    size_t hop, tail, span, capacity; /* the last is in hops */
    double scale;
    struct {
        size_t held, place; /* samples of the next hop, and its place in the round */
        bool has_round;     /* whether one has ended, so that there are windows */
    } at;
    double *samples;
    quad *coefficients;          /* [panel][hop], relative to the tail's first sample */
    quad *turns;                 /* [panel][span + 1]: the phasor of so many hops */
    quad *wholes, *tails;        /* [panel][span]; tails become the rests of their round */
    quad *so_far;                /* [panel] */
    quad *head_sums, *tail_sums; /* [capacity] */
    quad *windows;               /* [capacity][panel] */
    void *memory;
};

static size_t count_panels(const bioafe_dft *plan) {
    return round_up(plan->n_freqs * (plan->window == BIOAFE_HANN ? 3 : 1), TONES) / TONES;
}

bool bioafe_sliding_pays(const bioafe_dft *plan, uint64_t hop) {
    const double quads = (double)hop + 3.0 * (double)(plan->n / hop) + TILE / 8;
    return hop <= plan->n / 8 && quads * (double)count_panels(plan) * sizeof(quad) < MOST_BYTES;
}

static void fill_column(pace p, double first, double step, size_t count, quad *rows, size_t tone) {
    double re[PIECE], im[PIECE];
    for (size_t at = 0; at < count; at += PIECE) {
        const size_t size = count - at < PIECE ? count - at : PIECE;
        bioafe_phasors(p, first + (double)at * step, step, size, re, im);
        for (size_t i = 0; i < size; i++)
            rows[at + i].re[tone] = re[i], rows[at + i].im[tone] = im[i];
    }
}

static quad *take(quad **memory, size_t count) { return (*memory += count) - count; }

dft_sliding *bioafe_sliding_create(const bioafe_dft *plan, size_t hop) {
    dft_sliding *s = malloc(sizeof *s);
    if (!s)
        return NULL;
    const size_t span = (plan->n - 1) / hop, panels = count_panels(plan);
    const size_t capacity = hop < 8 ? TILE / 8 : round_up(TILE / hop + (hop > TILE), 8);
    *s = (dft_sliding){.n_freqs = plan->n_freqs,
                       .panels = panels,
                       .hop = hop,
                       .span = span,
                       .tones_each = plan->window == BIOAFE_HANN ? 3 : 1,
                       .capacity = capacity,
                       .tail = plan->n - span * hop,
                       .scale = 2 / (double)plan->n};
    const size_t quads =
        panels * (hop + 3 * span + 2 + capacity) + 2 * capacity + capacity * hop / 8;
    quad *memory = allocate_aligned(quads, sizeof *memory, &s->memory);
    if (!memory) {
        free(s);
        return NULL;
    }
    memset(memory, 0, quads * sizeof *memory);
    s->coefficients = take(&memory, panels * hop);
    s->turns = take(&memory, panels * (span + 1));
    s->wholes = take(&memory, panels * span), s->tails = take(&memory, panels * span);
    s->so_far = take(&memory, panels);
    s->head_sums = take(&memory, capacity), s->tail_sums = take(&memory, capacity);
    s->windows = take(&memory, capacity * panels);
    s->samples = (double *)memory;

    const pace bin = pace_of(1, (double)plan->n);
    for (size_t t = 0; t < s->n_freqs * s->tones_each; t++) {
        const double side = t % s->tones_each == 2 ? -1 : (double)(t % s->tones_each);
        const pace own = plan->paces[t / s->tones_each];
        const pace p = {own.coarse + side * bin.coarse, own.rest + side * bin.rest};
        fill_column(p, -(double)(hop - s->tail), 1, hop, s->coefficients + t / TONES * hop,
                    t % TONES);
        fill_column(p, 0, (double)hop, span + 1, s->turns + t / TONES * (span + 1), t % TONES);
    }
    bioafe_sliding_reset(s);
    return s;
}

void bioafe_sliding_reset(dft_sliding *s) {
    s->at.held = s->hop - s->tail; /* the first hop's head is in no window */
    s->at.place = 0;
    s->at.has_round = false;
    memset(s->so_far, 0, s->panels * sizeof *s->so_far);
}

static inline quad plus(quad a, quad b) {
    for (int t = 0; t < TONES; t++)
        a.re[t] += b.re[t], a.im[t] += b.im[t];
    return a;
}

/* With a sign of -1, by the conjugate. */
static inline quad times(const quad *a, const quad *b, double sign) {
    quad c;
    for (int t = 0; t < TONES; t++) {
        c.re[t] = a->re[t] * b->re[t] - sign * a->im[t] * b->im[t];
        c.im[t] = a->im[t] * b->re[t] + sign * a->re[t] * b->im[t];
    }
    return c;
}

/* Takes one panel through these hops. Each gets a window, which is nonsense in the first round. */
static void advance(dft_sliding *s, const real_kernels *kernels, size_t panel, size_t hops) {
    const size_t head = s->hop - s->tail, span = s->span;
    const quad *coefficients = s->coefficients + panel * s->hop,
               *turns = s->turns + panel * (span + 1);
    quad *wholes = s->wholes + panel * span, *tails = s->tails + panel * span;
    if (head)
        kernels->multiply(s->samples, hops, s->hop, head, coefficients, 2 * TONES, s->head_sums);
    kernels->multiply(s->samples + head, hops, s->hop, s->tail, coefficients + head, 2 * TONES,
                      s->tail_sums);

    quad so_far = s->so_far[panel];
    for (size_t h = 0, place = s->at.place; h < hops; h++) {
        const quad tail = times(&s->tail_sums[h], &turns[place], 1);
        wholes[place] = head ? plus(tail, times(&s->head_sums[h], &turns[place], 1)) : tail;
        so_far = plus(so_far, wholes[place]);
        const quad window = plus(tails[place], times(&so_far, &turns[span], 1));
        s->windows[h * s->panels + panel] = times(&window, &turns[place], -1);
        tails[place] = tail;
        if (++place < span)
            continue;
        quad later = so_far = (quad){{0}, {0}};
        while (place--) {
            tails[place] = plus(tails[place], later);
            later = plus(later, wholes[place]);
        }
        place = 0;
    }
    s->so_far[panel] = so_far;
}

static inline phasor tone_of(const quad *window, size_t t) {
    return (phasor){window[t / TONES].re[t % TONES], window[t / TONES].im[t % TONES]};
}

static double *deliver(const dft_sliding *s, const quad *window, double *out) {
    for (size_t f = 0; f < s->n_freqs; f++) {
        phasor z = tone_of(window, f * s->tones_each);
        if (s->tones_each == 3) {
            const phasor above = tone_of(window, 3 * f + 1), below = tone_of(window, 3 * f + 2);
            z = (phasor){z.re - 0.5 * (above.re + below.re), z.im - 0.5 * (above.im + below.im)};
        }
        *out++ = s->scale * z.re;
        *out++ = s->scale * z.im;
    }
    return out;
}

void bioafe_sliding_feed(dft_sliding *s, const bioafe_samples *x, size_t n, double *out) {
    const real_kernels *kernels = bioafe_active_kernels()->real[BIOAFE_DOUBLE];
    const size_t room = s->capacity * s->hop;
    uint8_t scratch[8 * PIECE];
    for (size_t first = 0; first < n;) {
        for (size_t count; first < n && s->at.held < room; first += count, s->at.held += count) {
            count = n - first < room - s->at.held ? n - first : room - s->at.held;
            count = count < PIECE ? count : PIECE;
            kernels->weigh(readable(x, 0, first, count, count, scratch), readable_type(x->type),
                           NULL, count, s->samples + s->at.held);
        }
        const size_t hops = s->at.held / s->hop;
        if (!hops)
            return;
        for (size_t panel = 0; panel < s->panels; panel++)
            advance(s, kernels, panel, hops);
        for (size_t h = s->at.has_round ? 0 : s->span - s->at.place; h < hops; h++)
            out = deliver(s, s->windows + h * s->panels, out);
        s->at.has_round |= s->at.place + hops >= s->span;
        s->at.place = (s->at.place + hops) % s->span;
        s->at.held -= hops * s->hop;
        memmove(s->samples, s->samples + hops * s->hop, s->at.held * sizeof *s->samples);
    }
}

void bioafe_sliding_state(dft_sliding *s, bioafe_region regions[2]) {
    const uint8_t *end = (const uint8_t *)(s->samples + s->capacity * s->hop);
    regions[0] = (bioafe_region){&s->at, sizeof s->at};
    regions[1] = (bioafe_region){s->wholes, (size_t)(end - (const uint8_t *)s->wholes)};
}

void bioafe_sliding_destroy(dft_sliding *s) {
    if (s)
        free(s->memory);
    free(s);
}
