/* The few forms that one heart's beats take, such as normal and ventricular. An artefact is told
 * from a beat by fitting none of them. */
#ifndef BIOAFE_BEAT_KINDS_H
#define BIOAFE_BEAT_KINDS_H

#include "beat_wave.h"

enum { KINDS = 4 };

typedef struct {
    float bends[MAX_BENDS];
    double height, energy; /* the second is that of `bends` */
    double weight;         /* how often it has been seen of late; 0 if it is unused */
    double mark;           /* input samples from its middle to where its beats are placed */
    double dissent;        /* the share of its beats whose extreme lies elsewhere */
} beat_kind;

typedef struct {
    int size, shape_size; /* of a wave's `bends` and `shape`; multiples of 4 */
    int step;             /* input samples per working sample */
    double rate_hz;
    beat_kind kind[KINDS];
    double usual_fit; /* of recent beats */
    double trust;     /* from 0 to 1: how well the commonest is known */
} beat_kinds;

wave_match bioafe_kinds_match(const beat_kinds *k, const wave *w);
/* Input samples from a beat's centre to where it is placed, given those to its extreme. */
double bioafe_kinds_place(const beat_kinds *k, const wave *w, double extreme);
/* `weight` is at most 1. Returns whether the beat founded a kind. */
bool bioafe_kinds_learn(beat_kinds *k, const wave *w, double extreme, double weight);

#endif
