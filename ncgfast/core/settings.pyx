"""The options of a solve as C values."""

from cpython.pyport cimport PY_SSIZE_T_MAX

METHODS = {
    "restarted": RESTARTED,
    "standard": STANDARD,
    "orthog": ORTHOG,
    "gd": GD,
    "semi-adaptive-gd": SEMI_ADAPTIVE_GD,
    "auto": AUTO,
}
BETAS = {"fr": FR, "pr": PR, "prp+": PRP_PLUS, "hz": HZ, "hybrid": HYBRID}


cdef class Settings:
    def __init__(self, options):
        self.method = METHODS[options.method]
        self.beta = BETAS.get(options.beta, NO_BETA)
        self.wolfe = options.line_search == "wolfe"
        self.unit_steps = options.step_rule == "unit"
        self.angle_test = options.angle_test
        self.whiten = options.whiten
        self.gtol, self.rtol, self.norm = options.gtol, options.rtol, options.norm
        self.p, self.q, self.sigma, self.kappa = options.p, options.q, options.sigma, options.kappa
        self.eta, self.theta = options.eta, options.theta
        self.c1, self.c2 = options.c1, options.c2
        self.maxiter = min(options.maxiter, PY_SSIZE_T_MAX)
        self.memory = options.memory
