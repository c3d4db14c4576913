/* Gives out beats, each placed and joined to the one before. */
#ifndef BIOAFE_BEAT_TRAIL_H
#define BIOAFE_BEAT_TRAIL_H

#include "beat_memory.h"

/* With no `beats`, nothing is written. */
typedef struct {
    bioafe_beat *beats;
    size_t count;
} beat_list;

typedef struct {
    double time_s, height; /* of the last beat */
    int64_t index;         /* where it was placed */
    bool is_unbroken;      /* all since then could be read */
    bool has_hole;         /* but for a few samples, which could hide a beat */
} beat_trail;

static inline beat_trail empty_trail(void) { return (beat_trail){-INFINITY, 1, -1, false, false}; }

/* The stream index of a beat. */
int64_t bioafe_trail_place(const beat_memory *m, const wave *w);
void bioafe_trail_add(beat_trail *t, const beat_memory *m, const wave *w, int64_t index,
                      bool is_sure, beat_list *out);

#endif
