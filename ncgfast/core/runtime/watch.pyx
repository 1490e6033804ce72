"""Stop compiled work on Ctrl-C."""

from cpython.exc cimport PyErr_CheckSignals

cdef extern from * nogil:
    """
    #include <time.h>
    static long long ncg_tenths(void) {
        struct timespec now;
        timespec_get(&now, TIME_UTC);
        return now.tv_sec * 10LL + now.tv_nsec / 100000000;
    }
    """
    long long ncg_tenths()


class Cancelled(Exception):
    """Ends a worker's share of a batch, once another thread has failed."""


cdef class Watch:
    def __init__(self, bint handles_signals=True):
        self.handles_signals = handles_signals

    cdef int look(self) except -1 nogil:
        self.work = 0
        if self.cancelled:
            with gil:
                raise Cancelled
        # Taking the GIL can mean a wait, so do it ten times a second at most.
        if self.handles_signals and ncg_tenths() != self.due:
            self.due = ncg_tenths()
            with gil:
                PyErr_CheckSignals()
        return 0
