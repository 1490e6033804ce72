"""The default method of `minimize`, on a curve's cost. It takes its own differences."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs
from libc.string cimport memcpy

from ncgfast.core.curves.convergence cimport FAR
from ncgfast.core.method.state cimport State, inside
from ncgfast.core.method.stopping cimport OUT_OF_EVALUATIONS

cnp.import_array()

cdef enum:
    STEPS = 300     # it may take as many calls as so many steps would

# In variances: two ends whose costs lie so close are equally good.
cdef double TIE = 1e-3


@cython.final
cdef class Fallback:
    def __init__(self, Curve curve not None, make_run):
        """`make_run(limits)` gives a run of that method."""
        self.curve, self.make_run = curve, make_run

    cdef int begin(self, const double *start) except -1 nogil:
        """From the start again: a plateau or a narrow valley would hold it as well."""
        cdef State *s = &self.curve.state
        if self.run is None:
            with gil:
                self.run = self.make_run(view_of_bounds(s))
        self.start, self.is_asking, self.is_mirroring = start, False, False
        self.last_call, self.verdict = self.curve.nfev + STEPS * (s.n + 1), OUT_OF_EVALUATIONS
        self.run.begin(self.curve.index, <const char *>start, sizeof(double))
        return 0

    cdef int resume(self) except -1 nogil:
        """The curve ends at the better of the two ends. The verdict counts if that is its own."""
        cdef State *s = &self.curve.state
        if self.is_mirroring:
            if self.curve.cost() < s.f:
                memcpy(s.x, self.curve.point, s.n * sizeof(double))
                self.verdict = OUT_OF_EVALUATIONS
            self.curve.restart()
            return False
        if iterate(self):
            return True
        if self.run.state.f <= s.f + TIE * self.curve.variance + self.curve.rounding:
            memcpy(s.x, self.run.state.x, s.n * sizeof(double))
            s.f, self.curve.has_jac = self.run.state.f, False       # `jac` may be wrong
            self.verdict = self.run.ending if self.curve.nfev < self.last_call else self.verdict
        return mirror(self)


cdef object view_of_bounds(State *s):
    """Lower and upper, each a row. It follows them from curve to curve."""
    cdef cnp.npy_intp[3] shape = [2, 1, s.n]
    return None if s.low == NULL else cnp.PyArray_SimpleNewFromData(3, shape, cnp.NPY_DOUBLE, s.low)


cdef int iterate(Fallback self) except -1 nogil:
    if self.is_asking:
        (<PointEvaluator>self.run.evaluator).receive_value(self.curve.cost())
    self.is_asking = self.curve.nfev < self.last_call and self.run.resume()
    if self.is_asking:
        (<PointEvaluator>self.run.evaluator).locate(self.curve.point)
        self.curve.ask_values()
        self.curve.forgives = self.run.evaluator.forgives
    return self.is_asking


cdef bint mirror(Fallback self) noexcept nogil:
    """A time constant passes through infinity as its rate changes sign. So try the other sign of
    the parameter that has grown most."""
    cdef const State *s = &self.curve.state
    cdef Py_ssize_t j, k = 0
    for j in range(s.n):
        self.curve.point[j] = s.x[j]
        if fabs(s.x[j] / (self.start[j] or 1)) > fabs(s.x[k] / (self.start[k] or 1)):
            k = j
    if fabs(s.x[k]) > FAR * fabs(self.start[k] or 1):
        self.curve.point[k] = inside(s, k, -s.x[k])
    self.curve.ask_values()
    self.curve.forgives = self.is_mirroring = True
    return True
