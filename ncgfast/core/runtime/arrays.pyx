"""Move numbers between NumPy arrays and C, without the cost of a memoryview."""

import numpy as np

from libc.math cimport INFINITY, isfinite, isnan
from libc.string cimport memcpy

from ncgfast.core.kernels cimport active

cnp.import_array()


cdef cnp.ndarray new_vector(Py_ssize_t n):
    cdef cnp.npy_intp length = n
    return cnp.PyArray_SimpleNew(1, &length, cnp.NPY_DOUBLE)


cdef cnp.ndarray copy_vector(const double *values, Py_ssize_t n):
    cdef cnp.ndarray array = new_vector(n)
    memcpy(cnp.PyArray_DATA(array), values, n * sizeof(double))
    return array


cdef bint read_vector(object array, Py_ssize_t n, double *out) noexcept:
    cdef cnp.ndarray vector = <cnp.ndarray>array
    if not (is_float64(array) and cnp.PyArray_NDIM(vector) == 1
            and cnp.PyArray_DIM(vector, 0) == n):
        return False
    cdef char *data = cnp.PyArray_BYTES(vector)
    cdef Py_ssize_t i, stride = cnp.PyArray_STRIDE(vector, 0)
    for i in range(n):
        out[i] = (<double *>(data + i * stride))[0]
    return True


cdef Py_ssize_t instance_bytes(cnp.ndarray array, int ndim) noexcept:
    if cnp.PyArray_NDIM(array) > ndim and cnp.PyArray_DIM(array, 0) > 1:
        return cnp.PyArray_STRIDE(array, 0)
    return 0


cpdef bint is_float64(value):
    """Whether `value` is a plain, aligned array of native float64."""
    return (cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISBEHAVED_RO(value))


def distinct(array):
    """The array without the repeats of broadcasting, which may be far too many to visit."""
    if 0 not in array.strides:
        return array
    return array[tuple([slice(None if stride else 1) for stride in array.strides])]


def all_finite(cnp.ndarray array not None):
    """Whether an aligned array of floats is free of NaN and inf. Makes no temporary."""
    cdef Py_ssize_t size = cnp.PyArray_SIZE(array)
    if cnp.PyArray_TYPE(array) != cnp.NPY_DOUBLE or not cnp.PyArray_ISONESEGMENT(array):
        array = distinct(array)
        return size == 0 or bool(np.isfinite(array.min()) and np.isfinite(array.max()))
    return active().all_finite(size, <const double *>cnp.PyArray_DATA(array))


def read_pairs(pairs):
    """The lows and the highs, if `pairs` is a plain list of pairs of numbers or None; else None."""
    if type(pairs) not in (list, tuple) or not pairs:
        return None
    cdef Py_ssize_t i, side
    limits = new_vector(len(pairs)), new_vector(len(pairs))
    for i, pair in enumerate(pairs):
        if type(pair) not in (list, tuple) or len(pair) != 2:
            return None
        for side in range(2):
            limit = pair[side]
            if limit is None:
                limit = INFINITY if side else -INFINITY
            elif not isinstance(limit, (float, int)):
                return None
            (<double *>cnp.PyArray_DATA(limits[side]))[i] = limit
    return limits


def inspect_box(cnp.ndarray low not None, cnp.ndarray high not None, bint allows_nan):
    """Of two float64 matrices: where they first leave no value, or None; and if any is finite."""
    cdef Py_ssize_t row, i, rows = cnp.PyArray_DIM(low, 0)
    cdef double least, most
    cdef bint any_finite = False
    if cnp.PyArray_STRIDE(low, 0) == cnp.PyArray_STRIDE(high, 0) == 0:
        rows = min(rows, 1)
    for row in range(rows):
        for i in range(cnp.PyArray_DIM(low, 1)):
            least = (<double *>cnp.PyArray_GETPTR2(low, row, i))[0]
            most = (<double *>cnp.PyArray_GETPTR2(high, row, i))[0]
            if allows_nan and (isnan(least) or isnan(most)):
                any_finite = True
            elif not most - least >= 0:
                return (row, i), True
            any_finite = any_finite or isfinite(least) or isfinite(most)
    return None, any_finite
