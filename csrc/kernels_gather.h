/* Copies samples of any type, stride and byte order into a form that the other kernels can read.
 * It is plain C that the compiler vectorises for each instruction set. */
#include "samples.h"

INLINE void copy_sample(uint8_t *to, const uint8_t *from, size_t size, bool is_swapped) {
    uint8_t bytes[8], reversed[8]; /* a form that compilers turn into one instruction */
    memcpy(bytes, from, size);
    for (size_t i = 0; i < size; i++)
        reversed[i] = bytes[size - 1 - i];
    memcpy(to, is_swapped ? reversed : bytes, size);
}

/* As a cast, for which only AVX-512 DQ has a vector instruction. Each half becomes the low bits of
 * a double, and the one addition rounds. */
INLINE double from_64_bits(const uint8_t *p, bool is_signed) {
    uint64_t bits, halves[2];
    double values[2];
    memcpy(&bits, p, sizeof bits);
    halves[0] = (bits & 0xFFFFFFFF) | 0x4330000000000000;
    halves[1] = (bits >> 32) ^ (is_signed ? 0x4530000080000000 : 0x4530000000000000);
    memcpy(&values[0], &halves[0], sizeof bits);
    memcpy(&values[1], &halves[1], sizeof bits);
    return (values[1] - (0x1p84 + 0x1p52 + (is_signed ? 0x1p63 : 0))) + values[0];
}

INLINE void copy_one(const uint8_t *from, bioafe_type type, bioafe_type wanted, bool is_swapped,
                     uint8_t *to) {
    uint8_t native[8] = {0};
    if (type == wanted) {
        copy_sample(to, from, type_size(type), is_swapped);
        return;
    }
    if (is_swapped)
        copy_sample(native, from, type_size(type), true);
    from = is_swapped ? native : from;
    const bool is_long = type == BIOAFE_I64 || type == BIOAFE_U64;
    const double value = is_long ? from_64_bits(from, type == BIOAFE_I64) : load_sample(from, type);
    if (wanted == BIOAFE_F64)
        memcpy(to, &value, sizeof value);
    else
        memcpy(to, &(int32_t){type == BIOAFE_I8 ? (int8_t)*from : *from}, sizeof(int32_t));
}

INLINE void copy_run(const uint8_t *restrict from, ptrdiff_t stride, size_t count, bioafe_type type,
                     bioafe_type wanted, bool is_swapped, uint8_t *restrict to) {
    for (size_t i = 0; i < count; i++)
        copy_one(from + (ptrdiff_t)i * stride, type, wanted, is_swapped,
                 to + i * type_size(wanted));
}

/* Packed samples, and one of two interleaved channels, get loops of their own. */
INLINE void gather_typed(const bioafe_samples *x, const uint8_t *first, size_t count,
                         bioafe_type type, bioafe_type wanted, uint8_t *out) {
    const ptrdiff_t size = (ptrdiff_t)type_size(type), stride = x->stride;
    size_t i = 0;
    if (x->swapped) {
        copy_run(first, stride, count, type, wanted, true, out);
    } else if (stride == size) {
        copy_run(first, size, count, type, wanted, false, out);
    } else if (stride == 2 * size) {
        copy_run(first, 2 * size, count, type, wanted, false, out);
    } else {
        for (; i + 4 <= count; i += 4)
            copy_run(first + (ptrdiff_t)i * stride, stride, 4, type, wanted, false,
                     out + i * type_size(wanted));
        for (; i < count; i++)
            copy_one(first + (ptrdiff_t)i * stride, type, wanted, false,
                     out + i * type_size(wanted));
    }
}

KERNEL void gather(const bioafe_samples *x, const uint8_t *first, size_t count, bioafe_type wanted,
                   uint8_t *out) {
#define GATHER(type, wanted) gather_typed(x, first, count, BIOAFE_##type, BIOAFE_##wanted, out)
    const size_t size = type_size(x->type);
    if (wanted == x->type)
        size == 1   ? GATHER(U8, U8)
        : size == 2 ? GATHER(U16, U16)
        : size == 4 ? GATHER(U32, U32)
                    : GATHER(U64, U64);
    else if (wanted == BIOAFE_I32)
        x->type == BIOAFE_I8 ? GATHER(I8, I32) : GATHER(U8, I32);
    else
        switch (x->type) {
        case BIOAFE_I8: GATHER(I8, F64); break;
        case BIOAFE_U8: GATHER(U8, F64); break;
        case BIOAFE_I16: GATHER(I16, F64); break;
        case BIOAFE_U16: GATHER(U16, F64); break;
        case BIOAFE_I32: GATHER(I32, F64); break;
        case BIOAFE_U32: GATHER(U32, F64); break;
        case BIOAFE_I64: GATHER(I64, F64); break;
        case BIOAFE_U64: GATHER(U64, F64); break;
        default: GATHER(F32, F64);
        }
#undef GATHER
}
