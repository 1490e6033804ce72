cimport cython

from ncgfast.core.curves.curve cimport Curve
from ncgfast.core.method.loop cimport Run
from ncgfast.core.method.stopping cimport Ending

cdef enum:
    FALLBACK_STEPS = 300    # a turn may take as many calls as so many steps would

cdef enum Part:
    SCAN, RUN, MIRROR


@cython.final
cdef class Fallback:
    cdef Curve curve
    cdef object make_run
    cdef Run run                # made when first needed
    cdef Part part
    cdef int turns              # in this fit so far
    cdef const double *start
    cdef const bint *is_linear
    cdef double *lowest         # the best point of a scan
    cdef double least, most     # of its costs
    cdef Py_ssize_t asked, last_call
    cdef Ending verdict         # RUNNING before its turn; OUT_OF_EVALUATIONS if it has none

    cdef int begin(self) except -1 nogil
    cdef int resume(self) except -1 nogil   # True if the curve must be served
