"""The algorithm of Chan--Renous-Legoubin and Royer, for every method and every objective."""

from ncgfast.core.method.wolfe import Wolfe

cimport cython
from libc.math cimport INFINITY

from ncgfast.core.kernels cimport LINE, fetch_bytes
from ncgfast.core.method.direction cimport make_direction
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.scout cimport GO_ON, JUMP, RETAKE, RETURN, TURN, WAIT, Advice
from ncgfast.core.method.search cimport FOUND, WAITING, Armijo, Progress
from ncgfast.core.method.stopping cimport (
    NOT_FINITE, OUT_OF_EVALUATIONS, OUT_OF_TIME, RUNNING, SETTLED, SMALL_GRADIENT, STALLED, STOPPED,
)
from ncgfast.core.method.survey cimport Units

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
                    return self.pause()
                self.phase = self.take(self.search.step) if progress == FOUND else self.fail()
            elif self.phase == STEP:
                if not self.evaluator.move(s.step):             # 2. Take it, and get g.
                    return self.pause()
                s.nit += 1
                self.direction.update()                         # 3. d = -g + beta d.
                self.restarted = False
                if self.settings.restart_test.fires(s):         # 4. Or else, d = -g.
                    self.count_restart()
                    self.direction.restart()
                self.phase = self.after_step()
            elif not (self.follow_scout() if self.phase == SCOUT else self.take_stock()):
                return self.pause()
        self.ending = self.stopping.qualify(self.ending)
        if self.observer is not None:
            self.observer.after_end(self)
        return False

    def __init__(self, Settings settings not None, Evaluator evaluator not None,
                 Preconditioner preconditioner, Observer observer):
        self.settings, self.evaluator, self.observer = settings, evaluator, observer
        self.state = &evaluator.state
        units = Units(self.state.n) if settings.adaptive else None
        self.direction = make_direction(settings, evaluator, preconditioner or units)
        self.search = (Wolfe if settings.wolfe else Armijo)(settings, evaluator, self.direction)
        self.stopping = Stopping(settings, evaluator, self.search)
        if settings.adaptive:
            self.scout = Scout(evaluator, self.stopping, units, settings.judges)
        evaluator.wants_slopes = settings.wolfe

    @property
    def noise(self):
        """That of f, if it was measured; else 0."""
        return self.state.noise

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        self.evaluator.load(index, start, stride)
        self.direction.reset()
        self.search.reset(False)
        self.stopping.reset()
        if self.scout is not None:
            self.scout.reset(start, stride)
        self.phase, self.ending = START, RUNNING
        self.state.nit = self.nrestart = self.restarted = self.jumped_far = 0
        # Armijo's first search is downhill from x itself already, so it needs no second try.
        self.failed_at = -1 if self.settings.wolfe else 0

    cdef void fetch(self) noexcept nogil:
        fetch_bytes(<void *>self.search, 4 * LINE)
        fetch_bytes(<void *>self.stopping, 2 * LINE)
        fetch_bytes(self.state, sizeof(State) + 2 * LINE)
        fetch_bytes(self.state.x, 4 * LINE)
        self.direction.fetch()

    cdef inline int pause(self) except -1 nogil:
        """Wait for the evaluator, unless a limit forbids that."""
        if not self.settings.limited or self.ending in (OUT_OF_EVALUATIONS, OUT_OF_TIME):
            return True
        cdef Ending ending = self.stopping.check_limits()
        if ending == RUNNING or self.phase == START and not (
                self.evaluator.approximates and self.evaluator.nfev):
            return True
        self.phase = self.end(ending)
        return self.resume()

    cdef inline void count_restart(self) noexcept nogil:
        self.restarted = True
        self.nrestart += 1

    cdef inline Phase take(self, double step) noexcept nogil:
        cdef State *s = self.state
        s.step, s.previous_f, s.previous_gg = step, s.f, s.products.gg
        return STEP

    cdef inline Phase next_search(self) noexcept nogil:
        self.state.promise = -self.state.slope / 2 if self.direction.scaled else INFINITY
        self.search.begin()
        return SEARCH

    cdef inline Phase after_step(self) except RAISED nogil:
        cdef Ending ending = self.stopping.check_step(self.direction.scaled)
        if self.observer is not None and self.observer.after_step(self):
            ending = STOPPED
        if ending != RUNNING:
            return self.act_on(ending)
        if self.jumped_far:
            self.jumped_far = False
            self.scout.explore()
            return SCOUT
        if self.state.nit >= self.direction.preconditioner.due:
            self.direction.preconditioner.renew(self.state.nit)
            self.direction.restart()
        elif self.state.nit % REFRESH_EVERY == 0 and not self.evaluator.fresh:
            return REFRESH
        return self.next_search()

    cdef Phase fail(self) noexcept nogil:
        self.evaluator.abandon()
        if self.scout is not None or self.failed_at == self.state.nit:
            return self.act_on(STALLED)
        self.failed_at = self.state.nit
        self.evaluator.sharpen()
        return RECOVER

    cdef Phase act_on(self, Ending ending) noexcept nogil:
        """A run that has stalled or settled gets a sharper gradient, or the scout's advice."""
        if ending not in (STALLED, SETTLED):
            return self.end(ending)
        cdef bint sharpens = self.evaluator.sharpen()
        if self.scout is None:
            self.stopping.forgive()
            return RECOVER if sharpens else self.end(STALLED)
        if sharpens:
            self.scout.prepare()
        else:
            self.scout.consider(ending == STALLED)
        return SCOUT

    cdef int follow_scout(self) except -1 nogil:
        cdef Advice advice = self.scout.resume()
        if advice == WAIT:
            return False
        self.evaluator.abandon()
        self.stopping.forgive()
        if advice == GO_ON:
            self.direction.revise()
            self.phase = self.next_search() if self.state.slope < 0 else self.turn_downhill()
        elif advice == RETAKE:
            self.phase = REFRESH
        elif advice == TURN:
            # Differences take their steps from the units, so they must be made again.
            self.phase = RECOVER if self.evaluator.approximates else self.turn_downhill()
        elif advice == RETURN:
            self.evaluator.return_to_best(False)
            self.phase = RECOVER
        elif advice == JUMP:
            self.jumped_far, self.state.slope = self.scout.verdict.is_far, 0
            self.phase = self.take(self.scout.verdict.step)
        else:
            self.phase = self.end(self.scout.ending)
        return True

    cdef int take_stock(self) except -1 nogil:
        if not self.evaluator.place(True):
            return False
        if self.phase == START:
            self.stopping.begin()
        self.phase = self.after_placing()
        if self.observer is not None:
            self.observer.after_placing(self)
        return True

    cdef Phase after_placing(self) except RAISED nogil:
        cdef State *s = self.state
        cdef Ending ending = self.stopping.check()
        if self.ending not in (RUNNING, SMALL_GRADIENT):
            # The run was over already, but may have ended better or worse than it seemed.
            if self.ending != STOPPED and ending in (SMALL_GRADIENT, NOT_FINITE):
                self.ending = ending
            return OVER
        self.ending = RUNNING
        if self.scout is not None and s.depth == 0 and ending in (RUNNING, SETTLED):
            self.scout.explore()
            return SCOUT
        if ending != RUNNING:
            return self.act_on(ending)
        if self.phase in (START, RECOVER):
            return self.turn_downhill()
        self.direction.revise()
        return self.next_search() if s.slope < 0 else self.turn_downhill()

    cdef Phase turn_downhill(self) except RAISED nogil:
        if self.state.products.gg == 0 and self.scout is not None and self.settings.judges:
            return self.act_on(SETTLED)
        if self.phase != START:
            if not self.direction.steepest:
                self.count_restart()
            self.direction.preconditioner.renew(self.state.nit)
            self.search.reset(self.scout is None)
        self.direction.restart()
        return self.next_search()

    cdef Phase end(self, Ending ending) noexcept nogil:
        """A result always has the f and gradient of x itself, and success the sharpest."""
        self.ending = ending
        if ending == SMALL_GRADIENT:
            self.evaluator.sharpen()
        elif ending in (STALLED, OUT_OF_EVALUATIONS, OUT_OF_TIME):
            self.evaluator.return_to_best(ending != STALLED)
            self.stopping.measure()
        return OVER if self.evaluator.fresh else CONFIRM


cdef class Observer:
    cdef int after_step(self, Run run) except -1 nogil:
        return False

    cdef int after_placing(self, Run run) except -1 nogil:
        return 0

    cdef int after_end(self, Run run) except -1 nogil:
        return 0
