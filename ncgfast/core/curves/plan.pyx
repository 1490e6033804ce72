"""The options of a fit as C values. ncgfast.curves.options checks them and has the defaults."""

cimport cython

LOSSES = ("linear", "poisson", "tukey", "biweight", "cauchy", "huber", "soft_l1", "arctan")


@cython.final
cdef class Plan:
    def __init__(self, options, bint is_alone=False):
        self.is_alone = is_alone
        self.loss = <Kind><int>LOSSES.index(options.loss)
        self.finds_start, self.knows_variance = options.finds_start, options.knows_variance
        self.constant, self.cutoff, self.f_scale = options.constant, options.cutoff, options.f_scale
        self.ftol, self.xtol, self.most_calls = options.ftol, options.xtol, options.maxfev
        self.precision = options.precision
