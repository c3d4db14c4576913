/* The beat detector's interface, and what it does about missing samples. See beat_wave.h. */
#include "beat_prompt.h"
#include <stdlib.h>

enum { PIECE = 1024 };                 /* samples checked at once, so that they stay in cache */
static const double BRIDGE_S = 0.15;   /* the longest gap that is filled in */
static const double HOLE_S = 0.04;     /* a longer one can hide a QRS complex */
static const double PATCH_S = 0.015;   /* or bend it */
static const double LARGEST = 1e100;   /* keeps sums of squares finite */
static const double HINDSIGHT_S = 1.5; /* with less, the chooser gains nothing over the prompter */
static const double LATEST_S = 0.16;   /* and the prompter gains nothing by waiting longer */
static const double NOTCH_HZ = 3;

struct bioafe_beats {
    wave_finder finder;
    beat_chooser chooser;
    beat_prompter prompter; /* unused if its delay is 0 */
    double rate_hz, pace;   /* how many times faster than a human's the heart may be */
    notch notches[2];       /* used if that is more than 1 */
    int64_t position;       /* the stream index of the next sample */
    int64_t missing;        /* samples since the last sound one */
    bool running;
    double last;
};

static double lag_s(const bioafe_beats *d) { return BRIDGE_S + bioafe_waves_delay_s(&d->finder); }

bioafe_status bioafe_beats_create_with(bioafe_beats **detector, double rate_hz, double max_delay_s,
                                       double max_bpm) {
    *detector = NULL;
    const double pace = max_bpm / BIOAFE_BEATS_HUMAN_BPM, slowed_hz = rate_hz / pace;
    if (!(pace >= 1 && max_bpm <= BIOAFE_BEATS_MAX_BPM && slowed_hz >= BIOAFE_BEATS_MIN_HZ &&
          slowed_hz <= BIOAFE_BEATS_MAX_HZ && max_delay_s >= BIOAFE_BEATS_MIN_DELAY_S / pace))
        return BIOAFE_EINVAL;
    bioafe_beats *d = calloc(1, sizeof *d);
    if (!d)
        return BIOAFE_ENOMEM;
    d->rate_hz = rate_hz;
    d->pace = pace;
    bioafe_waves_init(&d->finder, slowed_hz);
    const wave_finder *f = &d->finder;
    const beat_memory empty = {.shape_size = 2 * f->half_shape,
                               .kinds = {.size = 2 * f->half_bends,
                                         .shape_size = 2 * f->half_shape,
                                         .step = f->signal.step,
                                         .rate_hz = slowed_hz}};
    double patience_s = smaller(max_delay_s * pace - lag_s(d), PATIENCE_S);
    if (patience_s < HINDSIGHT_S) {
        bioafe_prompt_init(&d->prompter,
                           (int64_t)(smaller(max_delay_s, LATEST_S / pace) * rate_hz));
        patience_s = PATIENCE_S;
    }
    bioafe_choice_init(&d->chooser, empty, patience_s);
    *detector = d;
    return BIOAFE_OK;
}

bioafe_status bioafe_beats_create(bioafe_beats **detector, double rate_hz) {
    return bioafe_beats_create_with(detector, rate_hz, INFINITY, BIOAFE_BEATS_HUMAN_BPM);
}

double bioafe_beats_delay_s(const bioafe_beats *d) {
    return d->prompter.delay ? (double)d->prompter.delay / d->rate_hz
                             : (d->chooser.patience_s + lag_s(d)) / d->pace;
}

size_t bioafe_beats_capacity(const bioafe_beats *d, size_t n) {
    const double span_s = (double)n / d->rate_hz + bioafe_beats_delay_s(d);
    return (size_t)(span_s * d->pace / REFRACTORY_S) + 2;
}

/* ---- From samples to beats ---- */

/* Makes `size` working samples from the next `real` ones, and passes on their waves. */
static void work(bioafe_beats *d, int size, int real, beat_list *out) {
    beat_list nowhere = {0};
    wave found[MOST_FOUND];
    bioafe_signal_filter(&d->finder.signal, size, real);
    for (int done = 0; done < size; done += FRAME) {
        const int count = bioafe_waves_search(&d->finder, real > done ? real - done : 0, found);
        for (int i = 0; i < count; i++)
            bioafe_choice_add(&d->chooser, found + i);
        const double searched_s = bioafe_waves_searched_s(&d->finder);
        bioafe_choice_advance(&d->chooser, searched_s, d->prompter.delay ? &nowhere : out);
    }
}

static void filter_in(bioafe_beats *d, const double *x, size_t n, beat_list *out) {
    for (size_t done = 0; done < n;) {
        done += bioafe_signal_take(&d->finder.signal, x + done, n - done);
        for (int size; (size = bioafe_signal_ready(&d->finder.signal) / FRAME * FRAME) > 0;)
            work(d, size, size, out);
    }
}

static void pass(bioafe_beats *d, const double *x, size_t n, beat_list *out) {
    double clean[PIECE];
    for (size_t i = 0; d->pace > 1 && i < n; i++)
        clean[i] = notched(&d->notches[1], notched(&d->notches[0], x[i]));
    filter_in(d, d->pace > 1 ? clean : x, n, out);
}

/* ---- Runs of samples ---- */

static void begin(bioafe_beats *d, double level) {
    bioafe_waves_begin(&d->finder, d->position);
    d->notches[0] = bioafe_notch(50 / d->rate_hz, NOTCH_HZ / d->rate_hz, level);
    d->notches[1] = bioafe_notch(60 / d->rate_hz, NOTCH_HZ / d->rate_hz, d->notches[0].out[0]);
    d->prompter.look_at = d->position + 1;
}

static void stop(bioafe_beats *d, beat_list *out) {
    if (!d->running)
        return;
    const beat_signal *s = &d->finder.signal;
    beat_list nowhere = {0};
    if (d->prompter.delay)
        bioafe_prompt_look(&d->prompter, &d->finder, &d->chooser, d->position, true, out);
    if (bioafe_signal_ready(s))
        work(d, FRAME, bioafe_signal_ready(s), out);
    while (!bioafe_waves_are_done(&d->finder))
        work(d, FRAME, 0, out);
    const double end_s = (double)index_of(s, s->last) / s->rate_hz;
    bioafe_choice_end(&d->chooser, end_s, d->prompter.delay ? &nowhere : out);
    d->running = false;
}

/* How many of these samples may pass before the prompter has to look. */
static int64_t until_look(const bioafe_beats *d, int64_t count) {
    const int64_t left = d->running ? d->prompter.look_at - d->position : 1;
    return d->prompter.delay && left < count ? left : count;
}

static void move_on(bioafe_beats *d, int64_t count, beat_list *out) {
    d->position += count;
    if (d->prompter.delay && d->running && d->position == d->prompter.look_at)
        bioafe_prompt_look(&d->prompter, &d->finder, &d->chooser, d->position, false, out);
}

static void miss(bioafe_beats *d, int64_t count, beat_list *out) {
    for (; count && d->running; count--) {
        move_on(d, 1, out);
        if ((double)++d->missing > BRIDGE_S * d->finder.signal.rate_hz)
            stop(d, out);
    }
    d->position += count;
}

static void bridge(bioafe_beats *d, double next, beat_list *out) {
    const double gap_s = (double)d->missing / d->finder.signal.rate_hz;
    for (int64_t i = 1; i <= d->missing; i++) {
        const double between = d->last + (next - d->last) * (double)i / (double)(d->missing + 1);
        pass(d, &between, 1, out);
        if (gap_s > PATCH_S)
            bioafe_signal_mark(&d->finder.signal, gap_s > HOLE_S ? HOLE : PATCHED);
    }
}

static void take(bioafe_beats *d, const double *x, size_t n, beat_list *out) {
    if (d->running)
        bridge(d, x[0], out);
    else
        begin(d, x[0]);
    pass(d, x, n, out);
    d->running = true;
    d->missing = 0;
    d->last = x[n - 1];
    move_on(d, (int64_t)n, out);
}

/* How many samples come before the first missing one. */
static size_t count_sound(const double *x, size_t n) {
    size_t i = 0;
    for (; i + 8 <= n; i += 8) { /* a branch for each sample would take a tenth of all the time */
        double size[2] = {0, 0};
        for (size_t j = 0; j < 8; j++)
            size[j % 2] += fabs(x[i + j]);
        if (!(size[0] + size[1] < LARGEST))
            break;
    }
    while (i < n && fabs(x[i]) < LARGEST)
        i++;
    return i;
}

size_t bioafe_beats_feed(bioafe_beats *d, const double *x, size_t n, bioafe_beat *beats) {
    beat_list out = {beats, 0};
    for (size_t i = 0; i < n;) {
        const int64_t most = until_look(d, (int64_t)(n - i < PIECE ? n - i : PIECE));
        const size_t sound = count_sound(x + i, (size_t)most);
        if (sound)
            take(d, x + i, sound, &out);
        else
            miss(d, 1, &out);
        i += sound ? sound : 1;
    }
    return out.count;
}

size_t bioafe_beats_skip(bioafe_beats *d, uint64_t lost, bioafe_beat *beats) {
    beat_list out = {beats, 0};
    miss(d, (int64_t)lost, &out);
    return out.count;
}

size_t bioafe_beats_flush(bioafe_beats *d, bioafe_beat *beats) {
    beat_list out = {beats, 0};
    stop(d, &out);
    return out.count;
}

void bioafe_beats_destroy(bioafe_beats *d) { free(d); }
