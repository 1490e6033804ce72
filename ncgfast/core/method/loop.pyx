"""The algorithm of Chan--Renous-Legoubin and Royer, for every method and every objective."""

from ncgfast.core.method.wolfe import Wolfe

cimport cython

from ncgfast.core.method.direction cimport make_direction
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.search cimport FOUND, WAITING, Armijo, Progress
from ncgfast.core.method.stopping cimport NOT_FINITE, RUNNING, SMALL_GRADIENT, STALLED, STOPPED

cdef enum:
    REFRESH_EVERY = 128     # iterations


@cython.final
cdef class Run:
    cdef int resume(self) except -1 nogil:
        cdef State *s = self.state
        cdef Progress progress
        while self.phase != OVER:
            if self.phase == SEARCH:
                progress = self.search.resume()                 # 1. Find a step along d.
                if progress == WAITING:
                    return True
                s.step, s.previous_f, s.previous_gg = self.search.step, s.f, s.products.gg
                self.phase = STEP if progress == FOUND else self.after_failure()
            elif self.phase == STEP:
                if not self.evaluator.move(s.step):             # 2. Take it, and get g.
                    return True
                s.nit += 1
                self.direction.update()                         # 3. d = -g + beta d.
                self.restarted = False
                if self.settings.restart_test.fires(s):         # 4. Or else, d = -g.
                    self.count_restart()
                    self.direction.restart()
                self.phase = self.after_step()
            else:
                if not self.evaluator.place(True):
                    return True
                self.phase = self.after_placing()
        self.ending = self.stopping.qualify(self.ending)
        if self.observer is not None:
            self.observer.after_end(self)
        return False

    def __init__(self, Settings settings not None, Evaluator evaluator not None,
                 Preconditioner preconditioner, Observer observer):
        self.settings, self.evaluator, self.observer = settings, evaluator, observer
        self.state = &evaluator.state
        self.direction = make_direction(settings, evaluator, preconditioner)
        self.search = (Wolfe if settings.wolfe else Armijo)(settings, evaluator, self.direction)
        self.stopping = Stopping(settings, evaluator, self.search)
        evaluator.wants_slopes = settings.wolfe

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        self.evaluator.load(index, start, stride)
        self.direction.reset()
        self.search.reset(False)
        self.phase, self.ending = START, RUNNING
        self.state.nit = self.nrestart = self.restarted = 0
        # Armijo's first search is downhill from x itself already, so it needs no second try.
        self.failed_at = -1 if self.settings.wolfe else 0

    cdef inline void count_restart(self) noexcept nogil:
        self.restarted = True
        self.nrestart += 1

    cdef inline Phase next_search(self) noexcept nogil:
        self.search.begin()
        return SEARCH

    cdef inline Phase after_step(self) except RAISED nogil:
        cdef Ending ending = self.stopping.check()
        if self.observer is not None and self.observer.after_step(self):
            ending = STOPPED
        if ending == STALLED and self.evaluator.sharpen():
            return RECOVER
        if ending != RUNNING:
            return self.end(ending)
        if self.state.nit >= self.direction.preconditioner.due:
            self.direction.preconditioner.renew(self.state.nit)
            self.direction.restart()
        elif self.state.nit % REFRESH_EVERY == 0 and not self.evaluator.fresh:
            return REFRESH
        return self.next_search()

    cdef Phase after_failure(self) noexcept nogil:
        self.evaluator.abandon()
        if not self.evaluator.sharpen() and self.failed_at == self.state.nit:
            return self.end(STALLED)
        self.failed_at = self.state.nit
        return RECOVER

    cdef Phase after_placing(self) except RAISED nogil:
        cdef State *s = self.state
        cdef Phase phase = OVER
        if self.phase == START:
            self.stopping.begin()
        cdef Ending ending = self.stopping.check()
        if self.ending not in (RUNNING, SMALL_GRADIENT):
            # The run was over already, but may have ended better or worse than it seemed.
            if self.ending != STOPPED and ending in (SMALL_GRADIENT, NOT_FINITE):
                self.ending = ending
        elif ending not in (RUNNING, STALLED):
            phase = self.end(ending)
        else:
            self.ending = RUNNING
            s.slope = self.evaluator.kernels.dot(s.size, s.gradient, s.direction)
            if self.phase == RECOVER:
                self.search.reset(True)
            if self.phase in (START, RECOVER) or not s.slope < 0:
                if self.phase != START:
                    if not self.direction.steepest:
                        self.count_restart()
                    self.direction.preconditioner.renew(s.nit)
                self.direction.restart()
            phase = self.next_search()
        if self.observer is not None:
            self.observer.after_placing(self)
        return phase

    cdef Phase end(self, Ending ending) noexcept nogil:
        """A result always has the f and gradient of x itself, and success the sharpest."""
        self.ending = ending
        if ending == SMALL_GRADIENT:
            self.evaluator.sharpen()
        elif ending == STALLED:
            self.evaluator.return_to_best()
        return OVER if self.evaluator.fresh else CONFIRM


cdef class Observer:
    cdef int after_step(self, Run run) except -1 nogil:
        return False

    cdef int after_placing(self, Run run) except -1 nogil:
        return 0

    cdef int after_end(self, Run run) except -1 nogil:
        return 0
