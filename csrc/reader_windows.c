/* reader.c for Windows: a thread that keeps an overlapped read waiting on a COM port or socket. */
#include "bioafe.h"

#ifdef _WIN32
#include "stim_cutoff.h"
#include "thread.h"
#include <errno.h>
#include <stdlib.h>

/* A COM port is not left to gather: a rest can take 16 ms, and USB drivers buffer little. */
enum { GATHER_MS = 5, SOCKET_GATHERS_BELOW = 4000 };

struct bioafe_reader {
    HANDLE port, leave;
    OVERLAPPED reading;
    int notice_fd;
    bool is_serial;
    bioafe_ring *ring;
    thread thread;
};

/* Returns a Windows error code. A read that was cut short by `leave` counts as empty. */
static DWORD read_once(bioafe_reader *r, uint8_t *bytes, DWORD room, DWORD *size) {
    *size = 0;
    if (r->is_serial) { /* A read of what is there, or of one byte, ends under any timeouts. */
        COMSTAT status;
        if (!ClearCommError(r->port, &(DWORD){0}, &status))
            return GetLastError();
        room = status.cbInQue > room ? room : status.cbInQue ? status.cbInQue : 1;
    }
    if (!ReadFile(r->port, bytes, room, NULL, &r->reading) && GetLastError() != ERROR_IO_PENDING)
        return GetLastError();
    const HANDLE events[] = {r->reading.hEvent, r->leave};
    const bool is_leaving = WaitForMultipleObjects(2, events, FALSE, INFINITE) != WAIT_OBJECT_0;
    if (is_leaving)
        CancelIoEx(r->port, &r->reading);
    if (!GetOverlappedResult(r->port, &r->reading, size, TRUE) && !is_leaving)
        return GetLastError();
    return *size || r->is_serial || is_leaving ? NO_ERROR : ERROR_BROKEN_PIPE;
}

static void drain(void *reader) {
    bioafe_reader *r = reader;
    uint8_t bytes[16384];
    SetThreadPriority(GetCurrentThread(), THREAD_PRIORITY_TIME_CRITICAL);
    for (DWORD rest_ms = 0; WaitForSingleObject(r->leave, rest_ms) == WAIT_TIMEOUT;) {
        DWORD size;
        const DWORD error = read_once(r, bytes, sizeof bytes, &size);
        if (size)
            bioafe_ring_write(r->ring, bytes, size);
        if (size && r->notice_fd >= 0)
            bioafe_system_send(r->notice_fd, "", 1);
        if (error && !(r->is_serial && error == ERROR_TIMEOUT)) {
            bioafe_ring_end(r->ring, error == ERROR_BROKEN_PIPE ? 0 : EIO);
            return;
        }
        const bool gathers = !r->is_serial && r->notice_fd < 0 && size < SOCKET_GATHERS_BELOW;
        rest_ms = gathers ? GATHER_MS : !size; /* some timeouts end an empty read at once */
    }
}

static void release(bioafe_reader *r) {
    if (r->leave)
        CloseHandle(r->leave);
    if (r->reading.hEvent)
        CloseHandle(r->reading.hEvent);
    free(r);
}

bioafe_status bioafe_reader_start_eager(bioafe_reader **result, int fd, bioafe_ring *ring,
                                        int notice_fd) {
    *result = NULL;
    bioafe_reader *r = calloc(1, sizeof *r);
    if (!r)
        return BIOAFE_ENOMEM;
    r->port = handle_of(fd);
    r->ring = ring;
    r->notice_fd = notice_fd;
    r->is_serial = GetFileType(r->port) != FILE_TYPE_PIPE; /* which sockets are too */
    const bool is_port = !r->is_serial || GetCommTimeouts(r->port, &(COMMTIMEOUTS){0});
    r->leave = CreateEventW(NULL, TRUE, FALSE, NULL);
    r->reading.hEvent = CreateEventW(NULL, TRUE, FALSE, NULL);
    if (!is_port || !r->leave || !r->reading.hEvent || !thread_start(&r->thread, drain, r)) {
        release(r);
        errno = is_port ? EAGAIN : EBADF;
        return BIOAFE_ESYSTEM;
    }
    *result = r;
    return BIOAFE_OK;
}

void bioafe_reader_stop(bioafe_reader *r) {
    if (!r)
        return;
    SetEvent(r->leave);
    thread_join(&r->thread);
    release(r);
}
#endif
