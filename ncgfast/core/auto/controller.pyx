"""The default method for a callback: choose units, run the loop, check, and perhaps run again."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdio cimport printf

from ncgfast.core.auto.check cimport CONSTANT, DOUBT, LOWER, NOTHING, PLATEAU, Check, Finding
from ncgfast.core.auto.line cimport Line
from ncgfast.core.auto.noise cimport aim_for_noise, estimate_noise
from ncgfast.core.auto.scaling cimport Scaling, Units, looks_uneven
from ncgfast.core.auto.settling cimport Settling
from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.loop cimport OVER, RECOVER, REFRESH, SEARCH, START, STEP, Observer, Run
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport State, noise_of
from ncgfast.core.method.stopping cimport (
    CONSTANT_F, MINIMUM, NOISE_FLOOR, NOISY, ON_PLATEAU, OUT_OF_EVALUATIONS, OUT_OF_ITERATIONS,
    OUT_OF_TIME, RUNNING, SETTLED, SMALL_FALL, SMALL_GRADIENT, SMALL_STEP, STALLED, Ending,
)
from ncgfast.core.tune cimport tune

cdef enum Stage:
    BEGIN       # evaluate at x0
    NOISE       # estimate it
    UNITS       # measure them
    GRADIENT    # differences take their steps from both, so make them again
    LOOP
    CHECK
    LAST        # the loop takes the gradient of the point that is returned
    DONE
    RAISED      # no stage: it tells Cython of an exception

cdef enum:
    MOST_ROUNDS = 30    # a smooth f needs few; a kink would take them without end

# An f whose noise is above this share of both its size and its fall has no minimum to speak of.
cdef double LOUD = 1e-3


@cython.final
cdef class Controller(Run):
    cdef Settling settling
    cdef Units units
    cdef Line line
    cdef Scaling scaling
    cdef Check check
    cdef const char *start
    cdef Py_ssize_t stride
    cdef Stage stage
    cdef Py_ssize_t rounds
    cdef Py_ssize_t measured_at         # the iteration of the last noise estimate
    cdef Py_ssize_t scaled_at           # and of the last scaling
    cdef Ending reason                  # for which the loop last ended
    cdef Ending verdict                 # that stands unless a last check overturns it
    cdef bint is_sharper                # the gradient, since the loop last ended
    cdef double stalled_f, stalled_gnorm

    cdef int resume(self) except -1 nogil:
        while self.stage != DONE:
            if self.stage in (LOOP, LAST):
                if self.iterate():
                    return True
                self.stage = DONE if self.stage == LAST else self.after_loop()
            elif self.probe():
                self.stage = self.after_probes()
            elif self.must_wait():
                return True
            else:
                self.stage = LOOP
            if tune(63, 0):
                printf("stage %d reason %d nit %ld nfev %ld f %.15g g %.3g err %.3g worth %.3g promise %.3g noise %.3g depth %.3g ready %d finding %d left %.3g turn %ld\n", <int>self.stage, <int>self.reason, self.state.nit, self.evaluator.nfev, self.state.f, self.state.gnorm, self.evaluator.error, self.settling.worth(), self.settling.promise, self.state.noise, self.state.depth, self.units.ready, <int>(-1 if self.check is None else <int>self.check.finding), 0 if self.check is None else self.check.left, 0 if self.check is None else self.check.turn)
        return self.conclude()

    def __init__(self, Settings settings not None, Evaluator evaluator not None,
                 Preconditioner preconditioner, Observer observer):
        self.units = Units(evaluator.state.n)
        Run.__init__(self, settings, evaluator, preconditioner or self.units, observer, Settling)
        self.settling, self.recovers = self.stopping, False

    cdef int equip(self) except -1 nogil:
        """Make the probes when they are first needed: a run with a gtol may never need them."""
        if self.line is None:
            with gil:
                line = Line(self.evaluator)
                self.direction.make_room()
                self.scaling, self.check = Scaling(line, self.units), Check(
                    line, self.settings.covariance)
                self.line = line
        self.evaluator.forgives = True
        return 0

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        Run.begin(self, index, start, stride)
        self.units.reset()
        self.start, self.stride, self.stage, self.rounds = start, stride, BEGIN, 0
        self.reason = self.verdict = RUNNING
        self.measured_at = self.scaled_at = -1
        self.stalled_f = self.stalled_gnorm = INFINITY

    cdef int probe(self) except -1 nogil:
        """True once the stage's work is done."""
        if self.stage == BEGIN:
            # Differences need units first.
            return self.evaluator.place(False) if self.evaluator.approximates else self.take_stock()
        if self.stage == GRADIENT:
            return self.evaluator.place(True)
        self.line.tape.paused = False
        if self.stage == NOISE:
            return estimate_noise(self.line)
        return self.scaling.resume() if self.stage == UNITS else self.check.resume()

    cdef Stage after_probes(self) except RAISED nogil:
        cdef const State *s = self.state
        if self.stage == CHECK:
            return self.after_check(self.check.finding)
        if self.stage == NOISE or self.stage == BEGIN and (
                isfinite(s.f) if self.phase == START else self.phase == SEARCH and looks_uneven(s)):
            return self.begin_scaling()
        if self.stage == BEGIN or self.phase == START:
            self.evaluator.forgives = self.settling.was_level
            return LOOP
        if self.stage == UNITS and self.evaluator.approximates:
            return GRADIENT
        self.stopping.measure()
        return self.run_downhill() if self.should_run() else self.begin_check()

    cdef Stage after_loop(self) except RAISED nogil:
        cdef const State *s = self.state
        self.reason, self.is_sharper = self.ending, False
        if self.reason in (OUT_OF_EVALUATIONS, OUT_OF_TIME):
            if self.settling.was_level and self.settling.promise <= self.settling.worth_failing():
                self.ending = MINIMUM
            return DONE
        if self.reason == OUT_OF_ITERATIONS:
            return self.give_up(self.reason)
        if self.reason not in (SETTLED, STALLED):
            if self.settings.covariance and self.reason in (SMALL_GRADIENT, SMALL_FALL, SMALL_STEP):
                self.verdict = self.reason
                return self.begin_check()
            return DONE
        cdef bint is_calm = self.reason == SETTLED and (
            s.products.gg > 0 or not self.evaluator.approximates or self.measured_at == s.nit)
        self.is_sharper = self.evaluator.sharpen()
        if self.is_sharper and is_calm:
            self.phase = REFRESH
            return self.loop()
        if not is_calm or self.rounds and self.measured_at != s.nit or not self.settings.judges:
            return self.measure()
        return self.begin_check()

    cdef Stage after_check(self, Finding finding) except RAISED nogil:
        cdef State *s = self.state
        self.evaluator.is_probing = False
        if self.verdict in (SMALL_GRADIENT, SMALL_FALL, SMALL_STEP):    # only for the covariance
            return self.succeed(self.verdict, finding in (NOTHING, PLATEAU))
        if self.verdict != RUNNING:
            return self.fail_with(self.verdict) if finding != NOTHING else (
                self.succeed(MINIMUM, True))
        if finding == LOWER:
            if self.rounds >= MOST_ROUNDS or s.nit >= self.settings.maxiter:
                return self.give_up(STALLED if s.nit < self.settings.maxiter else OUT_OF_ITERATIONS)
            self.rounds += 1 if self.is_sound() else MOST_ROUNDS // 2
            s.slope = 0
            self.phase = self.take(self.check.step)
            return self.loop()
        if self.measured_at != s.nit and (
                finding != NOTHING or self.check.has_flat_axis and self.scaled_at != s.nit):
            return self.measure()
        # Some probe may have fallen into a feature far narrower than a unit.
        if s.f - self.evaluator.lowest() > 2 * self.check.worth and self.rounds < MOST_ROUNDS:
            self.rounds += 1
            self.evaluator.return_to_best(False)
            self.phase, self.measured_at = RECOVER, -1
            return self.loop()
        if s.noise > LOUD * max(fabs(s.f), self.settling.first_f - s.f) and not (
                self.settling.is_level() and s.noise <= self.rounding()):
            return self.fail_with(NOISY)
        if finding == DOUBT:
            return self.give_up(STALLED)
        if finding != NOTHING:
            return self.fail_with(ON_PLATEAU if finding == PLATEAU else CONSTANT_F)
        return self.succeed(MINIMUM if self.settling.is_level() else NOISE_FLOOR, True)

    cdef bint is_sound(self) noexcept nogil:
        """A search that fails, though its model promises much, may have a wrong gradient."""
        return self.evaluator.approximates or self.reason == SETTLED or self.settling.is_quiet()

    cdef bint should_run(self) noexcept nogil:
        """After measuring: the loop goes on if it has not settled, for as long as that gains."""
        cdef const State *s = self.state
        if self.reason == RUNNING or self.is_sharper:
            return True
        if self.reason != STALLED or self.verdict != RUNNING or (
                self.settings.judges and self.settling.is_quiet()):
            return False
        cdef bint gained = (s.f < self.stalled_f - self.settling.worth()
                            or s.gnorm < self.stalled_gnorm / 2)
        self.stalled_f, self.stalled_gnorm = s.f, s.gnorm
        self.rounds += gained
        return gained and self.rounds < MOST_ROUNDS

    cdef Stage loop(self) noexcept nogil:
        self.evaluator.forgives, self.ending = self.settling.was_level, RUNNING
        self.stopping.forgive()
        return LOOP

    cdef Stage run_downhill(self) except RAISED nogil:
        self.failed_at = self.state.nit if self.reason == STALLED and tune(11, 1) else -1
        self.evaluator.abandon()
        self.loop()
        self.phase = RECOVER if self.reason != RUNNING else START
        self.phase = self.after_placing()
        if self.phase == SEARCH:
            self.search.step = self.scaling.first_step()
        return LOOP

    cdef Stage measure(self) except RAISED nogil:
        self.equip()
        self.measured_at = self.state.nit
        aim_for_noise(self.line)
        return NOISE

    cdef Stage begin_scaling(self) except RAISED nogil:
        self.equip()
        self.scaled_at = self.state.nit
        self.scaling.begin()
        return UNITS

    cdef double rounding(self) noexcept nogil:
        """What the last three digits of x do to f."""
        cdef const State *s = self.state
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(s.n if self.scaled_at == s.nit else 0):
            total += s.depth * (1e-13 * s.x[i] / s.units[i]) ** 2
        return total

    cdef Stage begin_check(self) except RAISED nogil:
        cdef const State *s = self.state
        if not self.settings.judges and self.verdict == RUNNING:
            return self.fail_with(STALLED)
        self.equip()
        # Krylov steps see only what the units let them see.
        if self.scaled_at != s.nit and (
                not self.scaling.by_axes and not self.check.is_whole
                or s.units == NULL and self.settling.curvature == 0):
            return self.begin_scaling()
        cdef double worth = self.settling.worth() if self.verdict not in (
            STALLED, OUT_OF_ITERATIONS) else self.settling.worth_failing()
        self.check.start, self.check.stride = self.start, self.stride
        self.evaluator.is_probing = True
        self.check.begin(max(worth, self.rounding()) or 1e-20 * s.depth,
                         self.settling.first_f - s.f, self.settling.curvature)
        return CHECK

    cdef Stage give_up(self, Ending ending) except RAISED nogil:
        """A run that has met the gradient test fails only if a check shows that much is left."""
        if not self.settling.was_level:
            return self.fail_with(ending)
        self.verdict = ending
        return self.begin_check()

    cdef Stage fail_with(self, Ending ending) noexcept nogil:
        if ending == STALLED:
            self.evaluator.return_to_best(False)
        self.phase = self.end(ending)
        return LAST

    cdef Stage succeed(self, Ending ending, bint has_hessian) noexcept nogil:
        self.ending, self.has_covariance = ending, has_hessian and self.settings.covariance
        return DONE

    cdef void covariance(self, double *out) noexcept nogil:
        if self.has_covariance:
            self.check.covariance(out)
        else:
            Run.covariance(self, out)
