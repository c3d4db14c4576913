# Least squares for a two-terminal network.

cdef extern from "circuit.h" nogil:
    ctypedef struct bioafe_circuit
    ctypedef struct bioafe_unknowns:
        int count
        size_t size
        double *residuals
        double *slopes
    bioafe_status bioafe_circuit_create(bioafe_circuit **, const int *, int, const double *,
                                        const double *, const double *, const double *, size_t)
    void bioafe_circuit_destroy(bioafe_circuit *)
    const bioafe_unknowns *bioafe_circuit_unknowns(const bioafe_circuit *)
    double bioafe_circuit_evaluate(bioafe_circuit *, const double *, bint)
    void bioafe_circuit_differentiate(bioafe_circuit *, bint)
    double bioafe_circuit_descend(bioafe_circuit *, double *, bint, double, int)


@cython.final
cdef class CircuitModel:
    """See circuit.h. It belongs to one fit, and so to one thread."""

    cdef bioafe_circuit *_circuit
    cdef Py_ssize_t _numbers

    def __cinit__(self, kinds, const double[::1] lowest, const double[::1] highest,
                  const double[::1] log_freq, z):
        cdef const int[::1] nodes = np.array(kinds, np.intc)
        cdef const double[::1] halves = np.concatenate([z.real, z.imag])
        self._numbers = len(nodes) + 1
        if not len(lowest) == len(highest) == self._numbers or len(z) != len(log_freq):
            raise ValueError("the model's arrays do not fit one another")
        check(bioafe_circuit_create(&self._circuit, &nodes[0], <int>len(nodes), &lowest[0],
                                    &highest[0], &log_freq[0], &halves[0], len(log_freq)))

    def __dealloc__(self):
        bioafe_circuit_destroy(self._circuit)

    def descend(self, double[:, ::1] starts not None, bint is_log, double tolerance, int most_steps):
        """Moves each row to the bottom of its valley, and returns their misfits."""
        cdef cnp.ndarray misfits = np.empty(starts.shape[0])
        cdef double *out = <double *>misfits.data
        cdef Py_ssize_t i
        self._expect(starts.shape[1])
        with nogil, cython.boundscheck(False), cython.wraparound(False):
            for i in range(starts.shape[0]):
                out[i] = bioafe_circuit_descend(self._circuit, &starts[i, 0], is_log, tolerance,
                                                most_steps)
        return misfits

    def linearize(self, const double[::1] numbers not None):
        """The residuals, and a row of their slopes for each unknown. Real parts come first."""
        cdef const bioafe_unknowns *u = bioafe_circuit_unknowns(self._circuit)
        cdef cnp.ndarray residuals = np.empty(u.size), slopes = np.empty((u.count, u.size))
        self._expect(numbers.shape[0])
        bioafe_circuit_evaluate(self._circuit, &numbers[0], False)
        bioafe_circuit_differentiate(self._circuit, False)
        memcpy(residuals.data, u.residuals, u.size * sizeof(double))
        memcpy(slopes.data, u.slopes, u.count * u.size * sizeof(double))
        return residuals, slopes

    cdef int _expect(self, Py_ssize_t numbers) except -1:
        if numbers != self._numbers:
            raise ValueError(f"the model takes {self._numbers} numbers")
        return 0
