# The DFT of one channel's windows.

@cython.final
@cython.no_gc_clear  # the plan must outlive the stream
cdef class Windows:
    cdef bioafe_dft_stream *_stream
    cdef Transform _plan
    cdef uint64_t _hop
    cdef bint _is_busy

    def __cinit__(self, Transform plan not None, uint64_t hop):
        if not plan._plan:
            raise TypeError("this plan was never initialised")
        self._plan, self._hop = plan, hop
        check(bioafe_dft_stream_create(&self._stream, plan._plan, hop))

    def __dealloc__(self):
        bioafe_dft_stream_destroy(self._stream)

    cdef int _check_free(self) except -1:
        if self._is_busy:
            raise RuntimeError("this stream is in use by another thread; give each its own")
        return 0

    def reset(self, uint64_t skip):
        self._check_free()
        bioafe_dft_stream_reset(self._stream, skip)

    def feed(self, chunk):
        cdef cnp.ndarray samples = as_samples(chunk, "chunk")
        cdef Transform plan = self._plan
        cdef bioafe_samples row
        cdef cnp.npy_intp shape[2]
        if samples.ndim != 1:
            raise ValueError(f"chunk has shape {(<object>samples).shape}; it must be 1-D")
        cdef size_t n = samples.shape[0]
        if not plan._is_tuned and cnp.PyArray_ITEMSIZE(samples) == 2:
            if bioafe_dft_stream_uses_tables(self._stream):
                plan._tune()
        self._check_free()
        self._is_busy = True
        try:
            shape[0], shape[1] = bioafe_dft_stream_count(self._stream, n), plan._n_freqs
            result = output(None, complex_type(plan._is_single), 1 + plan._has_freq_axis, shape)
            doubles = in_doubles(result)
            describe_rows(samples, &row)
            if n * plan._n_freqs < REAL_WORK:
                bioafe_dft_stream_feed(self._stream, &row, n, <double *>doubles.data)
            else:
                with nogil:
                    bioafe_dft_stream_feed(self._stream, &row, n, <double *>doubles.data)
        finally:
            self._is_busy = False
        return narrowed(doubles, result)

    def __reduce__(self):
        cdef bioafe_region regions[BIOAFE_STATE_REGIONS]
        self._check_free()
        bioafe_dft_stream_state(self._stream, regions)
        state = [(<char *>regions[i].bytes)[:regions[i].size] for i in range(BIOAFE_STATE_REGIONS)]
        return Windows, (self._plan, self._hop), state

    def __setstate__(self, list state):
        cdef bioafe_region regions[BIOAFE_STATE_REGIONS]
        cdef int i
        bioafe_dft_stream_state(self._stream, regions)
        if [len(part) for part in state] != [regions[i].size for i in range(BIOAFE_STATE_REGIONS)]:
            raise ValueError("this stream was pickled by another release of bioafe")
        for i in range(BIOAFE_STATE_REGIONS):
            memcpy(regions[i].bytes, <const char *><bytes?>state[i], regions[i].size)


def feed_channels(dict channels, dict arrays, double middle, double hop, double rate_hz):
    """Each channel's phasors and `time_s`, then the number of windows, and that of samples.

    `middle` is the index of that of the first window that is not yet complete.
    """
    cdef dict results = {}
    cdef cnp.ndarray samples, phasors
    for name, channel in channels.items():
        samples = arrays[name]
        results[name] = phasors = channel.feed(samples)
    cdef cnp.ndarray times = cnp.PyArray_SimpleNew(1, phasors.shape, cnp.NPY_DOUBLE)
    cdef cnp.npy_intp i
    for i in range(times.shape[0]):
        (<double *>times.data)[i] = (middle + hop * i) / rate_hz
    results["time_s"] = times
    return results, times.shape[0], samples.shape[0]
