/* A wave is a peak of an ECG's energy: a QRS complex, a P or T wave, or noise.
 *
 * The parts of the beat detector, each of which calls only those above it:
 *
 *   beat_filters   its filters
 *   beat_signal    samples, filtered to the energy in the QRS band
 *   beat_waves     the peaks of that energy, measured
 *   beat_ring      the last seconds' waves, and the noise among them
 *   beat_kinds     the forms that this heart's beats take
 *   beat_memory    what recent beats have been like
 *   beat_trail     the beats that have been given out
 *   beat_evidence  what speaks for a wave being a beat
 *   beat_gate      whether there is an ECG at all
 *   beat_choice    the beats, with two seconds of hindsight
 *   beat_prompt    the beats, by a deadline
 *   beats          the interface, and missing samples
 *
 * Times and frequencies are a human's. A faster heart is read as if it were played slowly. */
#ifndef BIOAFE_BEAT_WAVE_H
#define BIOAFE_BEAT_WAVE_H

#include "bioafe.h"
#include <math.h>

#define REFRACTORY_S 0.19 /* no two beats are closer */
#define T_WAVE_S 0.48     /* a beat's T wave comes within this */
#define EDGE_S 0.2        /* electrodes that come on or off disturb this much */
#define LOOK_AHEAD_S 2.0  /* a wave is judged once this much more has been seen */
#define LOST_S 8.0        /* with no sound beat for this long, the ECG has to be found again */

enum {
    MAX_SHAPE = 40,   /* working samples */
    SHAPE_SHIFTS = 2, /* how far a shape may slide either way to match another */
    MAX_BENDS = 32,
    BEND_SHIFTS = 6 /* likewise; an artefact moves a wave's centre this far */
};

/* How a wave compares with the kinds of beat that are known. */
typedef struct {
    int kind;           /* the one that it most resembles, or -1 */
    double correlation; /* with that one */
    double shift;       /* working samples by which it lies after the wave's centre */
    double fit;         /* the log of the factor by which a usual kind explains its energy */
} wave_match;

typedef struct {
    int64_t centre;  /* the stream index of the peak of its energy */
    double time_s;   /* the same */
    double run_s;    /* since the start of its run of samples */
    double peak[2];  /* input samples from there to its highest and lowest points */
    double reach[2]; /* how far those lie from the baseline */
    double baseline;
    double height;                             /* rms in the QRS band */
    double valley;                             /* the least such rms since the wave before */
    double least;                              /* the rms that hum or rounding alone can explain */
    double freq_hz;                            /* of a sine that is as sharp */
    bool is_in_hum;                            /* most of the input around it is hum */
    bool is_at_edge;                           /* of a run of samples */
    bool is_patched;                           /* a part of it is missing */
    bool is_past_hole;                         /* a beat could be missing since the wave before */
    float shape[MAX_SHAPE + 2 * SHAPE_SHIFTS]; /* its slope, over its height */
    float bends[MAX_BENDS + 2 * BEND_SHIFTS];  /* its curvature, of which motion has little */
    /* Set by the ring: */
    double noise;           /* the valleys next to it */
    double clutter, wander; /* the mean valley, and step of the baseline, in the seconds around */
    int neighbours;
    /* Set by the memory: */
    double likeness; /* its correlation with recent beats */
    bool is_like_p;  /* in size and shape, like what came just before recent beats */
    wave_match match;
} wave;

static inline double contrast(const wave *w) { return w->height / w->noise; }
static inline double swing(const wave *w) { return w->reach[0] + w->reach[1]; }

static inline int nearest(double x) { return (int)floor(x + 0.5); }
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double clamped(double x, double low, double high) {
    return larger(smaller(x, high), low);
}

/* 0 at `from`, 1 at `to`, and level beyond them. */
static inline double ramp(double x, double from, double to) {
    return clamped((x - from) * (1 / (to - from)), 0, 1);
}

/* How far from the middle one of three values the parabola through them turns. */
static inline double vertex(double before, double at, double after) {
    const double bend = before - 2 * at + after;
    return bend == 0 ? 0 : clamped(0.5 * (before - after) / bend, -0.49, 0.49);
}

/* In four lanes, which the compiler makes a vector of. */
static inline double dot(const float *a, const float *b, int size) {
    float sum[4] = {0};
    for (const float *end = a + size; a < end; a += 4, b += 4)
        for (int lane = 0; lane < 4; lane++)
            sum[lane] += a[lane] * b[lane];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

#endif
