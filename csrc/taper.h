/* A window's weights, and reading samples a tile at a time for the kernels that apply them. */
#ifndef BIOAFE_TAPER_H
#define BIOAFE_TAPER_H

#include "kernels.h"
#include "samples.h"

struct bioafe_taper {
    size_t n;
    const void
        *weights[2]; /* by bioafe_precision; scaled, and padded with zeros to whole STRIDEs */
    void *memory;
};

static inline bool is_precision(bioafe_precision precision) {
    return precision == BIOAFE_DOUBLE || precision == BIOAFE_SINGLE;
}

static inline size_t real_size(bioafe_precision precision) {
    return precision == BIOAFE_SINGLE ? sizeof(float) : sizeof(double);
}

static inline const void *weights_from(const bioafe_taper *taper, bioafe_precision precision,
                                       size_t first) {
    return (const uint8_t *)taper->weights[precision] + first * real_size(precision);
}

/* The type in which the kernels of kernels_real.h get x. */
static inline bioafe_type readable_type(bioafe_type type) {
    return is_16bit(type) ? type : exact_type(type);
}

/* Samples as such a kernel reads them, followed by zeros up to `padded`. They stay where they lie
 * if they can. scratch needs 8 bytes for each. */
static inline const uint8_t *readable(const bioafe_samples *x, size_t row, size_t first,
                                      size_t count, size_t padded, uint8_t *scratch) {
    const bioafe_type type = readable_type(x->type);
    const uint8_t *samples = sample_address(x, row, first);
    if (count == padded && is_packed(x, type))
        return samples;
    bioafe_gather(x, samples, count, type, scratch);
    memset(scratch + count * type_size(type), 0, (padded - count) * type_size(type));
    return scratch;
}

/* How many of the samples left to take next. A last part of a step goes alone, so that the rest can
 * be read in place. */
static inline size_t next_count(size_t left, size_t limit, size_t step) {
    return left < step ? left : left < limit ? left - left % step : limit;
}

#endif
