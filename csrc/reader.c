/* A thread that moves bytes from a descriptor to a ring, whatever the rest of the process does. */
#define _POSIX_C_SOURCE 200809L
#define _DARWIN_UNLIMITED_SELECT
#include "bioafe.h"

#ifndef _WIN32 /* see reader_windows.c */
#include "poll_ports.h"
#include "stim_cutoff.h"
#include "thread.h"
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

/* Waking is most of this thread's cost, so after emptying the port it lets bytes gather. At 400
 * kB/s they fill half of the 4095 that a Linux terminal holds before it throttles the device. */
enum { GATHER_MS = 5, TTY_READ_LIMIT = 4000 };

struct bioafe_reader {
    int fd, notice_fd, wake[2];
    bioafe_ring *ring;
    thread thread;
    pid_t owner;
};

/* An idle serial port also reads as empty, so only after poll can that mean a hang-up. Even then
 * the guard process may just have been quicker, unless it happens time after time. */
static bool has_hung_up(const struct pollfd *port, int empty_reads) {
    return (port->revents & (POLLHUP | POLLERR)) || !isatty(port->fd) || empty_reads > 20;
}

static void drain(void *argument) {
    const bioafe_reader *reader = argument;
    struct pollfd watched[] = {{.fd = reader->fd, .events = POLLIN},
                               {.fd = reader->wake[0], .events = POLLIN}};
    uint8_t bytes[16384];
    for (int empty_reads = 0;;) {
        ssize_t size = poll_ports(watched, 2, -1);
        if (size > 0 && watched[1].revents)
            return;
        if (size > 0)
            size = read(reader->fd, bytes, sizeof bytes);
        if (size > 0) {
            empty_reads = 0;
            bioafe_ring_write(reader->ring, bytes, (size_t)size);
            if (reader->notice_fd >= 0)
                bioafe_system_send(reader->notice_fd, "", 1);
            else if (size < TTY_READ_LIMIT)
                poll(&watched[1], 1, GATHER_MS);
        } else if (size == 0 ? has_hung_up(watched, ++empty_reads)
                             : errno != EINTR && errno != EAGAIN) {
            bioafe_ring_end(reader->ring, size == 0 ? 0 : errno);
            return;
        }
    }
}

static void release(bioafe_reader *reader) {
    close(reader->wake[0]);
    close(reader->wake[1]);
    free(reader);
}

bioafe_status bioafe_reader_start_eager(bioafe_reader **result, int fd, bioafe_ring *ring,
                                        int notice_fd) {
    *result = NULL;
    bioafe_reader *reader = malloc(sizeof *reader);
    if (!reader)
        return BIOAFE_ENOMEM;
    *reader = (bioafe_reader){.fd = fd, .notice_fd = notice_fd, .ring = ring, .owner = getpid()};
    if (pipe(reader->wake) != 0) {
        free(reader);
        return BIOAFE_ESYSTEM;
    }
    fcntl(reader->wake[0], F_SETFD, FD_CLOEXEC);
    fcntl(reader->wake[1], F_SETFD, FD_CLOEXEC);

    if (!thread_start(&reader->thread, drain, reader)) {
        const int error = errno;
        release(reader);
        errno = error;
        return BIOAFE_ESYSTEM;
    }
    *result = reader;
    return BIOAFE_OK;
}

void bioafe_reader_stop(bioafe_reader *reader) {
    if (!reader)
        return;
    /* A forked child shares the pipe but not the thread, and must not stop its parent's. */
    if (reader->owner == getpid()) {
        while (write(reader->wake[1], "", 1) < 0 && errno == EINTR)
            continue;
        thread_join(&reader->thread);
    }
    release(reader);
}
#endif

bioafe_status bioafe_reader_start(bioafe_reader **reader, int fd, bioafe_ring *ring) {
    return bioafe_reader_start_eager(reader, fd, ring, -1);
}
