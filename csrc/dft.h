/* What dft_plan.c builds and dft.c runs. */
#ifndef BIOAFE_DFT_H
#define BIOAFE_DFT_H

#include "kernels.h"

/* Rows are taken a tile at a time, which stays in cache while every frequency passes over it. */
#define TILE_BYTES 8192
#define PAIRED_TILE (TILE_BYTES / 2)
#define EXACT_TILE (TILE_BYTES / 8)

typedef struct {
    double re, im;
} phasor;

struct bioafe_dft {
    size_t n, n_freqs;
    size_t spans;       /* per frequency; the last is padded with zeros */
    double scale;       /* 2 / sum(w) */
    size_t float_terms; /* see dot_paired */
    exact_span *exact;
    /* The rest is NULL until the plan is tuned for 16-bit input. */
    paired_span *paired;
    bool *is_accurate;    /* per frequency: whether its paired table may be used */
    phasor *running_sums; /* per frequency, spans + 1: the sum of all earlier coefficients */
    void *exact_memory, *paired_memory;
};

#endif
