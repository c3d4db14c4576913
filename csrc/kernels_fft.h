/* The FFT of n real samples, as part of kernels_real.h.
 *
 * Neighbouring samples make n/2 complex ones. Lane l takes every LANES-th of those from l on, so
 * the lanes run separate transforms with no shuffles. One transposition then joins the lanes, and a
 * last pass parts the even samples' spectrum from the odd ones'. */

typedef struct {
    vreal re, im;
} R(pair);
#define pair R(pair)

INLINE pair R(sum)(pair a, pair b) { return (pair){R(v_add)(a.re, b.re), R(v_add)(a.im, b.im)}; }

INLINE pair R(difference)(pair a, pair b) {
    return (pair){R(v_sub)(a.re, b.re), R(v_sub)(a.im, b.im)};
}

INLINE pair R(turned)(pair a, const real *by) {
    R(rotate)(&a.re, &a.im, R(v_set)(by[0]), R(v_set)(by[1]));
    return a;
}

/* Decimation in frequency. The results go to out in the order of reversed bits. */
INLINE void R(butterfly)(pair a, pair b, pair c, pair d, const real *turns, pair *out,
                         size_t step) {
    const pair even = R(sum)(a, c), odd = R(sum)(b, d);
    const pair p = R(difference)(a, c), q = R(difference)(b, d);
    const pair first = {R(v_add)(p.re, q.im), R(v_sub)(p.im, q.re)};
    const pair second = R(difference)(even, odd);
    const pair third = {R(v_sub)(p.re, q.im), R(v_add)(p.im, q.re)};
    out[0] = R(sum)(even, odd);
    out[step] = turns ? R(turned)(second, turns + 2) : second;
    out[2 * step] = turns ? R(turned)(first, turns) : first;
    out[3 * step] = turns ? R(turned)(third, turns + 4) : third;
}

INLINE pair R(load_pair)(bioafe_type type, const uint8_t *x, const real *weights, size_t index) {
    const size_t k = 2 * LANES * index;
    const vreal a = R(v_mul)(R(load_samples)(x, k, type), R(v_load)(weights + k));
    const vreal b = R(v_mul)(R(load_samples)(x, k + LANES, type), R(v_load)(weights + k + LANES));
    return (pair){R(v_evens)(a, b), R(v_odds)(a, b)};
}

INLINE void R(first_pass)(bioafe_type type, const uint8_t *x, const real *weights, size_t size,
                          size_t radix, const real *turns, pair *out) {
    const size_t step = size / radix;
    for (size_t i = 0; radix == 2 && i < step; i++) {
        const pair a = R(load_pair)(type, x, weights, i);
        const pair b = R(load_pair)(type, x, weights, i + step);
        out[i] = R(sum)(a, b);
        out[i + step] = R(turned)(R(difference)(a, b), turns + 2 * i);
    }
    for (size_t i = 0; radix == 4 && i < step; i++)
        R(butterfly)(R(load_pair)(type, x, weights, i), R(load_pair)(type, x, weights, i + step),
                     R(load_pair)(type, x, weights, i + 2 * step),
                     R(load_pair)(type, x, weights, i + 3 * step), turns + 6 * i, out + i, step);
}

/* Transforms each of `count` runs of `size`, a power of four. Long runs go one at a time, so that
 * their later passes stay in the cache. */
KERNEL void R(later_passes)(pair *data, size_t size, size_t count, const real *turns) {
    if (count > 1 && count * size * sizeof *data > 16384) {
        for (size_t run = 0; run < count; run++)
            R(later_passes)(data + run * size, size, 1, turns);
        return;
    }
    const size_t step = size / 4;
    if (size == 4) {
        for (pair *p = data; p < data + 4 * count; p += 4)
            R(butterfly)(p[0], p[1], p[2], p[3], NULL, p, 1);
        return;
    }
    for (pair *p = data; p < data + count * size; p += size)
        for (size_t i = 0; i < step; i++)
            R(butterfly)(p[i], p[i + step], p[i + 2 * step], p[i + 3 * step], turns + 6 * i, p + i,
                         step);
    R(later_passes)(data, step, 4 * count, turns + 6 * step);
}

#ifdef TRANSPOSE_BY_UNZIPPING
INLINE void R(v_transpose)(vreal *v) {
    UNROLL for (int round = 0; round < 4; round++) {
        if (LANES >> round < 2)
            continue;
        vreal next[LANES];
        UNROLL for (int i = 0; i < LANES / 2; i++) {
            next[i] = R(v_evens)(v[2 * i], v[2 * i + 1]);
            next[i + LANES / 2] = R(v_odds)(v[2 * i], v[2 * i + 1]);
        }
        UNROLL for (int i = 0; i < LANES; i++) v[i] = next[i];
    }
}
#endif

/* A transform across LANES vectors, which leaves them in the order of reversed bits. */
INLINE void R(across)(vreal *re, vreal *im) {
    static const double cosine[] = {
        1, 0.92387953251128674,  0.70710678118654752,  0.38268343236508977,
        0, -0.38268343236508977, -0.70710678118654752, -0.92387953251128674};
    UNROLL for (int level = 1; level <= 4; level++) {
        const int half = LANES >> level;
        UNROLL for (int i = 0; i < LANES; i++) {
            if (!half || (i & half))
                continue;
            const int j = i + half, angle = (i & (half - 1)) * 8 / half; /* in sixteenths */
            const pair a = {re[i], im[i]}, b = {re[j], im[j]};
            pair low = R(difference)(a, b);
            if (angle == 4)
                low = (pair){low.im, R(v_sub)(b.re, a.re)};
            else if (angle)
                R(rotate)(&low.re, &low.im, R(v_set)((real)cosine[angle]),
                          R(v_set)((real)-cosine[angle < 4 ? 4 - angle : angle - 4]));
            re[i] = R(v_add)(a.re, b.re), im[i] = R(v_add)(a.im, b.im);
            re[j] = low.re, im[j] = low.im;
        }
    }
}

INLINE void R(join_lanes)(const fft_tables *t, const pair *data, size_t size, real *z_re,
                          real *z_im) {
    static const uint8_t reversed[] = {0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15};
    const real *turns = t->joining;
    for (size_t k = 0; k < size; k += LANES) {
        vreal re[LANES], im[LANES];
        const pair *first = data + t->order[k / LANES];
        UNROLL for (size_t l = 0; l < LANES; l++) re[l] = first[reversed[l] * size / 16].re;
        R(v_transpose)(re);
        UNROLL for (size_t l = 0; l < LANES; l++) im[l] = first[reversed[l] * size / 16].im;
        R(v_transpose)(im);
        UNROLL for (size_t l = 1; l < LANES; l++, turns += 2 * LANES) {
            R(rotate)(&re[l], &im[l], R(v_load)(turns), R(v_load)(turns + LANES));
        }
        R(across)(re, im);
        UNROLL for (size_t l = 0; l < LANES; l++) {
            R(v_store)(z_re + k + reversed[l] * LANES / 16u * size, re[l]);
            R(v_store)(z_im + k + reversed[l] * LANES / 16u * size, im[l]);
        }
    }
}

INLINE void R(store_complex)(real *out, vreal re, vreal im) {
    R(v_store)(out, R(v_zip_low)(re, im));
    R(v_store)(out + LANES, R(v_zip_high)(re, im));
}

INLINE void R(part_spectra)(const real *turns, size_t m, real *z_re, real *z_im, real *out) {
    const vreal half = R(v_set)((real)0.5);
    z_re[m] = z_re[0], z_im[m] = z_im[0];
    for (size_t k = 0; k < m / 2; k += LANES) {
        const size_t j = m - k - (LANES - 1);
        const pair a = {R(v_load)(z_re + k), R(v_load)(z_im + k)};
        const pair b = {R(v_reverse)(R(v_load)(z_re + j)), R(v_reverse)(R(v_load)(z_im + j))};
        const pair even = {R(v_mul)(R(v_add)(a.re, b.re), half),
                           R(v_mul)(R(v_sub)(a.im, b.im), half)};
        pair odd = {R(v_add)(a.im, b.im), R(v_sub)(b.re, a.re)};
        R(rotate)(&odd.re, &odd.im, R(v_load)(turns + k), R(v_load)(turns + m / 2 + k));
        R(store_complex)(out + 2 * k, R(v_add)(even.re, odd.re), R(v_add)(even.im, odd.im));
        R(store_complex)(out + 2 * j, R(v_reverse)(R(v_sub)(even.re, odd.re)),
                         R(v_reverse)(R(v_sub)(odd.im, even.im)));
    }
    out[m] = z_re[m / 2], out[m + 1] = -z_im[m / 2];
}

KERNEL void R(fft)(const fft_tables *t, const uint8_t *x, bioafe_type type, const void *weights,
                   void *first_scratch, void *second_scratch, void *out) {
    const size_t m = t->n / 2, size = m / LANES, radix = t->first_radix;
    const real *turns = t->passes;
    FOR_TYPE(type, R(first_pass), x, weights, size, radix, turns, first_scratch);
    R(later_passes)(first_scratch, size / radix, radix, turns + 2 * (radix - 1) * size / radix);
    /* Apart by an odd number of cache lines, or they would compete for the same ones. */
    real *z_re = second_scratch, *z_im = z_re + m + 5 * R(PANEL);
    R(join_lanes)(t, first_scratch, size, z_re, z_im);
    R(part_spectra)(t->parting, m, z_re, z_im, out);
}

#undef pair
