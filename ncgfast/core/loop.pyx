"""The algorithm: search, step, direction, restart test. It serves every kind of objective."""

from ncgfast.core.whitening import Whitening
from ncgfast.core.wolfe import Wolfe

from libc.math cimport INFINITY, fabs, isfinite, isnan, pow, sqrt

from ncgfast.core.kernels cimport Products
from ncgfast.core.search cimport Armijo
from ncgfast.core.settings cimport (
    CONVERGED, FLAT, NOT_FINITE, OUT_OF_ITERATIONS, RUNNING, SEARCH_FAILED, STOPPED, UNBOUNDED,
)

cdef enum:
    REFRESH_EVERY = 128     # iterations between fresh residuals


cdef class Solver(Workspace):
    def __init__(self, Settings settings not None, Evaluator evaluator not None, preconditioner,
                 Observer observer):
        self.settings, self.evaluator, self.observer = settings, evaluator, observer
        if settings.whiten:
            preconditioner = Whitening(evaluator)
        self.direction = Direction(settings, evaluator, preconditioner)
        self.search = (Wolfe if settings.wolfe else Armijo)(settings, evaluator, self.direction)
        self.gradient = self.take(2 * evaluator.size)
        evaluator.gradient = self.gradient + evaluator.size
        evaluator.wants_slopes = settings.wolfe

    cdef int run(self) except -1 nogil:
        while self.status == RUNNING:
            if Solver.advance(self):
                Solver.turn(self)
        return 0

    cdef int advance(self) except -1 nogil:
        """Search along the direction, and step."""
        if self.stale:
            self.f = self.evaluator.place()
            return True
        self.evaluator.prepare()
        if self.search.run(self.f):
            self.evaluator.accept(self.search.step)
            self.decrease = self.f - self.search.value
            if self.decrease < 1e-7 * fabs(self.f):
                self.decrease = 0
            self.f, self.retrying = self.search.value, False
            return True
        # Try once more, downhill from a fresh evaluation, unless that is what has just failed.
        self.evaluator.abandon()
        if self.retrying or (self.nit == 0 and self.evaluator.exact and not self.settings.wolfe):
            self.end(SEARCH_FAILED)
        self.stale = self.failed = self.retrying = True
        return False

    cdef int turn(self) except -1 nogil:
        """Take the new gradient, make the next direction, and see whether the run is over."""
        cdef Products products
        cdef double *previous = self.gradient
        self.evaluator.differentiate()
        self.gradient, self.evaluator.gradient = self.evaluator.gradient, previous
        self.evaluator.kernels.products(
            self.evaluator.size, self.gradient, previous, self.direction.vector, &products)
        self.gnorm = Solver.measure(self, products.gg)
        if self.stale:
            return self.take_stock(products.gg)

        self.nit += 1
        self.restarted = self.direction.update(
            self.gradient, previous, &products, self.search.step, self.decrease)
        self.nrestart += self.restarted

        if self.observer is not None:
            self.observer.record(self.nit, self.f, self.gnorm, self.search.step,
                                 self.search.backtracks, self.restarted)
            if self.observer.notify(self.evaluator.x, self.gradient, self.evaluator.n, self.f,
                                    self.nit):
                self.end(STOPPED)
                return 0
        if self.f < self.search.floor:
            self.end(UNBOUNDED)
        elif self.gnorm <= self.tolerance:
            self.end(CONVERGED)
        elif not isfinite(products.gg):
            self.end(NOT_FINITE)
        elif self.nit >= self.settings.maxiter:
            self.end(OUT_OF_ITERATIONS)
        elif self.search.has_stalled(self.f, self.gnorm, self.nit):
            if self.evaluator.exact or self.evaluator.drifts:
                self.end(SEARCH_FAILED)
            self.stale = self.failed = True
        elif self.settings.whiten and self.direction.preconditioner.adapt(self.nit, False):
            self.direction.restart(self.gradient)
        elif self.evaluator.drifts and self.nit % REFRESH_EVERY == 0:
            self.stale = True
        return 0

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.evaluator.n):
            self.evaluator.x[i] = (<const double *>(start + i * stride))[0]
        # An instance that overflowed may have left NaN in the padding.
        for i in range(self.evaluator.n, self.evaluator.size):
            self.evaluator.x[i] = self.direction.vector[i] = self.direction.z[i] = 0
        self.evaluator.load(index)
        self.search.reset(False)
        self.index = index
        self.nit = self.nrestart = self.evaluator.nfev = self.evaluator.njev = 0
        self.status = self.ending = RUNNING
        self.stale = True
        self.started = self.failed = self.retrying = self.restarted = False

    cdef void end(self, Outcome status) noexcept nogil:
        """End the run, but first confirm from x itself whatever is in doubt."""
        self.plunged = self.f < -1e15 * self.fall
        if status == SEARCH_FAILED:
            self.evaluator.return_to_best()
            if self.plunged:
                status = UNBOUNDED
        elif self.evaluator.exact or not (self.evaluator.drifts or status == CONVERGED):
            self.status = status
            return
        self.stale = True
        self.ending = RUNNING if status == CONVERGED else status

    cdef int take_stock(self, double gg) except -1 nogil:
        """Act on values that come from x itself: at the start, at the end, or to refresh."""
        cdef double length
        cdef bint first = not self.started
        self.stale, self.started = False, True
        if first:
            self.tolerance = max(self.settings.gtol, self.settings.rtol * self.gnorm)
            length = sqrt(self.evaluator.kernels.dot(
                self.evaluator.size, self.evaluator.x, self.evaluator.x))
            self.fall = max(1, fabs(self.f), sqrt(gg) * max(1, length))
            self.search.floor = self.f - 1e30 * self.fall

        if self.ending == STOPPED:
            self.status = STOPPED
        elif not (isfinite(self.f) and isfinite(gg)):
            self.status = NOT_FINITE
        elif self.gnorm <= self.tolerance:
            self.end(FLAT if self.evaluator.is_flat() else CONVERGED)
        elif self.ending != RUNNING:
            self.status = self.ending
        elif self.nit >= self.settings.maxiter:
            self.status = OUT_OF_ITERATIONS
        else:
            if not first:
                self.direction.slope = self.evaluator.kernels.dot(
                    self.evaluator.size, self.gradient, self.direction.vector)
            if first or self.failed or not self.direction.slope < 0:
                if not (first or self.direction.steepest):
                    self.restarted = True
                    self.nrestart += 1
                if self.failed:
                    self.search.reset(True)
                self.direction.preconditioner.adapt(self.nit, not first)
                self.direction.restart(self.gradient)
                self.failed = False

        if self.observer is not None:
            if first:
                self.observer.record(0, self.f, self.gnorm, 0, 0, False)
            self.observer.amend(self.f, self.gnorm, self.restarted)
        return 0

    cdef double measure(self, double gg) noexcept nogil:
        """The gradient's norm, also where its square underflows or overflows."""
        cdef double largest = 0, total = 0, norm = self.settings.norm
        cdef Py_ssize_t i
        if (norm == 2 and 1e-280 < gg < INFINITY) or isnan(gg):
            return sqrt(gg)
        for i in range(self.evaluator.n):
            largest = max(largest, fabs(self.gradient[i]))
        if norm == INFINITY or largest == 0 or largest == INFINITY:
            return largest
        for i in range(self.evaluator.n):
            total += pow(fabs(self.gradient[i]) / largest, norm)
        return largest * pow(total, 1 / norm)
