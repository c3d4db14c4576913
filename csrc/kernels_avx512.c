/* The vector kernels on AVX-512 F and BW. */
#include "kernels.h"

#ifdef BIOAFE_X86_KERNELS
#ifdef BIOAFE_EMULATE_AVX512
#include "avx512_emulation.h" /* in tests/c: runs this file on processors without AVX-512 */
#define KERNEL static
#else
#include "kernels_x86.h"
/* These versions count the width as a feature of its own, which zig cc turns off. */
#if defined(__clang__) && __clang_major__ >= 18 && __clang_major__ <= 20 &&                        \
    !defined(__apple_build_version__)
#define KERNEL static TARGET("avx512f,avx512bw,evex512")
#else
#define KERNEL static TARGET("avx512f,avx512bw")
#endif
#endif
#define INLINE KERNEL ALWAYS_INLINE
#define VECTOR_BYTES 64

typedef __m512i vint;
typedef __m512 vfloat;
typedef __m512d vdouble;

INLINE vint v_set_i(int32_t a) { return _mm512_set1_epi32(a); }
INLINE vint v_load_i(const void *p) { return _mm512_loadu_si512(p); }
INLINE vint v_load_i16(const void *p) { return _mm512_cvtepi16_epi32(_mm256_loadu_si256(p)); }
INLINE vint v_load_u16(const void *p) { return _mm512_cvtepu16_epi32(_mm256_loadu_si256(p)); }
INLINE vint v_reverse(vint a) {
    return _mm512_permutexvar_epi32(
        _mm512_set_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15), a);
}
INLINE vint v_xor(vint a, vint b) { return _mm512_xor_si512(a, b); }
INLINE vint v_pair_dot(vint a, vint b) { return _mm512_madd_epi16(a, b); }
INLINE vint v_high_halves(vint a) { return _mm512_srai_epi32(a, 16); }
INLINE vint v_abs_i16(vint a) { return _mm512_abs_epi16(a); }
INLINE vint v_min_i16(vint a, vint b) { return _mm512_min_epi16(a, b); }
INLINE vint v_max_i16(vint a, vint b) { return _mm512_max_epi16(a, b); }
INLINE vint v_min_u16(vint a, vint b) { return _mm512_min_epu16(a, b); }
INLINE vint v_max_u16(vint a, vint b) { return _mm512_max_epu16(a, b); }

INLINE vfloat v_set_f(float a) { return _mm512_set1_ps(a); }
INLINE vfloat v_load_f(const void *p) { return _mm512_castsi512_ps(v_load_i(p)); }
INLINE vfloat v_to_float(vint a) { return _mm512_cvtepi32_ps(a); }
INLINE vfloat v_add_f(vfloat a, vfloat b) { return _mm512_add_ps(a, b); }
INLINE vfloat v_sub_f(vfloat a, vfloat b) { return _mm512_sub_ps(a, b); }
INLINE vfloat v_mul_f(vfloat a, vfloat b) { return _mm512_mul_ps(a, b); }
INLINE vfloat v_fma_f(vfloat a, vfloat b, vfloat c) { return _mm512_fmadd_ps(a, b, c); }
INLINE void v_store_f(float *p, vfloat a) { _mm512_storeu_ps(p, a); }

INLINE vdouble v_set_d(double a) { return _mm512_set1_pd(a); }
INLINE vdouble v_load_d(const void *p) { return _mm512_castsi512_pd(v_load_i(p)); }
INLINE vdouble v_load_f32_as_d(const void *p) {
    return _mm512_cvtps_pd(_mm256_castsi256_ps(_mm256_loadu_si256(p)));
}
INLINE vdouble v_load_i32_as_d(const void *p) { return _mm512_cvtepi32_pd(_mm256_loadu_si256(p)); }
INLINE vdouble v_add_d(vdouble a, vdouble b) { return _mm512_add_pd(a, b); }
INLINE vdouble v_sub_d(vdouble a, vdouble b) { return _mm512_sub_pd(a, b); }
INLINE vdouble v_mul_d(vdouble a, vdouble b) { return _mm512_mul_pd(a, b); }
INLINE vdouble v_min_d(vdouble a, vdouble b) { return _mm512_min_pd(a, b); }
INLINE vdouble v_max_d(vdouble a, vdouble b) { return _mm512_max_pd(a, b); }
INLINE vdouble v_fma_d(vdouble a, vdouble b, vdouble c) { return _mm512_fmadd_pd(a, b, c); }
INLINE void v_store_d_as_f32(float *p, vdouble a) { _mm256_storeu_ps(p, _mm512_cvtpd_ps(a)); }

INLINE bool v_equal(vint a, vint b) { return _mm512_cmpeq_epi32_mask(a, b) == 0xFFFF; }

/* These two shorten their sums to one vector of alternating real and imaginary parts. */
INLINE vdouble v_shorten(vfloat re, vfloat im) {
    const vfloat both = v_add_f(_mm512_unpacklo_ps(re, im), _mm512_unpackhi_ps(re, im));
    const __m256 upper = _mm256_castpd_ps(_mm512_extractf64x4_pd(_mm512_castps_pd(both), 1));
    return _mm512_cvtps_pd(_mm256_add_ps(_mm512_castps512_ps256(both), upper));
}

INLINE vdouble v_interleave_sum(vdouble re, vdouble im) {
    return v_add_d(_mm512_unpacklo_pd(re, im), _mm512_unpackhi_pd(re, im));
}

INLINE void v_add_complex(double *sum, vdouble a) {
    const __m256d half = _mm256_add_pd(_mm512_castpd512_pd256(a), _mm512_extractf64x4_pd(a, 1));
    const __m128d pair = _mm_add_pd(_mm256_castpd256_pd128(half), _mm256_extractf128_pd(half, 1));
    _mm_storeu_pd(sum, _mm_add_pd(_mm_loadu_pd(sum), pair));
}

INLINE vfloat v_fnma_f(vfloat a, vfloat b, vfloat c) { return _mm512_fnmadd_ps(a, b, c); }
INLINE vdouble v_fnma_d(vdouble a, vdouble b, vdouble c) { return _mm512_fnmadd_pd(a, b, c); }
INLINE void v_store_d(double *p, vdouble a) { _mm512_storeu_pd(p, a); }
INLINE vdouble v_load_i16_as_d(const void *p) {
    return _mm512_cvtepi32_pd(_mm256_cvtepi16_epi32(_mm_loadu_si128(p)));
}
INLINE vdouble v_load_u16_as_d(const void *p) {
    return _mm512_cvtepi32_pd(_mm256_cvtepu16_epi32(_mm_loadu_si128(p)));
}
INLINE vfloat v_narrow(vdouble a, vdouble b) {
    const vdouble low = _mm512_castpd256_pd512(_mm256_castps_pd(_mm512_cvtpd_ps(a)));
    return _mm512_castpd_ps(_mm512_insertf64x4(low, _mm256_castps_pd(_mm512_cvtpd_ps(b)), 1));
}

/* Lanes of a and then b: from `first` on, in steps of `near` within a pair and `far` between. */
#define PICK(i) (first + (i) % 2 * near + (i) / 2 * far)
INLINE vdouble pick_d(vdouble a, vdouble b, int first, int near, int far) {
    return _mm512_permutex2var_pd(
        a, _mm512_set_epi64(PICK(7), PICK(6), PICK(5), PICK(4), PICK(3), PICK(2), PICK(1), PICK(0)),
        b);
}
INLINE vfloat pick_f(vfloat a, vfloat b, int first, int near, int far) {
    const vint lanes = _mm512_set_epi32(PICK(15), PICK(14), PICK(13), PICK(12), PICK(11), PICK(10),
                                        PICK(9), PICK(8), PICK(7), PICK(6), PICK(5), PICK(4),
                                        PICK(3), PICK(2), PICK(1), PICK(0));
    return _mm512_permutex2var_ps(a, lanes, b);
}

INLINE vdouble v_reverse_d(vdouble a) { return pick_d(a, a, 7, -1, -2); }
INLINE vfloat v_reverse_f(vfloat a) { return pick_f(a, a, 15, -1, -2); }
INLINE vdouble v_evens_d(vdouble a, vdouble b) { return pick_d(a, b, 0, 2, 4); }
INLINE vdouble v_odds_d(vdouble a, vdouble b) { return pick_d(a, b, 1, 2, 4); }
INLINE vfloat v_evens_f(vfloat a, vfloat b) { return pick_f(a, b, 0, 2, 4); }
INLINE vfloat v_odds_f(vfloat a, vfloat b) { return pick_f(a, b, 1, 2, 4); }
INLINE vdouble v_zip_low_d(vdouble a, vdouble b) { return pick_d(a, b, 0, 8, 1); }
INLINE vdouble v_zip_high_d(vdouble a, vdouble b) { return pick_d(a, b, 4, 8, 1); }
INLINE vfloat v_zip_low_f(vfloat a, vfloat b) { return pick_f(a, b, 0, 16, 1); }
INLINE vfloat v_zip_high_f(vfloat a, vfloat b) { return pick_f(a, b, 8, 16, 1); }

#define TRANSPOSE_BY_UNZIPPING
#include "kernels_vector.h"

const bioafe_kernels bioafe_kernels_avx512 = KERNELS(bioafe_unpack_frame_avx2);
#endif
