# The stimulator's native safety net.

cdef extern from *:
    """
    #ifdef _WIN32
    #include <process.h>
    #endif
    """
    int getpid()

cdef dict CAUSES = {
    BIOAFE_OVER_CURRENT: "over-current",
    BIOAFE_CURRENT_PINNED: "pinned",
    BIOAFE_OPEN_CIRCUIT: "open circuit",
    BIOAFE_OVER_CHARGE: "over-charge",
    BIOAFE_ASKED: "asked",
    BIOAFE_TIME_UP: "time up",
    BIOAFE_NO_FRAMES: "no frames",
    BIOAFE_LINK_LOST: "link lost",
    BIOAFE_FROZEN: "frozen",
    BIOAFE_UNGUARDED: "unguarded",
}


def lend_signal_stack():
    bioafe_system_lend_stack()


@cython.final
@cython.no_gc_clear  # the ring must outlive the watch
cdef class StimulatorWatch:
    """Writes the stop command to fd on a signal or a measured fault, without needing the GIL.

    Once closed it does nothing, and reports what it last knew.
    """

    cdef bioafe_cutoff *_cutoff
    cdef bioafe_stim_watch *_watch
    cdef bioafe_sentry *_sentry
    cdef Ring _ring
    cdef long _owner
    cdef tuple _status
    cdef bioafe_sentry_report _report

    def __cinit__(self, Ring ring not None, int fd, unsigned divider, unsigned shunt_ohm,
                  bioafe_stim_limits limits):
        self._ring, self._owner = ring, getpid()
        check(bioafe_cutoff_create(&self._cutoff, fd))
        check(bioafe_stim_watch_start(&self._watch, &limits, divider, shunt_ohm, ring._ring,
                                      self._cutoff))

    def __dealloc__(self):
        self._release()

    cdef void _release(self) noexcept:
        if getpid() != self._owner:  # a fork may have copied their locks while they were held
            return
        bioafe_sentry_stop(self._sentry)
        bioafe_stim_watch_stop(self._watch)
        bioafe_cutoff_destroy(self._cutoff)
        self._sentry = NULL
        self._watch = NULL
        self._cutoff = NULL

    def close(self):
        self.status()
        self.report()
        self._release()

    def post_sentry(self, bioafe_sentry_terms terms):
        if self._watch and not self._sentry:
            check(bioafe_sentry_start(&self._sentry, &terms, self._ring._ring, self._watch,
                                      self._cutoff))

    def begin(self, double duration_s):
        if self._sentry:
            bioafe_sentry_begin(self._sentry, duration_s)

    def end(self):
        if self._sentry:
            bioafe_sentry_end(self._sentry)

    def status(self):
        """(a cause's name, a signal number or 0; a count of frames; the largest current in uA)"""
        if self._watch:
            cause = bioafe_cutoff_cause(self._cutoff)
            self._status = (
                CAUSES.get(cause, cause),
                bioafe_stim_watch_frames(self._watch),
                bioafe_stim_watch_peak_ua(self._watch),
            )
        return self._status

    def report(self):
        """(how often the sentry repeated the stop; how long the device was silent before it)"""
        if self._sentry:
            self._report = bioafe_sentry_ask(self._sentry)
        return self._report.repeats, self._report.unheard_ms / 1000.0
