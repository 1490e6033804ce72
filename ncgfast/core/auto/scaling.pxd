cimport cython

from ncgfast.core.auto.line cimport Line
from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.state cimport FEW, State
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Shape:
    # Over a step of this length: the sizes of the linear and the quadratic term of f.
    double length, linear, bend
    double downhill         # the sign of that way


cdef class Units(Preconditioner):
    # The squares of the units. It is not ready while the user's units stand.
    pass


@cython.final
cdef class Scaling(Workspace):
    # Sets the state's units and depth.
    cdef Line line
    cdef State *state
    cdef Units in_use
    cdef bint by_axes, is_uneven
    cdef bint goes_far              # along variables that do not matter nearby
    cdef double shrinkage           # the most that a unit has shrunk by, in this measurement
    cdef double *place              # of the last one; only by axes
    cdef Py_ssize_t nit
    cdef Py_ssize_t turn, turns     # a turn is one line
    cdef double *units
    cdef Shape *shapes              # along each axis

    cdef void begin(self, bint goes_far) noexcept nogil
    cdef bint is_fresh(self) noexcept nogil         # the units hold where the run stands
    cdef bint has_dwindled(self) noexcept nogil     # some variable, far below the size probed
    cdef bint has_blind_spot(self) noexcept nogil   # an axis showed no bend to near probes
    cdef bint resume(self) noexcept nogil           # True once it is done
    cdef bint are_better(self) noexcept nogil
    cdef void adopt(self) noexcept nogil            # as the preconditioner
    cdef double influence(self, Py_ssize_t i) noexcept nogil    # its curvature times its square
    cdef double rounding(self) noexcept nogil       # what the last digits of x do to f
    cdef double first_step(self) noexcept nogil     # for a search along the state's direction

    cdef void aim(self) noexcept nogil
    cdef Shape shape(self, double step, bint is_centred) noexcept nogil
    cdef Shape nearby_shape(self, double length, double near, double blind,
                            double most) noexcept nogil
    cdef void measure_axis(self, Py_ssize_t i) noexcept nogil
    cdef void set_depth(self) noexcept nogil
    cdef void extend_axis(self, Py_ssize_t i) noexcept nogil
    cdef void equilibrate(self) noexcept nogil


cdef bint looks_uneven(const State *s) noexcept nogil


cdef inline bint is_joint(Evaluator evaluator) noexcept nogil:
    # Whether all variables are probed at once. That takes a gradient, and costs a few calls.
    return evaluator.state.n > FEW and not evaluator.approximates
