# Every bin at once.

cdef enum:
    MOST_FFTS = 12
    MOST_FFT_POINTS = 1 << 17  # whose tables and scratch take 6 MB

cdef dict ffts = {}
cdef cnp.ndarray last_bins = None
cdef (Py_ssize_t, double) last_bins_of = (0, 0)


cdef cnp.ndarray bin_frequencies(Py_ssize_t n, double rate_hz):
    """A new array. Copying the last is quicker than dividing again."""
    global last_bins, last_bins_of
    cdef cnp.npy_intp length = n // 2 + 1
    cdef cnp.ndarray bins = cnp.PyArray_SimpleNew(1, &length, cnp.NPY_DOUBLE)
    cdef double *values = <double *>bins.data
    cdef double divisor = n
    cdef int k
    if n == last_bins_of[0] and rate_hz == last_bins_of[1]:
        memcpy(values, last_bins.data, length * sizeof(double))
    elif n > MOST_FFT_POINTS:
        bins = np.arange(length, dtype=float) / n * rate_hz
    else:
        for k in range(<int>length):
            values[k] = k / divisor * rate_hz
        last_bins = bins.copy()
        last_bins_of = (n, rate_hz)
    return bins


cdef cnp.ndarray spectrum_output(cnp.ndarray x, bint single, out):
    """A new array for the bins of x, or `out` if it can take them."""
    cdef cnp.npy_intp shape[MAX_AXES]
    memcpy(shape, x.shape, x.ndim * sizeof(cnp.npy_intp))
    shape[x.ndim - 1] = shape[x.ndim - 1] // 2 + 1
    result = output(out, complex_type(single), x.ndim, shape)
    if overlaps(x, result):
        raise ValueError("out overlaps x; it must be separate memory")
    return result


@cython.final
cdef class Fft:
    cdef bioafe_fft *_plan
    cdef Py_ssize_t _n
    cdef bint _is_single
    cdef cnp.ndarray _scratch  # None while a thread has it

    def __cinit__(self, Py_ssize_t n, bint hann, bint single):
        self._n, self._is_single = n, single
        check(bioafe_fft_create(
            &self._plan, n, BIOAFE_HANN if hann else BIOAFE_RECT, <bioafe_precision>single
        ))

    def __dealloc__(self):
        bioafe_fft_destroy(self._plan)

    cdef cnp.ndarray run(self, cnp.ndarray samples, out):
        result = spectrum_output(samples, self._is_single, out)
        cdef cnp.ndarray scratch = self._scratch
        self._scratch = None
        if scratch is None:
            scratch = np.empty(bioafe_fft_scratch_bytes(self._plan), np.uint8)
        self._run(samples, scratch.data, result.data)
        self._scratch = scratch
        return result

    cdef Py_ssize_t _run(self, cnp.ndarray x, char *scratch, char *out) except -1:
        """Returns the number of bytes written."""
        cdef bioafe_samples rows
        cdef Py_ssize_t written = 0
        if not describe_rows(x, &rows):
            for part in x:
                written += self._run(part, scratch, out + written)
            return written
        if rows.rows * self._n < REAL_WORK:
            bioafe_fft_run(self._plan, &rows, scratch, out)
        else:
            with nogil:
                bioafe_fft_run(self._plan, &rows, scratch, out)
        return rows.rows * (self._n + 2) * (4 if self._is_single else 8)


def spectrum_if_plain(x, rate_hz, window, dtype, out, library):
    """None for any argument that needs a closer look. `library` takes lengths that are not ours."""
    cdef cnp.ndarray samples = as_signal(x, "x")
    cdef Py_ssize_t n = samples.shape[samples.ndim - 1]
    if not (
        n >= BIOAFE_DFT_MIN_POINTS
        and is_plain_number(rate_hz) and 0 < <double>rate_hz <= DBL_MAX
        and are_plain(window, dtype)
    ):
        return None
    cdef bint hann = <str>window == "hann", single = dtype is COMPLEX64
    if n & (n - 1) or not BIOAFE_FFT_MIN_POINTS <= n <= MOST_FFT_POINTS:
        phasors = spectrum_output(samples, single, out)
        library(samples, hann, phasors)
        return bin_frequencies(n, rate_hz), phasors
    key = 4 * (n + <int>bioafe_simd_active()) + 2 * hann + single  # a plan keeps its code path
    cdef Fft fft = ffts.get(key)
    if fft is None:
        fft = ffts[key] = Fft(n, hann, single)
        if len(ffts) > MOST_FFTS:
            del ffts[next(iter(ffts))]
    return bin_frequencies(n, rate_hz), fft.run(samples, out)


def forget_ffts():
    ffts.clear()


cdef Py_ssize_t apply_taper(Taper taper, cnp.ndarray x, bint single, char *out,
                            Py_ssize_t row_bytes) except -1:
    """Returns the number of rows."""
    cdef bioafe_samples row
    cdef Py_ssize_t i, rows = 0
    if not describe_rows(x, &row):
        for part in x:
            rows += apply_taper(taper, part, single, out + rows * row_bytes, row_bytes)
        return rows
    cdef const char *first = <const char *>row.data
    rows, row.rows = row.rows, 1
    for i in range(rows):
        row.data = first + i * row.row_stride
        bioafe_taper_apply(taper._taper, <bioafe_precision>single, &row, out + i * row_bytes)
    return rows


def transform_in_place(cnp.ndarray x not None, bint hann, cnp.ndarray phasors not None, rfft):
    """Fill `phasors` by way of an FFT that packs as FFTPACK's does: r0, r1, i1, r2 and so on.

    That is their own order but for the first value, so no other array is needed.
    """
    cdef bint single = cnp.PyArray_TYPE(phasors) == cnp.NPY_CFLOAT
    cdef Py_ssize_t i, n = x.shape[x.ndim - 1], size = 4 if single else 8
    cdef cnp.npy_intp[2] shape = [cnp.PyArray_SIZE(x) // n, n]
    cdef cnp.npy_intp[2] strides = [(n // 2 + 1) * 2 * size, size]
    cdef char *row = phasors.data
    apply_taper(find_taper(n, hann), x, single, row + size, strides[0])
    cdef cnp.ndarray reals = cnp.PyArray_New(
        np.ndarray, 2, shape, cnp.NPY_FLOAT if single else cnp.NPY_DOUBLE, strides, row + size, 0,
        cnp.NPY_ARRAY_WRITEABLE, None
    )
    cnp.set_array_base(reals, phasors)
    cdef cnp.ndarray packed = rfft(reals, overwrite_x=True)
    if packed.data != reals.data:
        reals[...] = packed
    for i in range(shape[0]):
        memcpy(row, row + size, size)
        memset(row + size, 0, size)
        row += strides[0]
        if n % 2 == 0:
            memset(row - size, 0, size)


def tapered(cnp.ndarray x not None, bint hann, bint single):
    """x times the window, scaled as for the DFT."""
    cdef Py_ssize_t n = x.shape[x.ndim - 1]
    result = output(None, cnp.NPY_FLOAT if single else cnp.NPY_DOUBLE, x.ndim, x.shape)
    apply_taper(find_taper(n, hann), x, single, result.data, n * (4 if single else 8))
    return result
