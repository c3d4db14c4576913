# The stimulator's frame decoder.

cdef extern from "Python.h":
    object PyType_GenericAlloc(PyTypeObject *, Py_ssize_t)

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
    """Each step returns its samples as one block, or if there are events, which are (position,
    lost, reply), what `interleave(voltage_mv, current_ua, events)` makes of them.

    `index` and `gaps` are for the next block.
    """

    cdef bioafe_stim *_decoder
    cdef list _events
    cdef object _failure, _rate_hz
    cdef type _block_type
    cdef bint _is_busy
    cdef readonly uint64_t received_bytes
    cdef public uint64_t index
    cdef public tuple gaps

    def __cinit__(self, unsigned divider, unsigned shunt_ohm, bint big_endian, rate_hz, block_type):
        check(bioafe_stim_create(&self._decoder, divider, shunt_ohm))
        bioafe_stim_set_big_endian(self._decoder, big_endian)
        self._rate_hz, self._block_type, self.gaps = rate_hz, block_type, ()

    def __dealloc__(self):
        bioafe_stim_destroy(self._decoder)

    @property
    def skipped_bytes(self):
        return bioafe_stim_skipped_bytes(self._decoder)

    def feed(self, data, interleave):
        cdef Py_buffer view
        PyObject_GetBuffer(data, &view, PyBUF_SIMPLE)
        try:
            return self._step(FEED, <const uint8_t *>view.buf, view.len, interleave)
        finally:
            PyBuffer_Release(&view)

    def skip(self, uint64_t size, interleave):
        return self._step(SKIP, NULL, size, interleave)

    def flush(self, interleave):
        return self._step(FLUSH, NULL, 0, interleave)

    cdef list _step(self, Step step, const uint8_t *data, uint64_t size, interleave):
        if self._is_busy:
            raise RuntimeError("this decoder is in use by another thread; give each its own")
        self._is_busy = True
        try:
            return self._decode(step, data, size, interleave)
        finally:
            self._is_busy = False

    cpdef block(self, cnp.ndarray voltage, cnp.ndarray current):
        """As bioafe.block._adopt does, which would take a tenth of a large feed's time."""
        block = PyType_GenericAlloc(<PyTypeObject *>self._block_type, 0)
        block._arrays = {"voltage_mv": voltage, "current_ua": current}
        block._timing = ()
        block.rate_hz, block.start, block.gaps = self._rate_hz, self.index, self.gaps
        block.meta, block.markers = {}, ()
        self.index += voltage.shape[0]
        self.gaps = ()
        return block

    cdef list _decode(self, Step step, const uint8_t *data, uint64_t size, interleave):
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
        voltage = float_view(memory, out.voltage_mv, out.count)
        current = float_view(memory, out.current_ua, out.count)
        if self._events:
            return interleave(voltage, current, self._events)
        return [self.block(voltage, current)] if out.count else []


def count_beyond(cnp.ndarray x not None, double limit):
    """How many magnitudes reach the limit. NumPy's three calls would be a third of a live block."""
    cdef bint is_plain = cnp.PyArray_TYPE(x) == cnp.NPY_FLOAT and cnp.PyArray_ISCARRAY_RO(x)
    if not is_plain or cnp.PyArray_SIZE(x) >> 31:
        return int(np.count_nonzero(abs(x) >= limit))
    cdef const float *values = <const float *>x.data
    cdef float end = <float>limit
    cdef cnp.npy_intp i
    cdef int32_t count = 0  # as wide as a float, for a faster vector loop
    for i in range(cnp.PyArray_SIZE(x)):
        count += fabsf(values[i]) >= end
    return count
