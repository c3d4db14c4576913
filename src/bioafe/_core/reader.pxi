# The byte ring and the thread that fills it.

@cython.final
cdef class Ring:
    cdef bioafe_ring *_ring

    def __cinit__(self, size_t capacity):
        check(bioafe_ring_create(&self._ring, capacity))

    def __dealloc__(self):
        bioafe_ring_destroy(self._ring)

    def write(self, bytes data not None):
        bioafe_ring_write(self._ring, data, len(data))

    def end(self, int error):
        bioafe_ring_end(self._ring, error)

    @property
    def written(self):
        return bioafe_ring_written(self._ring)

    @property
    def error(self):
        """errno once the writer has finished, though bytes may still wait. None before."""
        cdef int error
        return error if bioafe_ring_has_ended(self._ring, &error) else None

    def take(self):
        """(bytes, dropped, arrived_s, pause_s, pause_at, errno if the ring has ended or None)"""
        # The writer may add a read or two meanwhile. Room for them keeps the time with its bytes.
        cdef size_t room = bioafe_ring_size(self._ring) + 32768
        data = PyBytes_FromStringAndSize(NULL, room)
        cdef bioafe_ring_chunk chunk = bioafe_ring_take(
            self._ring, <uint8_t *>PyBytes_AS_STRING(data), room
        )
        error = chunk.error if chunk.ended else None
        return data[:chunk.size], chunk.dropped, chunk.arrived_s, chunk.pause_s, chunk.pause_at, error


@cython.final
@cython.no_gc_clear  # the ring and the port must outlive the thread
cdef class Reader:
    cdef bioafe_reader *_reader
    cdef Ring _ring
    cdef object _port

    def __cinit__(self, port, int fd, Ring ring not None, int notice_fd=-1):
        self._port, self._ring = port, ring
        check(bioafe_reader_start_eager(&self._reader, fd, ring._ring, notice_fd))

    def __dealloc__(self):
        bioafe_reader_stop(self._reader)

    def stop(self):
        cdef bioafe_reader *reader = self._reader
        self._reader = NULL
        with nogil:
            bioafe_reader_stop(reader)
