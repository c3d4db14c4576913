/* Makes kernels_d and kernels_f from kernels_real.h, and the tally. The including file supplies
 * vfloat, vdouble, KERNEL, INLINE, UNROLL and the v_ operations. */
#include "kernels_gather.h"
#include "kernels_plain.h"
#include "samples.h"

/* An INLINE function that gets its type as a constant becomes a loop for that type alone. */
#define FOR_TYPE(type, function, ...)                                                              \
    switch (type) {                                                                                \
    case BIOAFE_I16: function(BIOAFE_I16, __VA_ARGS__); break;                                     \
    case BIOAFE_U16: function(BIOAFE_U16, __VA_ARGS__); break;                                     \
    case BIOAFE_I32: function(BIOAFE_I32, __VA_ARGS__); break;                                     \
    case BIOAFE_F32: function(BIOAFE_F32, __VA_ARGS__); break;                                     \
    default: function(BIOAFE_F64, __VA_ARGS__);                                                    \
    }

INLINE void rotate_d(vdouble *re, vdouble *im, vdouble c, vdouble s) {
    const vdouble real_part = v_fnma_d(*im, s, v_mul_d(*re, c));
    *im = v_fma_d(*re, s, v_mul_d(*im, c));
    *re = real_part;
}

INLINE void rotate_f(vfloat *re, vfloat *im, vfloat c, vfloat s) {
    const vfloat real_part = v_fnma_f(*im, s, v_mul_f(*re, c));
    *im = v_fma_f(*re, s, v_mul_f(*im, c));
    *re = real_part;
}

#define real double
#define vreal vdouble
#define REAL_TYPE BIOAFE_F64
#define R(name) name##_d
#include "kernels_real.h"
#undef real
#undef vreal
#undef REAL_TYPE
#undef R

#define real float
#define vreal vfloat
#define REAL_TYPE BIOAFE_F32
#define R(name) name##_f
#include "kernels_real.h"
#undef real
#undef vreal
#undef REAL_TYPE
#undef R

/* ---- Pulses ---- */

INLINE tally tally_typed(bioafe_type type, bool by_sign, const uint8_t *x, size_t n, double level) {
    enum { STREAMS = 2, STEP = STREAMS * LANES_d };
    const vdouble zero = v_set_d(0), offset = v_set_d(level);
    vdouble sum[STREAMS], squares[STREAMS], lowest[STREAMS], highest[STREAMS];
    UNROLL for (int s = 0; s < STREAMS; s++) {
        sum[s] = squares[s] = zero;
        lowest[s] = v_set_d(by_sign ? 0 : INFINITY), highest[s] = v_set_d(by_sign ? 0 : -INFINITY);
    }
    size_t i = 0;
    for (; i + STEP <= n; i += STEP) {
        UNROLL for (size_t s = 0; s < STREAMS; s++) {
            const vdouble v = load_samples_d(x, i + s * LANES_d, type);
            if (by_sign) {
                lowest[s] = v_add_d(lowest[s], v_min_d(v_sub_d(v, offset), zero));
                highest[s] = v_add_d(highest[s], v_max_d(v_sub_d(v, offset), zero));
            } else {
                sum[s] = v_add_d(sum[s], v), squares[s] = v_fma_d(v, v, squares[s]);
                lowest[s] = v_min_d(v, lowest[s]), highest[s] = v_max_d(v, highest[s]);
            }
        }
    }
    double lanes[4][LANES_d];
    v_store_d(lanes[0], v_add_d(sum[0], sum[1]));
    v_store_d(lanes[1], v_add_d(squares[0], squares[1]));
    v_store_d(lanes[2], by_sign ? v_add_d(lowest[0], lowest[1]) : v_min_d(lowest[0], lowest[1]));
    v_store_d(lanes[3],
              by_sign ? v_add_d(highest[0], highest[1]) : v_max_d(highest[0], highest[1]));
    tally t = {lanes[0][0], lanes[1][0], lanes[2][0], lanes[3][0]};
    for (size_t l = 1; l < LANES_d + n - i; l++) {
        const bool is_lane = l < LANES_d;
        const double v =
            is_lane ? 0 : load_sample(x + (i + l - LANES_d) * type_size(type), type) - level;
        const double low = is_lane ? lanes[2][l] : v, high = is_lane ? lanes[3][l] : v;
        t.sum += is_lane ? lanes[0][l] : v;
        t.squares += is_lane ? lanes[1][l] : v * v;
        if (by_sign)
            t.low += low < 0 ? low : 0, t.high += high > 0 ? high : 0;
        else
            t.low = low < t.low ? low : t.low, t.high = high > t.high ? high : t.high;
    }
    return t;
}

KERNEL tally tally_all(const uint8_t *x, bioafe_type type, size_t n) {
    return type == BIOAFE_F32 ? tally_typed(BIOAFE_F32, false, x, n, 0)
                              : tally_typed(BIOAFE_F64, false, x, n, 0);
}

KERNEL tally tally_by_sign(const uint8_t *x, bioafe_type type, size_t n, double level) {
    return type == BIOAFE_F32 ? tally_typed(BIOAFE_F32, true, x, n, level)
                              : tally_typed(BIOAFE_F64, true, x, n, level);
}

/* The initialiser of bioafe_kernels, given an instruction set's frame decoder. */
#define KERNELS(unpack)                                                                            \
    {dot_paired,                                                                                   \
     dot_exact,                                                                                    \
     fold,                                                                                         \
     dot_folded,                                                                                   \
     convert,                                                                                      \
     unpack,                                                                                       \
     {&kernels_d, &kernels_f},                                                                     \
     tally_all,                                                                                    \
     tally_by_sign,                                                                                \
     phasors,                                                                                      \
     phasors_of_each,                                                                              \
     rank,                                                                                         \
     nearest_fractions,                                                                            \
     gather}
