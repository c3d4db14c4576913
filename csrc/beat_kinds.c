#include "beat_kinds.h"

static const double SAME = 0.85;        /* the correlation of a beat with its kind */
static const double FADING = 0.003;     /* of a kind's weight, with each beat */
static const double LEARNING = 0.1;     /* the least weight of a new beat in its kind */
static const double BREATH = 1.07;      /* changes a beat's size by this factor */
static const double UNEXPLAINED = 0.01; /* the share of a beat's energy that no kind holds */
static const double AGREED_S = 0.003, NEAR_S = 0.01, NOTCH_S = 0.04;

/* The greatest product of a kind with the wave, at a shift that need not be whole. */
static double align(const beat_kinds *k, const beat_kind *kind, const wave *w, double *shift) {
    double products[2 * BEND_SHIFTS + 1];
    int best = 0;
    for (int by = 0; by <= 2 * BEND_SHIFTS; by++) {
        products[by] = dot(kind->bends, w->bends + by, k->size);
        best = products[by] > products[best] ? by : best;
    }
    const double *top = products + best;
    const double part = best % (2 * BEND_SHIFTS) ? vertex(top[-1], top[0], top[1]) : 0;
    *shift = best - BEND_SHIFTS + part;
    return part ? top[0] + 0.25 * part * (top[1] - top[-1]) : top[0];
}

wave_match bioafe_kinds_match(const beat_kinds *k, const wave *w) {
    wave_match match = {.kind = -1};
    double best = 0, all = 0;
    for (int i = 0; i < KINDS; i++)
        all += k->kind[i].weight;
    for (int i = 0; i < KINDS; i++) {
        const beat_kind *kind = &k->kind[i];
        const double size = kind->height / w->height;
        if (!(kind->weight > 0 && kind->energy > 0 && size < 4.5))
            continue;
        double shift;
        const double product = align(k, kind, w, &shift);
        const float *own = w->bends + BEND_SHIFTS + nearest(shift);
        const double energy = dot(own, own, k->size);
        if (!(product > 0))
            continue;
        const double correlation = smaller(product / sqrt(energy * kind->energy), 1);
        const double gain = clamped(product / kind->energy, size / BREATH, size * BREATH);
        const double left = larger(energy - gain * (2 * product - gain * kind->energy), 0);
        const double least = UNEXPLAINED * size * size * kind->energy;
        /* A kind that is new or rare may itself be an artefact. */
        const double share = kind->weight / (kind->weight + 0.012 * all + 0.9);
        best = larger(best, share * (energy + least) / (left + least));
        /* Of two that are much alike, the commoner keeps its beats, so that their marks agree. */
        const bool is_closer = match.kind < 0 || (smaller(correlation, match.correlation) > 0.9
                                                      ? kind->weight > k->kind[match.kind].weight
                                                      : correlation > match.correlation);
        if (is_closer)
            match = (wave_match){i, correlation, shift, 0};
    }
    match.fit = log(larger(best, 0.01));
    return match;
}

/* Whether the wave is about as far from its baseline at `usual` as at its extreme. */
static bool has_second_tip(const beat_kinds *k, const wave *w, double extreme, double usual) {
    const int middle = k->shape_size / 2 + SHAPE_SHIFTS;
    const int a = nearest(clamped(extreme / k->step, -middle, middle - 1)) + middle;
    const int b = nearest(clamped(usual / k->step, -middle, middle - 1)) + middle;
    double rise = 0;
    for (int i = a < b ? a : b; i < (a < b ? b : a); i++)
        rise += (w->shape[i] + w->shape[i + 1]) * w->height / 4;
    return fabs(rise) < 0.25 * larger(w->reach[0], w->reach[1]);
}

/* Noise decides which tip of a notched complex is the extreme, but not where all of it lies. */
double bioafe_kinds_place(const beat_kinds *k, const wave *w, double extreme) {
    if (w->match.kind < 0 || w->match.correlation < 0.8)
        return extreme;
    const beat_kind *kind = &k->kind[w->match.kind];
    const double usual = w->match.shift * k->step + kind->mark, apart = fabs(extreme - usual);
    if (apart > NOTCH_S * k->rate_hz && kind->dissent > 0.35 &&
        !has_second_tip(k, w, extreme, usual))
        return extreme;
    return apart > larger(AGREED_S * k->rate_hz, 0.75) ? usual : extreme;
}

static void follow_mark(const beat_kinds *k, beat_kind *kind, double mark, double weight) {
    const bool is_near = fabs(mark - kind->mark) < larger(NEAR_S * k->rate_hz, 1);
    kind->dissent += 0.1 * weight * (!is_near - kind->dissent);
    if (is_near)
        kind->mark += 0.2 * weight * (mark - kind->mark);
    else if (kind->dissent > 0.9)
        kind->mark = mark, kind->dissent = 0.5;
}

static void blend(const beat_kinds *k, beat_kind *kind, const wave *w, double shift, double share) {
    const int whole = (int)floor(clamped(shift, -BEND_SHIFTS, BEND_SHIFTS - 0.01));
    const float *own = w->bends + BEND_SHIFTS + whole, part = (float)(shift - whole);
    for (int i = 0; i < k->size; i++)
        kind->bends[i] += (float)share * (own[i] + part * (own[i + 1] - own[i]) - kind->bends[i]);
    kind->energy = dot(kind->bends, kind->bends, k->size);
    kind->height += share * (smaller(w->height, 3 * kind->height) - kind->height);
}

bool bioafe_kinds_learn(beat_kinds *k, const wave *w, double extreme, double weight) {
    const bool is_new = w->match.kind < 0 || w->match.correlation < SAME;
    beat_kind *kind = is_new ? k->kind : &k->kind[w->match.kind];
    double most = 0;
    for (int i = 0; i < KINDS; i++) {
        k->kind[i].weight *= 1 - FADING * weight;
        most = larger(most, k->kind[i].weight);
        kind = is_new && k->kind[i].weight < kind->weight ? &k->kind[i] : kind;
    }
    k->usual_fit += 0.01 * weight * (larger(w->match.fit, 0) - k->usual_fit);
    k->trust = ramp(most, 0.2, 1);
    if (is_new) {
        *kind = (beat_kind){.height = w->height, .weight = weight, .mark = extreme, .dissent = 0.5};
        blend(k, kind, w, 0, 1);
        return true;
    }
    kind->weight += weight;
    blend(k, kind, w, w->match.shift, larger(weight / kind->weight, LEARNING * weight));
    follow_mark(k, kind, extreme - w->match.shift * k->step, weight);
    return false;
}
