from ncgfast.core.kernels cimport Kernels
from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace


cdef class Direction(Workspace):
    # d = -g + beta d. Subclasses put z = M g in the place of g.
    cdef const Kernels *kernels
    cdef Settings settings
    cdef State *state
    cdef Preconditioner preconditioner
    cdef bint steepest      # d is as after a restart
    cdef bint scaled        # d has the length of a Newton step

    cdef void reset(self) noexcept nogil        # for a new run
    cdef int update(self) except -1 nogil       # after a step
    cdef int restart(self) except -1 nogil
    cdef int revise(self) except -1 nogil       # for a new gradient at the same x
    cdef int make_room(self) except -1          # for a provisional preconditioner
    cdef void fetch(self) noexcept nogil        # into the cache


cdef Direction make_direction(Settings settings, Evaluator evaluator, Preconditioner preconditioner)
