/* poll for input, on descriptors that may be serial ports. On macOS poll does not support devices,
 * so there it is made of select. Define _DARWIN_UNLIMITED_SELECT before any include. */
#ifndef BIOAFE_POLL_PORTS_H
#define BIOAFE_POLL_PORTS_H

#include <poll.h>

#if defined(__APPLE__) || defined(BIOAFE_SELECT_PORTS)
#include <stdlib.h>
#include <sys/select.h>

/* A row of sets serves as one long one, for descriptors beyond FD_SETSIZE. */
static inline int poll_ports(struct pollfd *watched, nfds_t count, int ms) {
    int last = 0;
    for (nfds_t i = 0; i < count; i++)
        last = watched[i].fd > last ? watched[i].fd : last;
    fd_set *sets = calloc((size_t)(last / FD_SETSIZE + 1), sizeof *sets);
    if (!sets)
        return -1;
    for (nfds_t i = 0; i < count; i++)
        FD_SET(watched[i].fd % FD_SETSIZE, &sets[watched[i].fd / FD_SETSIZE]);
    struct timeval limit = {.tv_sec = ms / 1000, .tv_usec = ms % 1000 * 1000};
    const int ready = select(last + 1, sets, NULL, NULL, ms < 0 ? NULL : &limit);
    for (nfds_t i = 0; i < count; i++) {
        const int fd = watched[i].fd;
        watched[i].revents =
            ready > 0 && FD_ISSET(fd % FD_SETSIZE, &sets[fd / FD_SETSIZE]) ? POLLIN : 0;
    }
    free(sets);
    return ready;
}
#else
#define poll_ports poll
#endif

#endif
