/* Memory that starts on a cache line, which C11's aligned_alloc does not give on every platform. */
#ifndef BIOAFE_ALIGNED_H
#define BIOAFE_ALIGNED_H

#include <stdint.h>
#include <stdlib.h>

#define CACHE_LINE 64

static inline void *align_up(void *memory) {
    return (uint8_t *)memory + CACHE_LINE - (uintptr_t)memory % CACHE_LINE;
}

static inline size_t round_up(size_t count, size_t step) {
    return (count + step - 1) / step * step;
}

/* Not cleared. Free *memory, not the result. */
static inline void *allocate_aligned(size_t count, size_t size, void **memory) {
    *memory = count > (SIZE_MAX - CACHE_LINE) / size ? NULL : malloc(count * size + CACHE_LINE);
    return *memory ? align_up(*memory) : NULL;
}

#endif
