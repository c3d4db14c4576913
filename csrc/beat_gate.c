#include "beat_gate.h"

static const double BLUNTEST_HZ = 4; /* below this lie T waves, drift and flutter */
static const double SHARP_HZ = 9;
static const double CARRY_S = 3; /* how far a sound beat vouches for doubtful ones */

/* Contrasts. The waves of Gaussian noise are typically 2, and few reach 4. */
static const double FAINT = 2.2, PLAIN = 3, SOUND = 3.5, RARE = 4.5, CLEAR = 7;
/* Correlations. */
static const double ROUGH = 0.72, SIMILAR = 0.82, ALIKE = 0.9;

static bool is_sound(const wave *w) {
    const double needed = w->likeness > SIMILAR ? FAINT : SOUND;
    return w->freq_hz > BLUNTEST_HZ && contrast(w) > needed;
}

/* A chance lull flatters a wave, so here it must also stand above `usual_noise`. */
static double strength(const wave *w, double usual_noise) {
    return w->freq_hz > BLUNTEST_HZ ? w->height / larger(w->noise, usual_noise) : 0;
}

/* Whether the waves around w bear it out as a beat. */
static bool has_company(wave_ring *r, const beat_memory *m, const wave *w, double usual_noise) {
    const double own = strength(w, usual_noise);
    int clear = 0, alike = 0, rivals = 0;
    for (int64_t j = r->oldest; own > PLAIN && j < r->end; j++) {
        const wave *other = wave_at(r, j);
        const double theirs = strength(other, usual_noise);
        const double unequal = larger(other->height / w->height, w->height / other->height);
        if (theirs < PLAIN || unequal > 6 || fabs(other->time_s - w->time_s) < REFRACTORY_S)
            continue;
        const double both = smaller(own, theirs);
        const bool is_sharp = smaller(w->freq_hz, other->freq_hz) > SHARP_HZ;
        /* Noise spoils the likeness of small beats, but alone it hardly makes two so high. */
        const bool is_small = is_sharp && both > RARE && both < CLEAR && !w->is_in_hum;
        const double needed = is_small && unequal < 1.5 ? ROUGH : ALIKE;
        const bool is_alike = unequal < 2 && bioafe_memory_compare(m, w, other) > needed;
        /* A moving electrode modulates hum into waves, so there one partner is not enough. */
        if (both > CLEAR && (is_alike || both > 2 * CLEAR))
            clear += w->is_in_hum ? 2 : 3;
        else if (both > CLEAR && !w->is_in_hum)
            clear++;
        /* Slow noise is so smooth that its waves resemble each other too. */
        if (is_alike && (both > 5 || is_sharp))
            alike += smaller(w->likeness, other->likeness) > SIMILAR ? 2 : 1;
        rivals += !is_alike && other->height > 0.8 * w->height;
    }
    /* Among many waves, a few are alike by chance. */
    return clear >= 3 || alike >= 3 + rivals;
}

static double mean_valley(wave_ring *r) {
    double mean = 0;
    for (int64_t j = r->oldest; j < r->end; j++)
        mean += wave_at(r, j)->valley / (double)(r->end - r->oldest);
    return mean;
}

static bool starts_ecg(wave_ring *r, const beat_memory *m) {
    const wave *w = wave_at(r, r->next);
    const double usual_noise = mean_valley(r);
    if (has_company(r, m, w, usual_noise))
        return true;
    for (int64_t j = r->next + 1; contrast(w) > FAINT && j < r->end; j++) {
        const wave *later = wave_at(r, j);
        if (strength(later, usual_noise) > PLAIN && bioafe_memory_compare(m, w, later) > SIMILAR &&
            has_company(r, m, later, usual_noise))
            return true;
    }
    return false;
}

static bool has_sound_wave(wave_ring *r, int64_t from) {
    for (int64_t j = from; j < r->end; j++)
        if (is_sound(wave_at(r, j)))
            return true;
    return false;
}

/* Soon after a sound beat, one more in sight will do. Later, w must be one, and no lucky one. */
static bool continues_ecg(const beat_gate *g, wave_ring *r, const wave *w, int64_t others,
                          double lag_s) {
    if (w->time_s - g->sound_s <= CARRY_S + lag_s)
        return is_sound(w) || has_sound_wave(r, others);
    return is_sound(w) && (contrast(w) > CLEAR || has_sound_wave(r, others));
}

bool bioafe_gate_admit(beat_gate *g, wave_ring *r, const beat_memory *m) {
    const wave *w = wave_at(r, r->next);
    const bool is_lost = is_ecg_lost(g, w);
    if (!(is_lost ? starts_ecg(r, m) : continues_ecg(g, r, w, r->next + 1, 0)))
        return false;
    if (is_lost)
        g->belief = 0.7;
    if (is_lost || is_sound(w))
        g->sound_s = w->time_s;
    /* Noise has a sound-looking wave now and then, which alone would keep the gate open. */
    const double by_likeness = ramp(w->likeness, 0.7, 0.95) * ramp(contrast(w), 2, 3.3);
    const double soundness = larger(ramp(contrast(w), 3, 6), by_likeness);
    g->belief += 0.2 * (soundness - g->belief);
    if (g->belief < 0.35)
        g->sound_s = -INFINITY;
    return true;
}

/* A stream's first beat has no company yet. It must be a lone spike, with a level on each side. */
static bool is_plain_first_beat(wave_ring *r, const beat_memory *m, const wave *w) {
    const int size = m->shape_size;
    double steepest = 0, at_ends = 0, step = 0;
    for (int k = 0; k < size; k++) {
        const double slope = w->shape[k + SHAPE_SHIFTS] * w->height / 2;
        step += slope;
        steepest = larger(fabs(slope), steepest);
        if (8 * k < size || 8 * k >= 7 * size)
            at_ends = larger(fabs(slope), at_ends);
    }
    for (int64_t j = r->oldest; j < r->end; j++)
        if (wave_at(r, j)->height > 0.6 * w->height)
            return false;
    return w->run_s > EDGE_S && w->run_s < 2 && !w->is_in_hum && w->freq_hz > SHARP_HZ &&
           contrast(w) > 1.5 * CLEAR && at_ends < 0.25 * steepest && fabs(step) < 0.35 * swing(w);
}

bool bioafe_gate_would_admit(const beat_gate *g, wave_ring *r, const beat_memory *m,
                             const wave *w) {
    if (is_ecg_lost(g, w)) {
        const double usual_noise = mean_valley(r);
        return strength(w, usual_noise) > RARE &&
               (has_company(r, m, w, usual_noise) || is_plain_first_beat(r, m, w));
    }
    return continues_ecg(g, r, w, r->next, LOOK_AHEAD_S);
}
