# The figures of each period of stimulation.

cdef struct Periods:
    const char *voltage
    const char *current
    bint single
    Py_ssize_t size, count
    int64_t early
    double rail_mv, rail_ua
    double *figures
    uint8_t *clipped


@cython.final
cdef class Pulses:
    """A period has `whole` samples and `part / parts` of one more."""

    cdef bioafe_pulses *_pulses
    cdef int64_t _whole, _part, _parts
    cdef tuple _arguments
    cdef bint _is_busy

    def __cinit__(self, amplitude_ua, hold_us, double rate_hz, int64_t whole, int64_t part,
                  int64_t parts):
        cdef const double[::1] amplitudes = np.ascontiguousarray(amplitude_ua, float)
        cdef const double[::1] holds = np.ascontiguousarray(hold_us, float)
        if len(amplitudes) != len(holds):
            raise ValueError("the waveform needs as many holds as amplitudes")
        check(bioafe_pulses_create(&self._pulses, &amplitudes[0], &holds[0], len(holds), rate_hz))
        self._whole, self._part, self._parts = whole, part, parts
        self._arguments = amplitude_ua, hold_us, rate_hz, whole, part, parts

    def __dealloc__(self):
        bioafe_pulses_destroy(self._pulses)

    def __reduce__(self):
        return Pulses, self._arguments  # all that it remembers is where to look first

    def measure(self, cnp.ndarray voltage not None, cnp.ndarray current not None, Py_ssize_t count,
                int64_t early, double rail_mv, double rail_ua):
        """Of `count` periods, the first of which began `early / parts` before the first sample.

        Gives rows of both peaks, both charges and the impedance; and of both flags and either.
        """
        cdef bint single = cnp.PyArray_TYPE(voltage) == cnp.PyArray_TYPE(current) == cnp.NPY_FLOAT
        cdef int dtype = cnp.NPY_FLOAT if single else cnp.NPY_DOUBLE
        cdef int flags = cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST
        voltage = cnp.PyArray_FROM_OTF(voltage, dtype, flags)
        current = cnp.PyArray_FROM_OTF(current, dtype, flags)
        cdef cnp.ndarray figures = np.empty((5, count)), clipped = np.empty((3, count), bool)
        cdef Py_ssize_t size = min(cnp.PyArray_SIZE(voltage), cnp.PyArray_SIZE(current))
        cdef Periods job = Periods(voltage.data, current.data, single, size, count, early, rail_mv,
                                   rail_ua, <double *>figures.data, <uint8_t *>clipped.data)
        cdef bioafe_status status
        if self._is_busy:
            raise RuntimeError("this analyzer is in use by another thread; give each its own")
        if size < REAL_WORK:
            status = self._measure(job)
        else:
            self._is_busy = True
            with nogil:
                status = self._measure(job)
            self._is_busy = False
        check(status)
        return figures, clipped

    cdef bioafe_status _measure(self, Periods job) noexcept nogil:
        cdef Py_ssize_t i, n, at = 0, count = job.count, width = 4 if job.single else 8
        cdef bioafe_pulse p
        for i in range(count):
            n = self._whole + (job.early < self._part)
            job.early += (self._parts if job.early < self._part else 0) - self._part
            if at + n > job.size or bioafe_pulses_measure(
                self._pulses, job.voltage + at * width, job.current + at * width,
                BIOAFE_F32 if job.single else BIOAFE_F64, n, job.rail_mv, job.rail_ua, &p
            ):
                return BIOAFE_EINVAL
            at += n
            job.figures[i], job.figures[count + i] = p.peak_voltage_mv, p.peak_current_ua
            job.figures[2 * count + i] = p.negative_charge_nc
            job.figures[3 * count + i] = p.positive_charge_nc
            job.figures[4 * count + i] = (
                1000 * p.peak_voltage_mv / p.peak_current_ua if p.peak_current_ua else NAN
            )
            job.clipped[i], job.clipped[count + i] = p.voltage_clipped, p.current_clipped
            job.clipped[2 * count + i] = p.voltage_clipped or p.current_clipped
        return BIOAFE_OK
