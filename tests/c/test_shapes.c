/* The DFT without a plan, at many frequencies and of a stream, the FFT, and pulses. Each is
 * compared with its formula, and with the plain C. */
#include "input.h"
#include <math.h>

enum { RATE = 1 << 16, MOST_FREQS = 21 };
static double cosine[RATE];

/* For whole frequencies, at which the phases are exact. */
static void formula(const double *x, size_t n, size_t freq, bioafe_window window,
                    const double *hann, double out[2]) {
    out[0] = out[1] = 0;
    for (size_t k = 0; k < n; k++) {
        const double v = x[k] * (window == BIOAFE_HANN ? hann[k] : 1) * 2 / (double)n;
        out[0] += v * cosine[k * freq % RATE];
        out[1] += v * cosine[(k * freq + RATE / 4) % RATE];
    }
}

typedef struct {
    input in;
    size_t n;
    bioafe_window window;
    bioafe_precision precision;
    double *hann, largest, bound;
} trial;

static trial make_trial(size_t n, size_t length) {
    trial t = {.in = make_input((bioafe_type)random_below(BIOAFE_F64 + 1), length), .n = n};
    t.window = random_below(3) ? BIOAFE_HANN : BIOAFE_RECT;
    t.precision = random_below(2) ? BIOAFE_DOUBLE : BIOAFE_SINGLE;
    t.hann = malloc(n * sizeof *t.hann);
    for (size_t k = 0; k < n; k++)
        t.hann[k] = 1 - cos(2 * acos(-1) * (double)k / (double)n);
    for (size_t i = 0; i < ROWS * length; i++)
        t.largest = fmax(t.largest, fabs(t.in.values[i]));
    const double in_double = sizes[t.in.samples.type] == 2 ? 1e-6 : 1e-12;
    t.bound = t.largest * (t.precision == BIOAFE_SINGLE ? 1e-5 : in_double);
    return t;
}

static void end_trial(trial *t) {
    free(t->in.values);
    free(t->in.memory);
    free(t->hann);
}

static void check_phasor(const trial *t, size_t first, double freq, double re, double im) {
    double expected[2];
    formula(t->in.values + first, t->n, (size_t)freq, t->window, t->hann, expected);
    CHECK(hypot(re - expected[0], im - expected[1]) <= t->bound);
}

static size_t draw_frequencies(double *freq_hz) {
    const size_t count = 1 + random_below(random_below(2) ? 4 : MOST_FREQS);
    for (size_t f = 0; f < count; f++)
        freq_hz[f] =
            (double)(random_below(9) ? random_below(RATE / 2) : random_below(2) * RATE / 2);
    return count;
}

static void check_once_and_plan(size_t n) {
    trial t = make_trial(n, n);
    double freq_hz[MOST_FREQS];
    const size_t freqs = draw_frequencies(freq_hz), count = 2 * ROWS * freqs;
    double *once = malloc(count * sizeof *once), *planned = malloc(count * sizeof *planned);
    double *plain = malloc(count * sizeof *plain);
    bioafe_taper *taper;
    bioafe_dft *plan;
    CHECK(bioafe_taper_create(&taper, n, t.window) == BIOAFE_OK);
    CHECK(bioafe_dft_create_with(&plan, n, freq_hz, freqs, RATE, t.window, t.precision) ==
          BIOAFE_OK);
    CHECK(random_below(2) || bioafe_dft_tune_16bit(plan) == BIOAFE_OK);
    bioafe_dft_run(plan, &t.in.samples, planned);
    CHECK(!bioafe_dft_once(taper, freq_hz, freqs, RATE, t.precision, &t.in.samples, once, 1));
    const bioafe_simd tested = bioafe_simd_active();
    bioafe_simd_force(BIOAFE_SCALAR);
    CHECK(!bioafe_dft_once(taper, freq_hz, freqs, RATE, t.precision, &t.in.samples, plain, 1));
    bioafe_simd_force(tested);
    for (size_t i = 0; i < count; i += 2) {
        check_phasor(&t, i / 2 / freqs * n, freq_hz[i / 2 % freqs], once[i], once[i + 1]);
        CHECK(hypot(once[i] - planned[i], once[i + 1] - planned[i + 1]) <= t.bound);
        CHECK(hypot(once[i] - plain[i], once[i + 1] - plain[i + 1]) <= t.bound);
    }
    double *weighted = malloc(ROWS * n * sizeof *weighted);
    bioafe_taper_apply(taper, BIOAFE_DOUBLE, &t.in.samples, weighted);
    for (size_t i = 0; i < ROWS * n; i++) {
        const double w = t.window == BIOAFE_HANN ? t.hann[i % n] : 1;
        CHECK(fabs(weighted[i] * (double)n / 2 - w * t.in.values[i]) <= 1e-14 * t.largest);
    }
    freq_hz[0] = RATE;
    CHECK(bioafe_dft_once(taper, freq_hz, 1, RATE, 0, &t.in.samples, once, 1) == BIOAFE_EINVAL);
    free(weighted), free(once), free(planned), free(plain);
    bioafe_taper_destroy(taper);
    bioafe_dft_destroy(plan);
    end_trial(&t);
}

static void check_stream(size_t n) {
    const size_t length = 3 * n + random_below(3000), skip = random_below(3) * 7;
    const size_t hop = 1 + random_below(random_below(2) ? n / 8 + 1 : 2 * n);
    trial t = make_trial(n, length);
    double freq_hz[MOST_FREQS];
    const size_t freqs = draw_frequencies(freq_hz);
    bioafe_dft *plan;
    bioafe_dft_stream *stream;
    CHECK(bioafe_dft_create_with(&plan, n, freq_hz, freqs, RATE, t.window, t.precision) ==
          BIOAFE_OK);
    CHECK(bioafe_dft_stream_create(&stream, plan, hop) == BIOAFE_OK);
    bioafe_dft_stream_feed(stream, &t.in.samples, n - 1, NULL);
    bioafe_dft_stream_reset(stream, skip);
    size_t window = 0;
    for (size_t at = 0, size; at < length; at += size) {
        size = random_below(random_below(2) ? 50 : length);
        size = size < length - at ? size : length - at;
        bioafe_samples chunk = t.in.samples;
        chunk.data = (const uint8_t *)chunk.data + (ptrdiff_t)at * chunk.stride;
        if (!random_below(4)) /* the type may change on the way */
            chunk = (bioafe_samples){t.in.values + at, BIOAFE_F64, false, 1, 0, sizeof(double)};
        const size_t count = bioafe_dft_stream_count(stream, size);
        double *out = malloc(2 * count * freqs * sizeof *out + 1);
        bioafe_dft_stream_feed(stream, &chunk, size, out);
        for (size_t w = 0; w < count; w += 1 + random_below(count / 4 + 1)) {
            const size_t f = random_below(freqs), i = 2 * (w * freqs + f);
            check_phasor(&t, skip + (window + w) * hop, freq_hz[f], out[i], out[i + 1]);
        }
        window += count;
        free(out);
    }
    CHECK(length < skip + n ? !window : window == (length - skip - n) / hop + 1);
    bioafe_dft_stream_destroy(stream);
    bioafe_dft_destroy(plan);
    end_trial(&t);
}

static double part_of(const void *out, bioafe_precision precision, size_t i) {
    return precision == BIOAFE_SINGLE ? ((const float *)out)[i] : ((const double *)out)[i];
}

static void check_fft(size_t n) {
    trial t = make_trial(n, n);
    const bioafe_simd paths[] = {BIOAFE_SCALAR, bioafe_simd_active()};
    void *out[2];
    for (int i = 0; i < 2; i++) {
        bioafe_fft *plan;
        bioafe_simd_force(paths[i]);
        CHECK(bioafe_fft_create(&plan, n, t.window, t.precision) == BIOAFE_OK);
        void *scratch = malloc(bioafe_fft_scratch_bytes(plan));
        out[i] = malloc(ROWS * (n + 2) * (t.precision == BIOAFE_SINGLE ? 4 : 8));
        bioafe_fft_run(plan, &t.in.samples, scratch, out[i]);
        free(scratch);
        bioafe_fft_destroy(plan);
    }
    t.bound = t.largest * (t.precision == BIOAFE_SINGLE ? 1e-5 : 1e-12);
    for (size_t i = 0; i < ROWS * (n + 2); i++)
        CHECK(fabs(part_of(out[0], t.precision, i) - part_of(out[1], t.precision, i)) <= t.bound);
    for (size_t turn = 0; turn < 20; turn++) {
        const size_t bin = turn < 3 ? turn * n / 4 : random_below(n / 2), row = turn % ROWS;
        const size_t i = row * (n + 2) + 2 * bin;
        check_phasor(&t, row * n, (double)(bin * RATE / n), part_of(out[1], t.precision, i),
                     part_of(out[1], t.precision, i + 1));
    }
    free(out[0]), free(out[1]);
    end_trial(&t);
}

/* 300 uA for 50 samples each way into 10 kilohms, clipped at 2.5 V, with offsets. */
static void check_pulses(size_t n) {
    const double amplitude_ua[] = {-300, 300, 0}, hold_us[] = {500, 500, 10 * (double)n - 1000};
    bioafe_pulses *pulses;
    CHECK(bioafe_pulses_create(&pulses, amplitude_ua, hold_us, 3, 1e5) == BIOAFE_OK);
    float *voltage = malloc(n * sizeof *voltage), *current = malloc(n * sizeof *current);
    bioafe_pulse found;
    for (int turn = 0; turn < 5; turn++) {
        const size_t shift = random_below(n);
        for (size_t k = 0; k < n; k++) {
            const float ua = k < 50 ? -300 : k < 100 ? 300 : 0;
            current[(k + shift) % n] = ua + 15;
            voltage[(k + shift) % n] = fmaxf(fminf(10 * ua + 90, 2500), -2500);
        }
        CHECK(!bioafe_pulses_measure(pulses, voltage, current, BIOAFE_F32, n, 2490, 1e3, &found));
        CHECK(found.voltage_clipped && !found.current_clipped && found.peak_voltage_mv == 2590);
        CHECK(found.peak_current_ua == 300);
        CHECK(found.negative_charge_nc == -150 && found.positive_charge_nc == 150);
    }
    CHECK(bioafe_pulses_measure(pulses, voltage, current, BIOAFE_F32, n - 1, 1, 1, &found));
    free(voltage), free(current);
    bioafe_pulses_destroy(pulses);
}

void test_shapes(void) {
    for (size_t k = 0; k < RATE; k++)
        cosine[k] = cos(2 * acos(-1) * (double)k / RATE);
    const size_t lengths[] = {4, 63, 64, 129, 255, 256, 257, 2048, 2049, 2561, 4100, 16385};
    for (size_t turn = 0; turn < 60; turn++) {
        check_once_and_plan(turn < 24 ? lengths[turn % 12] : 4 + random_below(3000));
        check_stream(4 + random_below(turn % 2 ? 40 : 1500));
        check_pulses(150 + random_below(2000));
    }
    for (size_t turn = 0; turn < 24; turn++)
        check_fft((size_t)BIOAFE_FFT_MIN_POINTS << turn % 6);
    bioafe_fft *plan;
    CHECK(bioafe_fft_create(&plan, 1000, BIOAFE_HANN, BIOAFE_DOUBLE) == BIOAFE_EINVAL);
}
