"""The default method for a callback: choose units, run the loop, check, and perhaps run again.

`RULES` says what follows each finding of the check.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from ncgfast.core.auto.check cimport Check
from ncgfast.core.auto.covariance cimport Covariance
from ncgfast.core.auto.line cimport Line
from ncgfast.core.auto.noise cimport aim_for_noise, estimate_noise
from ncgfast.core.auto.runaway cimport Runaway
from ncgfast.core.auto.scaling cimport Scaling, Units, is_joint, looks_uneven
from ncgfast.core.auto.settling cimport Settling
from ncgfast.core.auto.walk cimport (
    ANY, BEND_NOISES, CONSTANT, DOUBT, EDGE, LIMIT, LOWER, NOTHING, PLATEAU, TARGET, Walk,
)
from ncgfast.core.kernels cimport LINE, fetch_bytes
from ncgfast.core.method.evaluator cimport Evaluator
from ncgfast.core.method.loop cimport RECOVER, REFRESH, SEARCH, START, Observer, Phase, Run
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.settings cimport Settings
from ncgfast.core.method.state cimport FEW, State, noise_of
from ncgfast.core.method.stopping cimport (
    AT_LIMIT, BOTTOMLESS, CONSTANT_F, MINIMUM, NOISE_FLOOR, NOISY, ON_PLATEAU, OUT_OF_EVALUATIONS,
    OUT_OF_ITERATIONS, OUT_OF_TIME, REVIEW, RUNAWAY, RUNNING, SETTLED, SMALL_FALL, SMALL_GRADIENT,
    SMALL_STEP, STALLED, Ending,
)

cdef enum Stage:
    BEGIN       # evaluate at x0
    NOISE       # estimate it
    RETREAT     # from a fall that was only rounding: evaluate at an earlier point
    UNITS       # measure them
    GRADIENT    # differences take their steps from both, so make them again
    LOOP
    CHECK
    JUMP        # to the lower point that the check has found
    ERRORS      # measure the covariance
    LAST        # the loop takes the gradient of the point that is returned
    DONE
    RAISED      # no stage: it tells Cython of an exception

cdef enum Standing:
    UNSTARTED
    IN_REVIEW
    AT_REST     # the loop expects no more
    STUCK       # its search has failed
    LOST        # the verdict is a failure, unless a last check overturns it
    WON         # the verdict is a success, and only the covariance is left

cdef enum Condition:
    ALWAYS = 0
    LAST_CHANCE = 1     # the run is lost, but had met the gradient test
    CAN_JUMP = 2        # an iteration and a round are left
    UNMEASURED = 4      # the noise and the units are not from here
    ODD = 8             # f was rough, or flat along an axis
    LOUD = 16           # noise hides much of f
    ASTRAY = 32         # a variable has run off, with no minimum in sight
    PLUNGED = 64        # f has fallen, below 0, until the last digits of x decide it
    LEVEL = 128         # the gradient meets its tolerance

cdef enum Action:
    SUCCEED, FAIL, UPHOLD, GIVE_UP, GO_LOWER, MEASURE

cdef struct Rule:
    int findings, conditions
    Action action
    Ending ending

# The first rule that has the finding, and whose conditions all hold, decides.
cdef Rule[17] RULES = [
    Rule(ANY, LAST_CHANCE | ASTRAY, FAIL, RUNAWAY),
    Rule(LIMIT, LAST_CHANCE, SUCCEED, AT_LIMIT),
    Rule(NOTHING | EDGE, LAST_CHANCE, SUCCEED, MINIMUM),
    Rule(ANY, LAST_CHANCE, UPHOLD, RUNNING),
    Rule(LOWER, CAN_JUMP, GO_LOWER, RUNNING),
    Rule(LOWER, ALWAYS, GIVE_UP, RUNNING),
    Rule(ANY & ~NOTHING, UNMEASURED, MEASURE, RUNNING),
    Rule(NOTHING, UNMEASURED | ODD, MEASURE, RUNNING),
    Rule(ANY, PLUNGED, FAIL, BOTTOMLESS),
    Rule(ANY, LOUD, FAIL, NOISY),
    Rule(PLATEAU, ALWAYS, FAIL, ON_PLATEAU),
    Rule(CONSTANT, ALWAYS, FAIL, CONSTANT_F),
    Rule(EDGE | DOUBT, ALWAYS, GIVE_UP, RUNNING),
    Rule(ANY, ASTRAY, FAIL, RUNAWAY),
    Rule(LIMIT, ALWAYS, SUCCEED, AT_LIMIT),
    Rule(NOTHING, LEVEL, SUCCEED, MINIMUM),
    Rule(NOTHING, ALWAYS, SUCCEED, NOISE_FLOOR),
]

cdef enum:
    MOST_ROUNDS = 30    # a smooth f needs few; a kink would take them without end
    FIRST_REVIEW = 64   # iterations; the next is due each time that the run has doubled

# The noise is measured again once f has fallen by this share of its size, or if a unit proves so
# many times shorter than that from which the noise took its spacing.
cdef double STALE = 1e-6, SHRUNK = 100
# In noises: a search for so large a fall has not failed because of them.
cdef double CLEAR = 1e6
# With noise above this share of both f and its fall, there is no minimum to speak of.
cdef double MOST_NOISE = 1e-3
# In depths: the least fall worth having where f is 0, and has not fallen.
cdef double LEAST_WORTH = 1e-20


@cython.final
cdef class Controller(Run):
    cdef Settling settling
    cdef Runaway runaway
    cdef Units units
    cdef Line line
    cdef Scaling scaling
    cdef Check check
    cdef Covariance errors
    cdef Stage stage
    cdef Standing standing
    cdef Ending verdict             # once the run is lost or won
    cdef bint is_sharper            # the gradient, since the loop last ended
    cdef Py_ssize_t rounds
    cdef double noise_f             # where the noise was measured; infinite until it is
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
                self.stage, self.evaluator.is_probing = LOOP, False
        return self.conclude()

    def __init__(self, Settings settings not None, Evaluator evaluator not None,
                 Preconditioner preconditioner, Observer observer):
        self.units = Units(evaluator.state.n)
        Run.__init__(self, settings, evaluator, preconditioner or self.units, observer, Settling)
        self.settling, self.runaway, self.recovers = self.stopping, Runaway(self.stopping), False

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        Run.begin(self, index, start, stride)
        self.units.reset()
        self.settling.start, self.settling.stride = start, stride
        self.stage, self.standing, self.rounds = BEGIN, UNSTARTED, 0
        self.settling.review_at, self.runaway.f = FIRST_REVIEW, NAN
        self.noise_f = self.stalled_f = self.stalled_gnorm = INFINITY

    cdef void fetch(self) noexcept nogil:
        if self.stage in (BEGIN, GRADIENT, LOOP, LAST):
            Run.fetch(self)
            return
        self.evaluator.fetch()
        fetch_bytes(<void *>self.line, 3 * LINE)
        fetch_bytes(<void *>self.scaling if self.stage == UNITS else <void *>self.check, 3 * LINE)

    cdef int probe(self) except -1 nogil:
        """True once the stage's work is done."""
        if self.stage == BEGIN:     # differences need units first
            return self.evaluator.place(False) if self.evaluator.approximates else self.take_stock()
        if self.stage in (GRADIENT, RETREAT):
            return self.evaluator.place(True)
        self.line.tape.paused = False
        if self.stage == NOISE:
            return estimate_noise(self.line)
        if self.stage == UNITS:
            return self.scaling.resume()
        if self.stage == ERRORS:
            return self.errors.resume()
        return self.check.resume() if self.stage == CHECK else self.check.shorten_step()

    cdef Stage after_probes(self) except RAISED nogil:
        cdef State *s = self.state
        if self.stage == BEGIN:
            if isfinite(s.f) if self.phase == START else self.phase == SEARCH and looks_uneven(s):
                return self.measure_units()
            return LOOP
        if self.stage == NOISE:
            return self.measure_units()
        if self.stage == RETREAT:   # a run that heads for rounding a second time has no other goal
            self.standing, self.is_sharper = AT_REST, False
            self.rounds += MOST_ROUNDS // 2
            return self.measure() if self.rounds < MOST_ROUNDS else self.fail(RUNAWAY)
        if self.stage == CHECK:
            self.evaluator.is_probing = False
            return self.after_check()
        if self.stage == JUMP:
            s.slope = 0
            return self.loop(self.take(self.check.walk.step))
        if self.stage == ERRORS:
            self.has_covariance = True
            return DONE
        return self.after_units() if self.stage == UNITS else self.after_measuring()

    cdef Stage after_units(self) except RAISED nogil:
        cdef State *s = self.state
        if self.knows_noise():
            if self.scaling.shrinkage > SHRUNK and self.rounds < MOST_ROUNDS and (
                    s.noise > 10 * s.precision * fabs(s.f)):
                self.rounds += 1
                return self.measure()
            if self.standing != WON and self.settling.retreats():
                return RETREAT
            s.noise = max(s.noise, self.rounding() / 10)
        if self.standing == WON:
            return self.begin_errors()
        if not self.evaluator.approximates:
            return self.after_measuring()
        self.evaluator.recall()
        return GRADIENT

    cdef Stage after_measuring(self) except RAISED nogil:
        self.stopping.measure()
        if self.standing == IN_REVIEW and self.runaway.is_confirmed(self.scaling):
            return self.fail(RUNAWAY)
        return self.run_again() if self.should_run() else self.begin_check()

    cdef Stage after_loop(self) except RAISED nogil:
        cdef const State *s = self.state
        cdef Ending ending = self.ending
        # Differences that show nothing may only be too short for a coarse f.
        cdef bint is_blind = self.evaluator.approximates and not self.knows_noise() and (
            s.products.gg == 0 or ending == SMALL_GRADIENT and not self.settling.is_level())
        self.is_sharper = False
        if ending in (SETTLED, STALLED) or ending == SMALL_GRADIENT and is_blind:
            self.standing = AT_REST if ending == SETTLED else STUCK
            self.is_sharper = self.evaluator.sharpen()
            if ending == STALLED or is_blind or not self.knows_noise() and (
                    self.rounds or self.noise_f < INFINITY
                    or self.evaluator.approximates and self.scaling.has_dwindled()):
                return self.measure()
            if not self.is_sharper:
                return self.begin_check()
            self.evaluator.recall()
            return self.loop(REFRESH)
        if ending == REVIEW:
            self.standing, self.settling.review_at = IN_REVIEW, 2 * s.nit
            if self.runaway.review() and self.settings.judges or s.n > FEW or (
                    self.evaluator.approximates):
                return self.measure_units()
            return self.go_on(REFRESH)
        if ending == OUT_OF_ITERATIONS:
            return self.give_up()
        if ending in (SMALL_GRADIENT, SMALL_FALL, SMALL_STEP):
            return self.succeed(ending)
        if ending in (OUT_OF_EVALUATIONS, OUT_OF_TIME):     # which leave no room for a check
            if self.standing == WON:
                self.ending = self.verdict
            elif self.settling.was_level and self.settling.promise <= self.settling.worth_failing():
                self.ending = MINIMUM
        return DONE

    cdef Stage after_check(self) except RAISED nogil:
        cdef const Rule *rule = RULES
        cdef int conditions = self.conditions()
        while not rule.findings & self.check.finding or rule.conditions & ~conditions:
            rule += 1
        if rule.action == SUCCEED:
            return self.succeed(rule.ending)
        if rule.action in (FAIL, UPHOLD):
            return self.fail(rule.ending if rule.action == FAIL else self.verdict)
        if rule.action == GIVE_UP:
            return self.give_up()
        return self.jump() if rule.action == GO_LOWER else self.measure()

    cdef int conditions(self) noexcept nogil:
        cdef const State *s = self.state
        cdef double most_noise = MOST_NOISE * max(fabs(s.f), self.settling.fall())
        cdef double rounding = self.rounding()
        return (
            LAST_CHANCE * (self.standing == LOST)
            | CAN_JUMP * (s.nit < self.settings.maxiter and self.rounds < MOST_ROUNDS)
            | UNMEASURED * (not self.knows_noise())
            | ODD * (self.check.is_rough or self.check.is_blind)
            | LOUD * (s.noise > max(most_noise, rounding))
            | ASTRAY * (not self.check.is_regular and fabs(s.f) > self.check.walk.worth
                        and self.runaway.is_astray())
            | PLUNGED * (s.f < 0 and self.settling.fall() > 1 and rounding > max(-s.f, 1) * (
                1 if self.check.is_regular else STALE))
            | LEVEL * self.settling.is_level())

    # The ways to go on.

    cdef Stage loop(self, Phase phase) noexcept nogil:
        self.phase, self.ending = phase, RUNNING
        self.stopping.forgive()
        return LOOP

    cdef Stage go_on(self, Phase phase) except RAISED nogil:
        """The same, where the gradient that the phase would take is on hand."""
        self.evaluator.abandon()
        self.loop(phase)
        self.phase = self.after_placing()
        return LOOP

    cdef bint should_run(self) noexcept nogil:
        """A loop that has stalled goes on for as long as each try gains."""
        cdef const State *s = self.state
        if self.standing in (UNSTARTED, IN_REVIEW) or self.is_sharper:
            return True
        if self.standing != STUCK or self.settings.judges and self.settling.is_done():
            return False
        cdef bint gained = (s.f < self.stalled_f - self.settling.worth()
                            or s.gnorm < self.stalled_gnorm / 2)
        self.stalled_f, self.stalled_gnorm, self.rounds = s.f, s.gnorm, self.rounds + gained
        return gained and self.rounds < MOST_ROUNDS

    cdef Stage run_again(self) except RAISED nogil:
        """With what the memory has learnt, unless the units change, or it has led to a failure."""
        cdef const State *s = self.state
        cdef bint has_failed = self.standing == STUCK and not (
            self.is_sharper or self.settling.is_quiet())
        cdef bint is_afresh = self.change_units() or has_failed
        # If noise does not explain the failure, jac may be slightly off: then go by slopes.
        if has_failed and not self.evaluator.approximates and (
                self.settling.promise > CLEAR * s.noise):
            self.failed_at = s.nit
        self.go_on(START if self.standing == UNSTARTED else RECOVER if is_afresh else REFRESH)
        if self.phase == SEARCH and not self.direction.scaled:
            self.search.step = self.scaling.first_step()
        return LOOP

    cdef bint change_units(self) noexcept nogil:
        if not (self.knows_units() and self.scaling.are_better()):
            return False
        self.direction.reset()
        self.scaling.adopt()
        return True

    cdef Stage jump(self) except RAISED nogil:
        """It counts as an iteration."""
        # A search that fails, though its model promises much, may have a wrong gradient.
        cdef bint is_sound = (self.evaluator.approximates or self.standing == AT_REST
                              or self.settling.is_quiet())
        self.rounds += 1 if is_sound else MOST_ROUNDS // 2
        self.change_units()
        return JUMP

    # The probes.

    cdef int equip(self) except -1 nogil:
        """They take their memory when first needed: a run with a gtol may never need them."""
        if self.line is None:
            with gil:
                line = Line(self.evaluator)
                self.direction.make_room()
                self.scaling = Scaling(line, self.units)
                self.check = Check(Walk(line, self.settling), self.runaway)
                self.errors = Covariance(self.check.walk) if self.settings.covariance else None
                self.line = line
        return 0

    cdef bint knows_units(self) noexcept nogil:
        return self.line is not None and self.scaling.is_fresh()

    cdef bint knows_noise(self) noexcept nogil:
        return self.noise_f - self.state.f <= max(
            self.settling.worth(), STALE * self.settling.size()) and (
            is_joint(self.evaluator) or self.knows_units())

    cdef double rounding(self) noexcept nogil:
        """What the last digits of x do to f, if the curvature here is known."""
        return self.scaling.rounding() if self.knows_units() or self.knows_noise() else 0

    cdef Stage measure(self) except RAISED nogil:
        """The noise, and then the units."""
        self.equip()
        self.noise_f, self.settling.height = self.state.f, 0
        aim_for_noise(self.line)
        return NOISE

    cdef Stage measure_units(self) except RAISED nogil:
        self.equip()
        self.scaling.begin(self.standing not in (UNSTARTED, IN_REVIEW))
        return UNITS

    cdef Stage begin_check(self) except RAISED nogil:
        cdef const State *s = self.state
        if not self.settings.judges:
            return self.fail(STALLED)
        self.equip()
        # Krylov steps see only what the units let them see.
        if not self.knows_units() and (
                is_joint(self.evaluator) or s.units == NULL and self.settling.curvature == 0):
            return self.measure_units()
        if not self.check.hessian.is_whole and self.scaling.has_blind_spot():
            return self.measure_units()
        self.evaluator.is_probing = True
        self.prepare_walk(self.settling.worth_failing() if self.standing == LOST
                          else self.settling.worth(), BEND_NOISES)
        self.check.begin()
        return CHECK

    cdef Stage begin_errors(self) noexcept nogil:
        """A bend midway between noise and depth errs least. A ninth of it must still show."""
        cdef double bend = sqrt(noise_of(self.state)) * sqrt(self.state.depth) / TARGET
        self.prepare_walk(max(self.settling.worth(), bend), 9 * BEND_NOISES)
        self.errors.begin()
        return ERRORS

    cdef void prepare_walk(self, double worth, double noises) noexcept nogil:
        self.check.walk.begin(max(worth, self.rounding()) or LEAST_WORTH * self.state.depth, noises)

    # The ways to end.

    cdef Stage give_up(self) except RAISED nogil:
        """A run that has met the gradient test fails only if a check shows that much is left."""
        self.standing = LOST
        self.verdict = STALLED if self.state.nit < self.settings.maxiter else OUT_OF_ITERATIONS
        return self.begin_check() if self.settling.was_level else self.fail(self.verdict)

    cdef Stage fail(self, Ending ending) noexcept nogil:
        if ending in (STALLED, NOISY):
            self.evaluator.return_to_best(False)
        self.phase = self.end(ending)
        return LAST

    cdef Stage succeed(self, Ending ending) except RAISED nogil:
        self.standing, self.verdict, self.ending = WON, ending, ending
        if not self.settings.covariance:
            return DONE
        self.evaluator.forgives = True
        return self.begin_errors() if self.knows_noise() else self.measure()

    cdef void covariance(self, double *out) noexcept nogil:
        if self.has_covariance:
            self.errors.write(out)
        else:
            Run.covariance(self, out)
