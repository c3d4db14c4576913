/* Starting and joining a thread, which C11 does not offer on every platform. */
#ifndef BIOAFE_THREAD_H
#define BIOAFE_THREAD_H

#include "platform.h"
#ifndef _WIN32
#include <errno.h>
#include <signal.h>
#endif

/* It must stay where it is until it has been joined. */
typedef struct {
    void (*work)(void *context);
    void *context;
#ifdef _WIN32
    HANDLE handle;
#else
    pthread_t handle;
#endif
} thread;

#ifdef _WIN32
static inline DWORD WINAPI thread_main(void *t) {
    ((thread *)t)->work(((thread *)t)->context);
    return 0;
}

static inline bool thread_start(thread *t, void (*work)(void *), void *context) {
    *t = (thread){.work = work, .context = context};
    return (t->handle = CreateThread(NULL, 0, thread_main, t, 0, NULL)) != NULL;
}

static inline void thread_join(thread *t) {
    WaitForSingleObject(t->handle, INFINITE);
    CloseHandle(t->handle);
}
#else
static inline void *thread_main(void *t) {
    ((thread *)t)->work(((thread *)t)->context);
    return NULL;
}

/* With a full mask, so that signals go to the application's own threads. Sets errno on failure. */
static inline bool thread_start(thread *t, void (*work)(void *), void *context) {
    *t = (thread){.work = work, .context = context};
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int error = pthread_create(&t->handle, NULL, thread_main, t);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = error;
    return !error;
}

static inline void thread_join(thread *t) { pthread_join(t->handle, NULL); }
#endif

#endif
