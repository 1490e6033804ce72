"""Keep the workspace for each shape of design, as the fits of a batch lose different rows."""

cimport cython

cdef enum:
    SHAPES = 64                 # that stay at hand
    MOST_KEPT_ENTRIES = 20000   # of a Z that is worth keeping several of


@cython.final
cdef class Shapes:
    def __init__(self, Design design, new_settings, Py_ssize_t threads):
        self.design, self.new_settings, self.threads = design, new_settings, threads
        self.kept = [None] * (SHAPES if design.m * design.k <= MOST_KEPT_ENTRIES else 1)

    cdef bint suits(self, Residuals rows) noexcept nogil:
        return rows is not None and rows.m == self.design.m and rows.k == self.design.k

    cdef Residuals of_design(self):
        slot = self.design.m % len(self.kept)
        cdef Residuals rows = self.kept[slot]
        if not self.suits(rows):
            if rows is not None:
                rows.server.__exit__(None, None, None)
            rows = Residuals(self.design, self.design.squares, self.new_settings(), self.threads)
            self.kept[slot] = rows
            rows.server.__enter__()
        return rows

    cdef Residuals of_sample(self, System sample):
        return Residuals(sample, self.design.squares, self.new_settings(), 1)

    cdef close(self, tuple exception):
        for rows in self.kept:
            if rows is not None:
                rows.server.__exit__(*exception)
