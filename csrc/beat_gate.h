/* Tells an ECG from noise, which has highest waves too.
 *
 * Finding an ECG takes several waves that stand clear of the noise or resemble each other. Keeping
 * it takes less, so that a noisy spell within an ECG is still read. */
#ifndef BIOAFE_BEAT_GATE_H
#define BIOAFE_BEAT_GATE_H

#include "beat_memory.h"
#include "beat_ring.h"

typedef struct {
    double sound_s; /* the last beat that looked sound */
    double belief;  /* the share of such */
} beat_gate;

static inline bool is_ecg_lost(const beat_gate *g, const wave *w) {
    return w->time_s - g->sound_s > LOST_S;
}

/* Whether the ring's next wave, chosen as a beat, lies in an ECG at all. */
bool bioafe_gate_admit(beat_gate *g, wave_ring *r, const beat_memory *m);
/* The same for a wave that follows the ring's. It changes nothing. */
bool bioafe_gate_would_admit(const beat_gate *g, wave_ring *r, const beat_memory *m, const wave *w);

#endif
