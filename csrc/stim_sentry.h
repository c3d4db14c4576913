/* A thread that vouches to the guard process for a run, for as long as the run is being watched.
 * It also keeps the duration, and repeats a stop while data goes on. Private to the Python package.
 *
 * Every 50 ms it sends the guard a line, "STATE left_ms unheard_ms heard". STATE is "running",
 * "stopping" or "yours", which asks the guard to take over. The guard answers with any byte. */
#ifndef BIOAFE_STIM_SENTRY_H
#define BIOAFE_STIM_SENTRY_H

#include "bioafe.h"

/* More causes of a cutoff. */
enum {
    BIOAFE_ASKED = -5,
    BIOAFE_TIME_UP = -6,
    BIOAFE_NO_FRAMES = -7,
    BIOAFE_LINK_LOST = -8,
    BIOAFE_FROZEN = -9,
    BIOAFE_UNGUARDED = -10
};

typedef struct {
    int guard_fd;     /* a non-blocking socket, or -1 */
    int reader_fd;    /* the port that a native reader drains, or -1 */
    double lease_s;   /* how long either process, or the reader, may be absent */
    double timeout_s; /* how long no sound frame may come */
    double quiet_s;   /* the silence that shows a stop to have worked */
    double backlog_s; /* how long the application has to itself after asking for a stop */
} bioafe_sentry_terms;

typedef struct {
    int repeats;    /* stops that it sent after the first */
    int unheard_ms; /* how long the device had been silent at the stop, or has been so far */
} bioafe_sentry_report;

typedef struct bioafe_sentry bioafe_sentry;

/* The ring, the watch and the cutoff must outlive it. */
bioafe_status bioafe_sentry_start(bioafe_sentry **sentry, const bioafe_sentry_terms *terms,
                                  bioafe_ring *ring, bioafe_stim_watch *watch,
                                  bioafe_cutoff *cutoff);

/* The run starts now. The duration may be infinite. */
void bioafe_sentry_begin(bioafe_sentry *sentry, double duration_s);

/* The application is about to send the stop itself. */
void bioafe_sentry_end(bioafe_sentry *sentry);

bioafe_sentry_report bioafe_sentry_ask(bioafe_sentry *sentry);

void bioafe_sentry_stop(bioafe_sentry *sentry);

/* Lets the calling thread's signal handlers run after its stack has overflowed. Call it from one
 * thread only, and one that lasts. */
void bioafe_system_lend_stack(void);

#endif
