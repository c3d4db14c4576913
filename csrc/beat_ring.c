#include "beat_ring.h"

static const double NOISE_S = 0.4; /* valleys this near to a wave are its noise */
static const double CLUTTER_S = 1.5;

static void measure_noise(wave_ring *r, int64_t i) {
    wave *w = wave_at(r, i);
    double before = 0, after = 0;
    int64_t j;
    for (j = i; j >= r->oldest && w->time_s - wave_at(r, j)->time_s < NOISE_S; j--)
        before += wave_at(r, j)->valley;
    before /= (double)(i - j);
    for (j = i; j + 1 < r->end && wave_at(r, j)->time_s - w->time_s < NOISE_S; j++)
        after += wave_at(r, j + 1)->valley;
    after = j > i ? after / (double)(j - i) : before;
    /* Leaning to the noisier side keeps the onset of a burst from passing for a beat. */
    w->noise = larger(w->least, 0.6 * larger(before, after) + 0.4 * smaller(before, after));
}

static void meet(wave *w, double valley, double step) {
    const double share = 1.0 / ++w->neighbours;
    w->clutter += share * (valley - w->clutter);
    w->wander += share * (step - w->wander);
}

/* The step of the baseline to w from the wave at i, if there is one. */
static double step_from(wave_ring *r, int64_t i, const wave *w) {
    return i < r->oldest ? 0 : fabs(w->baseline - wave_at(r, i)->baseline);
}

void bioafe_ring_surround(wave_ring *r, wave *w) {
    double near = w->valley, count = 1;
    w->clutter = w->wander = w->neighbours = 0;
    meet(w, w->valley, step_from(r, r->end - 1, w));
    for (int64_t j = r->end - 1; j >= r->oldest; j--) {
        const wave *o = wave_at(r, j);
        if (w->time_s - o->time_s >= CLUTTER_S)
            break;
        meet(w, o->valley, step_from(r, j - 1, o));
        if (w->time_s - o->time_s < NOISE_S)
            near += o->valley, count++;
    }
    w->noise = larger(w->least, near / count);
}

wave *bioafe_ring_add(wave_ring *r, const wave *found) {
    const int64_t newest = r->end;
    wave *w = wave_at(r, newest), *first = wave_at(r, r->oldest);
    *w = *found;
    if (newest == r->oldest + 1 && first->is_at_edge) /* it may have had no quiet before it */
        first->clutter = first->valley = smaller(first->valley, w->valley);
    bioafe_ring_surround(r, w);
    r->end++;
    const double step = step_from(r, newest - 1, w);
    for (int64_t j = newest - 1; j >= r->next; j--) {
        wave *o = wave_at(r, j);
        if (wave_at(r, newest - 1)->time_s - o->time_s < NOISE_S)
            measure_noise(r, j);
        else if (w->time_s - o->time_s >= CLUTTER_S)
            break;
        if (w->time_s - o->time_s < CLUTTER_S)
            meet(o, w->valley, step);
    }
    return w;
}
