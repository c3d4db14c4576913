/* Peaks and charges of one period of stimulation. The offsets come from the rest between pulses,
 * which is found by matching the commanded current, since a stream's index can be out of step. */
#include "kernels.h"
#include "median.h"
#include "samples.h"
#include <math.h>
#include <stdlib.h>

#define SETTLING_US 150 /* of the 10 kHz filters */
#define FEWEST_SAMPLES 8
#define GOOD_MATCH 0.85 /* the correlation at which no other shift is looked for */

/* Samples from `first` on. Shifted, they may run past the period's end and on from its start. */
typedef struct {
    size_t first, count;
    double ua;
} stretch;

/* The commanded current, in a period of n samples. */
typedef struct {
    size_t n, n_steps, n_busy, rest;
    stretch *steps; /* of constant current */
    stretch *busy;  /* in or near a pulse */
    double mean_ua, spread;
} shape;

struct bioafe_pulses {
    shape shapes[2]; /* rounded down and up */
    double rate_hz, dc_ua, last_median;
    size_t shift; /* of the last period */
    double *scratch;
};

typedef struct {
    const bioafe_kernels *kernels;
    const uint8_t *bytes;
    bioafe_type type;
    size_t n;
} channel;

/* ---- The commanded current ---- */

static void find_steps(shape *s, const double *amplitude_ua, const double *hold_us, size_t points,
                       double step_us, double *is_on) {
    double edge_us = 0, squares = 0;
    for (size_t p = 0, k = 0; p < points; p++) {
        const size_t first = k;
        for (edge_us += hold_us[p]; k < s->n && (double)k * step_us < edge_us; k++)
            is_on[k] = amplitude_ua[p] != 0;
        if (k > first)
            s->steps[s->n_steps++] = (stretch){first, k - first, amplitude_ua[p]};
        s->mean_ua += amplitude_ua[p] * (double)(k - first) / (double)s->n;
        squares += amplitude_ua[p] * amplitude_ua[p] * (double)(k - first);
    }
    s->spread = squares - (double)s->n * s->mean_ua * s->mean_ua;
    edge_us = 0;
    for (size_t p = 0; p < points; p++) { /* a point can be too short for any sample */
        edge_us += hold_us[p];
        if (amplitude_ua[p] != 0)
            is_on[(size_t)(edge_us / step_us) % s->n] = 1;
    }
}

static void find_busy(shape *s, const double *is_on, size_t reach) {
    const size_t n = s->n;
    reach = reach < n ? reach : n;
    double near = 0; /* samples with current, within reach of this one */
    for (size_t k = n - reach; k < n + reach; k++)
        near += is_on[k % n];
    size_t entering = reach % n, leaving = (n - reach) % n;
    for (size_t k = 0; k < n; k++) {
        stretch *last = s->n_busy ? &s->busy[s->n_busy - 1] : NULL;
        near += is_on[entering];
        if (!near)
            s->rest++;
        else if (last && last->first + last->count == k)
            last->count++;
        else
            s->busy[s->n_busy++] = (stretch){k, 1, 0};
        near -= is_on[leaving];
        entering = entering + 1 < n ? entering + 1 : 0;
        leaving = leaving + 1 < n ? leaving + 1 : 0;
    }
}

bioafe_status bioafe_pulses_create(bioafe_pulses **result, const double *amplitude_ua,
                                   const double *hold_us, size_t points, double rate_hz) {
    *result = NULL;
    double period_us = 0, charge = 0;
    for (size_t p = 0; p < points; p++) {
        period_us += hold_us[p] > 0 ? hold_us[p] : NAN;
        charge += amplitude_ua[p] * hold_us[p];
    }
    const double samples = period_us * rate_hz / 1e6 * (1 + 1e-12);
    if (!(samples >= FEWEST_SAMPLES && samples < 1e9 && isfinite(charge)))
        return BIOAFE_EINVAL;
    bioafe_pulses *p = calloc(1, sizeof *p);
    if (!p)
        return BIOAFE_ENOMEM;
    *p = (bioafe_pulses){.rate_hz = rate_hz, .dc_ua = charge / period_us, .last_median = NAN};
    p->scratch = malloc(((size_t)samples + 1) * sizeof *p->scratch);
    for (size_t i = 0; i < 2; i++) {
        shape *s = &p->shapes[i];
        s->steps = calloc(3 * points + 2, sizeof *s->steps);
        if (!s->steps || !p->scratch) {
            bioafe_pulses_destroy(p);
            return BIOAFE_ENOMEM;
        }
        s->n = (size_t)samples + i;
        s->busy = s->steps + points;
        const double step_us = period_us / (double)s->n;
        find_steps(s, amplitude_ua, hold_us, points, step_us, p->scratch);
        find_busy(s, p->scratch, (size_t)ceil(SETTLING_US / step_us) + 1);
    }
    *result = p;
    return BIOAFE_OK;
}

/* ---- A period's samples ---- */

static const uint8_t *from(const channel *c, size_t k) { return c->bytes + k * type_size(c->type); }

static inline size_t wrapped(size_t k, size_t n) { return k < n ? k : k - n; }

static inline double sample_at(const channel *c, size_t k) {
    return c->type == BIOAFE_F32 ? load_sample(c->bytes + 4 * k, BIOAFE_F32)
                                 : load_sample(c->bytes + 8 * k, BIOAFE_F64);
}

/* The sums of what lies below the level and above it. */
static tally split(const channel *c, stretch s, size_t shift, double level) {
    const size_t first = wrapped(s.first + shift, c->n);
    const size_t count = s.count < c->n - first ? s.count : c->n - first;
    tally t = c->kernels->tally_by_sign(from(c, first), c->type, count, level);
    if (count < s.count) {
        const tally more = c->kernels->tally_by_sign(c->bytes, c->type, s.count - count, level);
        t.low += more.low, t.high += more.high;
    }
    return t;
}

static double sum_of(const channel *c, stretch s, size_t shift) {
    double sum = 0;
    if (s.count >= 16) {
        const tally t = split(c, s, shift, 0);
        return t.low + t.high;
    }
    for (size_t k = s.first; k < s.first + s.count; k++)
        sum += sample_at(c, wrapped(k + shift, c->n));
    return sum;
}

/* ---- Finding the pulses ---- */

/* How much better the match is at shift + 1. Only the samples at the steps' edges change that. */
static double slope(const shape *s, const channel *c, size_t shift) {
    double gain = 0, before = s->steps[s->n_steps - 1].ua;
    for (const stretch *step = s->steps; step < s->steps + s->n_steps; before = step++->ua)
        gain += (before - step->ua) * sample_at(c, wrapped(step->first + shift, s->n));
    return gain;
}

static size_t climb(const shape *s, const channel *c, size_t shift) {
    size_t steps = 0;
    for (; steps < s->n && slope(s, c, shift) > 0; steps++)
        shift = wrapped(shift + 1, s->n);
    if (!steps)
        for (; steps < s->n && slope(s, c, wrapped(shift + s->n - 1, s->n)) < 0; steps++)
            shift = wrapped(shift + s->n - 1, s->n);
    return shift;
}

static size_t search(const shape *s, const channel *c) {
    size_t best = 0;
    double match = 0, best_match = 0;
    for (size_t shift = 1; shift < s->n; shift++) {
        match += slope(s, c, shift - 1);
        if (match > best_match)
            best = shift, best_match = match;
    }
    return best;
}

static size_t find_shift(const shape *s, const channel *current, tally all, size_t last) {
    const size_t shift = climb(s, current, last % s->n);
    double match = -s->mean_ua * all.sum;
    for (const stretch *step = s->steps; step < s->steps + s->n_steps; step++)
        match += step->ua ? step->ua * sum_of(current, *step, shift) : 0;
    const double spread = all.squares - all.sum * all.sum / (double)s->n;
    return match > GOOD_MATCH * sqrt(spread * s->spread) ? shift : search(s, current);
}

/* ---- The figures ---- */

static double median_at_rest(bioafe_pulses *p, const shape *s, const channel *voltage) {
    const real_kernels *kernels = voltage->kernels->real[BIOAFE_DOUBLE];
    double *to = p->scratch;
    for (size_t b = 0, k = 0; b <= s->n_busy; b++) {
        const size_t end = b < s->n_busy ? s->busy[b].first : s->n;
        for (size_t count; k < end; k += count, to += count) {
            const size_t first = wrapped(k + p->shift, s->n);
            count = end - k < s->n - first ? end - k : s->n - first;
            kernels->weigh(from(voltage, first), voltage->type, NULL, count, to);
        }
        k += b < s->n_busy ? s->busy[b].count : 0;
    }
    return p->last_median = bioafe_median(p->scratch, s->rest, p->last_median);
}

static double peak_about(tally t, double level) {
    return isnan(t.sum) || isnan(level) ? NAN : fmax(t.high - level, level - t.low);
}

bioafe_status bioafe_pulses_measure(bioafe_pulses *p, const void *voltage_mv,
                                    const void *current_ua, bioafe_type type, size_t n,
                                    double rail_mv, double rail_ua, bioafe_pulse *out) {
    const shape *s = &p->shapes[n != p->shapes[0].n];
    if (n != s->n || (type != BIOAFE_F32 && type != BIOAFE_F64))
        return BIOAFE_EINVAL;
    const bioafe_kernels *kernels = bioafe_active_kernels();
    const channel voltage = {kernels, voltage_mv, type, n},
                  current = {kernels, current_ua, type, n};
    const tally mv = kernels->tally_all(voltage_mv, type, n);
    const tally ua = kernels->tally_all(current_ua, type, n);
    *out = (bioafe_pulse){.voltage_clipped = mv.high >= rail_mv || -mv.low >= rail_mv,
                          .current_clipped = ua.high >= rail_ua || -ua.low >= rail_ua};
    if (s->rest && isfinite(ua.sum))
        p->shift = find_shift(s, &current, ua, p->shift);
    p->shift %= n;

    const bool has_rest = s->rest >= FEWEST_SAMPLES;
    double offset_ua = ua.sum / (double)n - p->dc_ua, offset_mv = 0;
    if (has_rest) {
        offset_ua = ua.sum;
        for (size_t b = 0; b < s->n_busy; b++)
            offset_ua -= sum_of(&current, s->busy[b], p->shift);
        offset_ua /= (double)s->rest;
    }
    /* Skin is still discharging during the rest, but a balanced current leaves no mean voltage. */
    if (fabs(p->dc_ua) < 1 && !(out->voltage_clipped && has_rest))
        offset_mv = mv.sum / (double)n;
    else if (has_rest && !isnan(mv.sum))
        offset_mv = median_at_rest(p, s, &voltage);
    out->peak_voltage_mv = peak_about(mv, offset_mv);
    out->peak_current_ua = peak_about(ua, offset_ua);

    for (size_t b = 0; b < s->n_busy; b++) { /* the rest would add only rectified noise */
        const tally t = split(&current, s->busy[b], p->shift, offset_ua);
        out->negative_charge_nc += t.low * 1000 / p->rate_hz;
        out->positive_charge_nc += t.high * 1000 / p->rate_hz;
    }
    if (!isfinite(ua.sum))
        out->negative_charge_nc = out->positive_charge_nc = NAN;
    return BIOAFE_OK;
}

void bioafe_pulses_destroy(bioafe_pulses *p) {
    if (p) {
        free(p->shapes[0].steps);
        free(p->shapes[1].steps);
        free(p->scratch);
    }
    free(p);
}
