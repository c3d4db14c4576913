/* Sends the stimulator's stop command from wherever trouble is seen, signal handlers included. */
#define _POSIX_C_SOURCE 200809L
#include "stim_cutoff.h"
#include <stdlib.h>

bioafe_status bioafe_cutoff_create(bioafe_cutoff **result, int fd) {
    *result = NULL;
    bioafe_cutoff *cutoff = calloc(1, sizeof *cutoff);
    if (!cutoff)
        return BIOAFE_ENOMEM;
    cutoff->fd = fd;
    cutoff->owner = bioafe_system_process();
    const bioafe_status status = bioafe_system_arm(cutoff);
    if (status == BIOAFE_OK)
        *result = cutoff;
    else
        free(cutoff);
    return status;
}

bool bioafe_cutoff_send_stop(const bioafe_cutoff *cutoff) {
    return cutoff->fd >= 0 && bioafe_system_send(cutoff->fd, "\xAA\x33", 2);
}

enum { WRAP_MS = 1000000000 };

static int now_ms(void) { return (int)((int64_t)(steady_seconds() * 1000) % WRAP_MS) + 1; }

bool bioafe_cutoff_mark(bioafe_cutoff *cutoff, int cause) {
    shared_claim(&cutoff->tripped_ms, now_ms());
    return shared_claim(&cutoff->cause, cause);
}

double bioafe_cutoff_age_s(bioafe_cutoff *cutoff) {
    return (now_ms() - (int)cutoff->tripped_ms + WRAP_MS) % WRAP_MS / 1000.0;
}

void bioafe_cutoff_trip(bioafe_cutoff *cutoff, int cause) {
    if (bioafe_cutoff_mark(cutoff, cause))
        bioafe_cutoff_send_stop(cutoff);
}

int bioafe_cutoff_cause(bioafe_cutoff *cutoff) { return (int)cutoff->cause; }

/* ---- Every cutoff, for a handler of signals to find without a lock ---- */

enum { SLOTS = 256, PAUSE_MS = 10, LONGEST_WAIT_MS = 2000, BLIND_WAIT_MS = 300 };

static bioafe_cutoff *SHARED armed[SLOTS];
static int armed_count;
static shared_int handlers_running;

int bioafe_cutoff_enlist(bioafe_cutoff *cutoff) {
    for (int slot = 0; slot < SLOTS; slot++) {
        if (!armed[slot]) {
            armed[slot] = cutoff;
            return ++armed_count;
        }
    }
    return 0;
}

int bioafe_cutoff_delist(bioafe_cutoff *cutoff) {
    for (int slot = 0; slot < SLOTS; slot++)
        if (armed[slot] == cutoff)
            armed[slot] = NULL;
    return --armed_count;
}

/* Returns for how long after the signal a stop still needs this process. */
static int trip_each(int cause) {
    int needed_ms = 0;
    shared_add(&handlers_running, 1);
    for (int slot = 0; slot < SLOTS; slot++) {
        bioafe_cutoff *cutoff = armed[slot];
        if (!cutoff || cutoff->owner != bioafe_system_process())
            continue;
        bioafe_cutoff_trip(cutoff, cause);
        if (cutoff->has_sentry && !cutoff->is_quiet)
            needed_ms = LONGEST_WAIT_MS;
        else if (!cutoff->has_sentry && cutoff->fd < 0 && !needed_ms)
            needed_ms = BLIND_WAIT_MS;
    }
    shared_add(&handlers_running, -1);
    return needed_ms;
}

/* The guard may go down with us, as in a container, so see the stop through first. */
void bioafe_cutoff_trip_all(int cause, bool is_final) {
    for (int waited_ms = 0; waited_ms < trip_each(cause) && is_final; waited_ms += PAUSE_MS)
        bioafe_system_sleep(PAUSE_MS);
}

void bioafe_cutoff_destroy(bioafe_cutoff *cutoff) {
    if (!cutoff)
        return;
    bioafe_system_disarm(cutoff);
    while (shared_add(&handlers_running, 0)) /* one may still hold this cutoff, in another thread */
        bioafe_system_sleep(1);
    free(cutoff);
}
