/* What recent beats, and the P and T waves around them, have been like. */
#ifndef BIOAFE_BEAT_MEMORY_H
#define BIOAFE_BEAT_MEMORY_H

#include "beat_kinds.h"

enum { REMEMBERED = 8 }; /* beats */

/* One of the last REMEMBERED values, by rank. 0 until there is any. */
typedef struct {
    double values[REMEMBERED], usual;
    int count, next;
} typical;

typedef struct {
    int shape_size; /* a multiple of 4 */
    typical height, swing, rr_s, p_height;
    typical t_ratio; /* of what follows a beat, to the beat's height */
    double freq_hz, polarity;
    float shape[MAX_SHAPE], p_shape[MAX_SHAPE];
    beat_kinds kinds;
} beat_memory;

/* The correlation of two waves' shapes. */
double bioafe_memory_compare(const beat_memory *m, const wave *a, const wave *b);
/* Sets the wave's `likeness`, `is_like_p` and `match`. */
void bioafe_memory_recognise(const beat_memory *m, wave *w);
/* Input samples from a beat's centre to its extreme. */
double bioafe_memory_extreme(const beat_memory *m, const wave *w);
/* `p` is the wave that led the beat, or NULL. */
void bioafe_memory_add_beat(beat_memory *m, const wave *w, const wave *p);
void bioafe_memory_add_interval(beat_memory *m, double rr_s, double t_ratio);

#endif
