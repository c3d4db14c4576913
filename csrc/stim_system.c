/* All that the cutoff and the sentry need of the operating system.
 *
 * While any cutoff exists, our handler stands in front of the application's and then calls it. The
 * application's view of its handlers does not change, and this works from any thread. */
#define _XOPEN_SOURCE 700
#define _DARWIN_UNLIMITED_SELECT
#include "stim_cutoff.h"
#include "stim_sentry.h"

#ifndef _WIN32 /* see stim_system_windows.c */
#include "poll_ports.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#ifndef MSG_NOSIGNAL
#define MSG_NOSIGNAL 0
#endif

/* ---- Descriptors ---- */

bool bioafe_system_send(int fd, const char *bytes, size_t size) {
    ssize_t sent;
    do {
        sent = send(fd, bytes, size, MSG_NOSIGNAL);
        if (sent < 0 && errno == ENOTSOCK)
            sent = write(fd, bytes, size);
    } while (sent < 0 && errno == EINTR);
    return sent == (ssize_t)size;
}

int bioafe_system_discard(int fd) {
    char bytes[256];
    const ssize_t size = read(fd, bytes, sizeof bytes);
    return size > 0 ? 1 : size < 0 && (errno == EAGAIN || errno == EINTR) ? 0 : -1;
}

static bool wait_for_input(int fd, int ms) {
    struct pollfd watched = {.fd = fd, .events = POLLIN};
    return poll_ports(&watched, 1, ms) > 0 && (watched.revents & POLLIN);
}

bool bioafe_system_has_input(int fd) { return wait_for_input(fd, 0); }

bool bioafe_nap_create(bioafe_nap *nap) {
    int ends[2];
    if (pipe(ends) != 0)
        return false;
    for (int i = 0; i < 2; i++) {
        fcntl(ends[i], F_SETFD, FD_CLOEXEC);
        fcntl(ends[i], F_SETFL, O_NONBLOCK);
        nap->handles[i] = ends[i];
    }
    return true;
}

void bioafe_nap_take(bioafe_nap *nap, int ms) {
    if (wait_for_input((int)nap->handles[0], ms))
        bioafe_system_discard((int)nap->handles[0]);
}

void bioafe_nap_interrupt(bioafe_nap *nap) { bioafe_system_send((int)nap->handles[1], "", 1); }

void bioafe_nap_destroy(bioafe_nap *nap) {
    close((int)nap->handles[0]);
    close((int)nap->handles[1]);
}

/* ---- Signals. One that is not here and ends or freezes the process is left to the guard. ---- */

typedef enum {
    REQUEST,   /* a wish that the program end */
    CRASH,     /* a handler, such as Python's faulthandler, will not save the program */
    BY_DEFAULT /* fatal only where the application has no use for it */
} meaning;

static const struct {
    int number;
    meaning meaning;
} signals[] = {
    {SIGINT, REQUEST},     {SIGTERM, REQUEST},    {SIGHUP, REQUEST},     {SIGTSTP, REQUEST},
    {SIGSEGV, CRASH},      {SIGBUS, CRASH},       {SIGABRT, CRASH},      {SIGFPE, CRASH},
    {SIGILL, CRASH},       {SIGQUIT, BY_DEFAULT}, {SIGTRAP, BY_DEFAULT}, {SIGSYS, BY_DEFAULT},
    {SIGXCPU, BY_DEFAULT},
};

enum { SIGNALS = sizeof signals / sizeof *signals };

static struct sigaction previous[SIGNALS];
static void (*covered_by[SIGNALS])(int); /* a later handler, which keeps ours as its own previous */
static pthread_mutex_t registry = PTHREAD_MUTEX_INITIALIZER;

static void on_signal(int number, siginfo_t *info, void *context) {
    const int saved_errno = errno;
    int i = 0;
    while (signals[i].number != number)
        i++;
    const struct sigaction *next = &previous[i];
    bioafe_cutoff_trip_all(number, next->sa_handler == SIG_DFL || signals[i].meaning == CRASH);
    if (next->sa_handler == SIG_DFL) {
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
    sigaction(signals[i].number, NULL, &action);
    const bool is_default = action.sa_handler == SIG_DFL;
    if (action.sa_sigaction == on_signal || action.sa_handler == SIG_IGN)
        return;
    if (!is_default && signals[i].meaning == BY_DEFAULT)
        return;
    /* Crash handlers pass the signal on, so standing both before and behind one would loop. */
    if (!is_default && signals[i].meaning == CRASH && action.sa_handler == covered_by[i])
        return;
    previous[i] = action;
    action.sa_sigaction = on_signal;
    action.sa_flags |= SA_SIGINFO | (is_default ? SA_ONSTACK | SA_RESTART : 0);
    sigaction(signals[i].number, &action, NULL);
}

/* A handler that the application has installed since then stays. */
static void unhook(int i) {
    struct sigaction action;
    sigaction(signals[i].number, NULL, &action);
    const bool is_ours = action.sa_sigaction == on_signal;
    covered_by[i] = is_ours ? SIG_DFL : action.sa_handler;
    if (is_ours)
        sigaction(signals[i].number, &previous[i], NULL);
}

bioafe_status bioafe_system_arm(bioafe_cutoff *cutoff) {
    pthread_mutex_lock(&registry);
    const int count = bioafe_cutoff_enlist(cutoff);
    for (int i = 0; i < SIGNALS && count; i++)
        if (count == 1 || signals[i].meaning != CRASH)
            hook(i);
    pthread_mutex_unlock(&registry);
    return count ? BIOAFE_OK : BIOAFE_ENOMEM;
}

void bioafe_system_disarm(bioafe_cutoff *cutoff) {
    pthread_mutex_lock(&registry);
    if (bioafe_cutoff_delist(cutoff) == 0)
        for (int i = 0; i < SIGNALS; i++)
            unhook(i);
    pthread_mutex_unlock(&registry);
}

long bioafe_system_process(void) { return getpid(); }
void bioafe_system_sleep(int ms) { poll(NULL, 0, ms); }

void bioafe_system_lend_stack(void) {
    static char memory[1 << 17];
    stack_t stack;
    if (sigaltstack(NULL, &stack) == 0 && (stack.ss_flags & SS_DISABLE))
        sigaltstack(&(stack_t){.ss_sp = memory, .ss_size = sizeof memory}, NULL);
}
#endif
