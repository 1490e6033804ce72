from ncgfast.core.kernels cimport Products


cdef struct State:
    # Where a run stands. Each part reads what it needs, and writes its own group.

    # The evaluator's: the point. Vectors have n entries, padded with zeros to `size`.
    Py_ssize_t n, size
    double *x
    double *gradient
    double *previous        # the gradient before the last step; spent once a search starts
    double f
    Products products       # of g, its change y, and the direction d of the last step

    # The direction's. z is M g for a preconditioner M, or else g.
    double *direction
    double slope, square                    # g.d and d.d
    double gz, previous_gz, zy, yMy         # for the betas
    double metric_gg, metric_dd             # g.g and d.d, in the metric of the angle test

    # The loop's.
    Py_ssize_t nit
    double step, previous_f, previous_gg
    double gnorm
