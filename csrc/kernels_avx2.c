/* The vector kernels on AVX2 with FMA. */
#include "kernels.h"

#ifdef BIOAFE_X86_KERNELS
#include "kernels_x86.h"

#define KERNEL static TARGET("avx2,fma")
#define INLINE KERNEL ALWAYS_INLINE
#define VECTOR_BYTES 32

typedef __m256i vint;
typedef __m256 vfloat;
typedef __m256d vdouble;

INLINE vint v_set_i(int32_t a) { return _mm256_set1_epi32(a); }
INLINE vint v_load_i(const void *p) { return _mm256_loadu_si256(p); }
INLINE vint v_load_i16(const void *p) { return _mm256_cvtepi16_epi32(_mm_loadu_si128(p)); }
INLINE vint v_load_u16(const void *p) { return _mm256_cvtepu16_epi32(_mm_loadu_si128(p)); }
INLINE vint v_reverse(vint a) {
    return _mm256_permutevar8x32_epi32(a, _mm256_set_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}
INLINE vint v_xor(vint a, vint b) { return _mm256_xor_si256(a, b); }
INLINE vint v_pair_dot(vint a, vint b) { return _mm256_madd_epi16(a, b); }
INLINE vint v_high_halves(vint a) { return _mm256_srai_epi32(a, 16); }
INLINE vint v_abs_i16(vint a) { return _mm256_abs_epi16(a); }
INLINE vint v_min_i16(vint a, vint b) { return _mm256_min_epi16(a, b); }
INLINE vint v_max_i16(vint a, vint b) { return _mm256_max_epi16(a, b); }
INLINE vint v_min_u16(vint a, vint b) { return _mm256_min_epu16(a, b); }
INLINE vint v_max_u16(vint a, vint b) { return _mm256_max_epu16(a, b); }

INLINE vfloat v_set_f(float a) { return _mm256_set1_ps(a); }
INLINE vfloat v_load_f(const void *p) { return _mm256_castsi256_ps(v_load_i(p)); }
INLINE vfloat v_to_float(vint a) { return _mm256_cvtepi32_ps(a); }
INLINE vfloat v_add_f(vfloat a, vfloat b) { return _mm256_add_ps(a, b); }
INLINE vfloat v_sub_f(vfloat a, vfloat b) { return _mm256_sub_ps(a, b); }
INLINE vfloat v_mul_f(vfloat a, vfloat b) { return _mm256_mul_ps(a, b); }
INLINE vfloat v_fma_f(vfloat a, vfloat b, vfloat c) { return _mm256_fmadd_ps(a, b, c); }
INLINE void v_store_f(float *p, vfloat a) { _mm256_storeu_ps(p, a); }

INLINE vdouble v_set_d(double a) { return _mm256_set1_pd(a); }
INLINE vdouble v_load_d(const void *p) { return _mm256_castsi256_pd(v_load_i(p)); }
INLINE vdouble v_load_f32_as_d(const void *p) {
    return _mm256_cvtps_pd(_mm_castsi128_ps(_mm_loadu_si128(p)));
}
INLINE vdouble v_load_i32_as_d(const void *p) { return _mm256_cvtepi32_pd(_mm_loadu_si128(p)); }
INLINE vdouble v_add_d(vdouble a, vdouble b) { return _mm256_add_pd(a, b); }
INLINE vdouble v_sub_d(vdouble a, vdouble b) { return _mm256_sub_pd(a, b); }
INLINE vdouble v_mul_d(vdouble a, vdouble b) { return _mm256_mul_pd(a, b); }
INLINE vdouble v_min_d(vdouble a, vdouble b) { return _mm256_min_pd(a, b); }
INLINE vdouble v_max_d(vdouble a, vdouble b) { return _mm256_max_pd(a, b); }
INLINE vdouble v_fma_d(vdouble a, vdouble b, vdouble c) { return _mm256_fmadd_pd(a, b, c); }
INLINE void v_store_d_as_f32(float *p, vdouble a) { _mm_storeu_ps(p, _mm256_cvtpd_ps(a)); }

INLINE bool v_equal(vint a, vint b) { return _mm256_movemask_epi8(_mm256_cmpeq_epi16(a, b)) == -1; }

/* These two shorten their sums to one vector of alternating real and imaginary parts. */
INLINE vdouble v_shorten(vfloat re, vfloat im) {
    const vfloat both = v_add_f(_mm256_unpacklo_ps(re, im), _mm256_unpackhi_ps(re, im));
    return _mm256_cvtps_pd(
        _mm_add_ps(_mm256_castps256_ps128(both), _mm256_extractf128_ps(both, 1)));
}

INLINE vdouble v_interleave_sum(vdouble re, vdouble im) {
    return v_add_d(_mm256_unpacklo_pd(re, im), _mm256_unpackhi_pd(re, im));
}

INLINE void v_add_complex(double *sum, vdouble a) {
    const __m128d pair = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    _mm_storeu_pd(sum, _mm_add_pd(_mm_loadu_pd(sum), pair));
}

INLINE vfloat v_fnma_f(vfloat a, vfloat b, vfloat c) { return _mm256_fnmadd_ps(a, b, c); }
INLINE vdouble v_fnma_d(vdouble a, vdouble b, vdouble c) { return _mm256_fnmadd_pd(a, b, c); }
INLINE void v_store_d(double *p, vdouble a) { _mm256_storeu_pd(p, a); }
INLINE vdouble v_load_i16_as_d(const void *p) {
    return _mm256_cvtepi32_pd(_mm_cvtepi16_epi32(_mm_loadl_epi64(p)));
}
INLINE vdouble v_load_u16_as_d(const void *p) {
    return _mm256_cvtepi32_pd(_mm_cvtepu16_epi32(_mm_loadl_epi64(p)));
}
INLINE vfloat v_narrow(vdouble a, vdouble b) {
    return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm256_cvtpd_ps(a)), _mm256_cvtpd_ps(b), 1);
}

/* Most shuffles stay within 128-bit halves, so these go before or after them. */
INLINE vdouble low_halves_d(vdouble a, vdouble b) { return _mm256_permute2f128_pd(a, b, 0x20); }
INLINE vdouble high_halves_d(vdouble a, vdouble b) { return _mm256_permute2f128_pd(a, b, 0x31); }
INLINE vfloat low_halves_f(vfloat a, vfloat b) { return _mm256_permute2f128_ps(a, b, 0x20); }
INLINE vfloat high_halves_f(vfloat a, vfloat b) { return _mm256_permute2f128_ps(a, b, 0x31); }

INLINE vdouble v_reverse_d(vdouble a) { return _mm256_permute4x64_pd(a, 0x1B); }
INLINE vfloat v_reverse_f(vfloat a) {
    return _mm256_permutevar8x32_ps(a, _mm256_set_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}
INLINE vdouble v_evens_d(vdouble a, vdouble b) {
    return _mm256_unpacklo_pd(low_halves_d(a, b), high_halves_d(a, b));
}
INLINE vdouble v_odds_d(vdouble a, vdouble b) {
    return _mm256_unpackhi_pd(low_halves_d(a, b), high_halves_d(a, b));
}
INLINE vfloat v_evens_f(vfloat a, vfloat b) {
    return _mm256_shuffle_ps(low_halves_f(a, b), high_halves_f(a, b), 0x88);
}
INLINE vfloat v_odds_f(vfloat a, vfloat b) {
    return _mm256_shuffle_ps(low_halves_f(a, b), high_halves_f(a, b), 0xDD);
}
INLINE vdouble v_zip_low_d(vdouble a, vdouble b) {
    return low_halves_d(_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
}
INLINE vdouble v_zip_high_d(vdouble a, vdouble b) {
    return high_halves_d(_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
}
INLINE vfloat v_zip_low_f(vfloat a, vfloat b) {
    return low_halves_f(_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
}
INLINE vfloat v_zip_high_f(vfloat a, vfloat b) {
    return high_halves_f(_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
}

INLINE void v_transpose_d(vdouble *v) {
    const vdouble a = _mm256_unpacklo_pd(v[0], v[1]), b = _mm256_unpackhi_pd(v[0], v[1]);
    const vdouble c = _mm256_unpacklo_pd(v[2], v[3]), d = _mm256_unpackhi_pd(v[2], v[3]);
    v[0] = low_halves_d(a, c), v[1] = low_halves_d(b, d);
    v[2] = high_halves_d(a, c), v[3] = high_halves_d(b, d);
}

/* Within each half of four vectors. */
INLINE void transpose_halves(const vfloat *v, vfloat *out) {
    const vfloat a = _mm256_unpacklo_ps(v[0], v[1]), b = _mm256_unpackhi_ps(v[0], v[1]);
    const vfloat c = _mm256_unpacklo_ps(v[2], v[3]), d = _mm256_unpackhi_ps(v[2], v[3]);
    out[0] = _mm256_shuffle_ps(a, c, 0x44), out[1] = _mm256_shuffle_ps(a, c, 0xEE);
    out[2] = _mm256_shuffle_ps(b, d, 0x44), out[3] = _mm256_shuffle_ps(b, d, 0xEE);
}

INLINE void v_transpose_f(vfloat *v) {
    vfloat top[4], bottom[4];
    transpose_halves(v, top);
    transpose_halves(v + 4, bottom);
    for (int i = 0; i < 4; i++)
        v[i] = low_halves_f(top[i], bottom[i]), v[i + 4] = high_halves_f(top[i], bottom[i]);
}

#include "kernels_vector.h"

TARGET("avx2,fma")
bool bioafe_unpack_frame_avx2(const uint8_t *payload, const uint16_t limit[2], float *voltage_mv,
                              float *current_ua) {
    return unpack_frame(payload, limit, voltage_mv, current_ua);
}

const bioafe_kernels bioafe_kernels_avx2 = KERNELS(bioafe_unpack_frame_avx2);
#endif
