#include "samples.h"

static inline void copy_reversed(uint8_t *to, const uint8_t *from, size_t size) {
    for (size_t i = 0; i < size; i++)
        to[i] = from[size - 1 - i];
}

/* Inlined once per size, so that each copy is a single move. */
static inline void pack(const bioafe_samples *x, const uint8_t *first, size_t count, size_t size,
                        uint8_t *restrict scratch) {
    const ptrdiff_t stride = x->stride;
    if (x->swapped)
        for (size_t i = 0; i < count; i++)
            copy_reversed(scratch + i * size, first + (ptrdiff_t)i * stride, size);
    else
        for (size_t i = 0; i < count; i++)
            memcpy(scratch + i * size, first + (ptrdiff_t)i * stride, size);
}

static void widen(const bioafe_samples *x, const uint8_t *first, size_t count,
                  uint8_t *restrict scratch) {
    const bioafe_samples in = *x;
    uint8_t native[8] = {0};
    for (size_t i = 0; i < count; i++) {
        const uint8_t *p = first + (ptrdiff_t)i * in.stride;
        if (in.swapped) {
            copy_reversed(native, p, type_size(in.type));
            p = native;
        }
        const double value = load_sample(p, in.type);
        memcpy(scratch + i * sizeof value, &value, sizeof value);
    }
}

void bioafe_gather(const bioafe_samples *x, const uint8_t *first, size_t count, bioafe_type type,
                   uint8_t *scratch) {
    if (type != x->type)
        widen(x, first, count, scratch);
    else if (type_size(type) == 2)
        pack(x, first, count, 2, scratch);
    else if (type_size(type) == 4)
        pack(x, first, count, 4, scratch);
    else
        pack(x, first, count, 8, scratch);
}
