/* AVX-512 intrinsics in portable C, from SIMDe. This checks the logic of kernels_avx512.c on any
 * x86-64 processor; it says nothing of the machine code or its speed. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#include <string.h>

/* SIMDe 0.7 gives this alias the wrong arguments. */
#undef _mm512_madd_epi16
#define _mm512_madd_epi16 simde_mm512_madd_epi16

/* SIMDe 0.7 lacks these conversions. */
#define CONVERSION(name, from_vector, from, to_vector, to)                                         \
    static inline to_vector name(from_vector a) {                                                  \
        from in[sizeof a / sizeof(from)];                                                          \
        to out[sizeof a / sizeof(from)];                                                           \
        to_vector result;                                                                          \
        memcpy(in, &a, sizeof a);                                                                  \
        for (size_t i = 0; i < sizeof a / sizeof(from); i++)                                       \
            out[i] = (to)in[i];                                                                    \
        memcpy(&result, out, sizeof result);                                                       \
        return result;                                                                             \
    }

#ifndef _mm512_cvtepi16_epi32
CONVERSION(_mm512_cvtepi16_epi32, __m256i, int16_t, __m512i, int32_t)
#endif
#ifndef _mm512_cvtepu16_epi32
CONVERSION(_mm512_cvtepu16_epi32, __m256i, uint16_t, __m512i, int32_t)
#endif
#ifndef _mm512_cvtepi32_ps
CONVERSION(_mm512_cvtepi32_ps, __m512i, int32_t, __m512, float)
#endif
#ifndef _mm512_cvtepi32_pd
CONVERSION(_mm512_cvtepi32_pd, __m256i, int32_t, __m512d, double)
#endif
#ifndef _mm512_cvtps_pd
CONVERSION(_mm512_cvtps_pd, __m256, float, __m512d, double)
#endif
#ifndef _mm512_cvtpd_ps
CONVERSION(_mm512_cvtpd_ps, __m512d, double, __m256, float)
#endif
#ifndef _mm512_srai_epi32
static inline __m512i _mm512_srai_epi32(__m512i a, int bits) {
    int32_t lanes[16];
    memcpy(lanes, &a, sizeof a);
    for (int i = 0; i < 16; i++)
        lanes[i] >>= bits;
    memcpy(&a, lanes, sizeof a);
    return a;
}
#endif
