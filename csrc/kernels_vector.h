/* The kernels for vectors of any width. Each kernels_ISA.c defines the types vint, vfloat and
 * vdouble, VECTOR_BYTES, KERNEL, INLINE and the v_ operations, and then includes this file.
 *
 * INLINE functions are called with constant arguments, so that each call becomes its own loop. */
#include "samples.h"
#include <math.h>

enum {
    SHORTS = VECTOR_BYTES / 2,
    FLOATS = VECTOR_BYTES / 4,
    DOUBLES = VECTOR_BYTES / 8,
};

INLINE vdouble load_samples_d(const uint8_t *x, size_t index, bioafe_type type) {
    switch (type) {
    case BIOAFE_I16: return v_load_i16_as_d(x + 2 * index);
    case BIOAFE_U16: return v_load_u16_as_d(x + 2 * index);
    case BIOAFE_I32: return v_load_i32_as_d(x + 4 * index);
    case BIOAFE_F32: return v_load_f32_as_d(x + 4 * index);
    default: return v_load_d(x + 8 * index);
    }
}

INLINE vfloat load_samples_f(const uint8_t *x, size_t index, bioafe_type type) {
    switch (type) {
    case BIOAFE_I16: return v_to_float(v_load_i16(x + 2 * index));
    case BIOAFE_U16: return v_to_float(v_load_u16(x + 2 * index));
    case BIOAFE_I32: return v_to_float(v_load_i(x + 4 * index));
    case BIOAFE_F32: return v_load_f(x + 4 * index);
    default: return v_narrow(v_load_d(x + 8 * index), v_load_d(x + 8 * (index + DOUBLES)));
    }
}

/* A vector holds both parts of a complex sum, so the second total is for the plain C alone. */
INLINE void gather_sums_d(vdouble re, vdouble im, vdouble *total, vdouble *unused) {
    (void)unused;
    *total = v_add_d(*total, v_interleave_sum(re, im));
}

INLINE void gather_sums_f(vfloat re, vfloat im, vdouble *total, vdouble *unused) {
    (void)unused;
    *total = v_add_d(*total, v_shorten(re, im));
}

INLINE void finish_sums(double *sum, vdouble total, vdouble unused) {
    (void)unused;
    v_add_complex(sum, total);
}

#include "kernels_precisions.h"

/* ---- DFT of 16-bit samples ---- */

/* Left alone, GCC loads the samples again for each use, and loads are what limits this loop. */
INLINE vint load_once(const uint8_t *x) {
    vint v = v_load_i(x);
#if defined(BIOAFE_X86_KERNELS) && defined(__GNUC__) && !defined(BIOAFE_EMULATE_AVX512)
    __asm__("" : "+v"(v));
#endif
    return v;
}

/* Add `spans` spans from each of `streams` places to total[stream]. Stream i uses the table from
 * span i * table_step on. */
INLINE void paired_segment(const uint8_t *const *x, int streams, const vint *flip,
                           const paired_span *table, size_t table_step, size_t spans,
                           vdouble *total) {
    vfloat re[ROW_GROUP], im[ROW_GROUP];
    UNROLL for (int i = 0; i < streams; i++) re[i] = im[i] = v_set_f(0);
    for (size_t s = 0; s < spans; s++) {
        UNROLL for (int k = 0; k < SPAN; k += SHORTS) {
            UNROLL for (int i = 0; i < streams; i++) {
                const paired_span *c = table + s + (size_t)i * table_step;
                vint v = load_once(x[i] + 2 * (s * SPAN + (size_t)k));
                if (flip)
                    v = v_xor(v, flip[i]);
                const vfloat pair_re = v_to_float(v_pair_dot(v, v_load_i(&c->weight[0][k])));
                const vfloat pair_im = v_to_float(v_pair_dot(v, v_load_i(&c->weight[1][k])));
                re[i] = v_fma_f(pair_re, v_load_f(&c->gain[0][k / 2]), re[i]);
                im[i] = v_fma_f(pair_im, v_load_f(&c->gain[1][k / 2]), im[i]);
            }
        }
    }
    UNROLL for (int i = 0; i < streams; i++) total[i] = v_add_d(total[i], v_shorten(re[i], im[i]));
}

INLINE void paired_rows(const uint8_t *const *x, int rows, const bool *flip,
                        const paired_span *table, size_t spans, size_t terms, double *const *sums) {
    const size_t segment = terms * SHORTS / SPAN;
    vdouble total[ROW_GROUP];
    vint mask[ROW_GROUP];
    const uint8_t *at[ROW_GROUP];
    UNROLL for (int i = 0; i < ROW_GROUP; i++) {
        total[i] = v_set_d(0);
        mask[i] = v_set_i(flip && flip[i % rows] ? (int32_t)0x80008000 : 0);
    }
    size_t s = 0;
    if (rows == 1) {
        /* One row would wait on its own sums, so two of its segments run side by side. */
        for (; s + 2 * segment <= spans; s += 2 * segment) {
            at[0] = x[0] + 2 * SPAN * s;
            at[1] = at[0] + 2 * SPAN * segment;
            paired_segment(at, 2, flip ? mask : NULL, table + s, segment, segment, total);
        }
        total[0] = v_add_d(total[0], total[1]);
    }
    for (; s < spans; s += segment) {
        UNROLL for (int i = 0; i < rows; i++) at[i] = x[i] + 2 * SPAN * s;
        const size_t count = spans - s < segment ? spans - s : segment;
        paired_segment(at, rows, flip ? mask : NULL, table + s, 0, count, total);
    }
    UNROLL for (int i = 0; i < rows; i++) v_add_complex(sums[i], total[i]);
}

KERNEL void dot_paired(const uint8_t *const *x, size_t rows, const bool *flip,
                       const paired_span *table, size_t spans, size_t terms, double *const *sums) {
    if (rows == 1 && !flip)
        paired_rows(x, 1, NULL, table, spans, terms, sums);
    else if (rows == 1)
        paired_rows(x, 1, flip, table, spans, terms, sums);
    else if (!flip)
        paired_rows(x, ROW_GROUP, NULL, table, spans, terms, sums);
    else
        paired_rows(x, ROW_GROUP, flip, table, spans, terms, sums);
}

/* ---- DFT of 16-bit samples at many frequencies ---- */

INLINE void fold_typed(const uint8_t *front, const uint8_t *back, bool is_signed, size_t spans,
                       folded_span *out) {
    for (size_t s = 0; s < spans; s++) {
        UNROLL for (size_t k = 0; k < SPAN; k += FLOATS) {
            const uint8_t *p = front + 2 * (s * SPAN + k);
            const uint8_t *q = back + 2 * ((spans - s) * SPAN - k - FLOATS);
            const vfloat a = v_to_float(is_signed ? v_load_i16(p) : v_load_u16(p));
            const vfloat b = v_to_float(v_reverse(is_signed ? v_load_i16(q) : v_load_u16(q)));
            v_store_f(&out[s].part[0][k], v_add_f(a, b));
            v_store_f(&out[s].part[1][k], v_sub_f(a, b));
        }
    }
}

KERNEL void fold(const uint8_t *front, const uint8_t *back, bioafe_type type, size_t spans,
                 folded_span *out) {
    if (type == BIOAFE_I16)
        fold_typed(front, back, true, spans, out);
    else
        fold_typed(front, back, false, spans, out);
}

/* As paired_segment. */
INLINE void folded_segment(const folded_span *const *x, int streams, const folded_span *table,
                           size_t table_step, size_t first, size_t end, vdouble *total) {
    vfloat re[ROW_GROUP], im[ROW_GROUP];
    UNROLL for (int i = 0; i < streams; i++) re[i] = im[i] = v_set_f(0);
    for (size_t s = first; s < end; s++) {
        UNROLL for (int k = 0; k < SPAN; k += FLOATS) {
            UNROLL for (int i = 0; i < streams; i++) {
                const folded_span *v = x[i] + s, *c = table + s + (size_t)i * table_step;
                re[i] = v_fma_f(v_load_f(&v->part[0][k]), v_load_f(&c->part[0][k]), re[i]);
                im[i] = v_fma_f(v_load_f(&v->part[1][k]), v_load_f(&c->part[1][k]), im[i]);
            }
        }
    }
    UNROLL for (int i = 0; i < streams; i++) total[i] = v_add_d(total[i], v_shorten(re[i], im[i]));
}

INLINE void folded_rows(const folded_span *const *x, int rows, const folded_span *table,
                        size_t spans, size_t terms, double *const *sums) {
    const size_t segment = terms * FLOATS / SPAN;
    vdouble total[ROW_GROUP];
    UNROLL for (int i = 0; i < ROW_GROUP; i++) total[i] = v_set_d(0);
    size_t s = 0;
    if (rows == 1) {
        const folded_span *const both[] = {x[0], x[0] + (segment < spans ? segment : 0)};
        for (; s + 2 * segment <= spans; s += 2 * segment)
            folded_segment(both, 2, table, segment, s, s + segment, total);
        total[0] = v_add_d(total[0], total[1]);
    }
    for (; s < spans; s += segment)
        folded_segment(x, rows, table, 0, s, spans - s < segment ? spans : s + segment, total);
    UNROLL for (int i = 0; i < rows; i++) v_add_complex(sums[i], total[i]);
}

KERNEL void dot_folded(const folded_span *const *x, size_t rows, const folded_span *table,
                       size_t spans, size_t terms, double *const *sums) {
    if (rows == 1)
        folded_rows(x, 1, table, spans, terms, sums);
    else
        folded_rows(x, ROW_GROUP, table, spans, terms, sums);
}

/* ---- DFT in full precision ---- */

INLINE void exact_rows(const uint8_t *const *x, int rows, bioafe_type type, const exact_span *table,
                       size_t spans, double *const *sums) {
    /* Four independent sums hide the latency of the multiply-add: four rows, or parts of one. */
    const int parts = ROW_GROUP / rows;
    vdouble re[ROW_GROUP], im[ROW_GROUP];
    UNROLL for (int i = 0; i < ROW_GROUP; i++) re[i] = im[i] = v_set_d(0);
    for (size_t s = 0; s < spans; s++) {
        for (int first = 0; first < SPAN; first += parts * DOUBLES) {
            UNROLL for (int i = 0; i < ROW_GROUP; i++) {
                const int k = first + i % parts * DOUBLES;
                const vdouble v = load_samples_d(x[i % rows], s * SPAN + (size_t)k, type);
                re[i] = v_fma_d(v, v_load_d(&table[s].part[0][k]), re[i]);
                im[i] = v_fma_d(v, v_load_d(&table[s].part[1][k]), im[i]);
            }
        }
    }
    UNROLL for (int i = 0; i < ROW_GROUP; i++)
        v_add_complex(sums[i % rows], v_interleave_sum(re[i], im[i]));
}

INLINE void exact_typed(const uint8_t *const *x, size_t rows, bioafe_type type,
                        const exact_span *table, size_t spans, double *const *sums) {
    if (rows == 1)
        exact_rows(x, 1, type, table, spans, sums);
    else
        exact_rows(x, ROW_GROUP, type, table, spans, sums);
}

KERNEL void dot_exact(const uint8_t *const *x, size_t rows, bioafe_type type,
                      const exact_span *table, size_t spans, double *const *sums) {
    switch (type) {
    case BIOAFE_I32: exact_typed(x, rows, BIOAFE_I32, table, spans, sums); break;
    case BIOAFE_F32: exact_typed(x, rows, BIOAFE_F32, table, spans, sums); break;
    default: exact_typed(x, rows, BIOAFE_F64, table, spans, sums);
    }
}

/* ---- ADC codes ---- */

INLINE extremes lane_extremes(const void *lowest, const void *highest, bioafe_type type) {
    extremes seen = {INFINITY, -INFINITY};
    for (size_t at = 0; at < VECTOR_BYTES; at += type_size(type)) {
        const double low = load_sample((const uint8_t *)lowest + at, type);
        const double high = load_sample((const uint8_t *)highest + at, type);
        seen.lowest = low < seen.lowest ? low : seen.lowest;
        seen.highest = high > seen.highest ? high : seen.highest;
    }
    return seen;
}

INLINE extremes convert_16bit(const uint8_t *codes, bioafe_type type, size_t count,
                              const bioafe_adc *adc, float *out) {
    const bool is_signed = type == BIOAFE_I16;
    const vfloat zero = v_set_f((float)adc->zero), scale = v_set_f((float)adc->scale),
                 offset = v_set_f((float)adc->offset);
    vint lowest = v_load_i(codes), highest = lowest;
    for (size_t i = 0; i < count; i += SHORTS) {
        const vint v = v_load_i(codes + 2 * i);
        lowest = is_signed ? v_min_i16(v, lowest) : v_min_u16(v, lowest);
        highest = is_signed ? v_max_i16(v, highest) : v_max_u16(v, highest);
        UNROLL for (size_t k = i; k < i + SHORTS; k += FLOATS) {
            const vint code = is_signed ? v_load_i16(codes + 2 * k) : v_load_u16(codes + 2 * k);
            v_store_f(out + k, v_add_f(v_mul_f(v_sub_f(v_to_float(code), zero), scale), offset));
        }
    }
    return lane_extremes(&lowest, &highest, type);
}

INLINE extremes convert_exact(const uint8_t *codes, bioafe_type type, size_t count,
                              const bioafe_adc *adc, float *out) {
    const vdouble zero = v_set_d(adc->zero), scale = v_set_d(adc->scale),
                  offset = v_set_d(adc->offset);
    vdouble lowest = v_set_d(INFINITY), highest = v_set_d(-INFINITY);
    for (size_t i = 0; i < count; i += DOUBLES) {
        const vdouble code = load_samples_d(codes, i, type);
        lowest = v_min_d(code, lowest); /* the second operand wins against NaN */
        highest = v_max_d(code, highest);
        v_store_d_as_f32(out + i, v_add_d(v_mul_d(v_sub_d(code, zero), scale), offset));
    }
    return lane_extremes(&lowest, &highest, BIOAFE_F64);
}

KERNEL extremes convert(const uint8_t *codes, bioafe_type type, size_t spans, const bioafe_adc *adc,
                        float *out) {
    switch (type) {
    case BIOAFE_I16: return convert_16bit(codes, BIOAFE_I16, spans * SPAN, adc, out);
    case BIOAFE_U16: return convert_16bit(codes, BIOAFE_U16, spans * SPAN, adc, out);
    case BIOAFE_I32: return convert_exact(codes, BIOAFE_I32, spans * SPAN, adc, out);
    case BIOAFE_F32: return convert_exact(codes, BIOAFE_F32, spans * SPAN, adc, out);
    default: return convert_exact(codes, BIOAFE_F64, spans * SPAN, adc, out);
    }
}

/* ---- Stimulator frames ---- */

/* Returns the magnitudes. Each 32-bit lane is a sample, with the voltage in its low half. */
INLINE vint unpack_samples(const uint8_t *payload, int i, float *voltage_mv, float *current_ua) {
    const vint v = v_load_i(payload + 4 * i);
    v_store_f(voltage_mv + i, v_to_float(v_pair_dot(v, v_set_i(STIM_MV_PER_UNIT))));
    v_store_f(current_ua + i, v_to_float(v_high_halves(v)));
    return v_abs_i16(v);
}

INLINE bool unpack_frame(const uint8_t *payload, const uint16_t limit[2], float *voltage_mv,
                         float *current_ua) {
    const vint limits = v_set_i((int32_t)(limit[0] | (uint32_t)limit[1] << 16));
    const int last = BIOAFE_STIM_FRAME_SAMPLES - FLOATS;
    vint peak = limits;
    UNROLL_4
    for (int i = 0; i < last; i += FLOATS) {
        peak = v_max_u16(peak, unpack_samples(payload, i, voltage_mv, current_ua));
    }
    /* The last vector overlaps the one before if the width does not divide 200. */
    peak = v_max_u16(peak, unpack_samples(payload, last, voltage_mv, current_ua));
    return v_equal(peak, limits);
}
