# NumPy arrays as the C core sees them.

cdef int sample_type(cnp.ndarray x) noexcept:
    """A bioafe_type, or -1."""
    cdef int number = cnp.PyArray_TYPE(x)
    cdef int size = cnp.PyArray_ITEMSIZE(x)
    if number == cnp.NPY_DOUBLE:
        return BIOAFE_F64
    if number == cnp.NPY_FLOAT:
        return BIOAFE_F32
    if not cnp.PyTypeNum_ISINTEGER(number):
        return -1
    cdef int signed_type = (
        BIOAFE_I16 if size == 2 else BIOAFE_I32 if size == 4 else BIOAFE_I64 if size == 8
        else BIOAFE_I8
    )
    return signed_type + cnp.PyTypeNum_ISUNSIGNED(number)


cpdef cnp.ndarray as_samples(x, str name):
    """x as an array of real numbers, not copied if it is one."""
    if not cnp.PyArray_CheckExact(x):
        if "numpy.ma" in sys.modules and np.ma.is_masked(x):
            raise TypeError(f"{name} has masked values; fill or remove them first")
        x = np.asarray(x)
    if sample_type(<cnp.ndarray>x) < 0:
        raise TypeError(f"{name} has dtype {x.dtype}; it must hold integers, float32 or float64")
    return <cnp.ndarray>x


cdef int check_not_empty(cnp.ndarray x, str name) except -1:
    cdef int axis
    for axis in range(x.ndim):
        if x.shape[axis] == 0:
            raise ValueError(f"{name} is empty, with shape {(<object>x).shape}; it needs samples")
    return 0


cpdef cnp.ndarray as_signal(x, str name):
    """as_samples, with time along a last axis."""
    cdef cnp.ndarray array = as_samples(x, name)
    if array.ndim == 0:
        raise ValueError(f"{name} is the scalar {x!r}; it must have shape (..., n)")
    check_not_empty(array, name)
    return array


cdef bint describe_rows(cnp.ndarray x, bioafe_samples *rows) noexcept:
    """Describe x as rows along its last axis. False if one stride does not reach them all."""
    cdef int axis
    rows.data = cnp.PyArray_DATA(x)
    rows.type = <bioafe_type>sample_type(x)
    rows.swapped = cnp.PyArray_ISBYTESWAPPED(x)
    rows.stride = x.strides[x.ndim - 1] if x.ndim else 0
    rows.rows = 1
    rows.row_stride = 0
    for axis in range(x.ndim - 2, -1, -1):
        if rows.rows == 1:
            rows.row_stride = x.strides[axis]
        elif x.shape[axis] != 1 and x.strides[axis] != rows.row_stride * <ptrdiff_t>rows.rows:
            return False
        rows.rows *= x.shape[axis]
    return True


cdef bint overlaps(cnp.ndarray x, cnp.ndarray packed) noexcept:
    cdef char *low = cnp.PyArray_BYTES(x)
    cdef char *high = low + cnp.PyArray_ITEMSIZE(x)
    cdef char *start = cnp.PyArray_BYTES(packed)
    cdef ptrdiff_t reach
    cdef int axis
    for axis in range(x.ndim):
        reach = (x.shape[axis] - 1) * x.strides[axis]
        if reach < 0:
            low += reach
        else:
            high += reach
    return start < high and low < start + cnp.PyArray_NBYTES(packed)


cdef cnp.ndarray output(out, int dtype, int ndim, cnp.npy_intp *shape):
    """A new array, or `out` if it can take the result."""
    if out is None:
        return cnp.PyArray_SimpleNew(ndim, shape, dtype)
    if not cnp.PyArray_Check(out):
        raise TypeError(f"out is a {type(out).__name__}; it must be a NumPy array")
    cdef cnp.ndarray array = <cnp.ndarray>out
    cdef int axis
    if cnp.PyArray_TYPE(array) != dtype or cnp.PyArray_ISBYTESWAPPED(array):
        raise TypeError(f"out has dtype {out.dtype}; it must be {cnp.PyArray_DescrFromType(dtype)}")
    if array.ndim != ndim or not cnp.PyArray_CompareLists(array.shape, shape, ndim):
        wanted = tuple([shape[axis] for axis in range(ndim)])
        raise ValueError(f"out has shape {out.shape}; it must be {wanted}")
    if not cnp.PyArray_ISWRITEABLE(array):
        raise ValueError("out is read-only; it must be writable")
    if not cnp.PyArray_ISCARRAY(array):
        raise ValueError(f"out has strides {out.strides}; it must be C-contiguous and aligned")
    return array
