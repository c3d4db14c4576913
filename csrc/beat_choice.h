/* Chooses the beats among the waves, with hindsight. */
#ifndef BIOAFE_BEAT_CHOICE_H
#define BIOAFE_BEAT_CHOICE_H

#include "beat_evidence.h"
#include "beat_gate.h"

#define PATIENCE_S 4.5 /* the look-ahead while it is in doubt whether there is an ECG */

typedef struct {
    wave_ring ring;
    beat_memory memory;
    beat_gate gate;
    beat_trail trail;
    double patience_s;
    int64_t put_off; /* the ring's end when its next wave was last left for more evidence */
    double taught_s, taught_hz; /* the last beat that the memory learnt from, and its sharpness */
    double t_ratio;             /* of the highest wave soon after the last beat */
    bool was_t;                 /* the last beat may have been a T wave */
} beat_chooser;

void bioafe_choice_init(beat_chooser *c, beat_memory empty, double patience_s);
void bioafe_choice_add(beat_chooser *c, const wave *w);
/* Judges the waves that lie far enough before now_s, up to which all have been added. */
void bioafe_choice_advance(beat_chooser *c, double now_s, beat_list *out);
void bioafe_choice_end(beat_chooser *c, double now_s, beat_list *out);

#endif
