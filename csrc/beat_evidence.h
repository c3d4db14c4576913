/* What speaks for a wave being a beat, and against a step from one beat to the next. Both are in
 * natural logarithms, of a height over a threshold to begin with. The constants were fitted to the
 * recordings that docs/analysis.md names. */
#ifndef BIOAFE_BEAT_EVIDENCE_H
#define BIOAFE_BEAT_EVIDENCE_H

#include "beat_ring.h"
#include "beat_trail.h"

#define HOPELESS 0.08 /* of the expected height */

/* What the waves are measured against. */
typedef struct {
    const beat_memory *memory;
    beat_trail last;
    double level; /* how high a beat should be */
} expectation;

/* At w, which is the ring's next wave or follows them all. */
expectation bioafe_expect(const beat_memory *m, wave_ring *r, const wave *w, beat_trail last);
/* From 0 to 1: how likely the noise around a wave is to make waves as large as beats. */
double bioafe_turmoil(const expectation *e, const wave *w);
/* As much of that as comes of moving electrodes, whose jolts look like ventricular beats. */
double bioafe_motion(const expectation *e, const wave *w);
double bioafe_evidence(const expectation *e, const wave *w);

/* Of an interval so long that a beat may have been missed. */
static inline double late_cost(const beat_memory *m, double rr_s) {
    return m->rr_s.count ? 0.55 * ramp(rr_s / m->rr_s.usual, 1.2, 1.9) : 0;
}

/* `growth` is the later wave's height over the earlier one's. */
double bioafe_step_cost(const beat_memory *m, double rr_s, double growth, double motion);
/* Of the step to w from the last beat. */
double bioafe_entry_cost(const expectation *e, const wave *w, double motion);
/* Whether the ring's next wave is like the T waves after it, and its beat was not recorded. */
bool bioafe_follows_unseen_beat(wave_ring *r, const wave *w);
/* Whether a beat is beyond reasonable doubt. `margin` is by how much it was chosen. */
bool bioafe_is_sure(const expectation *e, const wave *w, double margin);

#endif
