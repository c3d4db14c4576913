# ADC codes.

cdef Py_ssize_t convert_into(const bioafe_adc *adc, cnp.ndarray codes, float *out) except -1:
    """Returns the number of values written."""
    cdef bioafe_samples rows
    cdef Py_ssize_t written = 0
    if not describe_rows(codes, &rows):
        for part in codes:
            written += convert_into(adc, part, out + written)
        return written

    cdef size_t n = codes.shape[codes.ndim - 1] if codes.ndim else 1
    if cnp.PyArray_IS_C_CONTIGUOUS(codes):  # one long row is faster than many short ones
        n *= rows.rows
        rows.rows = 1
        rows.stride = cnp.PyArray_ITEMSIZE(codes)
    cdef bioafe_status status
    cdef double culprit = 0
    if rows.rows * n < REAL_WORK:
        status = bioafe_adc_convert(adc, &rows, n, out, &culprit)
    else:
        with nogil:
            status = bioafe_adc_convert(adc, &rows, n, out, &culprit)
    if status == BIOAFE_ERANGE:
        raise ValueError(
            f"codes holds {culprit:.15g}; this converter gives {adc.lowest:.0f} to {adc.highest:.0f}"
        )
    return rows.rows * n


def convert_codes(codes, double zero, double scale, double offset, double lowest, double highest,
                  out):
    cdef bioafe_adc adc = bioafe_adc(zero, scale, offset, lowest, highest)
    cdef cnp.ndarray array = as_samples(codes, "codes")
    check_not_empty(array, "codes")
    cdef cnp.ndarray result = output(out, cnp.NPY_FLOAT, array.ndim, array.shape)
    if array is not result and overlaps(array, result):
        array = array.copy()
    convert_into(&adc, array, <float *>cnp.PyArray_DATA(result))
    return result
