"""The driver of one run."""

cimport numpy as cnp
from libc.math cimport NAN, isnan

from ncgfast.core.method.evaluator cimport Evaluator, Server
from ncgfast.core.method.loop cimport Run
from ncgfast.core.method.state cimport State
from ncgfast.core.runtime.arrays cimport copy_vector, new_vector

cnp.import_array()


cdef int finish(Run run, Server server) except -1 nogil:
    cdef void *evaluator = <void *>run.evaluator
    while run.resume():
        server.serve(&evaluator, 1)
    return 0


def solve(Run run not None, Server server not None, cnp.ndarray x0 not None, result):
    """Puts what the core knows in the dict `result`, and returns the ending.

    After an exception, that is the best point so far.
    """
    run.begin(0, cnp.PyArray_BYTES(x0), cnp.PyArray_STRIDE(x0, 0))
    try:
        if server.needs_gil:
            finish(run, server)
        else:
            with nogil:
                finish(run, server)
    except BaseException:
        lowest = run.evaluator.lowest()
        is_elsewhere = lowest != run.state.f
        run.evaluator.return_to_best(True)
        report(run, result)
        if is_elsewhere or isnan(run.state.gnorm):
            result["fun"], result["gnorm"] = lowest, NAN
            result["jac"].fill(NAN)
        raise
    report(run, result)
    return <int>run.ending


cdef int report(Run run, result) except -1:
    cdef const State *s = run.state
    result["fun"], result["x"], result["nit"] = s.f, copy_vector(s.x, s.n), s.nit
    result["jac"], result["gnorm"] = copy_vector(run.evaluator.whole_gradient(), s.n), s.gnorm
    result["nfev"], result["njev"] = run.evaluator.nfev, run.evaluator.njev
    result["nrestart"] = run.nrestart
    if run.settings.covariance:
        covariance = new_vector(s.n * s.n)
        run.covariance(<double *>cnp.PyArray_DATA(covariance))
        result["covariance"] = covariance.reshape(s.n, s.n)
    return 0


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
