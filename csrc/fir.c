#include "fir.h"
#include "kernels.h"

#ifdef BIOAFE_X86_KERNELS
#include "kernels_x86.h"

/* `vectors` is a constant at each call, so that the sums stay in registers. */
static TARGET("avx2") ALWAYS_INLINE void add_vectors(const double *weight, int stride, int taps,
                                                     const double *in, int vectors, double *out) {
    __m256d sum[8];
    for (int v = 0; v < vectors; v++)
        sum[v] = _mm256_loadu_pd(out + 4 * v);
    for (int j = 0; j < taps; j++) {
        const __m256d w = _mm256_set1_pd(weight[j * stride]);
        for (int v = 0; v < vectors; v++)
            sum[v] = _mm256_add_pd(sum[v], _mm256_mul_pd(w, _mm256_loadu_pd(in + j + 4 * v)));
    }
    for (int v = 0; v < vectors; v++)
        _mm256_storeu_pd(out + 4 * v, sum[v]);
}

static TARGET("avx2") void add_avx2(const double *weight, int stride, int taps, const double *in,
                                    int n, double *out) {
    int i = 0;
    for (; i + 32 <= n; i += 32)
        add_vectors(weight, stride, taps, in + i, 8, out + i);
    for (; i < n; i += 8)
        add_vectors(weight, stride, taps, in + i, 2, out + i);
}
#endif

void bioafe_fir_add(const double *weight, int stride, int taps, const double *in, int n,
                    double *out) {
#ifdef BIOAFE_X86_KERNELS
    if (bioafe_simd_active() != BIOAFE_SCALAR && bioafe_simd_available(BIOAFE_AVX2)) {
        add_avx2(weight, stride, taps, in, n, out);
        return;
    }
#endif
    int j = 0;
    for (; j + 4 <= taps; j += 4) { /* four at a time, to load and store each sum less often */
        const double a = weight[j * stride], b = weight[(j + 1) * stride];
        const double c = weight[(j + 2) * stride], d = weight[(j + 3) * stride], *x = in + j;
        for (int i = 0; i < n; i++)
            out[i] = out[i] + a * x[i] + b * x[i + 1] + c * x[i + 2] + d * x[i + 3];
    }
    for (; j < taps; j++) {
        const double a = weight[j * stride];
        for (int i = 0; i < n; i++)
            out[i] += a * in[i + j];
    }
}
