/* Reading samples of any type, stride and byte order. */
#ifndef BIOAFE_SAMPLES_H
#define BIOAFE_SAMPLES_H

#include "kernels.h"
#include <string.h>

static inline size_t type_size(bioafe_type type) {
    static const uint8_t sizes[] = {1, 1, 2, 2, 4, 4, 8, 8, 4, 8};
    return sizes[type];
}

static inline bool is_16bit(bioafe_type type) { return type == BIOAFE_I16 || type == BIOAFE_U16; }

/* The type itself if the full-precision kernels can read it, and otherwise one that holds it. */
static inline bioafe_type exact_type(bioafe_type type) {
    if (type == BIOAFE_I8 || type == BIOAFE_U8)
        return BIOAFE_I32;
    return type == BIOAFE_I32 || type == BIOAFE_F32 ? type : BIOAFE_F64;
}

static inline double load_sample(const uint8_t *p, bioafe_type type) {
    union {
        int8_t i8;
        uint8_t u8;
        int16_t i16;
        uint16_t u16;
        int32_t i32;
        uint32_t u32;
        int64_t i64;
        uint64_t u64;
        float f32;
        double f64;
    } v;
    switch (type) {
    case BIOAFE_I8: memcpy(&v, p, 1); return v.i8;
    case BIOAFE_U8: memcpy(&v, p, 1); return v.u8;
    case BIOAFE_I16: memcpy(&v, p, 2); return v.i16;
    case BIOAFE_U16: memcpy(&v, p, 2); return v.u16;
    case BIOAFE_I32: memcpy(&v, p, 4); return v.i32;
    case BIOAFE_U32: memcpy(&v, p, 4); return v.u32;
    case BIOAFE_I64: memcpy(&v, p, 8); return (double)v.i64;
    case BIOAFE_U64: memcpy(&v, p, 8); return (double)v.u64;
    case BIOAFE_F32: memcpy(&v, p, 4); return v.f32;
    default: memcpy(&v, p, 8); return v.f64;
    }
}

/* Copy samples to scratch, packed and in native order. `type` is x->type, exact_type of that, or
 * BIOAFE_F64. */
static inline void bioafe_gather(const bioafe_samples *x, const uint8_t *first, size_t count,
                                 bioafe_type type, uint8_t *scratch) {
    bioafe_active_kernels()->gather(x, first, count, type, scratch);
}

static inline const uint8_t *sample_address(const bioafe_samples *x, size_t row, size_t index) {
    return (const uint8_t *)x->data + (ptrdiff_t)row * x->row_stride + (ptrdiff_t)index * x->stride;
}

/* Whether a kernel that expects `type` can read x where it lies. */
static inline bool is_packed(const bioafe_samples *x, bioafe_type type) {
    return x->type == type && !x->swapped && x->stride == (ptrdiff_t)type_size(type);
}

#endif
