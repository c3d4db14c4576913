/* Compares the stimulator's measurements with its limits as they arrive, in the reader's thread. */
#define _POSIX_C_SOURCE 200809L
#include "bioafe.h"
#include "platform.h"
#include <math.h>
#include <stdlib.h>

enum {
    PIECE = 4096,
    /* A piece, and the three frames that the decoder can be holding. */
    ROOM = (PIECE / BIOAFE_STIM_FRAME_BYTES + 4) * BIOAFE_STIM_FRAME_SAMPLES
};

typedef struct {
    size_t samples, over, pinned, voltage_at_end;
    float peak_ua;
    double total_ua;
} tally;

struct bioafe_stim_watch {
    bioafe_stim_limits limits;
    bioafe_stim *decoder;
    bioafe_ring *ring;
    bioafe_cutoff *cutoff;
    tally now, before;
    shared_int frames, peak_ua;
    float voltage_mv[ROOM], current_ua[ROOM];
};

static void count(tally *total, const bioafe_stim_limits *given, const float *voltage_mv,
                  const float *current_ua, size_t n) {
    const bioafe_stim_limits limits = *given;
    tally t = *total;
    for (size_t i = 0; i < n; i++) {
        const float ua = fabsf(current_ua[i]), mv = fabsf(voltage_mv[i]);
        t.total_ua += ua;
        t.over += ua > limits.max_ua;
        t.pinned += fabsf(ua - limits.rail_ua) <= 1; /* to within the wire's units */
        t.voltage_at_end += fabsf(mv - limits.rail_mv) <= 10 || mv >= limits.compliance_mv;
        t.peak_ua = ua > t.peak_ua ? ua : t.peak_ua;
    }
    t.samples += n;
    *total = t;
}

static bool is_open(const tally *t, const bioafe_stim_limits *limits) {
    return t->samples == limits->window && t->voltage_at_end && t->peak_ua < limits->min_peak_ua;
}

/* A changed bit can spoil one sample, and lost frames can put an extra pulse into one window. So
 * each fault has to show twice, or beyond doubt. */
static int find_fault(const bioafe_stim_watch *w) {
    const size_t allowed = w->limits.max_pinned;
    if (w->now.over + w->before.over >= 2)
        return BIOAFE_OVER_CURRENT;
    if (w->now.pinned > (w->before.pinned > allowed ? allowed : 3 * allowed))
        return BIOAFE_CURRENT_PINNED;
    if (w->now.total_ua > (double)w->limits.max_mean_ua * (double)w->limits.window)
        return BIOAFE_OVER_CHARGE;
    if (is_open(&w->now, &w->limits) && is_open(&w->before, &w->limits))
        return BIOAFE_OPEN_CIRCUIT;
    return BIOAFE_NOT_TRIPPED;
}

static void judge(bioafe_stim_watch *w, size_t samples) {
    for (size_t first = 0, n; first < samples; first += n) {
        n = w->limits.window - w->now.samples;
        n = n < samples - first ? n : samples - first;
        count(&w->now, &w->limits, w->voltage_mv + first, w->current_ua + first, n);
        if ((int)w->now.peak_ua > w->peak_ua)
            w->peak_ua = (int)w->now.peak_ua;
        const int fault = find_fault(w);
        if (fault)
            bioafe_cutoff_trip(w->cutoff, fault);
        if (w->now.samples == w->limits.window) {
            w->before = w->now;
            w->now = (tally){0};
        }
    }
    w->frames = (w->frames + (int)(samples / BIOAFE_STIM_FRAME_SAMPLES)) % (1 << 30);
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size) {
    bioafe_stim_watch *w = context;
    for (size_t at = 0; at < size; at += PIECE) {
        bioafe_stim_output out = {.voltage_mv = w->voltage_mv, .current_ua = w->current_ua};
        bioafe_stim_feed(w->decoder, bytes + at, size - at < PIECE ? size - at : PIECE, &out);
        judge(w, out.count);
    }
}

bioafe_status bioafe_stim_watch_start(bioafe_stim_watch **result, const bioafe_stim_limits *limits,
                                      unsigned divider, unsigned shunt_ohm, bioafe_ring *ring,
                                      bioafe_cutoff *cutoff) {
    *result = NULL;
    if (limits->window == 0)
        return BIOAFE_EINVAL;
    bioafe_stim_watch *w = calloc(1, sizeof *w);
    if (!w)
        return BIOAFE_ENOMEM;
    const bioafe_status status = bioafe_stim_create(&w->decoder, divider, shunt_ohm);
    if (status != BIOAFE_OK) {
        free(w);
        return status;
    }
    w->limits = *limits;
    w->ring = ring;
    w->cutoff = cutoff;
    bioafe_ring_set_tap(ring, on_bytes, w);
    *result = w;
    return BIOAFE_OK;
}

int bioafe_stim_watch_frames(bioafe_stim_watch *w) { return (int)w->frames; }

int bioafe_stim_watch_peak_ua(bioafe_stim_watch *w) { return (int)w->peak_ua; }

void bioafe_stim_watch_stop(bioafe_stim_watch *w) {
    if (!w)
        return;
    bioafe_ring_set_tap(w->ring, NULL, NULL);
    bioafe_stim_destroy(w->decoder);
    free(w);
}
