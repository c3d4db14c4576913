# The DFT without a plan, and the windows that it keeps.

cdef enum:
    MOST_TAPERS = 64
    MOST_TAPER_POINTS = 1 << 21  # at 12 bytes each
    BATCH_ROWS = 16  # from which tables can pay
    BATCH_SAMPLES = 1 << 18  # for the time that it takes to find them

cdef object COMPLEX128 = np.complex128, COMPLEX64 = np.complex64
cdef dict tapers = {}
cdef Py_ssize_t taper_points = 0, last_key = 0
cdef Taper last_taper = None


@cython.final
cdef class Taper:
    cdef bioafe_taper *_taper
    cdef Py_ssize_t n

    def __dealloc__(self):
        bioafe_taper_destroy(self._taper)


cdef Taper find_taper(Py_ssize_t n, bint hann):
    """The oldest make room. The GIL is held throughout, so threads need no lock."""
    global taper_points, last_key, last_taper
    cdef Py_ssize_t key = 2 * n + hann
    if key == last_key:
        return last_taper
    cdef Taper taper = tapers.get(key)
    if taper is None:
        taper = Taper.__new__(Taper)
        check(bioafe_taper_create(&taper._taper, n, BIOAFE_HANN if hann else BIOAFE_RECT))
        taper.n = n
        if n <= MOST_TAPER_POINTS:
            while len(tapers) >= MOST_TAPERS or taper_points + n > MOST_TAPER_POINTS:
                taper_points -= (<Taper>tapers.pop(next(iter(tapers)))).n
            tapers[key] = taper
            taper_points += n
    if n <= MOST_TAPER_POINTS:
        last_key, last_taper = key, taper
    return taper


cdef struct Once:
    const bioafe_taper *taper
    const double *freq_hz
    size_t n, n_freqs, threads
    double rate_hz
    bioafe_precision precision


cdef Py_ssize_t run_once(const Once *job, cnp.ndarray x, double *out) except -1:
    """Returns the number of doubles written."""
    cdef bioafe_samples rows
    cdef bioafe_status status
    cdef Py_ssize_t written = 0
    if not describe_rows(x, &rows):
        for part in x:
            written += run_once(job, part, out + written)
        return written
    if rows.rows * job.n * job.n_freqs < REAL_WORK:
        status = bioafe_dft_once(job.taper, job.freq_hz, job.n_freqs, job.rate_hz, job.precision,
                                 &rows, out, 1)
    else:
        with nogil:
            status = bioafe_dft_once(job.taper, job.freq_hz, job.n_freqs, job.rate_hz,
                                     job.precision, &rows, out, job.threads)
    check(status)
    return 2 * rows.rows * job.n_freqs


cdef object transform_once(cnp.ndarray x, Once *job, bint has_freq_axis, bint hann):
    cdef int axis, last = x.ndim - 1
    cdef cnp.npy_intp shape[MAX_AXES]
    cdef double value[2]
    cdef bint single = job.precision == BIOAFE_SINGLE
    taper = find_taper(x.shape[last], hann)
    job.taper, job.n = taper._taper, x.shape[last]
    if last == 0 and not has_freq_axis:
        run_once(job, x, value)
        return new_phasor(value, single)
    for axis in range(last):
        shape[axis] = x.shape[axis]
    shape[last] = job.n_freqs
    result = output(None, complex_type(single), last + has_freq_axis, shape)
    doubles = in_doubles(result)
    run_once(job, x, <double *>doubles.data)
    return narrowed(doubles, result)


def dft_once(cnp.ndarray x not None, cnp.ndarray freq_hz not None, double rate_hz, bint hann,
             bint single, threads):
    cdef const double[::1] freqs = freq_hz.ravel()
    cdef Once job = Once(NULL, &freqs[0], 0, freqs.shape[0], count_threads(threads), rate_hz,
                         <bioafe_precision>single)
    return transform_once(as_signal(x, "x"), &job, freq_hz.ndim == 1, hann)


cdef inline bint is_plain_number(value) noexcept:
    cdef int overflow = 0
    if type(value) is int:
        PyLong_AsLongAndOverflow(value, &overflow)
        return not overflow
    return isinstance(value, float)


cdef inline bint are_plain(window, dtype) except -1:
    is_window = type(window) is str and (<str>window == "hann" or <str>window == "rect")
    return is_window and (dtype is COMPLEX128 or dtype is COMPLEX64)


def dft_if_plain(x, freq_hz, rate_hz, window, dtype, threads):
    """None for a batch, and for any argument that needs a closer look.

    Checking them in Python would take several times as long as a short transform.
    """
    cdef cnp.ndarray samples = as_signal(x, "x"), freqs
    cdef Py_ssize_t f, n = samples.shape[samples.ndim - 1]
    if not (
        BIOAFE_DFT_MIN_POINTS <= n <= BIOAFE_DFT_MAX_POINTS
        and cnp.PyArray_SIZE(samples) < max(BATCH_ROWS * n, BATCH_SAMPLES)
        and is_plain_number(rate_hz)
        and are_plain(window, dtype)
        and type(threads) is int and threads == 1
    ):
        return None
    cdef double one
    cdef Once job = Once(NULL, &one, 0, 1, 1, rate_hz, <bioafe_precision>(dtype is COMPLEX64))
    cdef bint has_freq_axis = False
    if is_plain_number(freq_hz):
        one = freq_hz
    else:
        freqs = np.asarray(freq_hz)
        if freqs.ndim > 1 or sample_type(freqs) < 0:
            return None
        freqs = cnp.PyArray_FROM_OTF(freqs, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
        job.freq_hz, job.n_freqs = <double *>freqs.data, cnp.PyArray_SIZE(freqs)
        has_freq_axis = freqs.ndim == 1
    if not (job.n_freqs and 0 < job.rate_hz < 1e300):
        return None
    for f in range(job.n_freqs):
        if not 0 <= job.freq_hz[f] <= job.rate_hz / 2:
            return None
    return transform_once(samples, &job, has_freq_axis, <str>window == "hann")
