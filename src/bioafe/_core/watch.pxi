# The stimulator's native safety net.

cdef extern from *:
    """
    #ifdef _WIN32
    #include <process.h>
    #endif
    """
    int getpid()


@cython.final
@cython.no_gc_clear  # the ring must outlive the watch
cdef class StimulatorWatch:
    """Writes the stop command to fd on a signal or a measured fault, without needing the GIL."""

    cdef bioafe_cutoff *_cutoff
    cdef bioafe_stim_watch *_watch
    cdef Ring _ring
    cdef long _owner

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
        bioafe_stim_watch_stop(self._watch)
        bioafe_cutoff_destroy(self._cutoff)
        self._watch = NULL
        self._cutoff = NULL

    def close(self):
        self._release()

    def status(self):
        """(a fault's name, a signal number or 0; a count of frames; the largest current in uA)"""
        if not self._watch:
            raise ValueError("the watch is closed")
        cause = bioafe_cutoff_cause(self._cutoff)
        faults = {
            BIOAFE_OVER_CURRENT: "over-current",
            BIOAFE_CURRENT_PINNED: "pinned",
            BIOAFE_OPEN_CIRCUIT: "open circuit",
            BIOAFE_OVER_CHARGE: "over-charge",
        }
        return (
            faults.get(cause, cause),
            bioafe_stim_watch_frames(self._watch),
            bioafe_stim_watch_peak_ua(self._watch),
        )
