/* A pair of connected sockets, on POSIX and on Windows. Include it first. */
#ifndef SOCKETS_H
#define SOCKETS_H

#ifdef _WIN32
#include <winsock2.h>
#define close_socket closesocket
#else
#include <fcntl.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <unistd.h>
#define close_socket close
#endif
#include "check.h"

/* The first end is the core's, and does not block. */
static inline void connect_pair(int ends[2]) {
#ifdef _WIN32
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    struct sockaddr *place = (struct sockaddr *)&address;
    CHECK(WSAStartup(MAKEWORD(2, 2), &(WSADATA){0}) == 0);
    const SOCKET server = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(bind(server, place, sizeof address) == 0 && listen(server, 1) == 0);
    CHECK(getsockname(server, place, &(int){sizeof address}) == 0);
    ends[0] = (int)socket(AF_INET, SOCK_STREAM, 0);
    CHECK(connect(ends[0], place, sizeof address) == 0);
    ends[1] = (int)accept(server, NULL, NULL);
    CHECK(ioctlsocket(ends[0], FIONBIO, &(u_long){1}) == 0 && closesocket(server) == 0);
#else
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    CHECK(fcntl(ends[0], F_SETFL, O_NONBLOCK) == 0);
#endif
}

static inline size_t put(int fd, const void *bytes, size_t size) {
    return (size_t)send(fd, bytes, size, 0);
}

static inline size_t get(int fd, void *bytes, size_t size) {
    return (size_t)recv(fd, bytes, size, 0);
}

static inline bool has_input(int fd, int ms) {
    fd_set watched;
    FD_ZERO(&watched);
    FD_SET((unsigned)fd, &watched);
    return select(fd + 1, &watched, NULL, NULL, &(struct timeval){0, 1000 * ms}) > 0;
}

#endif
