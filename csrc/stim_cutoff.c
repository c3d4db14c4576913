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

void bioafe_cutoff_destroy(bioafe_cutoff *cutoff) {
    if (cutoff)
        bioafe_system_disarm(cutoff);
    free(cutoff);
}
