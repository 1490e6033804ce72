"""The Levenberg-Marquardt loop. It pauses whenever it needs the model."""

cimport cython
from libc.math cimport NAN

from ncgfast.core.curves.convergence cimport GOING, STUCK

cdef enum:
    MOST_REJECTIONS = 30    # of steps from one point
    MOST_CHANGES = 60       # of the damping, for one step

cdef double FIRST_DAMPING = 1e-3
# The least keeps a step out of directions that are only the Jacobian's errors, if there are any.
cdef double LEAST_DAMPING = 1e-32, LEAST_IF_SINGULAR = 1e-16
# Of the actual reduction to the predicted one: the ratio that is accepted, and a good one.
cdef double LEAST_RATIO = 1e-4, GOOD_RATIO = 0.75
# The best of steps leaves this share of the damping; or the second, where J is ill-conditioned.
cdef double RELIEF = 0.1, STIFF_RELIEF = 1e-3


@cython.final
cdef class LevenbergMarquardt:
    cdef bint resume(self) noexcept nogil:
        cdef double cost, actual
        while self.curve.has_value:
            if not self.is_trying:
                if not self.curve.linearise():              # 1. Get J at x, and factorise it.
                    return True
                self.stop = self.stop or propose(self)      # 2. Solve for a step, or stop.
                if self.stop:
                    return False
            else:
                cost = self.curve.cost()                    # 3. Compare it with its prediction.
                actual = self.curve.state.f - cost
                if not actual > GOOD_RATIO * self.predicted and corrects(self, actual):
                    self.may_correct = False
                elif actual > LEAST_RATIO * self.predicted > 0:
                    accept(self, cost, actual / self.predicted)     # 4. Move, and damp less;
                    continue
                elif not reject(self):                              # or stay, and damp more.
                    continue
            self.is_trying = True
            self.curve.visit(self.steps.damped)
        return True

    def __init__(self, Curve curve not None):
        self.curve, self.steps = curve, Steps(curve)
        self.convergence = Convergence(self.steps)

    cdef void begin(self, double ftol, Py_ssize_t steps) noexcept nogil:
        self.damping, self.is_new = FIRST_DAMPING, True
        self.convergence.begin(ftol)
        self.go_on(steps)

    cdef void go_on(self, Py_ssize_t steps) noexcept nogil:
        self.stop, self.is_trying = GOING, False
        self.convergence.last_nit = self.curve.state.nit + steps


cdef inline double least_damping(LevenbergMarquardt self) noexcept nogil:
    if self.curve.is_stiff and not self.steps.is_singular:
        return LEAST_DAMPING
    return LEAST_IF_SINGULAR


cdef inline Stop propose(LevenbergMarquardt self) noexcept nogil:
    """Damping can hide all that is left to gain in an ill-conditioned valley: then it is eased."""
    if self.is_new:
        self.steps.begin()
    self.steps.scale()
    self.predicted = self.steps.damp(self.damping)
    cdef Stop stop = self.convergence.test(self.predicted)
    while self.curve.is_stiff and not stop and self.damping > least_damping(self) and (
            self.convergence.is_hidden(self.predicted)):
        self.damping *= STIFF_RELIEF
        self.predicted = self.steps.damp(self.damping)
    self.is_new, self.rejections = False, 0
    self.may_correct = self.keeps_jacobian = self.curve.is_careful
    return stop


cdef inline bint corrects(LevenbergMarquardt self, double actual) noexcept nogil:
    self.curve.is_careful = True
    return self.may_correct and self.steps.correct(GOOD_RATIO * self.predicted - actual)


cdef inline void accept(LevenbergMarquardt self, double cost, double ratio) noexcept nogil:
    """With Nielsen's update."""
    cdef double miss = 2 * min(ratio, 1) - 1
    self.damping *= max(1 - miss * miss * miss, STIFF_RELIEF if self.curve.is_stiff else RELIEF)
    self.damping, self.is_trying = max(self.damping, least_damping(self)), False
    self.curve.accept(cost)


cdef inline bint reject(LevenbergMarquardt self) noexcept nogil:
    """More damping costs no call, so it grows until the step is halved. False if none will do."""
    cdef double length = self.steps.length(self.steps.damped)
    cdef int _count
    if self.rejections >= MOST_REJECTIONS or not self.predicted > self.convergence.worth:
        self.stop, self.is_trying, self.curve.state.f = STUCK, False, NAN
        self.curve.visit(NULL)
        return False
    for _count in range(MOST_CHANGES):
        self.damping *= 4
        self.predicted = self.steps.damp(self.damping)
        if self.steps.length(self.steps.damped) <= length / 4:
            break
    self.rejections, self.may_correct = self.rejections + 1, self.keeps_jacobian
    return True
