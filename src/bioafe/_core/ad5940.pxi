# The AD5940's FIFO words.

def unpack_ad5940(const uint32_t[::1] words not None):
    """(value, source, mux, sequence) for one word or more."""
    cdef const uint32_t *first = &words[0]
    cdef size_t n = words.shape[0]
    cdef cnp.ndarray value = np.empty(n, np.int32), fields = np.empty((3, n), np.uint8)
    cdef int32_t *values = <int32_t *>value.data
    cdef uint8_t *small = <uint8_t *>fields.data
    with nogil:
        bioafe_ad5940_unpack(first, n, values, small, small + n, small + 2 * n)
    return value, fields[0], fields[1], fields[2]
