"""Stop compiled work on Ctrl-C."""

from cpython.exc cimport PyErr_CheckSignals

cdef extern from * nogil:
    """
    /* A clock that nobody can set. */
    #ifdef _WIN32
    #include <windows.h>
    static double ncg_seconds(void) { return GetTickCount64() * 1e-3; }
    #else
    #include <time.h>
    static double ncg_seconds(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec + now.tv_nsec * 1e-9;
    }
    #endif
    """
    double ncg_seconds()


cdef double seconds() noexcept nogil:
    return ncg_seconds()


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
        if self.handles_signals and <long long>(10 * seconds()) != self.due:
            self.due = <long long>(10 * seconds())
            with gil:
                PyErr_CheckSignals()
        return 0
