#include "beat_waves.h"
#include <stdlib.h>

#define TURN 6.28318530717958647692

static const double APART_S = 0.075; /* a peak is the highest point this far to either side */
static const double HALF_QRS_S = 0.06;
static const double HALF_SHAPE_S = 0.1;
static const double HALF_BENDS_S = 0.065;
static const double HUM_LEAK = 0.0025;
static const double FLICKER = 3.5; /* steps of the ADC that make no wave */

void bioafe_waves_init(wave_finder *f, double rate_hz) {
    bioafe_signal_init(&f->signal, rate_hz);
    const double working_hz = f->signal.working_hz;
    f->apart = nearest(APART_S * working_hz);
    f->half_shape = 2 * nearest(HALF_SHAPE_S / 2 * working_hz);
    f->half_bends = 2 * nearest(HALF_BENDS_S / 2 * working_hz);
    f->half_qrs = nearest(HALF_QRS_S * working_hz);
    f->quantum = INFINITY;
}

void bioafe_waves_begin(wave_finder *f, int64_t index) {
    bioafe_signal_begin(&f->signal, index);
    f->valley = INFINITY;
    f->has_hole = false;
}

/* Working samples that must follow a peak of energy before it can be measured. */
static int patience(const wave_finder *f) { return f->apart + SHAPE_SHIFTS + 1; }

double bioafe_waves_delay_s(const wave_finder *f) {
    const beat_signal *s = &f->signal;
    const int lag = energy_lag(s) + patience(f) + f->half_qrs + 2 * FRAME + 2;
    return lag / s->working_hz + s->mains.count / s->rate_hz;
}

double bioafe_waves_searched_s(const wave_finder *f) {
    const beat_signal *s = &f->signal;
    return (double)index_of(s, s->made - 1 - patience(f) - energy_lag(s)) / s->rate_hz;
}

bool bioafe_waves_are_done(const wave_finder *f) {
    const beat_signal *s = &f->signal;
    return s->last < s->first || s->made > s->last + energy_lag(s) + patience(f);
}

/* ---- Measuring a wave ---- */

/* Input samples from `centre` to the extreme near working sample k. */
static double refined(const beat_signal *s, int centre, int k) {
    return (k - centre + vertex(s->smooth[k - 1], s->smooth[k], s->smooth[k + 1])) * s->step;
}

/* How much of the wave its input x could have made with no heart. */
static void discount(wave_finder *f, const double *x, int n, wave *w) {
    double high = x[n / 2], low = high;
    for (int i = 0; i < n / 2; i++) {
        high = larger(larger(x[i], x[n - 1 - i]), high);
        low = smaller(smaller(x[i], x[n - 1 - i]), low);
    }
    for (int i = 1; i < n && high - low < FLICKER * f->quantum; i++)
        if (x[i] != x[i - 1])
            f->quantum = smaller(fabs(x[i] - x[i - 1]), f->quantum);
    const bool is_rounding = high - low < larger(FLICKER * f->quantum, 1e-12 * fabs(high));
    /* Hum that is clipped or changing leaks through any filter, in proportion to its size. */
    w->least = is_rounding ? w->height : HUM_LEAK * (high - low);
    w->is_in_hum = swing(w) < 0.35 * (high - low);
}

static void locate(wave_finder *f, int centre, int last, wave *w) {
    const beat_signal *s = &f->signal;
    const double *x = s->smooth;
    const int from = centre - f->half_qrs < s->first ? s->first : centre - f->half_qrs;
    const int to = centre + f->half_qrs > last ? last : centre + f->half_qrs;
    int top = from, bottom = from;
    double high = x[from], low = high;
    for (int k = from; k <= to; k++) {
        top = x[k] > high ? k : top;
        bottom = x[k] < low ? k : bottom;
        high = larger(x[k], high);
        low = smaller(x[k], low);
    }
    w->baseline = 0.5 * (x[centre - f->half_shape] + x[centre + f->half_shape]);
    w->peak[0] = refined(s, centre, top);
    w->peak[1] = refined(s, centre, bottom);
    w->reach[0] = high - w->baseline;
    w->reach[1] = w->baseline - low;
    discount(f, s->raw + from * s->step, (to - from) * s->step + s->mains.count, w);
}

static void describe(const wave_finder *f, int centre, wave *w) {
    const double *s = f->signal.smooth + centre;
    double slopes = 0, bends = 0;
    for (int k = -f->half_qrs; k <= f->half_qrs; k++) {
        const double slope = s[k + 1] - s[k], bend = slope - (s[k] - s[k - 1]);
        slopes += slope * slope;
        bends += bend * bend;
    }
    w->freq_hz = slopes > 0 ? sqrt(bends / slopes) * f->signal.working_hz / TURN : 0;
    const int half = f->half_shape + SHAPE_SHIFTS;
    const double unit = 1 / larger(w->height, w->least);
    for (int k = -half; k < half; k++)
        w->shape[k + half] = (float)clamped((s[k + 1] - s[k - 1]) * unit, -1e9, 1e9);
    const int reach = f->half_bends + BEND_SHIFTS;
    for (int k = -reach; k < reach; k++) {
        const double near = 2 * s[k] - s[k - 1] - s[k + 1], far = 2 * s[k] - s[k - 2] - s[k + 2];
        w->bends[k + reach] = (float)clamped((near + 0.6 * far) * unit, -1e9, 1e9);
    }
}

static void note_damage(const wave_finder *f, int centre, wave *w) {
    const beat_signal *s = &f->signal;
    w->run_s = (double)(w->centre - s->start) / s->rate_hz;
    w->is_at_edge = s->first && centre - s->first < EDGE_S * s->working_hz;
    w->is_patched = false;
    for (int k = -f->half_shape; k <= f->half_shape; k++) {
        w->is_at_edge |= s->damage[centre + k] == HOLE;
        w->is_patched |= s->damage[centre + k] != WHOLE && 2 * abs(k) <= f->half_qrs;
    }
}

/* ---- Finding waves ---- */

static bool is_peak(const double *energy, int apart) {
    /* Asked as one question, the answer is nearly always no, which the processor predicts. */
    if (larger(energy[1], energy[-1]) > energy[0])
        return false;
    double before = 0, after = 0;
    for (int i = 1; i <= apart; i++) {
        before = larger(energy[-i], before);
        after = larger(energy[i], after);
    }
    return before < energy[0] && after <= energy[0] &&
           smaller(energy[-apart], energy[apart]) < 0.5 * energy[0]; /* or it is a slow swell */
}

/* Among `size` energies, where `last` is the last working sample that is no padding. */
static int search(wave_finder *f, int size, int last, wave *found) {
    const beat_signal *s = &f->signal;
    const int lag = energy_lag(s), at = s->made - patience(f);
    const int from = at > s->first + lag ? at : s->first + lag;
    const int to = at + size <= last + lag ? at + size : last + lag + 1;
    double valley = f->valley;
    int count = 0, damage = f->has_hole ? HOLE : WHOLE;
    for (int k = from; k < to; k++) {
        const int centre = k - lag;
        valley = smaller(s->energy[k], valley);
        damage |= s->damage[centre];
        if (!is_peak(s->energy + k, f->apart) || count == MOST_FOUND)
            continue;
        wave *w = found + count++;
        w->centre = index_of(s, centre);
        w->time_s = (double)w->centre / s->rate_hz;
        w->height = sqrt(s->energy[k]);
        w->valley = sqrt(valley);
        w->is_past_hole = damage & HOLE;
        locate(f, centre, last, w);
        describe(f, centre, w);
        note_damage(f, centre, w);
        valley = INFINITY;
        damage = WHOLE;
    }
    f->valley = valley;
    f->has_hole = damage & HOLE;
    return count;
}

int bioafe_waves_search(wave_finder *f, int real, wave *found) {
    const int own = real < FRAME ? real : FRAME;
    const int count = search(f, FRAME, f->signal.last + own, found);
    bioafe_signal_advance(&f->signal, own);
    return count;
}

int bioafe_waves_glimpse(wave_finder *f, wave *found) {
    beat_signal *s = &f->signal;
    const int real = bioafe_signal_ready(s);
    const int size = (real + energy_lag(s) + patience(f) + FRAME) / FRAME * FRAME;
    const double quantum = f->quantum, valley = f->valley;
    const bool has_hole = f->has_hole;
    bioafe_signal_filter(s, size, real);
    const int count = search(f, size, s->last + real, found);
    f->quantum = quantum, f->valley = valley, f->has_hole = has_hole;
    return count;
}
