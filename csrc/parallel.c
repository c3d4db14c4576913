/* Threads that last for one call. A pool would be quicker to start, but would not survive a fork.
 */
#define _POSIX_C_SOURCE 200809L
#include "bioafe.h"
#include "thread.h"

typedef struct {
    bioafe_task work;
    void *context;
    size_t number;
} job;

static void run_job(void *argument) {
    const job *j = argument;
    j->work(j->context, j->number);
}

void bioafe_parallel(bioafe_task work, void *context, size_t count) {
    job jobs[BIOAFE_MAX_THREADS];
    thread threads[BIOAFE_MAX_THREADS];
    size_t started = 0;
    for (; started + 1 < count && started + 1 < BIOAFE_MAX_THREADS; started++) {
        jobs[started] = (job){work, context, started};
        if (!thread_start(&threads[started], run_job, &jobs[started]))
            break;
    }
    for (size_t number = started; number < count; number++)
        work(context, number);
    while (started)
        thread_join(&threads[--started]);
}
