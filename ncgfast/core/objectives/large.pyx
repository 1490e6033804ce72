"""A regression on a large A, whose passes are shared by runs and split among threads.

Each waiting run posts a job. One pass does all the jobs, a block of rows at a time: A d, then the
loss at trial steps, then the gradients there. So a lone run that guesses its step reads A only
once an iteration. A guess only saves work: a value or a gradient has the same bits in any pass.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ncgfast.core.kernels cimport LOSS_PAD, PAD, Sums, padded
from ncgfast.core.method.evaluator cimport swap_gradients
from ncgfast.core.method.state cimport State
from ncgfast.core.objectives.matrix cimport BlockedMatrix
from ncgfast.core.objectives.regression cimport (
    Regression, RegressionServer, newton_step, sum_bends, sum_loss, take_sums,
)
from ncgfast.core.objectives.traced cimport TracedLoss
from ncgfast.core.runtime.team cimport Team
from ncgfast.core.runtime.watch cimport tick

cdef enum:
    MOST_RUNS = 16
    GUESSES = 3                 # under the doubling rule, 95% of searches end within three trials
    SUMS = 2 * GUESSES + 2      # a value and a slope for each, and two curvatures
    CHUNK_ENTRIES = 131072      # less work than this does not pay for waking a thread
    MOST_CHUNKS = 64

# Newton's step is guessed from the last curvature. A guess within this share stands in for it.
cdef double CLOSE = 0.12


cdef struct Job:
    const double *vector        # first, shift = A vector, unless this is NULL
    bint places                 # that vector is x, so make the residual anew
    bint bends                  # sum the curvatures
    Py_ssize_t count            # sum the loss at so many steps
    bint differentiates         # and make the gradient at each
    double steps[GUESSES]


@cython.final
cdef class LargeServer(RegressionServer):
    """Threads take chunks of rows. The chunks depend on the shape alone, and their partial
    results are added in order, so the thread count changes no bit."""

    cdef BlockedMatrix A
    cdef Team team
    cdef Py_ssize_t chunks, size, room, count
    cdef void *working[MOST_RUNS]
    cdef double *influences     # for each thread, `room` blocks
    cdef list copies            # of a traced loss, one for each thread
    cdef void *traced_by[MOST_CHUNKS]   # their addresses, or NULL

    def __init__(self, matrix, b, weights, scale, loss, watch, Py_ssize_t threads,
                 Py_ssize_t runs):
        RegressionServer.__init__(self, matrix, b, weights, scale, loss, watch)
        self.A = matrix
        cdef Py_ssize_t m = self.A.m, n = self.A.n, entries = self.A.entries
        # The limits keep the partial results within O(m + n), and all runs' within about A.
        if not self.A.stacked:
            self.width = max(1, min(runs, MOST_RUNS, entries // (3 * (m + n))))
        self.chunks = max(
            1, min(entries // CHUNK_ENTRIES, MOST_CHUNKS, m // LOSS_PAD, max(4, 8 * m // n)))
        self.team = Team(min(threads, self.chunks))
        self.size, self.room = padded(n, PAD), max(self.width, GUESSES)
        self.influences = self.take(self.team.size * self.room * self.A.block)
        if self.traced is not None:
            self.copies = [self.traced] + [TracedLoss(loss) for _ in range(1, self.team.size)]
            for member, copy in enumerate(self.copies):
                self.traced_by[member] = <void *>copy

    def __enter__(self):
        self.team.__enter__()
        return self

    def __exit__(self, kind, error, traceback):
        self.team.__exit__()

    def evaluator(self):
        return LargeRegression(self)

    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil:
        # Jobs that need no A go first, so that their runs can join the next pass over it.
        cdef Py_ssize_t k
        self.count = 0
        for k in range(count):
            if not (<LargeRegression>evaluators[k]).needs_matrix():
                self.working[self.count] = evaluators[k]
                self.count += 1
        if self.count == 0:
            self.count = count
            memcpy(self.working, evaluators, count * sizeof(void *))
        self.team.run(run_chunk, <void *>self, self.chunks)
        for k in range(self.count):
            (<LargeRegression>self.working[k]).gather()
        return tick(self.watch, self.count * (self.A.entries + self.A.n))

    cdef Py_ssize_t first_row(self, Py_ssize_t chunk) noexcept nogil:
        return min(padded(self.A.m * chunk // self.chunks, LOSS_PAD), self.A.m)

    cdef void run_block(self, Py_ssize_t chunk, Py_ssize_t first, Py_ssize_t last,
                        Py_ssize_t member) noexcept nogil:
        cdef double *influences = self.influences + member * self.room * self.A.block
        cdef const double *vectors[MOST_RUNS]
        cdef double *out[MOST_RUNS]
        cdef Py_ssize_t k, count = 0
        for k in range(self.count):
            count += (<LargeRegression>self.working[k]).want_shift(
                first, last, vectors + count, out + count)
        self.A.add_products(first, last, False, count, vectors, out)
        count = 0
        for k in range(self.count):
            count += (<LargeRegression>self.working[k]).sum_block(
                chunk, first, last, self.traced_by[member], influences + count * self.A.block,
                vectors + count, out + count)
        self.A.add_products(first, last, True, count, vectors, out)


cdef void run_chunk(void *server, Py_ssize_t chunk, Py_ssize_t member) noexcept nogil:
    cdef Py_ssize_t k, block = (<LargeServer>server).A.block
    cdef Py_ssize_t first = (<LargeServer>server).first_row(chunk)
    cdef Py_ssize_t end = (<LargeServer>server).first_row(chunk + 1)
    for k in range((<LargeServer>server).count):
        (<LargeRegression>(<LargeServer>server).working[k]).clear(chunk)
    while first < end:
        (<LargeServer>server).run_block(chunk, first, min(first + block, end), member)
        first += block


@cython.final
cdef class LargeRegression(Regression):
    cdef Job job                    # posted, or else the last one done
    cdef bint posted
    cdef bint aimed                 # a search has begun, and shift is still the old one
    cdef bint streams, guesses      # a pass is dear; and this run has the passes to itself
    cdef double expected[GUESSES]   # the steps that this search is likely to try
    cdef double stiffness           # the last line's curvature, by the square of its length
    cdef Py_ssize_t chunks, block, stride
    cdef double *partials           # for each chunk, the sums and then the gradients

    def __init__(self, LargeServer server):
        Regression.__init__(self, server)
        self.streams, self.chunks, self.block = server.A.streams, server.chunks, server.A.block
        self.guesses = self.streams and server.width == 1
        self.stride = SUMS + (GUESSES if self.guesses else 1) * server.size
        self.partials = self.take(self.chunks * self.stride)

    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        Regression.load(self, index, start, stride)
        self.job.count = self.job.places = self.posted = self.aimed = self.stiffness = 0

    cdef bint place(self, bint with_gradient) noexcept nogil:
        if self.posted:
            return False
        if not (self.job.places and self.job.count):
            self.aimed = False
            self.post(0, with_gradient)
            self.job.vector, self.job.places, self.lag = self.state.x, True, 0
            return False
        self.nfev += 1
        self.take_point(0)
        self.fresh = True
        return True

    cdef void aim(self, double step, double shrink) noexcept nogil:
        cdef State *s = &self.state
        self.aimed, self.job.count = True, 0
        if step == 0 and self.stiffness > 0:
            step = -s.slope / s.metric_dd / self.stiffness
        self.expected[:] = [step, step * shrink, step * shrink * shrink]

    cdef bint suggest(self) noexcept nogil:
        cdef double step, guess = self.expected[0]
        if self.aimed:
            self.post(0, False)
            self.job.bends = True
            self.job.count *= self.job.differentiates
        if self.posted:
            return False
        step = newton_step(self, self.sums(0)[GUESSES])
        self.stiffness = -self.state.slope / self.state.metric_dd / step
        self.trial.step = guess if self.streams and fabs(guess - step) < CLOSE * step else step
        return True

    cdef bint value(self, double step) noexcept nogil:
        cdef Py_ssize_t k = self.find(step, False)
        if k < 0:
            return False
        take_sums(self, step, self.sums(0)[k])
        self.nfev += 1
        return True

    cdef bint move(self, double step) noexcept nogil:
        cdef State *s = &self.state
        cdef Py_ssize_t k = self.find(step, True)
        if k < 0:
            return False
        self.take_point(k)
        self.kernels.blend(s.size, 1, s.x, step, s.direction, s.x)
        self.lag, self.fresh = step * self.inverse_width, False
        return True

    cdef Py_ssize_t find(self, double step, bint with_gradient) noexcept nogil:
        """Where the last job has that step. Failing that, post a job for it, and return -1."""
        cdef Py_ssize_t k
        if self.posted:
            return -1
        if self.job.differentiates or not with_gradient:
            for k in range(self.job.count):
                if self.job.steps[k] == step or step != step:
                    return k
        self.post(step, with_gradient)
        return -1

    cdef void post(self, double step, bint with_gradient) noexcept nogil:
        self.job.vector = self.state.direction if self.aimed else NULL
        self.job.places = self.job.bends = False
        self.job.count, self.job.steps[0], self.job.differentiates = 1, step, with_gradient
        if self.aimed and self.guesses and self.expected[0] > 0:
            self.job.steps, self.job.differentiates = self.expected, True
            self.job.count = GUESSES if self.expected[1] else 1
        self.posted, self.aimed = True, False

    cdef void take_point(self, Py_ssize_t k) noexcept nogil:
        cdef State *s = &self.state
        cdef double *total = self.partials + SUMS + k * s.size
        cdef Py_ssize_t chunk
        s.f, self.job.count = self.height * self.sums(0)[k].first, 0
        if self.job.differentiates:
            for chunk in range(1, self.chunks):
                self.kernels.blend(s.size, 1, total, 1, total + chunk * self.stride, total)
            swap_gradients(s)
            self.kernels.blend(s.size, self.factor, total, 0, total, s.gradient)
            self.kernels.products(s.size, s.gradient, s.previous, s.direction, &s.products)
            self.njev += 1

    # The rest is this run's share of a pass.

    cdef inline Sums *sums(self, Py_ssize_t chunk) noexcept nogil:
        """One for each step, and then the curvatures. Chunk 0 ends up with the totals."""
        return <Sums *>(self.partials + chunk * self.stride)

    cdef bint needs_matrix(self) noexcept nogil:
        return self.job.vector != NULL or self.job.differentiates

    cdef void clear(self, Py_ssize_t chunk) noexcept nogil:
        cdef Py_ssize_t used = SUMS + self.job.differentiates * self.job.count * self.state.size
        memset(self.partials + chunk * self.stride, 0, used * sizeof(double))

    cdef bint want_shift(self, Py_ssize_t first, Py_ssize_t last, const double **vector,
                         double **out) noexcept nogil:
        """Make room for a block of the new shift, and name the product. False if there is none."""
        cdef Py_ssize_t rows = padded(last - first, PAD)
        cdef double *residual = self.residual + first
        if self.job.vector == NULL:
            return False
        vector[0], out[0] = self.job.vector, self.shift + first
        if self.lag:
            self.kernels.blend(rows, 1, residual, self.lag, out[0], residual)
        memset(out[0], 0, rows * sizeof(double))
        return True

    cdef Py_ssize_t sum_block(self, Py_ssize_t chunk, Py_ssize_t first, Py_ssize_t last,
                              void *traced, double *influences, const double **vectors,
                              double **out) noexcept nogil:
        """Sum the loss, and name the products that make the gradients. Returns their number."""
        cdef double *gradients = self.partials + chunk * self.stride + SUMS
        cdef Py_ssize_t k
        if self.job.places:
            self.subtract_b(first, last)
        if self.job.bends:
            add(self.sums(chunk) + GUESSES, sum_bends(self, traced, first, last))
        for k in range(self.job.count):
            vectors[k], out[k] = influences, gradients + k * self.state.size
            add(self.sums(chunk) + k, sum_loss(
                self, traced, first, last, self.job.steps[k], self.job.differentiates, influences))
            influences += self.block
        return self.job.count * self.job.differentiates

    cdef void gather(self) noexcept nogil:
        cdef Py_ssize_t chunk, k
        for chunk in range(1, self.chunks):
            for k in range(GUESSES + 1):
                add(self.sums(0) + k, self.sums(chunk)[k])
        self.posted, self.lag = False, 0


cdef inline void add(Sums *total, Sums part) noexcept nogil:
    total.first += part.first
    total.second += part.second
