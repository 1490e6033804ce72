"""Keep the workspace for each shape of design, as the fits of a batch lose different rows."""

from ncgfast.core.robust.design cimport Design
from ncgfast.core.robust.residuals cimport Residuals

cdef enum:
    SHAPES = 64                 # that stay at hand
    MOST_KEPT_ENTRIES = 20000   # of a Z that is worth keeping several of


cdef class Shapes:
    cdef Design design
    cdef list kept
    cdef object new_settings
    cdef Py_ssize_t threads

    def __init__(self, Design design, new_settings, Py_ssize_t threads):
        self.design, self.new_settings, self.threads = design, new_settings, threads
        self.kept = [None] * (SHAPES if design.m * design.k <= MOST_KEPT_ENTRIES else 1)

    def of_design(self):
        slot = self.design.m % len(self.kept)
        cdef Residuals rows = self.kept[slot]
        if rows is None or rows.is_stale():
            if rows is not None:
                rows.server.__exit__(None, None, None)
            rows = Residuals(self.design, self.design.squares, self.new_settings(), self.threads)
            self.kept[slot] = rows
            rows.server.__enter__()
        return rows

    def of_sample(self, sample):
        return Residuals(sample, self.design.squares, self.new_settings(), 1)

    def close(self, tuple exception):
        for rows in self.kept:
            if rows is not None:
                rows.server.__exit__(*exception)
