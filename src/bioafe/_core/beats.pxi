# The beat detector.

BEAT_RATES_HZ = BIOAFE_BEATS_MIN_HZ, BIOAFE_BEATS_MAX_HZ
BEAT_BPM = BIOAFE_BEATS_HUMAN_BPM, BIOAFE_BEATS_MAX_BPM
BEAT_MIN_DELAY_S = BIOAFE_BEATS_MIN_DELAY_S

cdef object BEAT = np.dtype({
    "names": ["index", "contrast", "likeness", "follows", "is_sure"],
    "formats": ["i8", "f4", "f4", "?", "?"],
    "itemsize": sizeof(bioafe_beat),
})


@cython.final
cdef class Beats:
    """Each step returns records with the fields of bioafe_beat."""

    cdef bioafe_beats *_detector
    cdef bint _is_busy

    def __cinit__(self, double rate_hz, double max_delay_s=np.inf,
                  double max_bpm=BIOAFE_BEATS_HUMAN_BPM):
        check(bioafe_beats_create_with(&self._detector, rate_hz, max_delay_s, max_bpm))

    def __dealloc__(self):
        bioafe_beats_destroy(self._detector)

    @property
    def delay_s(self):
        return bioafe_beats_delay_s(self._detector)

    def feed(self, const double[::1] x not None):
        cdef size_t count, n = x.shape[0]
        cdef const double *first = &x[0] if n else NULL
        cdef cnp.ndarray beats = self._room(n)
        cdef bioafe_beat *out = <bioafe_beat *>beats.data
        if n < REAL_WORK:
            count = bioafe_beats_feed(self._detector, first, n, out)
        else:
            self._is_busy = True
            with nogil:
                count = bioafe_beats_feed(self._detector, first, n, out)
            self._is_busy = False
        return beats[:count]

    def skip(self, uint64_t lost):
        cdef cnp.ndarray beats = self._room(0)
        return beats[:bioafe_beats_skip(self._detector, lost, <bioafe_beat *>beats.data)]

    def flush(self):
        cdef cnp.ndarray beats = self._room(0)
        return beats[:bioafe_beats_flush(self._detector, <bioafe_beat *>beats.data)]

    cdef cnp.ndarray _room(self, size_t n):
        cdef cnp.ndarray beats = np.empty(bioafe_beats_capacity(self._detector, n), BEAT)
        if self._is_busy:  # asked last, since allocating can let another thread in
            raise RuntimeError("this detector is in use by another thread; give each its own")
        return beats
