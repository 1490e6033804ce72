# Random numbers and order statistics.

from libc.stdint cimport uint64_t


cdef inline double uniform(uint64_t *state) noexcept nogil:
    # SplitMix64, in [0, 1).
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = (state[0] ^ (state[0] >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return <long long>((z ^ (z >> 31)) >> 11) * (1.0 / 9007199254740992.0)


cdef inline double select(double *values, Py_ssize_t count, Py_ssize_t rank) noexcept nogil:
    # The value that sorting would put at `rank`. It shuffles the others.
    cdef Py_ssize_t i, j, low = 0, high = count - 1
    cdef uint64_t state = 0
    cdef double pivot
    while low < high:
        pivot, i, j = values[low + <Py_ssize_t>(uniform(&state) * (high - low + 1))], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return values[rank]
