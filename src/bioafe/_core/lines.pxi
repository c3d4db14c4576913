# Lines of text.

cdef enum:
    MAX_LAYOUTS = 32
    RUN_VALUES = 12288  # keeps a run's arrays in cache, and below malloc's mmap threshold


cdef const char *whole_lines(bytes text, Py_ssize_t start, Py_ssize_t end) except NULL:
    cdef const char *first = text
    if not (0 <= start < end <= len(text) and first[end - 1] == b"\n"):
        raise ValueError("the text must be whole lines")
    return first


def scan_lines(tuple layouts not None, bytes text not None, Py_ssize_t start, Py_ssize_t end):
    """(layout or -1, a row of numbers per line, where the run stops, whether more of it may follow)"""
    cdef const char *first = whole_lines(text, start, end)
    cdef const char *patterns[MAX_LAYOUTS]
    cdef int i, count = min(len(layouts), MAX_LAYOUTS)
    for i in range(count):
        patterns[i] = <bytes?>layouts[i]
    cdef cnp.npy_intp room = min((end - start) // 2, RUN_VALUES) + BIOAFE_LINE_MAX_FIELDS
    cdef cnp.ndarray values = cnp.PyArray_SimpleNew(1, &room, cnp.NPY_DOUBLE)
    cdef double *out = <double *>values.data
    cdef bioafe_line_run run
    if end - start < REAL_WORK:
        run = bioafe_lines_scan(patterns, count, first + start, end - start, out, room)
    else:
        with nogil:
            run = bioafe_lines_scan(patterns, count, first + start, end - start, out, room)
    cdef Py_ssize_t stop = start + run.size
    cdef bint is_full = <Py_ssize_t>run.values + BIOAFE_LINE_MAX_FIELDS > room
    rows = values[:run.values].reshape(run.rows, run.values // run.rows)
    return run.layout, rows, stop, stop == end or is_full


def scan_records(bytes layout not None, bytes text not None, Py_ssize_t start, Py_ssize_t end):
    """(a row of numbers per record, where the run stops, whether more of it may follow)"""
    cdef const char *first = whole_lines(text, start, end)
    cdef const char *pattern = layout
    cdef cnp.npy_intp room = min((end - start) // 2, RUN_VALUES) + BIOAFE_RECORD_MAX_FIELDS
    cdef cnp.ndarray values = cnp.PyArray_SimpleNew(1, &room, cnp.NPY_DOUBLE)
    cdef double *out = <double *>values.data
    cdef bioafe_record_run run
    if end - start < REAL_WORK:
        run = bioafe_records_scan(pattern, first + start, end - start, out, room)
    else:
        with nogil:
            run = bioafe_records_scan(pattern, first + start, end - start, out, room)
    rows = values[:run.values].reshape(run.rows, run.values // run.rows if run.rows else 0)
    return rows, start + run.size, run.is_open


def judge_readings(const double[::1] x not None, size_t first, double top, bint more):
    """A bioafe_fit for each of x[first:], or None if all fit."""
    cdef cnp.npy_intp count = x.shape[0] - first
    if count <= 0:
        return None
    cdef cnp.ndarray verdicts = cnp.PyArray_SimpleNew(1, &count, cnp.NPY_UINT8)
    if bioafe_lines_judge(&x[0], first, x.shape[0], top, more, <uint8_t *>verdicts.data):
        return verdicts
    return None
