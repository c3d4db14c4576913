/* Kernels in plain C that the compiler vectorises for each instruction set. */
#include "phasors.h"

INLINE void eight_phasors(pace p, double first, double step, double *restrict re,
                          double *restrict im) {
    for (int i = 0; i < 8; i++) {
        const phasor z = phasor_at(p, first + i * step);
        re[i] = z.re, im[i] = z.im;
    }
}

INLINE void turn_run(const double *restrict from_re, const double *restrict from_im, size_t count,
                     phasor by, double *restrict re, double *restrict im) {
    for (size_t i = 0; i < count; i++) {
        re[i] = by.re * from_re[i] - by.im * from_im[i];
        im[i] = by.re * from_im[i] + by.im * from_re[i];
    }
}

/* Each is the product of up to three exact ones, so no error builds up. */
KERNEL void phasors(pace p, double first, double step, size_t count, double *re, double *im) {
    double fine[2][8], coarse[2][8], run[2][64];
    eight_phasors(p, count <= 64 ? first : 0, step, fine[0], fine[1]);
    eight_phasors(p, 0, count > 8 ? 8 * step : 0, coarse[0], coarse[1]);
    const bool is_whole = count <= 64 && count % 8 == 0; /* and so needs no copy */
    double *run_re = is_whole ? re : run[0], *run_im = is_whole ? im : run[1];
    for (size_t i = 0; i < 64 && i < count; i += 8)
        turn_run(fine[0], fine[1], 8, (phasor){coarse[0][i / 8], coarse[1][i / 8]}, run_re + i,
                 run_im + i);
    for (size_t i = 0; !is_whole && count < 64 && i < count; i++)
        re[i] = run[0][i], im[i] = run[1][i];
    for (size_t at = 0; count > 64 && at < count; at += 64) {
        if (at % 512 == 0)
            eight_phasors(p, first + (double)at * step, 64 * step, coarse[0], coarse[1]);
        const phasor by = {coarse[0][at / 64 % 8], coarse[1][at / 64 % 8]};
        turn_run(run[0], run[1], count - at < 64 ? count - at : 64, by, re + at, im + at);
    }
}

KERNEL void phasors_of_each(const double *restrict coarse, const double *restrict rest, double k,
                            size_t count, double *restrict re, double *restrict im) {
    for (size_t i = 0; i < (count + 3) / 4 * 4; i++) {
        const phasor z = phasor_at((pace){coarse[i], rest[i]}, k);
        re[i] = z.re, im[i] = z.im;
    }
}

KERNEL void rank(const double *values, size_t n, double pivot, size_t *below, size_t *up_to) {
    int64_t less = 0, not_more = 0;
    for (size_t i = 0; i < n; i++)
        less += values[i] < pivot, not_more += values[i] <= pivot;
    *below = (size_t)less, *up_to = (size_t)not_more;
}

/* 1 or 0. A comparison would become a branch, and keep the loop from being vectorised. */
INLINE double if_positive(double x) { return 0.5 + copysign(0.5, x); }

/* Euclid's steps, for a span of ratios side by side and with no branch. A finished one stands
 * still. */
KERNEL void nearest_fractions(const double *ratios, double *numerators, double *denominators) {
    double p0[SPAN], q0[SPAN], p1[SPAN], q1[SPAN], miss0[SPAN], miss1[SPAN]; /* |q * ratio - p| */
    for (int i = 0; i < SPAN; i++)
        p0[i] = q1[i] = miss0[i] = 1, q0[i] = p1[i] = 0, miss1[i] = ratios[i];
    for (int32_t moving = 1; moving;) {
        moving = 0;
        for (int i = 0; i < SPAN; i++) {
            const double is_off = if_positive(miss1[i] - 1e-9 * q1[i]);
            const double steps = (int32_t)(miss0[i] / (miss1[i] + (1 - is_off)));
            const double q = q0[i] + steps * q1[i], p = p0[i] + steps * p1[i];
            const double miss = miss0[i] - steps * miss1[i];
            const double go = is_off * if_positive(INT16_MAX + 0.5 - q), stay = 1 - go;
            p0[i] = go * p1[i] + stay * p0[i], p1[i] = go * p + stay * p1[i];
            q0[i] = go * q1[i] + stay * q0[i], q1[i] = go * q + stay * q1[i];
            miss0[i] = go * miss1[i] + stay * miss0[i], miss1[i] = go * miss + stay * miss1[i];
            moving |= (int32_t)go;
        }
    }
    for (int i = 0; i < SPAN; i++) { /* a part of the step that went too far may still be nearer */
        const double most = (int32_t)((INT16_MAX - q0[i]) / q1[i]), q = q0[i] + most * q1[i];
        const double go =
            1 - if_positive(fabs(miss0[i] - most * miss1[i]) * q1[i] - fabs(miss1[i]) * q);
        numerators[i] = go * (p0[i] + most * p1[i]) + (1 - go) * p1[i];
        denominators[i] = go * q + (1 - go) * q1[i];
    }
}
