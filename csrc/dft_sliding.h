/* Windows that overlap much, for dft_stream.c. */
#ifndef BIOAFE_DFT_SLIDING_H
#define BIOAFE_DFT_SLIDING_H

#include "dft.h"
#include "dft_state.h"

typedef struct dft_sliding dft_sliding;

/* Whether it is quicker than running the plan on each window, and not too large. */
bool bioafe_sliding_pays(const bioafe_dft *plan, uint64_t hop);

/* NULL if there is no memory. */
dft_sliding *bioafe_sliding_create(const bioafe_dft *plan, size_t hop);

/* The next sample is the first of a window. */
void bioafe_sliding_reset(dft_sliding *s);

void bioafe_sliding_feed(dft_sliding *s, const bioafe_samples *x, size_t n, double *out);
void bioafe_sliding_state(dft_sliding *s, bioafe_region regions[2]);
void bioafe_sliding_destroy(dft_sliding *s);

#endif
