"""The options of a solve as C values. ncgfast.solve.options checks them and has the defaults."""

from cpython.pyport cimport PY_SSIZE_T_MAX


cdef class Settings:
    def __init__(self, options, Beta beta, RestartTest restart_test not None):
        """`beta` is None for a direction without that term."""
        self.beta, self.conjugate = beta or Beta(), beta is not None
        self.restart_test = restart_test
        self.wolfe = options.line_search == "wolfe"
        if options.method == "semi-adaptive-gd":
            self.step_rule = SEMI_ADAPTIVE
        else:
            self.step_rule = UNIT if options.step_rule == "unit" else DOUBLE
        self.gtol, self.rtol, self.norm = options.gtol, options.rtol, options.norm
        self.eta, self.theta = options.eta, options.theta
        self.c1, self.c2 = options.c1, options.c2
        self.maxiter = min(options.maxiter, PY_SSIZE_T_MAX)
        self.memory = options.memory
        self.adaptive, self.judges = options.adaptive, options.judges
        self.covariance = options.covariance
        self.ftol, self.xtol, self.maxls = options.ftol, options.xtol, min(options.maxls, 10_000)
        self.maxfun, self.maxtime = options.maxfun, options.maxtime
        self.limited = min(self.maxfun, self.maxtime) < float("inf")
