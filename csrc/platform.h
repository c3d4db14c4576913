/* A mutex, an atomic integer and a steady clock, which C11 does not offer on every platform. */
#ifndef BIOAFE_PLATFORM_H
#define BIOAFE_PLATFORM_H

#include <stdbool.h>

#ifdef _WIN32
#include <windows.h>
#define SHARED volatile /* aligned loads and stores are atomic here */
typedef volatile long shared_int;
static inline int shared_add(shared_int *i, int n) { return (int)InterlockedExchangeAdd(i, n); }
static inline bool shared_claim(shared_int *i, int value) {
    return InterlockedCompareExchange(i, value, 0) == 0;
}
/* Only 32 bits of a handle count, so one can stand where POSIX has a descriptor. */
static inline HANDLE handle_of(int fd) { return (HANDLE)(INT_PTR)fd; }
typedef SRWLOCK lock;
static inline bool lock_init(lock *l) { return InitializeSRWLock(l), true; }
static inline void lock_acquire(lock *l) { AcquireSRWLockExclusive(l); }
static inline void lock_release(lock *l) { ReleaseSRWLockExclusive(l); }
static inline void lock_destroy(lock *l) { (void)l; }
static inline double steady_seconds(void) {
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / (double)rate.QuadPart;
}
#else
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>
#define SHARED _Atomic
typedef atomic_int shared_int;
/* Returns what it was before. */
static inline int shared_add(shared_int *i, int n) { return atomic_fetch_add(i, n); }
/* Set it if it is still 0, and say whether it was. */
static inline bool shared_claim(shared_int *i, int value) {
    return atomic_compare_exchange_strong(i, &(int){0}, value);
}
typedef pthread_mutex_t lock;
static inline bool lock_init(lock *l) { return pthread_mutex_init(l, NULL) == 0; }
static inline void lock_acquire(lock *l) { pthread_mutex_lock(l); }
static inline void lock_release(lock *l) { pthread_mutex_unlock(l); }
static inline void lock_destroy(lock *l) { pthread_mutex_destroy(l); }
static inline double steady_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
#endif

#endif
