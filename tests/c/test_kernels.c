/* The DFT against its formula in long double, and ADC conversion against the scalar kernel. */
#include "input.h"
#include <math.h>

enum { FREQS = 4 };

static void check_dft(const input *in, size_t n, bioafe_window window) {
    const long double tau = 2 * acosl(-1);
    const double freq_hz[FREQS] = {0.0009, 123.4, 500, 77.7};
    const size_t freqs = FREQS - random_below(2); /* which have different kernels */
    bioafe_dft *plan;
    CHECK(bioafe_dft_create(&plan, n, freq_hz, freqs, 1000, window) == BIOAFE_OK);
    const bool tuned = random_below(4) > 0;
    CHECK(!tuned || bioafe_dft_tune_16bit(plan) == BIOAFE_OK);
    double (*out)[2] = malloc(ROWS * freqs * sizeof *out), largest = 0;
    bioafe_dft_run(plan, &in->samples, &out[0][0]);
    for (size_t i = 0; i < ROWS * n; i++)
        largest = fmax(largest, fabs(in->values[i]));
    const double bound = largest * (tuned && sizes[in->samples.type] == 2 ? 1e-6 : 1e-12);

    for (size_t f = 0; f < freqs; f++) {
        long double re[ROWS] = {0}, im[ROWS] = {0}, weights = 0;
        for (size_t k = 0; k < n; k++) {
            const long double w = window == BIOAFE_HANN ? (1 - cosl(tau * k / n)) / 2 : 1;
            const long double angle = tau * freq_hz[f] * k / 1000, c = cosl(angle), s = sinl(angle);
            for (size_t row = 0; row < ROWS; row++) {
                re[row] += w * c * in->values[row * n + k];
                im[row] -= w * s * in->values[row * n + k];
            }
            weights += w;
        }
        for (size_t row = 0; row < ROWS; row++)
            CHECK(hypotl(out[row * freqs + f][0] - 2 * re[row] / weights,
                         out[row * freqs + f][1] - 2 * im[row] / weights) <= bound);
    }
    free(out);
    bioafe_dft_destroy(plan);
}

static void check_adc(const input *in, size_t n) {
    bioafe_adc adc = {2047.5, 0.37, -3, INFINITY, -INFINITY};
    for (size_t i = 0; i < ROWS * n; i++) {
        adc.lowest = fmin(adc.lowest, in->values[i]);
        adc.highest = fmax(adc.highest, in->values[i]);
    }
    const size_t bytes = ROWS * n * sizeof(float);
    float *out = malloc(bytes), *expected = malloc(bytes);
    double culprit;
    const bioafe_simd tested = bioafe_simd_active();
    bioafe_simd_force(BIOAFE_SCALAR);
    CHECK(bioafe_adc_convert(&adc, &in->samples, n, expected, &culprit) == BIOAFE_OK);
    bioafe_simd_force(tested);
    CHECK(bioafe_adc_convert(&adc, &in->samples, n, out, &culprit) == BIOAFE_OK);
    CHECK(memcmp(out, expected, bytes) == 0);
    for (size_t i = 0; i < ROWS * n; i++) {
        const double exact = (in->values[i] - 2047.5) * 0.37 - 3;
        CHECK(fabs(out[i] - exact) <= 3e-7 * (fabs(exact) + 3));
    }

    double *limit = random_below(2) ? &adc.lowest : &adc.highest;
    const double extreme = *limit;
    *limit += limit == &adc.lowest ? 0.01 : -0.01;
    CHECK(bioafe_adc_convert(&adc, &in->samples, n, out, &culprit) == BIOAFE_ERANGE);
    CHECK(culprit == extreme);
    free(out);
    free(expected);
}

void test_kernels(void) {
    const size_t longer[] = {511, 512, 1023, 1025, 2048, 2049, 4095, 4096, 4129, 9001};
    for (size_t i = 4; i < 80; i++) {
        const size_t n = i < 70 ? i : longer[i - 70];
        for (bioafe_type type = BIOAFE_I8; type <= BIOAFE_F64; type++) {
            input in = make_input(type, n);
            check_dft(&in, n, BIOAFE_HANN);
            check_dft(&in, n, BIOAFE_RECT);
            check_adc(&in, n);
            free(in.values);
            free(in.memory);
        }
    }
    bioafe_dft *plan;
    CHECK(bioafe_dft_create(&plan, 3, &(double){1}, 1, 10, BIOAFE_HANN) == BIOAFE_EINVAL);
    CHECK(bioafe_dft_create(&plan, 8, &(double){6}, 1, 10, BIOAFE_HANN) == BIOAFE_EINVAL);
    CHECK(bioafe_dft_create(&plan, 8, &(double){NAN}, 1, 10, BIOAFE_HANN) == BIOAFE_EINVAL);
}
