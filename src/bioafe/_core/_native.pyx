# cython: language_level=3, auto_pickle=False, cdivision=True
"""Checks arguments, releases the GIL and calls C. One module, so that there is one C core."""

cimport cython
cimport numpy as cnp
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_SetFromErrno
from cpython.long cimport PyLong_AsLongAndOverflow
from cpython.object cimport PyObject, PyTypeObject
from libc.float cimport DBL_MAX
from libc.math cimport NAN, fabsf
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bioafe._core.capi cimport *

import os
import sys

import numpy as np

cnp.import_array()

cdef enum:
    # Below this many samples or bytes, work takes a few microseconds at most, whereas winning the
    # GIL back from a busy thread takes 5 ms.
    REAL_WORK = 32768


cdef int check(bioafe_status status) except -1:
    if status == BIOAFE_ENOMEM:
        raise MemoryError()
    if status == BIOAFE_ESYSTEM:
        PyErr_SetFromErrno(OSError)
    if status != BIOAFE_OK:
        raise ValueError(f"the C core refused its arguments, with status {status}")
    return 0


include "simd.pxi"
include "arrays.pxi"
include "dft.pxi"
include "dft_once.pxi"
include "dft_stream.pxi"
include "fft.pxi"
include "pulses.pxi"
include "circuit.pxi"
include "adc.pxi"
include "beats.pxi"
include "stimulator.pxi"
include "lines.pxi"
include "table.pxi"
include "ad5940.pxi"
include "reader.pxi"
include "watch.pxi"
include "export.pxi"
