# The stimulator's frame decoder.

cdef enum:
    FLOATS_PER_LINE = 16

cdef enum Step:
    FEED, SKIP, FLUSH


cdef void collect_event(void *context, const bioafe_stim_event *event) noexcept with gil:
    cdef StimulatorFrames frames = <StimulatorFrames>context
    try:
        reply = (<const char *>event.reply)[:event.reply_size] if event.reply else None
        frames._events.append((event.position, event.lost, reply))
    except BaseException as error:  # a loss must not go unreported for want of memory
        frames._failure = error


cdef cnp.ndarray float_view(cnp.ndarray owner, float *first, cnp.npy_intp length):
    cdef cnp.ndarray view = cnp.PyArray_SimpleNewFromData(1, &length, cnp.NPY_FLOAT, first)
    cnp.set_array_base(view, owner)
    return view


@cython.final
cdef class StimulatorFrames:
    """Each step returns (voltage_mv, current_ua, events); an event is (position, lost, reply)."""

    cdef bioafe_stim *_decoder
    cdef list _events
    cdef object _failure
    cdef bint _is_busy
    cdef readonly uint64_t received_bytes

    def __cinit__(self, unsigned divider, unsigned shunt_ohm, bint big_endian):
        check(bioafe_stim_create(&self._decoder, divider, shunt_ohm))
        bioafe_stim_set_big_endian(self._decoder, big_endian)

    def __dealloc__(self):
        bioafe_stim_destroy(self._decoder)

    @property
    def skipped_bytes(self):
        return bioafe_stim_skipped_bytes(self._decoder)

    def feed(self, data):
        cdef Py_buffer view
        PyObject_GetBuffer(data, &view, PyBUF_SIMPLE)
        try:
            return self._step(FEED, <const uint8_t *>view.buf, view.len)
        finally:
            PyBuffer_Release(&view)

    def skip(self, uint64_t size):
        return self._step(SKIP, NULL, size)

    def flush(self):
        return self._step(FLUSH, NULL, 0)

    cdef tuple _step(self, Step step, const uint8_t *data, uint64_t size):
        if self._is_busy:
            raise RuntimeError("this decoder is in use by another thread; give each its own")
        self._is_busy = True
        try:
            return self._decode(step, data, size)
        finally:
            self._is_busy = False

    cdef tuple _decode(self, Step step, const uint8_t *data, uint64_t size):
        # Both channels share one allocation and start on a cache line, which speeds up the stores.
        cdef size_t room = bioafe_stim_capacity(self._decoder, size if step == FEED else 0)
        room += FLOATS_PER_LINE - room % FLOATS_PER_LINE
        cdef cnp.npy_intp length = 2 * room + FLOATS_PER_LINE
        cdef cnp.ndarray memory = cnp.PyArray_SimpleNew(1, &length, cnp.NPY_FLOAT)
        cdef float *first = <float *>memory.data
        first += FLOATS_PER_LINE - <size_t>first // sizeof(float) % FLOATS_PER_LINE
        cdef bioafe_stim_output out = bioafe_stim_output(
            first, first + room, 0, collect_event, <void *>self
        )
        self._events = []
        self._failure = None
        if step == SKIP:
            bioafe_stim_skip(self._decoder, size, &out)
        elif step == FLUSH:
            bioafe_stim_flush(self._decoder, &out)
        else:
            self.received_bytes += size
            if size < REAL_WORK:
                bioafe_stim_feed(self._decoder, data, size, &out)
            else:
                with nogil:
                    bioafe_stim_feed(self._decoder, data, size, &out)
        if self._failure is not None:
            raise self._failure
        return (
            float_view(memory, out.voltage_mv, out.count),
            float_view(memory, out.current_ua, out.count),
            self._events,
        )
