# Lets a rule be written as if it could call f. Where it lacks a value, it pauses the run. Once that
# value is on the tape, the rule is run again from its start, and gets one probe further.

from libc.math cimport NAN

cdef enum:
    MOST_PROBES = 160       # every rule stops short of this

cdef struct Probe:
    double step, rise

cdef struct Tape:
    bint paused
    int count
    Probe probes[MOST_PROBES]


cdef inline bint must_probe(Tape *tape, double step, double *rise) noexcept nogil:
    # False if `rise` is settled: by the tape, or as NaN while the rule runs on to its pause.
    cdef int k
    for k in range(tape.count):
        if tape.probes[k].step == step:
            rise[0] = tape.probes[k].rise
            return False
    rise[0] = NAN
    return not tape.paused and tape.count < MOST_PROBES and step == step


cdef inline void record(Tape *tape, double step, double rise) noexcept nogil:
    tape.probes[tape.count] = Probe(step, rise)
    tape.count += 1
