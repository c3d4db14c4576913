#define _POSIX_C_SOURCE 200809L
#include "stim_sentry.h"
#include "stim_cutoff.h"
#include "thread.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define ROUND_S 0.05

struct bioafe_sentry {
    bioafe_sentry_terms terms;
    bioafe_ring *ring;
    bioafe_stim_watch *watch;
    bioafe_cutoff *cutoff;
    thread thread;
    bioafe_nap nap;
    shared_int is_leaving, repeats, unheard_ms;

    lock lock; /* for all that follows */
    bool has_begun;
    uint64_t bytes;
    int frames;
    double deadline, stopped_at;
    /* When each last happened: a round, a byte, a sound frame, an empty port, the guard's answer */
    double round_at, heard_at, frames_at, drained_at, answered_at;
};

static int whole_ms(double seconds) { return (int)ceil(fmax(fmin(seconds, 1e6), 0) * 1000); }

/* Returns whether bytes have come since the last round. */
static bool listen_to_device(bioafe_sentry *s, double now) {
    const uint64_t bytes = bioafe_ring_written(s->ring);
    const int frames = bioafe_stim_watch_frames(s->watch);
    const bool heard = bytes != s->bytes;
    s->heard_at = s->has_begun ? fmax(s->heard_at, bioafe_ring_written_at(s->ring)) : now;
    if (frames != s->frames || !s->has_begun)
        s->frames_at = now;
    if (heard || s->terms.reader_fd < 0 || !bioafe_system_has_input(s->terms.reader_fd))
        s->drained_at = now;
    s->bytes = bytes;
    s->frames = frames;
    return heard;
}

static bool is_guarded(bioafe_sentry *s, double now) {
    const int answer = s->terms.guard_fd < 0 ? 1 : bioafe_system_discard(s->terms.guard_fd);
    if (answer > 0) /* to what was said a round ago */
        s->answered_at = s->round_at;
    return answer >= 0 && now - s->answered_at <= s->terms.lease_s;
}

static int find_trouble(bioafe_sentry *s, double now, bool has_link) {
    const bool has_guard = is_guarded(s, now);
    if (now - fmin(s->round_at, s->drained_at) > s->terms.lease_s)
        return BIOAFE_FROZEN;
    if (!has_link)
        return BIOAFE_LINK_LOST;
    if (!has_guard)
        return BIOAFE_UNGUARDED;
    if (now >= s->deadline)
        return BIOAFE_TIME_UP;
    return now - s->frames_at > s->terms.timeout_s ? BIOAFE_NO_FRAMES : BIOAFE_NOT_TRIPPED;
}

/* A stop has no acknowledgement but silence. */
static void insist(bioafe_sentry *s, double now, bool heard) {
    if (isinf(s->stopped_at))
        s->stopped_at = fmin(now - bioafe_cutoff_age_s(s->cutoff), s->deadline);
    const double wait_s = s->cutoff->cause == BIOAFE_ASKED ? s->terms.backlog_s : ROUND_S / 2;
    if (heard && s->heard_at - s->stopped_at >= wait_s && bioafe_cutoff_send_stop(s->cutoff))
        s->repeats++;
    s->cutoff->is_quiet = now - fmax(s->heard_at, s->stopped_at) >= s->terms.quiet_s;
}

/* Returns how long to sleep. */
static int make_round(bioafe_sentry *s) {
    lock_acquire(&s->lock);
    int error;
    const bool has_link = !bioafe_ring_has_ended(s->ring, &error);
    const double now = steady_seconds();
    const bool heard = listen_to_device(s, now);
    const int trouble = find_trouble(s, now, has_link);
    if (trouble)
        bioafe_cutoff_trip(s->cutoff, trouble);
    const bool is_over = s->cutoff->cause != BIOAFE_NOT_TRIPPED;
    if (is_over)
        insist(s, now, heard);
    if (s->cutoff->cause != BIOAFE_FROZEN || heard) /* or else the silence was our own */
        s->unheard_ms = whole_ms(fmin(now, s->stopped_at) - s->heard_at);

    /* Without a reader nobody here can see the silence, so that is left to the guard. */
    const bool is_blind = !has_link || now - s->drained_at > s->terms.lease_s;
    const char *state = is_blind ? "yours" : is_over ? "stopping" : "running";
    char line[64];
    const int size = snprintf(line, sizeof line, "%s %d %d %d\n", state,
                              whole_ms(s->deadline - now), (int)s->unheard_ms, heard);
    if (s->terms.guard_fd >= 0)
        bioafe_system_send(s->terms.guard_fd, line, (size_t)size);
    s->round_at = now;
    const int ms = whole_ms(is_over ? ROUND_S : fmin(ROUND_S, s->deadline - now));
    lock_release(&s->lock);
    return ms;
}

static void patrol(void *sentry) {
    bioafe_sentry *s = sentry;
    while (!s->is_leaving)
        bioafe_nap_take(&s->nap, make_round(s));
}

bioafe_status bioafe_sentry_start(bioafe_sentry **result, const bioafe_sentry_terms *terms,
                                  bioafe_ring *ring, bioafe_stim_watch *watch,
                                  bioafe_cutoff *cutoff) {
    *result = NULL;
    bioafe_sentry *s = calloc(1, sizeof *s);
    if (!s || !lock_init(&s->lock)) {
        free(s);
        return BIOAFE_ENOMEM;
    }
    s->terms = *terms;
    s->ring = ring;
    s->watch = watch;
    s->cutoff = cutoff;
    s->bytes = bioafe_ring_written(ring);
    s->deadline = s->stopped_at = INFINITY;
    s->round_at = s->answered_at = steady_seconds();
    s->drained_at = s->round_at;
    if (bioafe_nap_create(&s->nap)) {
        make_round(s); /* so that the guard expects the next before any current can flow */
        if (thread_start(&s->thread, patrol, s)) {
            cutoff->has_sentry = true;
            *result = s;
            return BIOAFE_OK;
        }
        bioafe_nap_destroy(&s->nap);
    }
    lock_destroy(&s->lock);
    free(s);
    return BIOAFE_ESYSTEM;
}

void bioafe_sentry_begin(bioafe_sentry *s, double duration_s) {
    lock_acquire(&s->lock);
    s->has_begun = true;
    s->heard_at = s->frames_at = steady_seconds();
    s->deadline = s->heard_at + duration_s;
    lock_release(&s->lock);
    bioafe_nap_interrupt(&s->nap);
}

void bioafe_sentry_end(bioafe_sentry *s) {
    /* After a freeze the application may wake first, and must not take the credit for the stop. */
    lock_acquire(&s->lock);
    const bool was_frozen = steady_seconds() - s->round_at > s->terms.lease_s;
    bioafe_cutoff_mark(s->cutoff, was_frozen ? BIOAFE_FROZEN : BIOAFE_ASKED);
    lock_release(&s->lock);
    bioafe_nap_interrupt(&s->nap);
}

bioafe_sentry_report bioafe_sentry_ask(bioafe_sentry *s) {
    return (bioafe_sentry_report){(int)s->repeats, (int)s->unheard_ms};
}

void bioafe_sentry_stop(bioafe_sentry *s) {
    if (!s)
        return;
    s->cutoff->has_sentry = false;
    s->is_leaving = true;
    bioafe_nap_interrupt(&s->nap);
    thread_join(&s->thread);
    bioafe_nap_destroy(&s->nap);
    lock_destroy(&s->lock);
    free(s);
}
