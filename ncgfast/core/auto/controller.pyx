"""The default method for a callback: choose units, run the loop, check, and perhaps run again.

`after_loop` and `after_check` say what follows each reason and each finding.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.stdio cimport printf
from libc.string cimport memcpy

from ncgfast.core.auto.check cimport DOUBT, EDGE, LOWER, NOTHING, PLATEAU, Check, Finding
from ncgfast.core.auto.line cimport Line
from ncgfast.core.auto.noise cimport aim_for_noise, estimate_noise
from ncgfast.core.auto.scaling cimport FEW, Scaling, Units, looks_uneven
from ncgfast.core.auto.settling cimport Settling, last_digits
from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.loop cimport RECOVER, REFRESH, SEARCH, START, Observer, Run
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport State
from ncgfast.core.method.stopping cimport (
    CONSTANT_F, MINIMUM, NOISE_FLOOR, NOISY, ON_PLATEAU, OUT_OF_EVALUATIONS, OUT_OF_ITERATIONS,
    OUT_OF_TIME, REVIEW, RUNAWAY, RUNNING, SETTLED, SMALL_FALL, SMALL_GRADIENT, SMALL_STEP, STALLED,
    Ending,
)
from ncgfast.core.tune cimport tune

cdef enum Stage:
    BEGIN       # evaluate at x0
    NOISE       # estimate it
    UNITS       # measure them
    GRADIENT    # differences take their steps from both, so make them again
    LOOP
    CHECK
    JUMP        # to the lower point that it has found
    LAST        # the loop takes the gradient of the point that is returned
    DONE
    RAISED      # no stage: it tells Cython of an exception

cdef enum:
    MOST_ROUNDS = 30    # a smooth f needs few; a kink would take them without end
    FIRST_REVIEW = 64   # iterations; the next is due each time that the run has doubled

# Noise and units are measured again once f has fallen by this share of its size.
cdef double STALE = 1e-6
# An f whose noise is above this share of both its size and its fall has no minimum to speak of.
cdef double LOUD = 1e-3
# A variable runs away if it has grown or shrunk by the first factor since the last review, and by
# its square in all, while f fell by less than a share of its size, and by less than it depends on
# that variable. At a minimum with no curvature, growth by the last factor is enough.
cdef double DECADE = 10, CRAWL = 3e-3, ASTRAY = 1e8


@cython.final
cdef class Controller(Run):
    cdef Settling settling
    cdef Units units
    cdef Line line
    cdef Scaling scaling
    cdef Check check
    cdef Stage stage
    cdef Ending reason                  # for which the loop last ended
    cdef Ending verdict                 # that stands unless a last check overturns it
    cdef bint is_sharper                # the gradient, since the loop last ended
    cdef Py_ssize_t rounds
    cdef Py_ssize_t scaled_at           # that iteration
    # Where the run stood when it last measured the noise, stalled, and was reviewed.
    cdef double measured_f, stalled_f, stalled_gnorm, reviewed_f
    cdef double reviewed_x[FEW]
    cdef Py_ssize_t suspect             # a variable that may be running away, or -1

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
                self.stage, self.evaluator.is_probing = LOOP, False
            if tune(63, 0):
                printf("stage %d reason %d nit %ld nfev %ld f %.15g g %.3g err %.3g worth %.3g promise %.3g noise %.3g depth %.3g ready %d finding %ld left %.3g turn %ld\n", <int>self.stage, <int>self.reason, self.state.nit, self.evaluator.nfev, self.state.f, self.state.gnorm, self.evaluator.error, self.settling.worth(), self.settling.promise, self.state.noise, self.state.depth, self.units.ready, <long>(-1 if self.check is None else <int>self.check.finding), 0 if self.check is None else self.check.left, 0 if self.check is None else self.check.turn)
        return self.conclude()

    def __init__(self, Settings settings not None, Evaluator evaluator not None,
                 Preconditioner preconditioner, Observer observer):
        self.units = Units(evaluator.state.n)
        Run.__init__(self, settings, evaluator, preconditioner or self.units, observer, Settling)
        self.settling, self.recovers = self.stopping, False

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        Run.begin(self, index, start, stride)
        self.units.reset()
        self.settling.start, self.settling.stride = start, stride
        self.stage, self.rounds, self.scaled_at = BEGIN, 0, -1
        self.reason = self.verdict = RUNNING
        self.settling.review_at, self.reviewed_f = FIRST_REVIEW, NAN
        self.measured_f = self.stalled_f = self.stalled_gnorm = INFINITY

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
        if self.stage == JUMP:
            return self.check.shorten_step()
        return self.scaling.resume() if self.stage == UNITS else self.check.resume()

    cdef Stage after_probes(self) except RAISED nogil:
        cdef const State *s = self.state
        if self.stage == BEGIN:
            if isfinite(s.f) if self.phase == START else self.phase == SEARCH and looks_uneven(s):
                return self.begin_scaling()
            return LOOP
        if self.stage == NOISE:
            return self.begin_scaling()
        if self.stage == JUMP:
            self.state.slope = 0
            self.phase = self.take(self.check.step)
            return self.loop()
        if self.stage == CHECK:
            self.evaluator.is_probing = False
            return self.after_check(self.check.finding)
        if self.stage == UNITS and self.measured_f == s.f:
            self.state.noise = max(s.noise, self.rounding() / 10)
        if self.stage == UNITS and self.evaluator.approximates:
            return GRADIENT
        self.stopping.measure()
        if self.reason == REVIEW and self.suspect >= 0 and (
                self.scaling.influence(self.suspect) > 1e-4 * self.settling.size()):
            return self.fail(RUNAWAY)
        return self.run_again() if self.should_run() else self.begin_check()

    cdef Stage after_loop(self) except RAISED nogil:
        cdef const State *s = self.state
        self.reason, self.is_sharper = self.ending, False
        if self.reason == SMALL_GRADIENT and self.evaluator.approximates and self.is_stale() and (
                s.products.gg == 0 or not self.settling.is_level()):
            self.reason = STALLED
        if self.reason == REVIEW:
            return self.review()
        if self.reason == OUT_OF_ITERATIONS:
            return self.give_up(self.reason)
        if self.reason in (OUT_OF_EVALUATIONS, OUT_OF_TIME):    # which leave no room for a check
            if self.verdict in (SMALL_GRADIENT, SMALL_FALL, SMALL_STEP):
                self.ending = self.verdict
            elif self.settling.was_level and self.settling.promise <= self.settling.worth_failing():
                self.ending = MINIMUM
            return DONE
        if self.reason in (SMALL_GRADIENT, SMALL_FALL, SMALL_STEP) and self.settings.covariance:
            self.verdict = self.reason
            return self.begin_check()
        if self.reason not in (SETTLED, STALLED):
            return DONE
        self.is_sharper = self.evaluator.sharpen()
        # Differences that are all 0 may only be too short for a coarse f.
        if self.reason == STALLED or self.is_stale() and (
                self.rounds or self.measured_f < INFINITY
                or self.evaluator.approximates and s.products.gg == 0):
            return self.measure()
        if self.is_sharper:
            self.phase = REFRESH
            return self.loop()
        return self.begin_check()

    cdef Stage after_check(self, Finding finding) except RAISED nogil:
        cdef const State *s = self.state
        if self.verdict in (SMALL_GRADIENT, SMALL_FALL, SMALL_STEP):    # it was for the covariance
            return self.succeed(self.verdict, self.check.turn >= self.check.lines)
        if self.verdict != RUNNING:
            return self.succeed(MINIMUM, True) if finding <= EDGE else self.fail(self.verdict)
        if finding == LOWER:
            return self.jump()
        cdef bint is_plain = finding == NOTHING and (self.check.is_whole or self.check.is_regular)
        if (not is_plain and self.measured_f != s.f
                or self.check.has_flat_axis and self.scaled_at != s.nit):
            return self.measure()
        # Some probe may have fallen into a feature far narrower than a unit.
        if s.f - self.evaluator.lowest() > 2 * self.check.worth and self.rounds < MOST_ROUNDS:
            self.evaluator.return_to_best(False)
            self.phase, self.rounds, self.measured_f = RECOVER, self.rounds + 1, INFINITY
            return self.loop()
        if s.noise > max(LOUD * max(fabs(s.f), self.settling.fall()), self.rounding()):
            return self.fail(NOISY)
        if finding in (DOUBT, EDGE):
            return self.give_up(STALLED)
        if finding != NOTHING:
            return self.fail(ON_PLATEAU if finding == PLATEAU else CONSTANT_F)
        if not self.check.is_regular and fabs(s.f) > self.check.worth and self.is_astray():
            return self.fail(RUNAWAY)
        return self.succeed(MINIMUM if self.settling.is_level() else NOISE_FLOOR, True)

    # The ways to go on.

    cdef Stage loop(self) noexcept nogil:
        self.evaluator.forgives, self.ending = self.settling.was_level, RUNNING
        self.stopping.forgive()
        return LOOP

    cdef bint should_run(self) noexcept nogil:
        """A loop that has stalled goes on for as long as each try gains."""
        cdef const State *s = self.state
        if self.verdict != RUNNING:
            return False
        if self.reason in (RUNNING, REVIEW) or self.is_sharper:
            return True
        if self.reason == SETTLED or self.settings.judges and self.settling.is_done():
            return False
        cdef bint gained = (s.f < self.stalled_f - self.settling.worth()
                            or s.gnorm < self.stalled_gnorm / 2)
        self.stalled_f, self.stalled_gnorm, self.rounds = s.f, s.gnorm, self.rounds + gained
        return gained and self.rounds < MOST_ROUNDS

    cdef Stage run_again(self) except RAISED nogil:
        """With what the memory has learnt, unless the units change, or it led to a real failure."""
        cdef bint has_failed = self.reason == STALLED and not (
            self.is_sharper or self.settling.is_quiet())
        cdef bint is_afresh = self.change_units() or has_failed or self.reason == RUNNING
        self.evaluator.abandon()
        self.loop()
        self.failed_at = self.state.nit if has_failed and tune(11, 1) else -1
        self.phase = START if self.reason == RUNNING else RECOVER if is_afresh else REFRESH
        self.phase = self.after_placing()
        if self.phase == SEARCH and not self.direction.scaled and (
                self.units.ready or self.reason != RUNNING or tune(16, 0)):
            self.search.step = self.scaling.first_step()
        return LOOP

    cdef bint change_units(self) noexcept nogil:
        if self.scaled_at != self.state.nit or not self.scaling.are_better():
            return False
        self.direction.reset()
        self.scaling.adopt()
        return True

    cdef Stage jump(self) except RAISED nogil:
        """To the lower point that the check has found. That counts as an iteration."""
        if self.state.nit >= self.settings.maxiter:
            return self.give_up(OUT_OF_ITERATIONS)
        if self.rounds >= MOST_ROUNDS:
            return self.give_up(STALLED)
        # A search that fails, though its model promises much, may have a wrong gradient.
        cdef bint is_sound = (self.evaluator.approximates or self.reason == SETTLED
                              or self.settling.is_quiet())
        self.rounds += 1 if is_sound else MOST_ROUNDS // 2
        self.change_units()
        return JUMP

    cdef Stage review(self) except RAISED nogil:
        """A long run may need other units, if it has many variables; if few, one may run away."""
        cdef const State *s = self.state
        cdef double recent, whole
        cdef Py_ssize_t i
        self.settling.review_at, self.suspect = 2 * s.nit, -1
        if s.n <= FEW:
            for i in range(s.n if self.reviewed_f - s.f < CRAWL * self.settling.size() else 0):
                recent, whole = s.x[i] / self.reviewed_x[i], s.x[i] / (self.settling.origin(i) or 1)
                if (recent > tune(14, 3) and fabs(whole) > DECADE * DECADE
                        or 0 < recent < 1 / tune(14, 3) and fabs(whole) < 1e-3):
                    self.suspect = i
            self.reviewed_f = s.f
            memcpy(self.reviewed_x, s.x, s.n * sizeof(double))
        if self.suspect >= 0 and self.settings.judges or s.n > FEW and not self.evaluator.approximates and tune(13, 1):
            return self.begin_scaling()
        self.loop()
        self.phase = REFRESH
        self.phase = self.after_placing()
        return LOOP

    # The probes.

    cdef int equip(self) except -1 nogil:
        """They take their memory when first needed: a run with a gtol may never need them."""
        if self.line is None:
            with gil:
                line = Line(self.evaluator)
                self.direction.make_room()
                self.scaling = Scaling(line, self.units)
                self.check = Check(line, self.settling, self.settings.covariance)
                self.line = line
        self.evaluator.forgives = True
        return 0

    cdef bint is_stale(self) noexcept nogil:
        return not self.measured_f - self.state.f <= max(
            self.settling.worth(), STALE * self.settling.size())

    cdef Stage measure(self) except RAISED nogil:
        """The noise, and then the units."""
        self.equip()
        self.measured_f = self.state.f
        aim_for_noise(self.line)
        return NOISE

    cdef Stage begin_scaling(self) except RAISED nogil:
        self.equip()
        self.scaled_at = self.state.nit
        self.scaling.begin()
        return UNITS

    cdef Stage begin_check(self) except RAISED nogil:
        cdef const State *s = self.state
        if not self.settings.judges and self.verdict == RUNNING:
            return self.fail(STALLED)
        self.equip()
        # Krylov steps see only what the units let them see.
        if self.scaled_at != s.nit and (not (self.scaling.by_axes or self.check.is_whole)
                                        or s.units == NULL and self.settling.curvature == 0):
            return self.begin_scaling()
        cdef double worth = self.settling.worth()
        if self.verdict in (STALLED, OUT_OF_ITERATIONS):
            worth = self.settling.worth_failing()
        self.evaluator.is_probing = True
        self.check.begin(max(worth, self.rounding()) or 1e-20 * s.depth)
        return CHECK

    cdef double rounding(self) noexcept nogil:
        """What the last digits of x do to f."""
        cdef const State *s = self.state
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(s.n if self.scaled_at == s.nit or not self.is_stale() else 0):
            total += s.depth * (last_digits(s) * s.x[i] / s.units[i]) ** 2
        return total

    # The ways to end.

    cdef bint is_astray(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.state.n):
            if fabs(self.state.x[i]) > ASTRAY * max(fabs(self.settling.origin(i)) or INFINITY, 1):
                return True
        return False

    cdef Stage give_up(self, Ending ending) except RAISED nogil:
        """A run that has met the gradient test fails only if a check shows that much is left."""
        if not self.settling.was_level:
            return self.fail(ending)
        self.verdict = ending
        return self.begin_check()

    cdef Stage fail(self, Ending ending) noexcept nogil:
        if ending in (STALLED, NOISY):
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
