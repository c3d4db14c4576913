/* Finds and measures the peaks of a signal's energy. */
#ifndef BIOAFE_BEAT_WAVES_H
#define BIOAFE_BEAT_WAVES_H

#include "beat_signal.h"

enum { MOST_FOUND = 12 }; /* by one call */

typedef struct {
    beat_signal signal;
    int apart, half_shape, half_bends, half_qrs; /* in working samples */
    double quantum; /* the smallest change between samples that has been seen */
    double valley;  /* the least energy since the last wave */
    bool has_hole;  /* since then */
} wave_finder;

void bioafe_waves_init(wave_finder *f, double rate_hz);
void bioafe_waves_begin(wave_finder *f, int64_t index);
double bioafe_waves_delay_s(const wave_finder *f);
/* The time up to which every wave has been found. */
double bioafe_waves_searched_s(const wave_finder *f);
/* Whether the last sample has been searched, at the end of a run. */
bool bioafe_waves_are_done(const wave_finder *f);

/* Each returns how many waves it wrote. The first searches the next frame that has been filtered,
 * and `real` counts the samples from there on that are no padding. */
int bioafe_waves_search(wave_finder *f, int real, wave *found);
/* The waves not yet found, as they would be if the run ended now. It changes nothing. */
int bioafe_waves_glimpse(wave_finder *f, wave *found);

#endif
