# The options of a solve as C values. ncgfast.solve.options checks them and gives the defaults.

cdef enum Method:
    RESTARTED, STANDARD, ORTHOG, GD, SEMI_ADAPTIVE_GD, AUTO

cdef enum Beta:
    FR, PR, PRP_PLUS, HZ, HYBRID, NO_BETA

cdef enum Outcome:
    RUNNING = -1
    CONVERGED = 0
    OUT_OF_ITERATIONS = 1
    SEARCH_FAILED = 2
    NOT_FINITE = 3
    FLAT = 4
    UNBOUNDED = 5
    STOPPED = 99


cdef class Settings:
    cdef Method method
    cdef Beta beta
    cdef bint wolfe, unit_steps, angle_test, whiten
    cdef double gtol, rtol, norm, p, q, sigma, kappa, eta, theta, c1, c2
    cdef Py_ssize_t maxiter, memory
