"""The default method of `minimize` on a curve's cost, for a fit whose steps have failed."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, copysign, exp2, fabs, pow
from libc.string cimport memcpy

from ncgfast.core.curves.convergence cimport FAR
from ncgfast.core.method.state cimport State, inside
from ncgfast.core.method.stopping cimport OUT_OF_EVALUATIONS
from ncgfast.core.objectives.points cimport PointEvaluator

cnp.import_array()

cdef enum:
    # A scan tries so many values of each parameter: between its bounds, or in so many octaves.
    VALUES = 24
    OCTAVES = 6

# In variances: two ends whose costs lie so close are equally good.
cdef double TIE = 1e-3


@cython.final
cdef class Fallback:
    def __init__(self, Curve curve not None, make_run):
        """`make_run(limits, calls so far)` gives a run of that method."""
        self.curve, self.make_run, self.lowest = curve, make_run, curve.take(curve.state.n)

    cdef int begin(self) except -1 nogil:
        """From the start again, as a plateau would hold it too; a second time, after a scan."""
        cdef State *s = &self.curve.state
        if self.run is None:
            with gil:
                self.run = self.make_run(view_of_bounds(s), self.curve.nfev)
        memcpy(self.lowest, self.start, s.n * sizeof(double))
        self.part, self.asked, self.turns = SCAN, 0, self.turns + 1
        self.least, self.most = INFINITY, 0
        self.last_call = self.curve.nfev + FALLBACK_STEPS * (s.n + 1)
        return 0

    cdef int resume(self) except -1 nogil:
        """The curve ends at the better of the two ends. The verdict counts if that is its own."""
        cdef State *s = &self.curve.state
        if self.part == SCAN:
            if self.turns > 1 and scan(self):
                return True
            if self.least == self.most:     # nothing has changed the cost
                self.curve.restart()
                return False
            self.run.begin(self.curve.index, <const char *>self.lowest, sizeof(double))
            self.part, self.asked = RUN, 0
        if self.part == RUN:
            if iterate(self):
                return True
            self.verdict = OUT_OF_EVALUATIONS if self.turns == 1 else self.verdict
            if self.run.state.f <= s.f + TIE * self.curve.variance + self.curve.rounding:
                memcpy(s.x, self.run.state.x, s.n * sizeof(double))
                s.f, self.curve.has_jac = self.run.state.f, False       # `jac` may be wrong
                self.verdict = OUT_OF_EVALUATIONS if self.asked else self.run.ending
            self.part, self.asked, self.least = MIRROR, 0, s.f
        if self.curve.plan.finds_start and mirror(self):
            return True
        if self.least < s.f:
            memcpy(s.x, self.lowest, s.n * sizeof(double))
            self.verdict = OUT_OF_EVALUATIONS
        self.curve.restart()
        return False


cdef object view_of_bounds(State *s):
    """Lower and upper, each a row. It follows them from curve to curve."""
    cdef cnp.npy_intp[3] shape = [2, 1, s.n]
    return None if s.low == NULL else cnp.PyArray_SimpleNewFromData(3, shape, cnp.NPY_DOUBLE, s.low)


cdef double next_share(Fallback self) noexcept nogil:
    """Keep the last point if it is the lowest. Returns how far through its values the next is."""
    cdef double cost = self.curve.cost() if self.asked else NAN
    self.most = cost if cost > self.most else self.most
    if cost < self.least:
        self.least = cost
        memcpy(self.lowest, self.curve.point, self.curve.state.n * sizeof(double))
    return (self.asked % VALUES + 0.5) / VALUES


cdef bint ask(Fallback self, const double *x, Py_ssize_t j, double value) noexcept nogil:
    memcpy(self.curve.point, x, self.curve.state.n * sizeof(double))
    self.curve.point[j], self.asked = inside(&self.curve.state, j, value), self.asked + 1
    self.curve.ask_values()
    self.curve.forgives = True
    return True


cdef bint scan(Fallback self) noexcept nogil:
    """Move one nonlinear parameter at a time from the start, as a peak that is far off needs."""
    cdef const State *s = &self.curve.state
    cdef double share = next_share(self)
    while self.asked < VALUES * s.n and self.is_linear[self.asked // VALUES]:
        self.asked += VALUES
    cdef Py_ssize_t j = self.asked // VALUES
    if j == s.n:
        return False
    if s.low != NULL and s.high[j] - s.low[j] < INFINITY:
        return ask(self, self.start, j, s.low[j] + share * (s.high[j] - s.low[j]))
    return ask(self, self.start, j, (self.start[j] or 1) * exp2(OCTAVES * (share - 0.5)))


cdef int iterate(Fallback self) except -1 nogil:
    """`asked` stays true if the allowance has ended the run."""
    if self.asked:
        (<PointEvaluator>self.run.evaluator).receive_value(self.curve.cost())
    self.asked = self.run.resume()
    if not self.asked or self.curve.nfev >= self.last_call:
        return False
    (<PointEvaluator>self.run.evaluator).locate(self.curve.point)
    self.curve.ask_values()
    self.curve.forgives = self.run.evaluator.forgives or self.turns > 1
    return True


cdef bint mirror(Fallback self) noexcept nogil:
    """A time constant passes through infinity as its rate changes sign. So try the other sign of
    the parameter that has grown most."""
    cdef const State *s = &self.curve.state
    cdef Py_ssize_t j, k = 0
    cdef double share = next_share(self)
    for j in range(s.n):
        if fabs(s.x[j] / (self.start[j] or 1)) > fabs(s.x[k] / (self.start[k] or 1)):
            k = j
    cdef double near = copysign(self.start[k] or 1, -s.x[k]), growth = fabs(s.x[k] / near)
    return self.asked < VALUES and growth > FAR and inside(s, k, near) == near and ask(
        self, s.x, k, near * pow(growth, share))
