#include "beat_memory.h"

static const float LEARNING = 0.12f; /* the weight of each new shape */

/* A low rank follows the smaller beats where two kinds alternate, and no single artefact. */
static void remember(typical *t, double value, double part) {
    t->values[t->next] = value;
    t->next = (t->next + 1) % REMEMBERED;
    t->count += t->count < REMEMBERED;
    double sorted[REMEMBERED];
    for (int i = 0; i < REMEMBERED; i++) { /* an insertion sort with no branches */
        double carried = i < t->count ? t->values[i] : INFINITY;
        for (int j = 0; j < i; j++) {
            const double held = sorted[j];
            sorted[j] = smaller(held, carried);
            carried = larger(held, carried);
        }
        sorted[i] = carried;
    }
    t->usual = sorted[(int)(part * t->count)];
}

/* At the shift that fits best. */
static double correlation(const float *model, const wave *w, int size, int *shift) {
    double best = -INFINITY;
    *shift = 0;
    for (int by = 0; by <= 2 * SHAPE_SHIFTS; by++) {
        const double product = dot(model, w->shape + by, size);
        *shift = product > best ? by : *shift;
        best = larger(product, best);
    }
    const float *own = w->shape + *shift;
    const double squares = dot(model, model, size) * dot(own, own, size);
    return squares > 0 ? best / sqrt(squares) : 0;
}

static void learn(float *model, const wave *w, int size) {
    int shift;
    if (correlation(model, w, size, &shift) < 0.5)
        shift = SHAPE_SHIFTS;
    for (int i = 0; i < size; i++)
        model[i] += LEARNING * (w->shape[i + shift] - model[i]);
}

double bioafe_memory_compare(const beat_memory *m, const wave *a, const wave *b) {
    int shift;
    return correlation(a->shape + SHAPE_SHIFTS, b, m->shape_size, &shift);
}

void bioafe_memory_recognise(const beat_memory *m, wave *w) {
    int shift;
    w->likeness = correlation(m->shape, w, m->shape_size, &shift);
    w->match = bioafe_kinds_match(&m->kinds, w);
    w->is_like_p = false;
    if (w->height > 0.4 * m->p_height.usual && w->height < 1.7 * m->p_height.usual) {
        const double like_p = correlation(m->p_shape, w, m->shape_size, &shift);
        w->is_like_p = like_p > larger(0.8, w->likeness - 0.01);
    }
}

/* Where R and S are nearly equal, beats of one shape keep to one of them, or intervals jitter. */
static bool points_down(const beat_memory *m, const wave *w) {
    const double size = larger(fabs(w->reach[0]) + fabs(w->reach[1]), w->least);
    const double lean = (w->reach[0] - w->reach[1]) / size;
    return lean + 0.4 * m->polarity * ramp(w->likeness, 0.5, 0.8) < 0;
}

double bioafe_memory_extreme(const beat_memory *m, const wave *w) {
    return w->peak[points_down(m, w)];
}

void bioafe_memory_add_beat(beat_memory *m, const wave *w, const wave *p) {
    m->polarity += (m->height.count ? 0.2 : 1) * ((points_down(m, w) ? -1 : 1) - m->polarity);
    m->freq_hz += (m->height.count ? 0.2 : 1) * (w->freq_hz - m->freq_hz);
    remember(&m->height, w->height, 0.3);
    remember(&m->swing, swing(w), 0.3);
    learn(m->shape, w, m->shape_size);
    if (p) {
        remember(&m->p_height, p->height, 0.5);
        learn(m->p_shape, p, m->shape_size);
    }
}

void bioafe_memory_add_interval(beat_memory *m, double rr_s, double t_ratio) {
    remember(&m->rr_s, rr_s, 0.5);
    remember(&m->t_ratio, larger(t_ratio, 0.01), 0.35);
}
