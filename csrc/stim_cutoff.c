/* Sends the stimulator's stop command from wherever trouble is seen, signal handlers included.
 *
 * While any cutoff exists, our handler stands in front of the application's and then calls it. The
 * application's view of its handlers does not change, and this works from any thread. */
#define _XOPEN_SOURCE 700
#include "bioafe.h"
#include "platform.h"
#include <stdlib.h>

struct bioafe_cutoff {
    int fd;
    long owner; /* the process: a forked child must not stop its parent's run */
    shared_int cause;
};

#ifdef _WIN32

static bioafe_status arm(bioafe_cutoff *cutoff) { return cutoff ? BIOAFE_OK : BIOAFE_EINVAL; }
static void disarm(bioafe_cutoff *cutoff) { (void)cutoff; }
static void send_stop(int fd) { (void)fd; }

#else
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <unistd.h>

enum { SIGNALS = 4, SLOTS = 256 };
static const int signals[SIGNALS] = {SIGINT, SIGTERM, SIGHUP, SIGTSTP};

static struct sigaction previous[SIGNALS];
static bioafe_cutoff *_Atomic armed[SLOTS];
static atomic_int handlers_running;
static pthread_mutex_t registry = PTHREAD_MUTEX_INITIALIZER;

static void send_stop(int fd) {
    while (write(fd, "\xAA\x33", 2) < 0 && errno == EINTR)
        continue;
}

/* Returns whether a cutoff has no descriptor, and so leaves the writing to another thread. */
static bool trip_all(int signal_number) {
    bool needs_help = false;
    handlers_running++;
    for (int i = 0; i < SLOTS; i++) {
        bioafe_cutoff *cutoff = armed[i];
        if (cutoff && cutoff->owner == getpid()) {
            bioafe_cutoff_trip(cutoff, signal_number);
            needs_help |= cutoff->fd < 0;
        }
    }
    handlers_running--;
    return needs_help;
}

static void on_signal(int number, siginfo_t *info, void *context) {
    const int saved_errno = errno;
    const struct sigaction *next = previous;
    while (signals[next - previous] != number)
        next++;
    const bool needs_help = trip_all(number);
    if (next->sa_handler == SIG_DFL) {
        if (needs_help)
            nanosleep(&(struct timespec){.tv_nsec = 300000000}, NULL);
        sigaction(number, next, NULL);
        raise(number); /* delivered when this handler returns */
    } else if (next->sa_flags & SA_SIGINFO) {
        next->sa_sigaction(number, info, context);
    } else {
        next->sa_handler(number);
    }
    errno = saved_errno;
}

static void hook(int i) {
    struct sigaction action;
    sigaction(signals[i], NULL, &action);
    if (action.sa_sigaction == on_signal || action.sa_handler == SIG_IGN)
        return;
    previous[i] = action;
    action.sa_sigaction = on_signal;
    action.sa_flags |= SA_SIGINFO;
    sigaction(signals[i], &action, NULL);
}

/* A handler that the application has installed since then stays. */
static void unhook(int i) {
    struct sigaction action;
    sigaction(signals[i], NULL, &action);
    if (action.sa_sigaction == on_signal)
        sigaction(signals[i], &previous[i], NULL);
}

static bioafe_status arm(bioafe_cutoff *cutoff) {
    cutoff->owner = getpid();
    pthread_mutex_lock(&registry);
    int slot = 0;
    while (slot < SLOTS && armed[slot])
        slot++;
    if (slot < SLOTS) {
        armed[slot] = cutoff;
        for (int i = 0; i < SIGNALS; i++)
            hook(i);
    }
    pthread_mutex_unlock(&registry);
    return slot < SLOTS ? BIOAFE_OK : BIOAFE_ENOMEM;
}

static void disarm(bioafe_cutoff *cutoff) {
    bool others = false;
    pthread_mutex_lock(&registry);
    for (int slot = 0; slot < SLOTS; slot++) {
        if (armed[slot] == cutoff)
            armed[slot] = NULL;
        others |= armed[slot] != NULL;
    }
    for (int i = 0; i < SIGNALS && !others; i++)
        unhook(i);
    pthread_mutex_unlock(&registry);
    while (handlers_running) /* one may still hold this cutoff, in another thread */
        sched_yield();
}
#endif

bioafe_status bioafe_cutoff_create(bioafe_cutoff **result, int fd) {
    *result = NULL;
    bioafe_cutoff *cutoff = calloc(1, sizeof *cutoff);
    if (!cutoff)
        return BIOAFE_ENOMEM;
    cutoff->fd = fd;
    const bioafe_status status = arm(cutoff);
    if (status == BIOAFE_OK)
        *result = cutoff;
    else
        free(cutoff);
    return status;
}

void bioafe_cutoff_trip(bioafe_cutoff *cutoff, int cause) {
    if (cutoff->cause != BIOAFE_NOT_TRIPPED)
        return;
    cutoff->cause = cause;
    if (cutoff->fd >= 0)
        send_stop(cutoff->fd);
}

int bioafe_cutoff_cause(bioafe_cutoff *cutoff) { return (int)cutoff->cause; }

void bioafe_cutoff_destroy(bioafe_cutoff *cutoff) {
    if (cutoff)
        disarm(cutoff);
    free(cutoff);
}
