"""Run solvers: one alone, or a batch whose instances go to threads as they come free."""

cimport numpy as cnp
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_type_lock,
)
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ncgfast.core.arrays cimport copy_vector, instance_bytes
from ncgfast.core.design cimport MOST_LANES
from ncgfast.core.evaluator cimport Evaluator
from ncgfast.core.loop cimport Solver
from ncgfast.core.regression cimport RegressionEvaluator
from ncgfast.core.settings cimport RUNNING

cnp.import_array()

cdef enum:
    MOST_SHARE = 32


cdef struct Share:
    # Neighbouring instances that one thread has taken, so that it can fetch ahead.
    Py_ssize_t next, end


def solve(Solver solver not None, cnp.ndarray x0 not None, bint release_gil):
    """Returns x, fun, jac, gnorm, status, nit, nfev, njev and nrestart."""
    cdef Evaluator evaluator = solver.evaluator
    solver.begin(0, cnp.PyArray_BYTES(x0), cnp.PyArray_STRIDE(x0, 0))
    if release_gil:
        with nogil:
            solver.run()
    else:
        solver.run()
    if solver.observer is not None:
        solver.observer.finish(0)
    return (
        copy_vector(evaluator.x, evaluator.n), solver.f, copy_vector(solver.gradient, evaluator.n),
        solver.gnorm, <int>solver.status, solver.nit, evaluator.nfev, evaluator.njev,
        solver.nrestart,
    )


def evaluate(Evaluator evaluator not None, const double[:] x, bint with_gradient,
             Py_ssize_t index=0):
    """f at x, and its gradient or None. The evaluator must belong to no solver."""
    cdef Py_ssize_t i
    cdef double f
    if evaluator.gradient == NULL:
        evaluator.gradient = evaluator.take(evaluator.size)
    with nogil:
        for i in range(evaluator.n):
            evaluator.x[i] = x[i]
        evaluator.load(index)
        f = evaluator.place()
        if with_gradient:
            evaluator.differentiate()
    return f, copy_vector(evaluator.gradient, evaluator.n) if with_gradient else None


cdef class Batch:
    """Hands out instances, and writes their results into the given arrays."""

    cdef cnp.ndarray x0
    cdef const char *starts
    cdef Py_ssize_t start_bytes, stride, count, parts
    cdef readonly Py_ssize_t issued
    cdef double[:, ::1] x, jac, values
    cdef int64_t[:, ::1] counts
    cdef PyThread_type_lock lock

    def __init__(self, cnp.ndarray x0 not None, x, jac, values, counts, workers):
        """`values` has rows for fun and gnorm; `counts` for status, nit, nfev, njev, nrestart."""
        self.x0, self.x, self.jac, self.values, self.counts = x0, x, jac, values, counts
        self.starts, self.start_bytes = cnp.PyArray_BYTES(x0), instance_bytes(x0, 1)
        self.stride, self.count = cnp.PyArray_STRIDE(x0, cnp.PyArray_NDIM(x0) - 1), len(x)
        self.parts = 8 * workers
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef bint issue(self, Solver solver, Share *share) noexcept nogil:
        cdef Py_ssize_t size
        if share.next == share.end:
            PyThread_acquire_lock(self.lock, WAIT_LOCK)
            share.next = self.issued
            # Shares shrink towards the end, so that the threads finish together.
            size = min((self.count - self.issued + self.parts - 1) // self.parts, MOST_SHARE)
            share.end = self.issued = share.next + size
            PyThread_release_lock(self.lock)
            if share.next == share.end:
                return False
        solver.begin(share.next, self.starts + share.next * self.start_bytes, self.stride)
        share.next += 1
        return True

    cdef int collect(self, Solver solver) except -1 nogil:
        cdef Py_ssize_t i = solver.index, size = solver.evaluator.n * sizeof(double)
        memcpy(&self.x[i, 0], solver.evaluator.x, size)
        memcpy(&self.jac[i, 0], solver.gradient, size)
        self.values[0, i], self.values[1, i] = solver.f, solver.gnorm
        self.counts[0, i], self.counts[1, i] = solver.status, solver.nit
        self.counts[2, i], self.counts[3, i] = solver.evaluator.nfev, solver.evaluator.njev
        self.counts[4, i] = solver.nrestart
        return 0 if solver.observer is None else solver.observer.finish(i)

    def work(self, list solvers):
        """Solve instances until none is left. Several solvers share one design, and go in step."""
        cdef Solver first = solvers[0]
        cdef void *lanes[MOST_LANES]
        cdef Share share = Share(0, 0)
        cdef Py_ssize_t k, count = len(solvers)
        for k in range(count):
            lanes[k] = <void *>solvers[k]
        with nogil:
            if count > 1:
                self.work_in_step(lanes, count, &share)
            else:
                while self.issue(first, &share):
                    first.run()
                    self.collect(first)

    cdef int work_in_step(self, void **lanes, Py_ssize_t width, Share *share) except -1 nogil:
        cdef void *turning[MOST_LANES]
        cdef Py_ssize_t k, turns, count = 0
        while count < width and self.issue(<Solver>lanes[count], share):
            count += 1
        while count:
            serve(lanes, count, False)
            turns = 0
            for k in range(count):
                if (<Solver>lanes[k]).advance():
                    turning[turns] = lanes[k]
                    turns += 1
            serve(turning, turns, True)
            for k in range(turns):
                (<Solver>turning[k]).turn()
            for k in range(count - 1, -1, -1):
                if (<Solver>lanes[k]).status != RUNNING:
                    self.collect(<Solver>lanes[k])
                    if not self.issue(<Solver>lanes[k], share):
                        count -= 1
                        lanes[k] = lanes[count]
        return 0


cdef void serve(void **lanes, Py_ssize_t count, bint transposed) noexcept nogil:
    """Make, in one pass over A, the product that each solver will ask for next."""
    cdef double *vectors[MOST_LANES]
    cdef double *out[MOST_LANES]
    cdef void *lane = NULL
    cdef Py_ssize_t k
    for k in range(count):
        lane = <void *>(<Solver>lanes[k]).evaluator
        (<RegressionEvaluator>lane).served = True
        if transposed:
            vectors[k], out[k] = (<RegressionEvaluator>lane).influence, (<Evaluator>lane).gradient
        else:
            vectors[k] = (<Evaluator>lane).direction
            if (<Solver>lanes[k]).stale:
                vectors[k] = (<Evaluator>lane).x
            out[k] = (<RegressionEvaluator>lane).shift
    if count and transposed:
        (<RegressionEvaluator>lane).design.multiply_transposed(
            count, vectors,
            (<RegressionEvaluator>lane).height * (<RegressionEvaluator>lane).line.inverse_width,
            out)
    elif count:
        (<RegressionEvaluator>lane).design.multiply(count, vectors, out)
