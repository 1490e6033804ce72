from ncgfast.core.auto.line cimport Line


cdef void aim_for_noise(Line line) noexcept nogil
cdef bint estimate_noise(Line line) noexcept nogil      # True once the state has it
