/* A stream's state as bytes, so that the Python package can copy and pickle one. Private. */
#ifndef BIOAFE_DFT_STATE_H
#define BIOAFE_DFT_STATE_H

#include "bioafe.h"

typedef struct {
    void *bytes;
    size_t size;
} bioafe_region;

enum { BIOAFE_STATE_REGIONS = 3 };

/* Streams of the same plan and hop have regions of the same sizes. */
void bioafe_dft_stream_state(bioafe_dft_stream *stream, bioafe_region *regions);

#endif
