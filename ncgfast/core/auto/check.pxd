cimport cython

from ncgfast.core.auto.hessian cimport Hessian
from ncgfast.core.auto.line cimport Line
from ncgfast.core.auto.runaway cimport Runaway
from ncgfast.core.auto.settling cimport Settling
from ncgfast.core.auto.walk cimport Finding, Walk
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace


@cython.final
cdef class Check(Workspace):
    cdef Finding finding        # a lower point is `walk.step` along the state's direction
    cdef bint is_regular        # f is a parabola along every line
    cdef bint is_rough          # along some line f bends more than its gradient explains
    cdef bint is_blind          # along some line f is level, perhaps for too small a unit
    cdef Hessian hessian
    cdef Walk walk

    cdef Line line
    cdef State *state
    cdef Settling settling
    cdef Runaway runaway
    cdef Py_ssize_t turn, lines
    cdef double *residual       # of the Krylov steps, in units
    cdef double back_at_start   # the rise of f on the way back
    cdef bint responds          # something has changed f
    cdef bint has_change        # of the gradient, along this line

    cdef void begin(self) noexcept nogil
    cdef bint resume(self) noexcept nogil       # True once it has a finding
    # Of the step to the lower point, until the gradient there is finite. True once it is.
    cdef bint shorten_step(self) noexcept nogil
