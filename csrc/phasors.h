/* exp(-2j pi k f / rate) to the last few bits, however large k is, and without the C library.
 * Loops over these functions vectorise, at a tenth of the cost of sin and cos. */
#ifndef BIOAFE_PHASORS_H
#define BIOAFE_PHASORS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    double re, im;
} phasor;

/* Turns per sample, as a sum. `coarse` has so few bits that its multiples are exact. */
typedef struct {
    double coarse, rest;
} pace;

/* For 0 <= freq <= rate. */
static inline pace pace_of(double freq, double rate) {
    const double turns = freq / rate, coarse = (int32_t)(turns * 0x1p27) * 0x1p-27;
    return (pace){coarse, (turns - coarse) + fma(-turns, rate, freq) / rate};
}

/* k is a multiple of a half. The result is exact up to 2^25, and means nothing far beyond. */
static inline phasor phasor_at(pace p, double k) {
    const double turns = k * p.coarse, whole = (int32_t)(turns + (0x1p26 + 0.5)) - 0x1p26;
    /* Taylor's series at a quarter of the angle, which is then doubled twice. */
    const double x = ((turns - whole) + k * p.rest) * -1.5707963267948966, y = x * x, z = y * y;
    const double s_even =
        1 + z * (1. / 120 + z * (1. / 362880 + z * (1. / 6227020800 + z * (1. / 355687428096000))));
    const double s_odd = 1. / 6 + z * (1. / 5040 + z * (1. / 39916800 + z * (1. / 1307674368000)));
    const double c_even =
        1 + z * (1. / 24 + z * (1. / 40320 + z * (1. / 479001600 + z * (1. / 20922789888000))));
    const double c_odd = 0.5 + z * (1. / 720 + z * (1. / 3628800 + z * (1. / 87178291200)));
    const double s = x * (s_even - y * s_odd), c = c_even - y * c_odd;
    const double s2 = 2 * s * c, c2 = 1 - 2 * s * s;
    return (phasor){1 - 2 * s2 * s2, 2 * s2 * c2};
}

#endif
