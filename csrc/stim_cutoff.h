/* What the cutoff and the sentry share, and all that they need of the operating system. */
#ifndef BIOAFE_STIM_CUTOFF_H
#define BIOAFE_STIM_CUTOFF_H

#include "bioafe.h"
#include "platform.h"

struct bioafe_cutoff {
    int fd;
    long owner; /* the process: a forked child must not stop its parent's run */
    shared_int cause;
    shared_int tripped_ms;           /* on a clock that wraps, and is never 0 */
    shared_int has_sentry, is_quiet; /* the sentry tells when a stop has taken effect */
};

/* Trip it without sending the stop. Returns whether this was the first cause. */
bool bioafe_cutoff_mark(bioafe_cutoff *cutoff, int cause);

/* How long ago it tripped, for some days at least. */
double bioafe_cutoff_age_s(bioafe_cutoff *cutoff);

/* When the last byte came, by steady_seconds. In ring.c. */
double bioafe_ring_written_at(bioafe_ring *ring);

/* Safe in a signal handler. Returns whether the port took the command. */
bool bioafe_cutoff_send_stop(const bioafe_cutoff *cutoff);

/* One thread at a time. Each returns how many there then are, and the first 0 if there is no room.
 */
int bioafe_cutoff_enlist(bioafe_cutoff *cutoff);
int bioafe_cutoff_delist(bioafe_cutoff *cutoff);

/* Safe in a signal handler. If the process is about to end, it waits until the devices are quiet.
 */
void bioafe_cutoff_trip_all(int cause, bool is_final);

/* ---- In stim_system.c and stim_system_windows.c. Only a COM port makes a send wait, briefly. ----
 */

long bioafe_system_process(void);
void bioafe_system_sleep(int ms);

/* Have signals trip the cutoff, and no longer. */
bioafe_status bioafe_system_arm(bioafe_cutoff *cutoff);
void bioafe_system_disarm(bioafe_cutoff *cutoff);

bool bioafe_system_send(int fd, const char *bytes, size_t size);

/* Discard what has come. Returns 1 if anything had, 0 if not, and -1 if the other end has gone. */
int bioafe_system_discard(int fd);

bool bioafe_system_has_input(int fd);

/* A sleep that another thread can cut short. */
typedef struct {
    intptr_t handles[2];
} bioafe_nap;
bool bioafe_nap_create(bioafe_nap *nap);
void bioafe_nap_take(bioafe_nap *nap, int ms);
void bioafe_nap_interrupt(bioafe_nap *nap);
void bioafe_nap_destroy(bioafe_nap *nap);

#endif
