cimport cython
from libc.stdint cimport uint64_t

from ncgfast.core.kernels cimport Loss
from ncgfast.core.robust.design cimport Design
from ncgfast.core.robust.fast_s cimport FastS
from ncgfast.core.robust.inference cimport Inference, Tuning
from ncgfast.core.robust.residuals cimport Residuals
from ncgfast.core.runtime.workspace cimport Workspace


@cython.final
cdef class Estimate(Workspace):
    cdef Design design
    cdef object shapes
    cdef FastS fast_s
    cdef Inference inference
    cdef Tuning tuning
    cdef Residuals rows, some   # the second are those of the sample, or else the first again
    cdef uint64_t seed
    cdef bint small_sample, drops_columns
    cdef double least_scale     # in the unit of the user's y
    # Of the last run, for the whitened design.
    cdef double scale, width    # the second is that of the M step's loss
    cdef bint is_at_floor
    cdef double *x              # a spare point follows it

    # Returns an Outcome. The rows are left placed and weighed at the estimate.
    cdef int run(self) except -1 nogil
    cdef bint is_outlier(self, Py_ssize_t i) noexcept nogil
    cdef Py_ssize_t count_outliers(self) noexcept nogil

    cdef int s_step(self) except -1 nogil
    cdef int search(self, int loaded) except -1 nogil
    cdef double try_rows(self, bint keeps_doubtful) except -1 nogil
    cdef int prepare_rows(self) except -1 nogil
    cdef void set_scale(self, double scale) noexcept nogil
    cdef int fit_exactly(self) except -1 nogil
    cdef int m_step(self) except -1 nogil
    cdef int regain_peaks(self) except -1 nogil
    cdef bint is_lost_peak(self, Py_ssize_t i) noexcept nogil
    cdef double loss_at(self, const double *x) except -1 nogil
    cdef int reweigh(self, double *x) except -1 nogil


cdef const Loss *loss_named(name)
