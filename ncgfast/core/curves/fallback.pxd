cimport cython

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.method.loop cimport Run
from ncgfast.core.method.stopping cimport Ending
from ncgfast.core.objectives.points cimport PointEvaluator


@cython.final
cdef class Fallback:
    cdef Curve curve
    cdef object make_run
    cdef Run run                # made when first needed
    cdef const double *start
    cdef Py_ssize_t last_call   # of its allowance
    cdef bint is_asking, is_mirroring
    cdef Ending verdict         # RUNNING before it has run; OUT_OF_EVALUATIONS if it has none

    cdef int begin(self, const double *start) except -1 nogil
    cdef int resume(self) except -1 nogil   # True if the curve must be served
