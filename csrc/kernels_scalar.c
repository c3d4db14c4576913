/* The kernels in plain C: the definition that every vector version is tested against. */
#include "kernels.h"
#include "samples.h"
#include <math.h>

static void dot_paired(const uint8_t *const *x, size_t rows, const bool *flip,
                       const paired_span *table, size_t spans, size_t terms, double *const *sums) {
    (void)terms; /* every sum is a double */
    for (size_t row = 0; row < rows; row++) {
        const int16_t mask = flip && flip[row] ? INT16_MIN : 0;
        double sum[2] = {0, 0};
        for (size_t s = 0; s < spans; s++) {
            int16_t v[SPAN];
            memcpy(v, x[row] + s * sizeof v, sizeof v);
            for (int i = 0; i < SPAN; i += 2) {
                for (int part = 0; part < 2; part++) {
                    const int16_t *w = &table[s].weight[part][i];
                    const int32_t pair = (v[i] ^ mask) * w[0] + (v[i + 1] ^ mask) * w[1];
                    sum[part] += (double)table[s].gain[part][i / 2] * pair;
                }
            }
        }
        sums[row][0] += sum[0];
        sums[row][1] += sum[1];
    }
}

static void dot_exact(const uint8_t *const *x, size_t rows, bioafe_type type,
                      const exact_span *table, size_t spans, double *const *sums) {
    const size_t size = type_size(type);
    for (size_t row = 0; row < rows; row++) {
        double re = 0, im = 0;
        for (size_t s = 0; s < spans; s++) {
            for (size_t i = 0; i < SPAN; i++) {
                const double v = load_sample(x[row] + (s * SPAN + i) * size, type);
                re += v * table[s].part[0][i];
                im += v * table[s].part[1][i];
            }
        }
        sums[row][0] += re;
        sums[row][1] += im;
    }
}

static void fold(const uint8_t *front, const uint8_t *back, bioafe_type type, size_t spans,
                 folded_span *out) {
    for (size_t i = 0; i < spans * SPAN; i++) {
        const double a = load_sample(front + 2 * i, type);
        const double b = load_sample(back + 2 * (spans * SPAN - 1 - i), type);
        out[i / SPAN].part[0][i % SPAN] = (float)(a + b);
        out[i / SPAN].part[1][i % SPAN] = (float)(a - b);
    }
}

static void dot_folded(const folded_span *const *x, size_t rows, const folded_span *table,
                       size_t spans, size_t terms, double *const *sums) {
    (void)terms;
    for (size_t row = 0; row < rows; row++) {
        double re = 0, im = 0;
        for (size_t s = 0; s < spans; s++) {
            for (size_t i = 0; i < SPAN; i++) {
                re += (double)x[row][s].part[0][i] * table[s].part[0][i];
                im += (double)x[row][s].part[1][i] * table[s].part[1][i];
            }
        }
        sums[row][0] += re;
        sums[row][1] += im;
    }
}

static extremes convert(const uint8_t *codes, bioafe_type type, size_t spans, const bioafe_adc *adc,
                        float *out) {
    const size_t size = type_size(type);
    const float zero = (float)adc->zero, scale = (float)adc->scale, offset = (float)adc->offset;
    extremes seen = {INFINITY, -INFINITY};
    for (size_t i = 0; i < spans * SPAN; i++) {
        const double code = load_sample(codes + i * size, type);
        seen.lowest = code < seen.lowest ? code : seen.lowest;
        seen.highest = code > seen.highest ? code : seen.highest;
        out[i] = is_16bit(type) ? ((float)code - zero) * scale + offset
                                : (float)((code - adc->zero) * adc->scale + adc->offset);
    }
    return seen;
}

static int wire_value(const uint8_t *p) { return ((p[0] | p[1] << 8) ^ 0x8000) - 0x8000; }

static bool unpack_frame(const uint8_t *payload, const uint16_t limit[2], float *voltage_mv,
                         float *current_ua) {
    bool in_range = true;
    for (int i = 0; i < BIOAFE_STIM_FRAME_SAMPLES; i++) {
        const uint8_t *sample = payload + 4 * i;
        in_range &= wire_magnitude(sample) <= limit[0];
        in_range &= wire_magnitude(sample + 2) <= limit[1];
        voltage_mv[i] = (float)(wire_value(sample) * STIM_MV_PER_UNIT);
        current_ua[i] = (float)wire_value(sample + 2);
    }
    return in_range;
}

/* ---- kernels_real.h, on vectors of one lane ---- */

#define KERNEL static
#define INLINE static ALWAYS_INLINE

typedef float vfloat;
typedef double vdouble;

#define v_set_d(a) ((double)(a))
#define v_set_f(a) ((float)(a))
#define v_load_d(p) (*(p))
#define v_store_d(p, a) (*(p) = (a))
#define v_add_d(a, b) ((a) + (b))
#define v_sub_d(a, b) ((a) - (b))
#define v_mul_d(a, b) ((a) * (b))
#define v_fma_d(a, b, c) ((c) + (a) * (b))
#define v_fnma_d(a, b, c) ((c) - (a) * (b))
#define v_min_d(a, b) ((a) < (b) ? (a) : (b))
#define v_max_d(a, b) ((a) > (b) ? (a) : (b))
#define v_reverse_d(a) (a)
#define v_evens_d(a, b) (a)
#define v_odds_d(a, b) (b)
#define v_zip_low_d(a, b) ((void)(b), (a))
#define v_zip_high_d(a, b) ((void)(a), (b))
#define v_transpose_d(v) ((void)(v))
#define load_samples_d(x, i, type) load_sample((const uint8_t *)(x) + (i) * type_size(type), type)
#define gather_sums_d(re, im, total_re, total_im) (*(total_re) += (re), *(total_im) += (im))
#define finish_sums(sum, re, im) ((sum)[0] += (re), (sum)[1] += (im))

#define v_load_f v_load_d
#define v_store_f v_store_d
#define v_add_f v_add_d
#define v_sub_f v_sub_d
#define v_mul_f v_mul_d
#define v_fma_f v_fma_d
#define v_fnma_f v_fnma_d
#define v_reverse_f v_reverse_d
#define v_evens_f v_evens_d
#define v_odds_f v_odds_d
#define v_zip_low_f v_zip_low_d
#define v_zip_high_f v_zip_high_d
#define v_transpose_f v_transpose_d
#define load_samples_f (float)load_samples_d
#define gather_sums_f gather_sums_d

#include "kernels_precisions.h"

const bioafe_kernels bioafe_kernels_scalar = KERNELS(unpack_frame);
