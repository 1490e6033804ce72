# cython: wraparound=True
"""Catch the exceptions of C callbacks.

A C function cannot raise. ctypes, cffi, numba and Cython pass its exception to
sys.unraisablehook, on the thread of the call, and then return a meaningless number.
"""

import sys
from threading import get_ident

cdef dict traps = {}        # by thread; the last is that of the innermost solve
cdef object other_hook


def hook(unraisable):
    # This is compiled, so a second Ctrl-C cannot break into it.
    cdef Trap trap
    # numba and Cython name the place with a string. Errors of finalisers are not ours.
    words = unraisable.err_msg or ""
    ours = isinstance(unraisable.object, str) or "ctypes callback" in words or "cffi" in words
    if ours and get_ident() in traps:
        trap = traps[get_ident()][-1]
        if not trap.sprung:
            trap.error, trap.sprung = unraisable.exc_value, True
    else:
        other_hook(unraisable)


cdef class Trap:
    def __enter__(self):
        global other_hook
        if not traps and sys.unraisablehook is not hook:
            other_hook, sys.unraisablehook = sys.unraisablehook, hook
        traps.setdefault(get_ident(), []).append(self)
        return self

    def __exit__(self, *exception):
        traps[get_ident()].pop()
        if not traps[get_ident()]:
            del traps[get_ident()]
        if not traps and sys.unraisablehook is hook:
            sys.unraisablehook = other_hook

    cdef int reraise(self) except -1 nogil:
        with gil:
            error, self.error, self.sprung = self.error, None, False
            raise error
