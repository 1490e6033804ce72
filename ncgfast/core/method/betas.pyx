"""The betas, in the form that allows for a preconditioner. Without one, z is g."""

from libc.math cimport fabs

# Powell's rule: the last two gradients must overlap by at most this share of |g|^2.
cdef double MOST_OVERLAP = 0.2


cdef class Beta:
    cdef double of(self, const State *s) except? -1 nogil:
        return 0


cdef class FletcherReeves(Beta):
    cdef double of(self, const State *s) except? -1 nogil:
        return s.gz / s.previous_gz


cdef class PolakRibiere(Beta):
    cdef double of(self, const State *s) except? -1 nogil:
        return s.zy / s.previous_gz


cdef class PolakRibierePlus(Beta):
    cdef double of(self, const State *s) except? -1 nogil:
        # max(zy, 0), without a branch that could not be predicted.
        return (s.zy + fabs(s.zy)) * (0.5 / s.previous_gz)


cdef class HagerZhang(Beta):
    cdef double of(self, const State *s) except? -1 nogil:
        cdef double dy = s.products.dy, dg = s.slope + dy
        return (s.zy - 2 * s.yMy * dg / dy) / dy


cdef class HestenesStiefel(Beta):
    cdef double of(self, const State *s) except? -1 nogil:
        return s.zy / s.products.dy


cdef class DaiYuan(Beta):
    cdef double of(self, const State *s) except? -1 nogil:
        return s.gz / s.products.dy


cdef class Hybrid(Beta):
    cdef double of(self, const State *s) except? -1 nogil:
        return min(s.zy, s.gz) / s.products.dy * (fabs(s.gz - s.zy) <= MOST_OVERLAP * s.gz)


BETAS = {
    "fr": FletcherReeves,
    "pr": PolakRibiere,
    "prp+": PolakRibierePlus,
    "hz": HagerZhang,
    "hs": HestenesStiefel,
    "dy": DaiYuan,
    "hybrid": Hybrid,
}
