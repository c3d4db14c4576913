/* The beat detector on a drawn ECG and on hostile samples, at every kind of rate. */
#include "check.h"
#include <math.h>

enum { SECONDS = 14, MOST_BEATS = 80 };
static const double PERIOD_S = 0.8;

static double max_delay_s = INFINITY, pace = 1;

static double bell(double x) { return exp(-0.5 * x * x); }

static double ecg_at(double time_s) {
    const double from_r_s = fmod(time_s, PERIOD_S) - PERIOD_S / 2;
    return bell(from_r_s / 0.015) + 0.4 * bell((from_r_s - 0.25) / 0.04) +
           1e-5 * (double)random_below(1000);
}

/* Feeds chunks of up to `most` samples, each with no more room than is promised to suffice. */
static size_t detect(const double *x, size_t n, double rate_hz, size_t most, int64_t *indices) {
    bioafe_beats *detector;
    CHECK(bioafe_beats_create_with(&detector, rate_hz * pace, max_delay_s, 250 * pace) ==
          BIOAFE_OK);
    CHECK(bioafe_beats_delay_s(detector) <= max_delay_s);
    size_t total = 0;
    for (size_t at = 0; at <= n;) {
        size_t size = most < n ? 1 + random_below(most) : n;
        size = size < n - at ? size : n - at;
        double *chunk = memcpy(malloc(size * sizeof *x + 1), x + at, size * sizeof *x);
        bioafe_beat *beats = malloc(bioafe_beats_capacity(detector, size) * sizeof *beats);
        const size_t count = size ? bioafe_beats_feed(detector, chunk, size, beats)
                                  : bioafe_beats_flush(detector, beats);
        for (size_t i = 0; i < count; i++) {
            const int64_t index = beats[i].index;
            CHECK(total < MOST_BEATS && index >= 0 && index < (int64_t)(at + size));
            CHECK(total == 0 || index > indices[total - 1]);
            CHECK((double)((int64_t)at - index) <= bioafe_beats_delay_s(detector) * rate_hz * pace);
            indices[total++] = index;
        }
        free(beats);
        free(chunk);
        at += size ? size : 1;
    }
    bioafe_beats_destroy(detector);
    return total;
}

static size_t detect_alike(const double *x, size_t n, double rate_hz, int64_t *whole) {
    const size_t count = detect(x, n, rate_hz, n, whole);
    for (size_t most = 3; most < 2000; most *= 300) {
        int64_t split[MOST_BEATS];
        CHECK(detect(x, n, rate_hz, most, split) == count);
        CHECK(memcmp(split, whole, count * sizeof *whole) == 0);
    }
    return count;
}

static void spoil(double *x, size_t n, double rate_hz) {
    const double values[] = {NAN, INFINITY, -1e308, 9e99, -9e99, 1e-320, 0, 3};
    for (size_t spells = 1 + random_below(12); spells; spells--) {
        const size_t first = random_below(n), kind = random_below(9);
        const size_t size = 1 + random_below(random_below(2) ? 4 : (size_t)rate_hz);
        for (size_t i = first; i < n && i < first + size; i++)
            x[i] = kind < 8 ? values[kind] : (double)random_below(1000);
    }
}

static void test_rate(double rate_hz) {
    const size_t n = (size_t)(SECONDS * rate_hz);
    double *x = malloc(n * sizeof *x);
    for (size_t i = 0; i < n; i++)
        x[i] = ecg_at((double)i / rate_hz);
    int64_t indices[MOST_BEATS];
    const size_t count = detect_alike(x, (size_t)(13.6 * rate_hz), rate_hz, indices);
    const size_t missed = 17 - count; /* a deadline may cost the first */
    CHECK(missed <= (max_delay_s < 2));
    for (size_t i = 0; i < count; i++) {
        const double error_s =
            (double)indices[i] / rate_hz - PERIOD_S * ((double)(i + missed) + 0.5);
        CHECK(fabs(error_s) < 0.002 + 0.6 / rate_hz);
    }
    for (size_t size = 0; size < n / 8; size += 1 + size / 8)
        CHECK(detect(x, size, rate_hz, n, indices) <= 2);
    for (int round = 0; round < 3; round++) {
        spoil(x, n, rate_hz);
        detect_alike(x, n, rate_hz, indices);
    }
    free(x);
}

/* A long gap gives up the beats before it, counts in later indices, and breaks the intervals. */
static void test_skip(void) {
    double x[1000];
    for (int i = 0; i < 1000; i++)
        x[i] = ecg_at(i / 250.0);
    bioafe_beats *detector;
    bioafe_beat beats[MOST_BEATS];
    CHECK(bioafe_beats_create(&detector, 250) == BIOAFE_OK);
    for (int64_t run = 0; run < 3; run++) {
        size_t count = bioafe_beats_feed(detector, x, 1000, beats);
        count += bioafe_beats_skip(detector, 10000000000 - 1000, beats + count);
        CHECK(count == 5);
        for (int i = 0; i < 5; i++) {
            CHECK(beats[i].index == run * 10000000000 + 100 + 200 * i);
            CHECK(beats[i].follows == (i > 0));
        }
    }
    bioafe_beats_destroy(detector);
}

void test_beats(void) {
    const double rates_hz[] = {45, 50, 54, 75, 100, 187.4, 187.6, 360, 976.6, 2000, 8000};
    for (size_t i = 0; i < sizeof rates_hz / sizeof *rates_hz; i++)
        test_rate(rates_hz[i]);
    const double settings[][3] = {{50, 0.15, 1}, {187.4, 0.1, 1}, {360, 2.4, 1}, {250, 0.05, 4}};
    for (size_t i = 0; i < sizeof settings / sizeof *settings; i++) {
        max_delay_s = settings[i][1], pace = settings[i][2];
        test_rate(settings[i][0]);
    }
    max_delay_s = INFINITY, pace = 1;
    test_skip();
    bioafe_beats *detector;
    CHECK(bioafe_beats_create(&detector, 44) == BIOAFE_EINVAL && !detector);
    CHECK(bioafe_beats_create(&detector, NAN) == BIOAFE_EINVAL);
    CHECK(bioafe_beats_create_with(&detector, 250, 0.05, 250) == BIOAFE_EINVAL);
    CHECK(bioafe_beats_create_with(&detector, 100, 1, 1000) == BIOAFE_EINVAL);
}
