/* The beat detector's filters. */
#ifndef BIOAFE_BEAT_FILTERS_H
#define BIOAFE_BEAT_FILTERS_H

#include "beat_wave.h"

enum { MAX_TAPS = 304 };

/* A symmetric FIR: it delays all shapes alike, does not ring, and forgets an artefact entirely. */
typedef struct {
    int count;
    double weight[MAX_TAPS];
} filter;

/* A low-pass with nulls at 50 and 60 Hz and their harmonics. */
filter bioafe_mains_filter(double rate_hz);
filter bioafe_hann_mean(double width);

/* A narrow notch, for a small animal: mains lies within its QRS band. */
typedef struct {
    double zero, pole[2], in[2], out[2];
} notch;

/* It starts as if the input had rested at `level`. */
notch bioafe_notch(double turns, double width_turns, double level);

static inline double notched(notch *f, double x) {
    const double y =
        x + f->zero * f->in[0] + f->in[1] - f->pole[0] * f->out[0] - f->pole[1] * f->out[1];
    f->in[1] = f->in[0], f->out[1] = f->out[0];
    f->in[0] = x, f->out[0] = y;
    return y;
}

#endif
