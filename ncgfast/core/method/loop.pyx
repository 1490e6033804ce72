"""The algorithm of Chan--Renous-Legoubin and Royer, for every method and every objective."""

from ncgfast.core.method.wolfe import Wolfe

from libc.math cimport NAN

from ncgfast.core.kernels cimport LINE, fetch_bytes
from ncgfast.core.method.direction cimport make_direction
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.search cimport FOUND, WAITING, Armijo, Progress
from ncgfast.core.method.stopping cimport (
    NOT_FINITE, OUT_OF_EVALUATIONS, OUT_OF_TIME, RUNNING, SMALL_GRADIENT, STALLED, STOPPED,
)

cdef enum:
    REFRESH_EVERY = 128     # iterations


cdef class Run(Task):
    cdef int iterate(self) except -1 nogil:
        cdef State *s = self.state
        cdef Progress progress
        while self.phase != OVER:
            if self.phase == SEARCH:
                progress = self.search.resume()                 # 1. Find a step along d.
                if progress == FOUND:
                    self.phase = Run.take(self, self.search.step)
                elif progress != WAITING:
                    self.phase = after_failure(self)
                elif Run.must_wait(self):
                    return True
            elif self.phase == STEP and self.evaluator.move(s.step):
                s.nit += 1                                      # 2. Take it, and get g.
                self.direction.update()                         # 3. d = -g + beta d.
                self.restarted = self.settings.restart_test.fires(s)
                if self.restarted:                              # 4. Or else, d = -g.
                    self.nrestart += 1
                    self.direction.restart()
                self.phase = after_move(self)
            elif (self.phase == STEP or not self.take_stock()) and Run.must_wait(self):
                return True
        return False

    def __init__(self, Settings settings not None, Evaluator evaluator not None,
                 Preconditioner preconditioner, Observer observer, rules=Stopping):
        self.settings, self.evaluator, self.observer = settings, evaluator, observer
        self.state, self.recovers = &evaluator.state, True
        self.direction = make_direction(settings, evaluator, preconditioner)
        self.worker = <void *>self.direction
        self.search = (Wolfe if settings.wolfe else Armijo)(settings, evaluator, self.direction)
        self.stopping = rules(settings, evaluator, self.search)
        evaluator.wants_slopes = settings.wolfe
        evaluator.asks_ahead &= not settings.limited    # a limit is tested before each value

    @property
    def noise(self):
        """That of f, if it was measured; else 0."""
        return self.state.noise

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        self.evaluator.load(index, start, stride)
        self.direction.reset()
        self.search.reset(False)
        self.stopping.reset()
        self.phase, self.ending = START, RUNNING
        self.state.f = self.state.gnorm = NAN
        self.state.nit = self.nrestart = self.restarted = self.has_covariance = 0
        # Armijo's first search is downhill from x itself already, so it needs no second try.
        self.failed_at = -1 if self.settings.wolfe else 0

    cdef int resume(self) except -1 nogil:
        return Run.iterate(self) or self.conclude()

    cdef int conclude(self) except -1 nogil:
        self.ending = self.stopping.qualify(self.ending)
        if self.observer is not None:
            self.observer.after_end(self)
        return False

    cdef void fetch(self) noexcept nogil:
        fetch_bytes(<void *>self.search, 4 * LINE)
        fetch_bytes(<void *>self.stopping, 2 * LINE)
        self.evaluator.fetch()
        self.direction.fetch()

    cdef void covariance(self, double *out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.state.n * self.state.n):
            out[i] = NAN

    cdef bint must_wait(self) noexcept nogil:
        if not self.settings.limited or self.ending in (OUT_OF_EVALUATIONS, OUT_OF_TIME):
            return True
        cdef Ending ending = self.stopping.check_limits()
        if ending == RUNNING or self.phase == START and not (
                self.evaluator.approximates and self.evaluator.nfev):
            return True
        self.phase = self.end(ending)
        return False

    cdef Phase take(self, double step) noexcept nogil:
        cdef State *s = self.state
        s.step, s.previous_f, s.previous_gg = step, s.f, s.products.gg
        return STEP

    cdef int take_stock(self) except -1 nogil:
        if not self.evaluator.place(True):
            return False
        self.phase = self.after_placing()
        return True

    cdef Phase after_placing(self) except RAISED nogil:
        if self.phase == START:
            self.stopping.begin()
        cdef Phase phase = go_on(self, self.stopping.check())
        if self.observer is not None:
            self.observer.after_placing(self)
        return phase

    cdef Phase end(self, Ending ending) noexcept nogil:
        """A result always has the f and gradient of x itself, and success the sharpest."""
        self.ending = ending
        if ending == SMALL_GRADIENT:
            self.evaluator.sharpen()
        elif ending in (OUT_OF_EVALUATIONS, OUT_OF_TIME) or ending == STALLED and self.recovers:
            self.evaluator.return_to_best(ending != STALLED)
            self.stopping.measure()
        return OVER if self.evaluator.fresh else CONFIRM


cdef inline Phase next_search(Run self, bint stepped) noexcept nogil:
    cdef Ending ending = self.stopping.check_direction(self.direction.scaled, stepped)
    if ending != RUNNING:
        return self.end(ending)
    self.search.begin()
    return SEARCH


cdef inline Phase after_move(Run self) except RAISED nogil:
    cdef Ending ending = self.stopping.check_step()
    if self.observer is not None and self.observer.after_step(self):
        ending = STOPPED
    if ending != RUNNING:
        return after_stall(self) if ending == STALLED else self.end(ending)
    if self.state.nit >= self.direction.preconditioner.due:
        self.direction.preconditioner.renew(self.state.nit)
        self.direction.restart()
    elif self.state.nit % REFRESH_EVERY == 0 and not self.evaluator.fresh:
        return REFRESH
    return next_search(self, True)


cdef Phase after_failure(Run self) noexcept nogil:
    self.evaluator.abandon()
    if not self.recovers or self.failed_at == self.state.nit:
        return after_stall(self)
    self.failed_at = self.state.nit
    self.evaluator.sharpen()
    return RECOVER


cdef Phase after_stall(Run self) noexcept nogil:
    """The run goes on if there is a sharper gradient to be had."""
    if self.recovers and self.evaluator.sharpen():
        self.stopping.forgive()
        return RECOVER
    return self.end(STALLED)


cdef Phase go_on(Run self, Ending ending) except RAISED nogil:
    """From new values at x itself."""
    if self.ending not in (RUNNING, SMALL_GRADIENT):
        # The run was over already, but may have ended better or worse than it seemed.
        if self.ending != STOPPED and ending in (SMALL_GRADIENT, NOT_FINITE):
            self.ending = ending
        return OVER
    self.ending = RUNNING
    if ending != RUNNING:
        return self.end(ending)
    if self.phase not in (START, RECOVER):
        self.direction.revise()
        if self.state.slope < 0:
            return next_search(self, False)
    if self.phase != START:
        if not self.direction.steepest:
            self.restarted, self.nrestart = True, self.nrestart + 1
        self.direction.preconditioner.renew(self.state.nit)
        self.search.reset(self.recovers or self.failed_at == self.state.nit)
    self.direction.restart()
    return next_search(self, False)


cdef class Task:
    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        pass

    cdef int resume(self) except -1 nogil:
        return False

    cdef void fetch(self) noexcept nogil:
        pass


cdef class Observer:
    cdef int after_step(self, Run run) except -1 nogil:
        return False

    cdef int after_placing(self, Run run) except -1 nogil:
        return 0

    cdef int after_end(self, Run run) except -1 nogil:
        return 0
