/* stim_system.c for Windows, where console events and unhandled exceptions stand for signals. */
#include "stim_cutoff.h"
#include "stim_sentry.h"

#ifdef _WIN32
#include <signal.h>

/* ---- Handles ---- */

enum { WRITE_WAIT_MS = 50, WOULD_BLOCK = 10035, WAITING_BYTES = 0x4004667F /* FIONREAD */ };

typedef void (*function)(void);
typedef int(WINAPI *transfer)(UINT_PTR socket, const char *bytes, int size, int flags);
typedef int(WINAPI *control)(UINT_PTR socket, long command, unsigned long *argument);

/* NULL unless fd is a socket. A program that has one has loaded Winsock, so none need link it. */
static function winsock(int fd, const char *name) {
    const HMODULE library = GetModuleHandleW(L"ws2_32");
    if (!library || GetFileType(handle_of(fd)) != FILE_TYPE_PIPE)
        return NULL;
    return (function)GetProcAddress(library, name);
}

static bool write_to_port(HANDLE port, const char *bytes, DWORD size) {
    OVERLAPPED writing = {0};
    DWORD sent = 0;
    if (GetFileType(port) == FILE_TYPE_DISK)
        return false;
    if (!(writing.hEvent = CreateEventW(NULL, TRUE, FALSE, NULL)))
        return false;
    if (WriteFile(port, bytes, size, NULL, &writing) || GetLastError() == ERROR_IO_PENDING) {
        if (WaitForSingleObject(writing.hEvent, WRITE_WAIT_MS) != WAIT_OBJECT_0)
            CancelIoEx(port, &writing);
        GetOverlappedResult(port, &writing, &sent, TRUE);
    }
    CloseHandle(writing.hEvent);
    return sent == size;
}

bool bioafe_system_send(int fd, const char *bytes, size_t size) {
    const transfer put = (transfer)winsock(fd, "send");
    if (!put)
        return write_to_port(handle_of(fd), bytes, (DWORD)size);
    return put((UINT_PTR)fd, bytes, (int)size, 0) == (int)size;
}

int bioafe_system_discard(int fd) {
    char bytes[256] = {0};
    const transfer get = (transfer)winsock(fd, "recv");
    const int size = get ? get((UINT_PTR)fd, bytes, sizeof bytes, 0) : 0;
    return size > 0 ? 1 : size < 0 && GetLastError() == WOULD_BLOCK ? 0 : -1;
}

bool bioafe_system_has_input(int fd) {
    const control ask = (control)winsock(fd, "ioctlsocket");
    unsigned long count = 0;
    COMSTAT status;
    if (ask)
        return ask((UINT_PTR)fd, WAITING_BYTES, &count) == 0 && count > 0;
    return ClearCommError(handle_of(fd), &count, &status) && status.cbInQue > 0;
}

bool bioafe_nap_create(bioafe_nap *nap) {
    return (nap->handles[0] = (intptr_t)CreateEventW(NULL, FALSE, FALSE, NULL)) != 0;
}
void bioafe_nap_take(bioafe_nap *nap, int ms) {
    WaitForSingleObject((HANDLE)nap->handles[0], (DWORD)ms);
}
void bioafe_nap_interrupt(bioafe_nap *nap) { SetEvent((HANDLE)nap->handles[0]); }
void bioafe_nap_destroy(bioafe_nap *nap) { CloseHandle((HANDLE)nap->handles[0]); }

/* ---- Ways to end. Those that are not here are left to the guard. ---- */

static lock registry = SRWLOCK_INIT;
static LPTOP_LEVEL_EXCEPTION_FILTER next_filter, covered_by;

/* The newest handler is called first, on a thread of its own. All but Ctrl-C are as a rule fatal.
 */
static BOOL WINAPI on_console_event(DWORD event) {
    const int cause = event == CTRL_C_EVENT       ? SIGINT
                      : event == CTRL_BREAK_EVENT ? SIGBREAK
                                                  : SIGTERM;
    bioafe_cutoff_trip_all(cause, cause != SIGINT);
    return FALSE;
}

/* While Windows shows its report of a crash, the other threads run on, the sentry among them. */
static LONG WINAPI on_crash(EXCEPTION_POINTERS *crash) {
    bioafe_cutoff_trip_all(SIGSEGV, true);
    return next_filter ? next_filter(crash) : EXCEPTION_CONTINUE_SEARCH;
}

bioafe_status bioafe_system_arm(bioafe_cutoff *cutoff) {
    lock_acquire(&registry);
    const int count = bioafe_cutoff_enlist(cutoff);
    if (count == 1) {
        SetConsoleCtrlHandler(on_console_event, TRUE);
        /* A filter that was set over ours calls it, so standing before that one too would loop. */
        const LPTOP_LEVEL_EXCEPTION_FILTER found = SetUnhandledExceptionFilter(on_crash);
        if (found && found == covered_by)
            SetUnhandledExceptionFilter(found);
        else if (found != on_crash)
            next_filter = found;
    }
    lock_release(&registry);
    return count ? BIOAFE_OK : BIOAFE_ENOMEM;
}

void bioafe_system_disarm(bioafe_cutoff *cutoff) {
    lock_acquire(&registry);
    if (bioafe_cutoff_delist(cutoff) == 0) {
        SetConsoleCtrlHandler(on_console_event, FALSE);
        const LPTOP_LEVEL_EXCEPTION_FILTER found = SetUnhandledExceptionFilter(next_filter);
        covered_by = found == on_crash ? NULL : found;
        if (found != on_crash) /* one that the application has set since then stays */
            SetUnhandledExceptionFilter(found);
    }
    lock_release(&registry);
}

void bioafe_system_lend_stack(void) { SetThreadStackGuarantee(&(ULONG){1 << 15}); }

long bioafe_system_process(void) { return (long)GetCurrentProcessId(); }
void bioafe_system_sleep(int ms) { Sleep((DWORD)ms); }
#endif
