/* Rows of random samples in any type and layout, with their values. */
#ifndef INPUT_H
#define INPUT_H

#include "check.h"

enum { ROWS = 5 };
static const size_t sizes[] = {1, 1, 2, 2, 4, 4, 8, 8, 4, 8};

typedef struct {
    bioafe_samples samples;
    double *values;
    uint8_t *memory;
} input;

#define STORE(type, value)                                                                         \
    do {                                                                                           \
        type stored = (type)(value);                                                               \
        memcpy(bytes, &stored, sizeof stored);                                                     \
        return (double)stored;                                                                     \
    } while (0)

static inline double store_random(bioafe_type type, uint8_t *bytes) {
    const long value = (long)random_below(65536) - 32768;
    switch (type) {
    case BIOAFE_I8: STORE(int8_t, value / 256);
    case BIOAFE_U8: STORE(uint8_t, value);
    case BIOAFE_I16: STORE(int16_t, value);
    case BIOAFE_U16: STORE(uint16_t, value);
    case BIOAFE_I32: STORE(int32_t, value * 65535);
    case BIOAFE_U32: STORE(uint32_t, value);
    case BIOAFE_I64: STORE(int64_t, value);
    case BIOAFE_U64: STORE(uint64_t, value + 32768);
    case BIOAFE_F32: STORE(float, (double)value / 7);
    default: STORE(double, (double)value / 7);
    }
}

/* Never aligned; at random strided, backwards or byte-swapped. */
static inline input make_input(bioafe_type type, size_t n) {
    const size_t size = sizes[type], step = random_below(4) ? size : 3 * size;
    const size_t span = (ROWS * n - 1) * step;
    const bool backwards = !random_below(6), swapped = !random_below(6);
    const ptrdiff_t stride = backwards ? -(ptrdiff_t)step : (ptrdiff_t)step;
    input in = {.values = malloc(ROWS * n * sizeof(double)), .memory = malloc(1 + span + size)};
    uint8_t *first = in.memory + 1 + (backwards ? span : 0);
    for (size_t i = 0; i < ROWS * n; i++) {
        uint8_t bytes[8], *place = first + (ptrdiff_t)i * stride;
        in.values[i] = store_random(type, bytes);
        for (size_t b = 0; b < size; b++)
            place[b] = bytes[swapped ? size - 1 - b : b];
    }
    in.samples = (bioafe_samples){first, type, swapped, ROWS, stride * (ptrdiff_t)n, stride};
    return in;
}

#endif
