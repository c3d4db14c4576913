#include "beat_signal.h"
#include "fir.h"
#include <string.h>

static const double WORKING_HZ = 125;
static const double BAND_S = 0.09;   /* with the mains filter, this passes about 10 to 25 Hz */
static const double WINDOW_S = 0.14; /* merges the lobes of one QRS complex, even a wide one */

void bioafe_signal_init(beat_signal *s, double rate_hz) {
    s->rate_hz = rate_hz;
    s->step = rate_hz < WORKING_HZ ? 1 : nearest(rate_hz / WORKING_HZ);
    s->working_hz = rate_hz / s->step;
    s->mains = bioafe_mains_filter(rate_hz);
    /* The signal less its local mean: 12 dB an octave against drift and P and T waves. */
    s->band = bioafe_hann_mean(BAND_S * s->working_hz);
    s->band.weight[s->band.count / 2] -= 1;
    s->window = bioafe_hann_mean(WINDOW_S * s->working_hz);
}

void bioafe_signal_begin(beat_signal *s, int64_t index) {
    s->made = s->first = HISTORY;
    s->last = HISTORY - 1;
    s->held = HISTORY * s->step;
    s->start = index;
    s->origin = index - s->held;
    memset(s->power, 0, HISTORY * sizeof(double));
    memset(s->energy, 0, HISTORY * sizeof(double));
    memset(s->damage, WHOLE, sizeof s->damage);
}

size_t bioafe_signal_take(beat_signal *s, const double *x, size_t n) {
    const size_t room = (size_t)(SPAN * s->step + s->mains.count - s->held);
    const size_t taken = n < room ? n : room;
    memcpy(s->raw + s->held, x, taken * sizeof(double));
    s->held += (int)taken;
    return taken;
}

void bioafe_signal_mark(beat_signal *s, unsigned char damage) {
    s->damage[(s->held - 1 - s->mains.count / 2 + s->step / 2) / s->step] = damage;
}

int bioafe_signal_ready(const beat_signal *s) {
    const int spare = s->held - s->made * s->step - s->mains.count;
    const int count = spare < 0 ? 0 : spare / s->step + 1;
    return count < SPAN - s->made ? count : SPAN - s->made;
}

/* out[k] is made of the inputs up to in[k]. */
static void apply(const filter *f, const double *in, int n, double *out) {
    memset(out, 0, (size_t)n * sizeof *out);
    bioafe_fir_add(f->weight, 1, f->count, in - f->count + 1, n, out);
}

/* out[k] is made of the inputs from in[k * step] on. Each phase of the input meets its own taps. */
static void apply_thinning(const filter *f, const double *in, int step, int n, double *out) {
    double phase[ROOM + MAX_TAPS];
    memset(out, 0, (size_t)n * sizeof *out);
    for (int first = 0; first < step && first < f->count; first++) {
        const int taps = (f->count - first + step - 1) / step;
        for (int k = 0; k < n + taps - 1; k++)
            phase[k] = in[first + k * step];
        bioafe_fir_add(f->weight + first, step, taps, phase, n, out);
    }
}

void bioafe_signal_filter(beat_signal *s, int size, int real) {
    const int from = s->made, to = from + size, frames = (real + FRAME - 1) / FRAME;
    if (real)
        apply_thinning(&s->mains, s->raw + from * s->step, s->step, frames * FRAME,
                       s->smooth + from);
    if (from == s->first) /* as if the signal had rested there, so that no step is seen */
        for (int k = 0; k < from; k++)
            s->smooth[k] = s->smooth[from];
    for (int k = from + real; k < to; k++)
        s->smooth[k] = s->smooth[k - 1];
    apply(&s->band, s->smooth + from, size, s->power + from);
    for (int k = from; k < to; k++)
        s->power[k] *= s->power[k];
    apply(&s->window, s->power + from, size, s->energy + from);
}

static void slide(beat_signal *s) {
    const int by = s->made - HISTORY;
    double *buffers[] = {s->smooth, s->power, s->energy};
    for (int i = 0; i < 3; i++)
        memmove(buffers[i], buffers[i] + by, HISTORY * sizeof(double));
    memmove(s->damage, s->damage + by, (size_t)(ROOM - by));
    memset(s->damage + ROOM - by, WHOLE, (size_t)by);
    s->held -= by * s->step;
    memmove(s->raw, s->raw + by * s->step, (size_t)s->held * sizeof(double));
    s->origin += by * s->step;
    s->made -= by;
    s->first = s->first > by ? s->first - by : 0;
    s->last -= by;
}

void bioafe_signal_advance(beat_signal *s, int real) {
    s->last += real;
    s->made += FRAME;
    if (s->made == SPAN)
        slide(s);
}
