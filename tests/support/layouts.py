"""The ways in which the same numbers can lie in memory."""

import numpy as np


def strided(x):
    return np.repeat(x, 3, axis=-1)[..., ::3]


def backwards(x):
    return np.flip(np.flip(x).copy())


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), x.dtype, offset=1).reshape(x.shape)


def swapped(x):
    return x.astype(x.dtype.newbyteorder())


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def cropped(x):
    """No single stride reaches all of its rows."""
    return np.pad(x, [(0, 1)] * x.ndim)[tuple(slice(size) for size in x.shape)]


LAYOUTS = [strided, backwards, unaligned, swapped, read_only, cropped, np.asfortranarray]
