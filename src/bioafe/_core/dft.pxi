# The DFT with a plan.

cdef extern from "numpy/arrayscalars.h":
    """
    static PyObject *new_complex128(const double *value) {
        PyObject *scalar = PyArrayScalar_New(CDouble);
        if (scalar)
            memcpy(&PyArrayScalar_VAL(scalar, CDouble), value, 2 * sizeof *value);
        return scalar;
    }
    static PyObject *new_complex64(const double *value) {
        const float parts[] = {(float)value[0], (float)value[1]};
        PyObject *scalar = PyArrayScalar_New(CFloat);
        if (scalar)
            memcpy(&PyArrayScalar_VAL(scalar, CFloat), parts, sizeof parts);
        return scalar;
    }
    """
    object new_complex128(const double *value)
    object new_complex64(const double *value)

cdef extern from "Python.h":
    """
    /* Route calls of this object through *slot, which spares them an argument tuple. That is a
     * tenth of a short transform. A subclass with a __call__ of its own is left alone. */
    static void use_vectorcall(PyObject *self, PyTypeObject *base, vectorcallfunc *slot) {
        PyTypeObject *type = Py_TYPE(self);
        if (type->tp_call == base->tp_call) {
            type->tp_vectorcall_offset = (char *)slot - (char *)self;
            type->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL;
        }
    }
    """
    ctypedef object (*vectorcallfunc)(object, PyObject *const *, size_t, PyObject *)
    void use_vectorcall(object self, PyTypeObject *base, vectorcallfunc *slot)
    Py_ssize_t PyVectorcall_NARGS(size_t flags)

MIN_POINTS = BIOAFE_DFT_MIN_POINTS
MAX_POINTS = BIOAFE_DFT_MAX_POINTS

cdef enum:
    MAX_AXES = 64


cdef size_t count_threads(threads) except 0:
    if isinstance(threads, bool) or not hasattr(threads, "__index__"):
        raise TypeError(f"threads is {threads!r}; it must be a whole number")
    if threads < 1:
        raise ValueError(f"threads is {threads}; it must be at least 1")
    return min(threads, 1024)


cdef inline int complex_type(bint single) noexcept:
    return cnp.NPY_CFLOAT if single else cnp.NPY_CDOUBLE


cdef object new_phasor(const double *value, bint single):
    return new_complex64(value) if single else new_complex128(value)


cdef cnp.ndarray in_doubles(cnp.ndarray result):
    """Where the C core can write its results, which are doubles in either precision."""
    if cnp.PyArray_TYPE(result) == cnp.NPY_CDOUBLE:
        return result
    return cnp.PyArray_SimpleNew(result.ndim, result.shape, cnp.NPY_CDOUBLE)


cdef cnp.ndarray narrowed(cnp.ndarray doubles, cnp.ndarray result):
    cdef cnp.npy_intp i
    if doubles is not result:
        for i in range(2 * cnp.PyArray_SIZE(result)):
            (<float *>result.data)[i] = <float>(<double *>doubles.data)[i]
    return result


cdef object vectorcall(self, PyObject *const *args, size_t flags, PyObject *names):
    cdef Py_ssize_t i, count = PyVectorcall_NARGS(flags)
    if count == 1 and not names:
        return (<Transform>self)._call(<object>args[0], None, 1)
    keywords = {name: <object>args[count + i] for i, name in enumerate(<tuple>names)} if names else {}
    return Transform.__call__(self, *[<object>args[i] for i in range(count)], **keywords)


cdef class Transform:
    cdef vectorcallfunc _vectorcall
    cdef bioafe_dft *_plan
    cdef readonly Py_ssize_t n
    """The number of samples in each row of input."""
    cdef Py_ssize_t _n_freqs
    cdef bint _has_freq_axis, _is_tuned, _is_single
    cdef cython.pymutex _tuning

    def __init__(self, Py_ssize_t n, cnp.ndarray freq_hz not None, double rate_hz, bint hann,
                 bint single):
        cdef const double[::1] freqs = freq_hz.ravel()
        cdef const double *first = &freqs[0]
        cdef bioafe_dft *plan
        cdef bioafe_status status
        cdef bioafe_window window = BIOAFE_HANN if hann else BIOAFE_RECT
        with nogil:
            status = bioafe_dft_create_with(
                &plan, n, first, freqs.shape[0], rate_hz, window, <bioafe_precision>single
            )
        if status == BIOAFE_ENOMEM:
            raise MemoryError(f"no memory for a plan of {n} points at {len(freqs)} frequencies")
        check(status)
        if self._plan:
            bioafe_dft_destroy(plan)
            raise TypeError("a plan cannot be changed; make a new one")
        self._plan = plan
        self._vectorcall = vectorcall
        use_vectorcall(self, <PyTypeObject *>Transform, &self._vectorcall)
        self.n, self._is_single = n, single
        self._n_freqs = freqs.shape[0]
        self._has_freq_axis = freq_hz.ndim == 1

    def __dealloc__(self):
        bioafe_dft_destroy(self._plan)

    def __call__(self, x, out=None, *, threads=1):
        return self._call(x, out, count_threads(threads))

    @cython.final
    cdef _call(self, x, out, size_t threads):
        cdef cnp.ndarray samples = as_signal(x, "x")
        cdef int axis, last = samples.ndim - 1
        cdef cnp.npy_intp shape[MAX_AXES]
        cdef double value[2]
        if samples.shape[last] != self.n:
            raise ValueError(
                f"x has shape {(<object>samples).shape}; its last axis must be the plan's {self.n}"
            )
        if not self._is_tuned and cnp.PyArray_ITEMSIZE(samples) == 2:
            self._tune()
        if last == 0 and out is None and not self._has_freq_axis:
            self._run(samples, value, 1)
            return new_phasor(value, self._is_single)

        for axis in range(last):
            shape[axis] = samples.shape[axis]
        shape[last] = self._n_freqs
        cdef cnp.ndarray result = output(
            out, complex_type(self._is_single), last + self._has_freq_axis, shape
        )
        if overlaps(samples, result):
            raise ValueError("out overlaps x; it must be separate memory")
        doubles = in_doubles(result)
        self._run(samples, <double *>doubles.data, threads)
        return narrowed(doubles, result)

    cdef int _tune(self) except -1:
        # Left until 16-bit input comes, as it costs several times the rest of the planning.
        cdef bioafe_status status
        with nogil, self._tuning:
            status = bioafe_dft_tune_16bit(self._plan)
        check(status)
        self._is_tuned = True
        return 0

    cdef Py_ssize_t _run(self, cnp.ndarray x, double *out, size_t threads) except -1:
        """Returns the number of doubles written."""
        cdef bioafe_samples rows
        cdef Py_ssize_t written = 0
        if not describe_rows(x, &rows):
            for part in x:
                written += self._run(part, out + written, threads)
            return written
        if rows.rows * self.n * self._n_freqs < REAL_WORK:
            bioafe_dft_run(self._plan, &rows, out)
        else:
            with nogil:
                bioafe_dft_run_threads(self._plan, &rows, out, threads)
        return 2 * rows.rows * self._n_freqs
