/* The last seconds' waves, each with the noise around it. */
#ifndef BIOAFE_BEAT_RING_H
#define BIOAFE_BEAT_RING_H

#include "beat_wave.h"

enum { MAX_WAVES = 256 }; /* more than fit into the seconds that are kept */

typedef struct {
    wave waves[MAX_WAVES];
    int64_t oldest, next, end; /* `next` is the first that has not been judged */
} wave_ring;

static inline wave *wave_at(wave_ring *r, int64_t i) { return &r->waves[(uint64_t)i % MAX_WAVES]; }

/* Returns the ring's copy. */
wave *bioafe_ring_add(wave_ring *r, const wave *w);
/* Sets the noise of a wave that follows the ring's, from them alone. */
void bioafe_ring_surround(wave_ring *r, wave *w);

#endif
