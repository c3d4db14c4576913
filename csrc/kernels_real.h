/* The kernels that exist in both precisions, for vectors of any width; kernels.h describes them.
 * kernels_precisions.h includes this file once for each. With one lane it is the plain C. */

enum { R(LANES) = sizeof(vreal) / sizeof(real), R(PANEL) = PANEL_BYTES / sizeof(real) };
#define LANES R(LANES)

INLINE void R(weigh_typed)(bioafe_type type, const uint8_t *x, const real *weights, size_t count,
                           real *out) {
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        const vreal v = R(load_samples)(x, i, type);
        R(v_store)(out + i, weights ? R(v_mul)(v, R(v_load)(weights + i)) : v);
    }
    for (; i < count; i++)
        out[i] = (real)load_sample(x + i * type_size(type), type) * (weights ? weights[i] : 1);
}

KERNEL void R(weigh)(const uint8_t *x, bioafe_type type, const void *weights, size_t count,
                     void *out) {
    FOR_TYPE(type, R(weigh_typed), x, weights, count, out);
}

/* ---- DFT with no table of its length ---- */

INLINE void R(demodulate_typed)(bioafe_type type, const uint8_t *x, const real *weights,
                                const real *fine, const double *coarse_re, const double *coarse_im,
                                size_t strides, double *sum) {
    enum { RUNS = STRIDE / RUN };
    vdouble total = v_set_d(0), total_im = total;
    for (size_t s = 0; s < strides; s++) {
        vreal re[RUNS], im[RUNS];
        UNROLL for (int r = 0; r < RUNS; r++) re[r] = im[r] = R(v_set)(0);
        for (size_t i = 0; i < RUN; i += LANES) {
            const vreal c = R(v_load)(fine + i), d = R(v_load)(fine + RUN + i);
            UNROLL for (size_t r = 0; r < RUNS; r++) {
                const size_t k = s * STRIDE + r * RUN + i;
                const vreal v = R(v_mul)(R(load_samples)(x, k, type), R(v_load)(weights + k));
                re[r] = R(v_fma)(v, c, re[r]);
                im[r] = R(v_fma)(v, d, im[r]);
            }
        }
        UNROLL for (size_t r = 0; r < RUNS; r++) {
            const vreal c = R(v_set)((real)coarse_re[s * RUNS + r]);
            const vreal d = R(v_set)((real)coarse_im[s * RUNS + r]);
            R(rotate)(&re[r], &im[r], c, d);
        }
        R(gather_sums)(R(v_add)(R(v_add)(re[0], re[1]), R(v_add)(re[2], re[3])),
                       R(v_add)(R(v_add)(im[0], im[1]), R(v_add)(im[2], im[3])), &total, &total_im);
    }
    finish_sums(sum, total, total_im);
}

KERNEL void R(demodulate)(const uint8_t *x, bioafe_type type, const void *weights, const void *fine,
                          const double *coarse_re, const double *coarse_im, size_t strides,
                          double *sum) {
    FOR_TYPE(type, R(demodulate_typed), x, weights, fine, coarse_re, coarse_im, strides, sum);
}

/* ---- DFT at many frequencies ---- */

INLINE void R(mirror_typed)(bioafe_type type, const uint8_t *x, const real *weights, size_t blocks,
                            real *sums, real *differences) {
    for (size_t b = 0; b < blocks; b++) {
        for (size_t i = 0; i < RUN; i += LANES) {
            const size_t late = (2 * b + 1) * RUN + i, early = (2 * b + 1) * RUN - i - LANES;
            const vreal p = R(v_mul)(R(load_samples)(x, late, type), R(v_load)(weights + late));
            const vreal q =
                R(v_reverse)(R(v_mul)(R(load_samples)(x, early, type), R(v_load)(weights + early)));
            R(v_store)(sums + b * RUN + i, R(v_add)(p, q));
            R(v_store)(differences + b * RUN + i, R(v_sub)(p, q));
        }
    }
}

KERNEL void R(mirror)(const uint8_t *x, bioafe_type type, const void *weights, size_t blocks,
                      void *sums, void *differences) {
    FOR_TYPE(type, R(mirror_typed), x, weights, blocks, sums, differences);
}

/* `down` rows, each with `parts` sums along its depth, by `across` vectors of the panel. */
INLINE void R(multiply_tile)(const real *a, size_t row_step, size_t depth, const real *b, real *out,
                             size_t down, size_t parts, size_t across) {
    vreal sum[16];
    UNROLL for (size_t s = 0; s < down * parts * across; s++) sum[s] = R(v_set)(0);
    size_t i = 0;
    for (; i + parts <= depth; i += parts) {
        UNROLL for (size_t s = 0; s < down * parts * across; s++) {
            const size_t k = i + s / across % parts;
            sum[s] = R(v_fma)(R(v_set)(a[s / across / parts * row_step + k]),
                              R(v_load)(b + k * R(PANEL) + s % across * LANES), sum[s]);
        }
    }
    for (; i < depth; i++) { /* only with several parts, and so one row */
        UNROLL for (size_t c = 0; c < across; c++) {
            sum[c] = R(v_fma)(R(v_set)(a[i]), R(v_load)(b + i * R(PANEL) + c * LANES), sum[c]);
        }
    }
    UNROLL for (size_t s = across; s < parts * across; s++) {
        sum[s % across] = R(v_add)(sum[s % across], sum[s]);
    }
    UNROLL for (size_t s = 0; s < down * across; s++) {
        R(v_store)(out + s / across * R(PANEL) + s % across * LANES, sum[s]);
    }
}

INLINE void R(multiply_across)(const real *a, size_t rows, size_t row_step, size_t depth,
                               const real *b, real *out, size_t across) {
    /* Eight independent sums hide the latency of the multiply-add. */
    const size_t down = across < 8 ? 8 / across : 1;
    size_t r = 0;
    for (; r + down <= rows; r += down)
        R(multiply_tile)(a + r * row_step, row_step, depth, b, out + r * R(PANEL), down, 1, across);
    for (; r < rows; r++)
        R(multiply_tile)(a + r * row_step, row_step, depth, b, out + r * R(PANEL), 1, down, across);
}

KERNEL void R(multiply)(const void *matrix, size_t rows, size_t row_step, size_t depth,
                        const void *panel, size_t columns, void *result) {
    const size_t across = PANEL_BYTES / sizeof(vreal);
    if (across > 1 && columns <= R(PANEL) / 2)
        R(multiply_across)(matrix, rows, row_step, depth, panel, result, (across + 1) / 2);
    else
        R(multiply_across)(matrix, rows, row_step, depth, panel, result, across);
}

KERNEL void R(horner)(const void *parts_re, const void *parts_im, size_t rows,
                      const double *step_re, const double *step_im, double *out_re,
                      double *out_im) {
    enum { COUNT = R(PANEL) / LANES_d };
    vdouble re[COUNT], im[COUNT];
    UNROLL for (int c = 0; c < COUNT; c++) re[c] = im[c] = v_set_d(0);
    for (size_t row = rows; row--;) {
        UNROLL for (size_t c = 0; c < COUNT; c++) {
            const size_t at = row * R(PANEL) + c * LANES_d;
            const vdouble sr = v_load_d(step_re + c * LANES_d),
                          si = v_load_d(step_im + c * LANES_d);
            const vdouble r = v_fma_d(re[c], sr, load_samples_d(parts_re, at, REAL_TYPE));
            const vdouble i = v_fma_d(re[c], si, load_samples_d(parts_im, at, REAL_TYPE));
            re[c] = v_fnma_d(im[c], si, r);
            im[c] = v_fma_d(im[c], sr, i);
        }
    }
    UNROLL for (size_t c = 0; c < COUNT; c++) {
        v_store_d(out_re + c * LANES_d, re[c]);
        v_store_d(out_im + c * LANES_d, im[c]);
    }
}

#include "kernels_fft.h"

static const real_kernels R(kernels) = {
    LANES, R(weigh), R(demodulate), R(mirror), R(multiply), R(horner), R(fft),
};
#undef LANES
