/* Filters a run of samples to their energy in the QRS band.
 *
 *   raw -> mains filter, thinned to about 125 Hz -> smooth -> high-pass, squared -> power -> energy
 */
#ifndef BIOAFE_BEAT_SIGNAL_H
#define BIOAFE_BEAT_SIGNAL_H

#include "beat_filters.h"

enum {
    FRAME = 8,     /* working samples made at once, so that chunking cannot matter */
    MAX_STEP = 64, /* input samples per working sample */
    HISTORY = 96,  /* working samples kept when the buffers slide */
    SPAN = 512,    /* working samples after which they do */
    ROOM = SPAN + 8 * FRAME
};

enum { WHOLE, PATCHED, HOLE }; /* a hole is long enough to hide a beat */

typedef struct {
    double rate_hz, working_hz;
    int step; /* input samples per working sample */
    filter mains, band, window;
    /* Of the present run. Working sample k starts at raw[k * step]. */
    int64_t start;   /* the stream index of its first sample */
    int64_t origin;  /* and of raw[0] */
    int held, made;  /* how much of raw, and of the other buffers, is filled */
    int first, last; /* the working samples that are no padding */
    double smooth[ROOM], power[ROOM], energy[ROOM], raw[ROOM * MAX_STEP + MAX_TAPS];
    unsigned char damage[ROOM];
} beat_signal;

/* Working samples from smooth[k] to the energy that is centred on it. */
static inline int energy_lag(const beat_signal *s) {
    return s->band.count / 2 + s->window.count / 2;
}

/* The stream index at which working sample k is centred. */
static inline int64_t index_of(const beat_signal *s, int k) {
    return s->origin + k * s->step + s->mains.count / 2;
}

void bioafe_signal_init(beat_signal *s, double rate_hz);
void bioafe_signal_begin(beat_signal *s, int64_t index);
/* Returns how many samples there was room for. */
size_t bioafe_signal_take(beat_signal *s, const double *x, size_t n);
/* Marks the sample that was taken last. */
void bioafe_signal_mark(beat_signal *s, unsigned char damage);
/* How many more working samples the input that is held can make. */
int bioafe_signal_ready(const beat_signal *s);
/* Writes `size` working samples at `made`: the next `real` ones, and then the last repeated. */
void bioafe_signal_filter(beat_signal *s, int size, int real);
/* Counts a frame as made, of which `real` samples are no padding. */
void bioafe_signal_advance(beat_signal *s, int real);

#endif
