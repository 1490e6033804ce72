from ncgfast.core.kernels cimport Kernels
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.workspace cimport Workspace


cdef struct Trial:
    # f and its slope at x + step d.
    double step, value, slope
    bint bent       # a bound has stopped some variable on the way


cdef class Evaluator(Workspace):
    # All that one run knows of its objective.
    cdef const Kernels *kernels
    cdef State state
    cdef Trial trial
    cdef readonly Py_ssize_t index, nfev, njev
    cdef bint wants_slopes      # the search will ask for slopes
    cdef bint free_slopes       # a value brings its slope at no further cost
    cdef bint fresh             # `place` would give no better f and gradient than those on hand
    cdef bint approximates      # the gradient comes from differences
    cdef bint is_rough          # and `sharpen` would improve it
    cdef bint is_probing        # gradients are wanted only for their change from that at x
    cdef bint forgives          # an arithmetic or domain error in f only means too long a step
    cdef bint asks_ahead        # it may wait for several values at once
    cdef double error           # of the gradient, if it comes from differences

    # Questions. Each returns True once it has the answer. On False the run must pause, and ask
    # the same again after the evaluator has been served.
    cdef bint place(self, bint with_gradient) noexcept nogil    # f and the gradient, from x itself
    cdef bint suggest(self) noexcept nogil          # trial.step: Newton's, or 0 if unknown
    cdef bint value(self, double step) noexcept nogil           # trial.value
    cdef bint slope(self) noexcept nogil                        # trial.slope, after `value`
    cdef bint move(self, double step) noexcept nogil            # all of the state's first group

    # Turn to an instance of a batch, and to its x0.
    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil
    # A search begins. It expects to try step, step shrink, ...; a step of 0 asks for `suggest`.
    cdef void aim(self, double step, double shrink) noexcept nogil
    cdef bint moves(self, double step) noexcept nogil           # whether it would change x
    # Give more accurate gradients from now on. False if there are none.
    cdef bint sharpen(self) noexcept nogil
    cdef void recall(self) noexcept nogil   # the next `place` may take f from the state
    cdef void go_back(self, const double *x) noexcept nogil     # and forget the lower points seen
    cdef void abandon(self) noexcept nogil                      # the direction is about to change
    # Go to the lowest point seen. In a hurry, rather leave its gradient unknown than take long.
    cdef void return_to_best(self, bint hurries) noexcept nogil
    cdef double lowest(self) noexcept nogil         # the value there
    cdef const double *whole_gradient(self) noexcept nogil      # not projected
    cdef bint is_flat(self) noexcept nogil
    cdef void fetch(self) noexcept nogil            # its memory into the cache


cdef class Server(Workspace):
    # One thread's access to an objective. It does the work that its evaluators wait for.
    cdef readonly Py_ssize_t width      # how many runs are best served together
    cdef readonly bint needs_gil
    # Runs in step show it each evaluator as that begins to wait. False if no more should, for now.
    cdef bint admit(self, Evaluator evaluator) noexcept nogil
    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil


cdef inline void swap_gradients(State *state) noexcept nogil:
    # The next gradient is always made in `previous`.
    state.gradient, state.previous = state.previous, state.gradient
