/* The reader thread, ring, watch and cutoff together, on a local socket pair. */
#define _POSIX_C_SOURCE 200809L
#include "sockets.h"

#include "../../csrc/stim_sentry.h"
#include "../../csrc/thread.h"
#include <signal.h>

enum { TOTAL = 251 * 8000 };

static void write_pattern(void *fd) {
    uint8_t bytes[251 * 8];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)(i % 251);
    for (size_t sent = 0; sent < TOTAL; sent += sizeof bytes)
        CHECK(put(*(int *)fd, bytes, sizeof bytes) == sizeof bytes);
    close_socket(*(int *)fd);
}

/* With a ring this small, bytes overflow. Each must be delivered in its place or counted. */
static void check_accounting(void) {
    int ends[2];
    bioafe_ring *ring;
    bioafe_reader *reader;
    thread writer;
    connect_pair(ends);
    CHECK(bioafe_ring_create(&ring, 9973) == BIOAFE_OK);
    CHECK(bioafe_reader_start(&reader, ends[0], ring) == BIOAFE_OK);
    CHECK(thread_start(&writer, write_pattern, &ends[1]));
    uint64_t position = 0, dropped = 0;
    bioafe_ring_chunk chunk;
    do {
        uint8_t bytes[3000];
        chunk = bioafe_ring_take(ring, bytes, random_below(sizeof bytes));
        for (size_t i = 0; i < chunk.size; i++)
            CHECK(bytes[i] == position++ % 251);
        CHECK(chunk.pause_at <= chunk.size);
        position += chunk.dropped;
        dropped += chunk.dropped;
    } while (!chunk.ended);
    CHECK(position == TOTAL && dropped > 0 && chunk.error == 0);
    thread_join(&writer);
    bioafe_reader_stop(reader);
    bioafe_ring_destroy(ring);
    close_socket(ends[0]);
}

static volatile sig_atomic_t handled;
#ifndef _WIN32
static void count_signal(int number) { handled += number == SIGTERM; }
#endif

static void check_cutoff(bool by_signal) {
    static uint8_t frames[20 * 801];
    for (size_t at = 0; at < sizeof frames; at += 801) {
        frames[at] = 0xBB;
        frames[at + 4] = by_signal ? 0 : 8; /* 2048 uA */
    }
    const bioafe_stim_limits limits = {1000, 1300, 16500, 99000, 10, 300, 90000, 400};
    int ends[2];
    bioafe_ring *ring;
    bioafe_reader *reader;
    bioafe_cutoff *cutoff;
    bioafe_stim_watch *watch;
#ifndef _WIN32
    struct sigaction ours = {.sa_handler = count_signal}, before, after;
    sigaction(SIGTERM, &ours, &before);
#endif
    connect_pair(ends);
    CHECK(bioafe_ring_create(&ring, 100) == BIOAFE_OK);
    CHECK(bioafe_reader_start(&reader, ends[0], ring) == BIOAFE_OK);
    CHECK(bioafe_cutoff_create(&cutoff, ends[0]) == BIOAFE_OK);
    CHECK(bioafe_stim_watch_start(&watch, &limits, 60, 100, ring, cutoff) == BIOAFE_OK);

    handled = 0;
    CHECK(put(ends[1], frames, sizeof frames) == sizeof frames);
    if (by_signal)
        raise(SIGTERM);
    uint8_t command[4];
    CHECK(get(ends[1], command, sizeof command) == 2 && command[0] == 0xAA && command[1] == 0x33);
    CHECK(bioafe_cutoff_cause(cutoff) == (by_signal ? SIGTERM : BIOAFE_OVER_CURRENT));
    CHECK(bioafe_stim_watch_peak_ua(watch) == (by_signal ? 0 : 2048) && handled == by_signal);

    bioafe_stim_watch_stop(watch);
    bioafe_cutoff_destroy(cutoff);
    bioafe_reader_stop(reader);
    bioafe_ring_destroy(ring);
#ifndef _WIN32
    sigaction(SIGTERM, &before, &after);
    CHECK(after.sa_handler == count_signal);
#endif
    close_socket(ends[0]);
    close_socket(ends[1]);
}

/* This thread plays both the guard, and a device that ignores its first stop. */
static void check_sentry(bool is_guard_answering) {
    static const uint8_t frame[801] = {0xBB};
    const bioafe_stim_limits limits = {1000, 1300, 16500, 99000, 10, 300, 90000, 400};
    int port[2], guard[2], stops = 0;
    bioafe_ring *ring;
    bioafe_cutoff *cutoff;
    bioafe_stim_watch *watch;
    bioafe_sentry *sentry;
    connect_pair(port);
    connect_pair(guard);
    CHECK(bioafe_ring_create(&ring, 100) == BIOAFE_OK);
    CHECK(bioafe_cutoff_create(&cutoff, port[0]) == BIOAFE_OK);
    CHECK(bioafe_stim_watch_start(&watch, &limits, 60, 100, ring, cutoff) == BIOAFE_OK);
    const bioafe_sentry_terms terms = {guard[0], -1, 0.4, 60, 0.1, 0.25};
    CHECK(bioafe_sentry_start(&sentry, &terms, ring, watch, cutoff) == BIOAFE_OK);
    bioafe_sentry_begin(sentry, is_guard_answering ? 0.5 : 60);

    char said[256] = "";
    CHECK(get(guard[1], said, 8) == 8 && strcmp(said, "running ") == 0);
    for (int round = 0; stops < 2; round++) {
        CHECK(round < 2000);
        bioafe_ring_write(ring, frame, sizeof frame);
        if (has_input(port[1], 5))
            stops += get(port[1], said, 2) == 2 && memcmp(said, "\xAA\x33", 2) == 0;
        if (has_input(guard[1], 0) && get(guard[1], said, sizeof said) > 0 && is_guard_answering)
            CHECK(put(guard[1], ".", 1) == 1);
    }
    bioafe_sentry_end(sentry);
    CHECK(bioafe_cutoff_cause(cutoff) == (is_guard_answering ? BIOAFE_TIME_UP : BIOAFE_UNGUARDED));
    CHECK(bioafe_sentry_ask(sentry).repeats > 0);

    bioafe_sentry_stop(sentry);
    bioafe_stim_watch_stop(watch);
    bioafe_cutoff_destroy(cutoff);
    bioafe_ring_destroy(ring);
    for (int i = 0; i < 2; i++) {
        close_socket(port[i]);
        close_socket(guard[i]);
    }
}

void test_reader(void) {
    check_sentry(true);
    check_sentry(false);
    check_accounting();
    check_cutoff(false);
#ifndef _WIN32 /* whose console events are tested from Python */
    check_cutoff(true);
#endif
}
