"""Decide when to learn the units, to measure the noise, and to look for a lower point."""

cimport cython
from libc.math cimport INFINITY, fabs

from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.stopping cimport MINIMUM, NOISE_FLOOR, ON_PLATEAU, STALLED
from ncgfast.core.method.verdict cimport DOUBT, LOWER, PLATEAU

cdef enum:
    # A smooth f needs few of either. A kink would take them without end.
    MOST_RETRIES = 8
    MOST_JUMPS = 30

# Units that were learnt where f was this many times larger no longer hold.
cdef double STALE_DEPTH = 1e12
# A float32 term of f is constant at the usual spacing of the gauge, and shows at this multiple.
cdef double WIDER = 1024


@cython.final
cdef class Scout:
    def __init__(self, Evaluator evaluator, Stopping stopping, units, bint judges):
        self.state, self.stopping = &evaluator.state, stopping
        self.survey, self.gauge = Survey(evaluator, units), Gauge(evaluator)
        self.verdict = Verdict(evaluator) if judges else None

    cdef void reset(self, const char *start, Py_ssize_t stride) noexcept nogil:
        self.retries = self.jumps = self.is_renewed = 0
        self.gauge.widening = 1
        self.retried_f = self.retried_gnorm = self.gauge.measured_at = INFINITY
        if self.verdict is not None:
            self.verdict.start, self.verdict.stride = start, stride

    cdef int explore(self) except -1 nogil:
        self.errand = SURVEY
        return self.survey.begin()

    cdef void consider(self, bint troubled) noexcept nogil:
        self.errand, self.troubled = DECIDE, troubled

    cdef void prepare(self) noexcept nogil:
        self.listen()
        self.errand = PREPARE

    cdef Advice resume(self) except RAISED_ADVICE nogil:
        cdef Advice advice = CONTINUE
        while advice == CONTINUE:
            if self.errand == SURVEY:
                advice = TURN if self.survey.resume() else WAIT
            elif self.errand == PREPARE:
                advice = RETAKE if self.gauge.resume() else WAIT
            elif self.errand == JUDGE:
                advice = self.conclude() if self.verdict.resume() else WAIT
            elif self.errand == GAUGE and not self.gauge.resume():
                advice = WAIT
            else:
                advice = self.decide()
        return advice

    cdef Advice decide(self) except RAISED_ADVICE nogil:
        cdef const State *s = self.state
        if (s.depth > STALE_DEPTH * fabs(s.f) and not self.stopping.is_level()
                and self.retries < MOST_RETRIES):
            self.retries += 1
            self.state.noise, self.gauge.measured_at = 0, INFINITY
            self.explore()
            return CONTINUE
        # A run that settles without trouble has shown that the noise is below what matters.
        if self.gauge.is_stale() and (self.troubled or self.jumps or s.noise):
            return self.listen()
        self.stopping.weigh_rounding()
        cdef bint judges = self.verdict is not None, is_quiet = judges and self.stopping.is_quiet()
        if not (is_quiet or self.troubled):
            return GO_ON
        cdef bint gained = (s.f < self.retried_f - self.stopping.worth()
                            or s.gnorm < self.retried_gnorm / 2)
        if not is_quiet and gained and self.retries < MOST_RETRIES:
            self.retries += 1
            self.retried_f, self.retried_gnorm = s.f, s.gnorm
            self.explore()
            return CONTINUE
        if not judges:
            return self.finish(STALLED)
        self.errand = JUDGE
        self.verdict.begin(self.stopping.worth(), self.troubled or s.products.gg == 0)
        return CONTINUE

    cdef Advice conclude(self) except RAISED_ADVICE nogil:
        cdef bint is_sound
        if self.verdict.finding == LOWER:
            if self.jumps and self.gauge.widening == 1:
                self.gauge.widening = WIDER
                return self.listen()
            # A search that fails though its model promises much may have a wrong gradient.
            is_sound = self.stopping.is_quiet() or self.verdict.evaluator.approximates
            self.jumps += 1 if is_sound else MOST_JUMPS // 2
            if self.verdict.is_far and self.verdict.is_axis:
                self.survey.widen(self.verdict.variable, fabs(
                    self.verdict.step * self.state.direction[self.verdict.variable]))
            return JUMP if self.jumps <= MOST_JUMPS else self.give_up()
        if self.verdict.finding == DOUBT:
            if self.gauge.is_stale():
                return self.listen()
            if self.gauge.widening == 1:
                self.gauge.widening = WIDER
                return self.listen()
            return self.give_up()
        # A feature far narrower than a unit passes for noise, but some probe has then fallen in it.
        if self.state.f - self.verdict.evaluator.lowest() > 2 * self.stopping.worth():
            self.jumps += 1
            return self.start_over() if self.jumps <= MOST_JUMPS else self.finish(STALLED)
        if self.verdict.finding == PLATEAU:
            return self.finish(ON_PLATEAU)
        return self.finish(NOISE_FLOOR if self.stopping.is_noise_limited() else MINIMUM)

    cdef Advice give_up(self) noexcept nogil:
        """But once, try with nothing learnt: along a curved valley, the units go out of date."""
        if self.is_renewed or not self.state.f < self.stopping.first_f:
            return self.finish(STALLED)
        self.is_renewed, self.retries, self.jumps = True, 0, 0
        return self.start_over()

    cdef Advice start_over(self) noexcept nogil:
        self.state.noise, self.state.depth, self.gauge.measured_at = 0, 0, INFINITY
        return RETURN

    cdef Advice listen(self) noexcept nogil:
        self.errand = GAUGE
        self.gauge.begin()
        return CONTINUE

    cdef Advice finish(self, Ending ending) noexcept nogil:
        self.ending = ending
        return END
