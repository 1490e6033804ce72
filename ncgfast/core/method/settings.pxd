from ncgfast.core.method.betas cimport Beta
from ncgfast.core.method.restarts cimport RestartTest

cdef enum StepRule:
    DOUBLE, UNIT, SEMI_ADAPTIVE


cdef class Settings:
    # The options as C values, with the parts that keep no state. Threads share it.
    cdef Beta beta
    cdef RestartTest restart_test
    cdef bint conjugate, wolfe
    cdef bint adaptive      # the default method, on a callback
    cdef bint judges        # no tolerance was given, so its check ends the run
    cdef bint covariance
    cdef bint limited       # by maxfun or maxtime
    cdef StepRule step_rule
    cdef double gtol, rtol, norm, eta, theta, c1, c2, ftol, xtol, maxfun, maxtime
    cdef Py_ssize_t maxiter, maxls, memory
