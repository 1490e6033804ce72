"""The driver of one run."""

cimport numpy as cnp

from ncgfast.core.method.evaluator cimport Evaluator, Server
from ncgfast.core.method.loop cimport Run
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.arrays cimport copy_vector

cnp.import_array()


cdef int finish(Run run, Server server) except -1 nogil:
    cdef void *evaluator = <void *>run.evaluator
    while run.resume():
        server.serve(&evaluator, 1)
    return 0


def solve(Run run not None, Server server not None, cnp.ndarray x0 not None, result):
    """Puts what the core knows in the dict `result`, and returns the ending."""
    cdef const State *s = run.state
    run.begin(0, cnp.PyArray_BYTES(x0), cnp.PyArray_STRIDE(x0, 0))
    if server.needs_gil:
        finish(run, server)
    else:
        with nogil:
            finish(run, server)
    result["fun"], result["x"], result["nit"] = s.f, copy_vector(s.x, s.n), s.nit
    result["jac"], result["gnorm"] = copy_vector(run.evaluator.whole_gradient(), s.n), s.gnorm
    result["nfev"], result["njev"] = run.evaluator.nfev, run.evaluator.njev
    result["nrestart"] = run.nrestart
    return <int>run.ending


def evaluate(Evaluator evaluator not None, Server server not None, const double[:] x,
             bint with_gradient, Py_ssize_t index=0):
    """f at x, and its gradient or None."""
    cdef const State *s = &evaluator.state
    cdef void *asker = <void *>evaluator
    with nogil:
        evaluator.load(index, <const char *>&x[0], x.strides[0])
        while not evaluator.place(with_gradient):
            server.serve(&asker, 1)
    return s.f, copy_vector(evaluator.whole_gradient(), s.n) if with_gradient else None
