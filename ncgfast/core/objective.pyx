"""Objectives written in C or Cython."""

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport NAN

ctypedef double (*Function)(int, double *, double *, void *) noexcept nogil
ctypedef double (*ValueFunction)(int, double *, void *) noexcept nogil


cdef class Objective:
    """The base class of objectives written in Cython. See ``objective.pxd``."""

    cdef double evaluate(self, int n, double *x, double *gradient, void *data) noexcept nogil:
        return NAN


cdef class FunctionObjective(Objective):
    """A C function, with the data that it gets when a solve has none of its own."""

    cdef Function function
    cdef void *data
    cdef object owner

    def __init__(self, owner, size_t address, size_t data):
        self.owner = owner
        self.function = <Function>address
        self.data = <void *>data

    cdef double evaluate(self, int n, double *x, double *gradient, void *data) noexcept nogil:
        return self.function(n, x, gradient, self.data if data == NULL else data)


cdef class ValueObjective(FunctionObjective):
    """A C function that has no argument for the gradient."""

    cdef double evaluate(self, int n, double *x, double *gradient, void *data) noexcept nogil:
        return (<ValueFunction><void *>self.function)(n, x, self.data if data == NULL else data)


def open_capsule(capsule):
    """The addresses of the function and of its data."""
    return (
        <size_t>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)),
        <size_t>PyCapsule_GetContext(capsule),
    )
