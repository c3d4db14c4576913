/* The vector kernels on the NEON of 64-bit ARM, which every such processor has. */
#include "kernels.h"

#ifdef BIOAFE_NEON_KERNELS
#include <arm_neon.h>
#include <string.h>

#define KERNEL static
#define INLINE static ALWAYS_INLINE
#define VECTOR_BYTES 16

typedef int32x4_t vint;
typedef float32x4_t vfloat;
typedef float64x2_t vdouble;

INLINE int16x8_t i16(vint a) { return vreinterpretq_s16_s32(a); }
INLINE uint16x8_t u16(vint a) { return vreinterpretq_u16_s32(a); }

/* Samples are loaded as bytes, which may have any alignment. */
INLINE vint v_set_i(int32_t a) { return vdupq_n_s32(a); }
INLINE vint v_load_i(const void *p) { return vreinterpretq_s32_u8(vld1q_u8(p)); }
INLINE vint v_load_i16(const void *p) { return vmovl_s16(vreinterpret_s16_u8(vld1_u8(p))); }
INLINE vint v_load_u16(const void *p) {
    return vreinterpretq_s32_u32(vmovl_u16(vreinterpret_u16_u8(vld1_u8(p))));
}
INLINE vint v_reverse(vint a) { return vrev64q_s32(vextq_s32(a, a, 2)); }
INLINE vint v_xor(vint a, vint b) { return veorq_s32(a, b); }
INLINE vint v_pair_dot(vint a, vint b) {
    return vpaddq_s32(vmull_s16(vget_low_s16(i16(a)), vget_low_s16(i16(b))),
                      vmull_high_s16(i16(a), i16(b)));
}
INLINE vint v_high_halves(vint a) { return vshrq_n_s32(a, 16); }
INLINE vint v_abs_i16(vint a) { return vreinterpretq_s32_s16(vabsq_s16(i16(a))); }
INLINE vint v_min_i16(vint a, vint b) { return vreinterpretq_s32_s16(vminq_s16(i16(a), i16(b))); }
INLINE vint v_max_i16(vint a, vint b) { return vreinterpretq_s32_s16(vmaxq_s16(i16(a), i16(b))); }
INLINE vint v_min_u16(vint a, vint b) { return vreinterpretq_s32_u16(vminq_u16(u16(a), u16(b))); }
INLINE vint v_max_u16(vint a, vint b) { return vreinterpretq_s32_u16(vmaxq_u16(u16(a), u16(b))); }

INLINE vfloat v_set_f(float a) { return vdupq_n_f32(a); }
INLINE vfloat v_load_f(const void *p) { return vreinterpretq_f32_u8(vld1q_u8(p)); }
INLINE vfloat v_to_float(vint a) { return vcvtq_f32_s32(a); }
INLINE vfloat v_add_f(vfloat a, vfloat b) { return vaddq_f32(a, b); }
INLINE vfloat v_sub_f(vfloat a, vfloat b) { return vsubq_f32(a, b); }
INLINE vfloat v_mul_f(vfloat a, vfloat b) { return vmulq_f32(a, b); }
INLINE vfloat v_fma_f(vfloat a, vfloat b, vfloat c) { return vfmaq_f32(c, a, b); }
INLINE void v_store_f(float *p, vfloat a) { vst1q_f32(p, a); }

INLINE vdouble v_set_d(double a) { return vdupq_n_f64(a); }
INLINE vdouble v_load_d(const void *p) { return vreinterpretq_f64_u8(vld1q_u8(p)); }
INLINE vdouble v_load_f32_as_d(const void *p) {
    return vcvt_f64_f32(vreinterpret_f32_u8(vld1_u8(p)));
}
INLINE vdouble v_load_i32_as_d(const void *p) {
    return vcvtq_f64_s64(vmovl_s32(vreinterpret_s32_u8(vld1_u8(p))));
}
INLINE vdouble v_add_d(vdouble a, vdouble b) { return vaddq_f64(a, b); }
INLINE vdouble v_sub_d(vdouble a, vdouble b) { return vsubq_f64(a, b); }
INLINE vdouble v_mul_d(vdouble a, vdouble b) { return vmulq_f64(a, b); }
/* Not fminnm, to which a signalling NaN is no missing value. */
INLINE vdouble v_min_d(vdouble a, vdouble b) { return vbslq_f64(vcltq_f64(a, b), a, b); }
INLINE vdouble v_max_d(vdouble a, vdouble b) { return vbslq_f64(vcgtq_f64(a, b), a, b); }
INLINE vdouble v_fma_d(vdouble a, vdouble b, vdouble c) { return vfmaq_f64(c, a, b); }
INLINE void v_store_d_as_f32(float *p, vdouble a) { vst1_f32(p, vcvt_f32_f64(a)); }

INLINE bool v_equal(vint a, vint b) { return vminvq_u32(vceqq_s32(a, b)) != 0; }

/* These two shorten their sums to one vector of a real and an imaginary part. */
INLINE vdouble v_shorten(vfloat re, vfloat im) {
    const vfloat both = vpaddq_f32(re, im);
    return vcvt_f64_f32(vget_low_f32(vpaddq_f32(both, both)));
}

INLINE vdouble v_interleave_sum(vdouble re, vdouble im) { return vpaddq_f64(re, im); }

INLINE void v_add_complex(double *sum, vdouble a) { vst1q_f64(sum, vaddq_f64(vld1q_f64(sum), a)); }

INLINE vfloat v_fnma_f(vfloat a, vfloat b, vfloat c) { return vfmsq_f32(c, a, b); }
INLINE vdouble v_fnma_d(vdouble a, vdouble b, vdouble c) { return vfmsq_f64(c, a, b); }
INLINE void v_store_d(double *p, vdouble a) { vst1q_f64(p, a); }
INLINE uint32x2_t load_two_shorts(const void *p) {
    uint32_t both;
    memcpy(&both, p, sizeof both);
    return vdup_n_u32(both);
}
INLINE vdouble v_load_i16_as_d(const void *p) {
    const int32x4_t wide = vmovl_s16(vreinterpret_s16_u32(load_two_shorts(p)));
    return vcvtq_f64_s64(vmovl_s32(vget_low_s32(wide)));
}
INLINE vdouble v_load_u16_as_d(const void *p) {
    const uint32x4_t wide = vmovl_u16(vreinterpret_u16_u32(load_two_shorts(p)));
    return vcvtq_f64_u64(vmovl_u32(vget_low_u32(wide)));
}
INLINE vfloat v_narrow(vdouble a, vdouble b) { return vcvt_high_f32_f64(vcvt_f32_f64(a), b); }

INLINE vdouble v_reverse_d(vdouble a) { return vextq_f64(a, a, 1); }
INLINE vfloat v_reverse_f(vfloat a) { return vrev64q_f32(vextq_f32(a, a, 2)); }
INLINE vdouble v_evens_d(vdouble a, vdouble b) { return vuzp1q_f64(a, b); }
INLINE vdouble v_odds_d(vdouble a, vdouble b) { return vuzp2q_f64(a, b); }
INLINE vfloat v_evens_f(vfloat a, vfloat b) { return vuzp1q_f32(a, b); }
INLINE vfloat v_odds_f(vfloat a, vfloat b) { return vuzp2q_f32(a, b); }
INLINE vdouble v_zip_low_d(vdouble a, vdouble b) { return vzip1q_f64(a, b); }
INLINE vdouble v_zip_high_d(vdouble a, vdouble b) { return vzip2q_f64(a, b); }
INLINE vfloat v_zip_low_f(vfloat a, vfloat b) { return vzip1q_f32(a, b); }
INLINE vfloat v_zip_high_f(vfloat a, vfloat b) { return vzip2q_f32(a, b); }

#define TRANSPOSE_BY_UNZIPPING
#include "kernels_vector.h"

const bioafe_kernels bioafe_kernels_neon = KERNELS(unpack_frame);
#endif
