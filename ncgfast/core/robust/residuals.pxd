cimport cython

from ncgfast.core.kernels cimport Kernels, Loss
from ncgfast.core.method.evaluator cimport Server
from ncgfast.core.method.loop cimport Run
from ncgfast.core.objectives.matrix cimport Matrix
from ncgfast.core.objectives.regression cimport Regression
from ncgfast.core.robust.system cimport System
from ncgfast.core.robust.squares cimport Squares
from ncgfast.core.runtime.workspace cimport Workspace


@cython.final
cdef class Residuals(Workspace):
    # What can be done with coefficients x on a system of one shape. A width is a scale times the
    # loss's constant: the residual at which Tukey's loss levels off.
    cdef const Kernels *kernels
    cdef System system
    cdef Squares squares
    cdef Matrix matrix
    cdef readonly Server server
    cdef Regression regression
    cdef Run run
    cdef Py_ssize_t m, k, size, length      # the last is m, padded
    cdef double *residual       # y - Z x, for the x last placed
    cdef double *rho            # the terms of a loss there, after `weigh`
    cdef double *weights
    cdef double *bends
    cdef double *zeros
    cdef double *inverse        # of Z' W Z, after `invert`
    cdef double *spare          # two vectors of coefficients

    cdef bint is_stale(self) noexcept nogil     # the system has another shape by now
    cdef void refresh(self) noexcept nogil      # after Z has changed
    cdef int place(self, const double *x) except -1 nogil
    cdef void weigh(self, const Loss *loss, double width) noexcept nogil
    # Place x, and give weight 1 to the rows within `reach` of it, and 0 to the others.
    cdef int mark_near(self, const double *x, double reach) except -1 nogil

    # Place x, and find the width of its S-scale: exact to a share, or 0 for an exact fit.
    cdef double width(self, const double *x, double guess, double precision) except -1 nogil

    # NCG, from x and back into it. Returns the gradient's norm, in the units of `tolerance`.
    cdef double descend(self, double *x, const Loss *loss, double width, double tolerance,
                        Py_ssize_t most_steps) except -1 nogil
    cdef int invert(self) except -1 nogil       # Z' W Z, for `weights`; False if singular
    cdef int regress(self, double *x) except -1 nogil       # add the weighted fit of the residuals
