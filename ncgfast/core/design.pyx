"""Products with A: packed if it is small, else in blocks of rows, read where it lies."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ncgfast.core.arrays cimport instance_bytes
from ncgfast.core.kernels cimport PAD, Dense, active, padded, prefetch

cnp.import_array()

cdef enum:
    PACKED_ENTRIES = 32768      # of a padded copy; two of them fit in L2
    BLOCK_ENTRIES = 4096        # a block of rows stays in L1 while it serves several vectors
    CHUNK_ENTRIES = 131072      # less work than this does not pay for waking a thread
    MOST_CHUNKS = 64


cdef class Design(Workspace):
    cdef void load(self, Py_ssize_t index) noexcept nogil:
        pass

    cdef void multiply(self, Py_ssize_t count, double **vectors, double **out) noexcept nogil:
        pass

    cdef void multiply_transposed(self, Py_ssize_t count, double **vectors, double factor,
                                  double **out) noexcept nogil:
        pass

    cdef const double *rows(self, Py_ssize_t first, Py_ssize_t last,
                            double *scratch) noexcept nogil:
        return scratch

    cdef bint is_zero_row(self, Py_ssize_t i) noexcept nogil:
        return False

    cdef void add_column_squares(self, const double *weights, double *out) noexcept nogil:
        pass


cdef struct Strided:
    # Strides are in entries.
    const char *instances
    const char *data
    Py_ssize_t instance_bytes, down, across, itemsize


cdef Strided strided(cnp.ndarray A) noexcept:
    cdef int ndim = cnp.PyArray_NDIM(A)
    cdef Py_ssize_t itemsize = cnp.PyArray_ITEMSIZE(A)
    return Strided(
        cnp.PyArray_BYTES(A), NULL, instance_bytes(A, 2),
        cnp.PyArray_STRIDE(A, ndim - 2) // itemsize, cnp.PyArray_STRIDE(A, ndim - 1) // itemsize,
        itemsize,
    )


cdef inline const void *address(const Strided *A, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return A.data + (i * A.down + j * A.across) * A.itemsize


cdef inline double entry(const Strided *A, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    if A.itemsize == 4:
        return (<const float *>A.data)[i * A.down + j * A.across]
    return (<const double *>A.data)[i * A.down + j * A.across]


cdef void copy_rows(Strided A, Py_ssize_t first, Py_ssize_t last, Py_ssize_t n,
                    double *out) noexcept nogil:
    cdef Py_ssize_t i, j, size = padded(n, PAD)
    for i in range(first, last):
        for j in range(n):
            out[(i - first) * size + j] = entry(&A, i, j)


cdef bint all_zero(const Strided *A, Py_ssize_t i, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        if entry(A, i, j) != 0:
            return False
    return True


cdef void add_squares(Strided A, Py_ssize_t m, Py_ssize_t n, const double *weights,
                      double *out) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(m):
        for j in range(n):
            out[j] += weights[i] * entry(&A, i, j) * entry(&A, i, j)


cdef class PackedDesign(Design):
    """Padded copies in both orders, so that both products run down contiguous vectors."""

    cdef cnp.ndarray array
    cdef Strided A
    cdef double *by_row
    cdef double *by_column
    cdef size_t fetched, fetch_end      # of the next instance, which arrives while this one runs

    def __init__(self, cnp.ndarray A, Py_ssize_t m, Py_ssize_t n):
        self.kernels, self.m, self.n, self.entries, self.lanes = active(), m, n, m * n, 1
        self.array, self.A = A, strided(A)
        self.by_row = self.take(m * padded(n, PAD) + n * padded(m, PAD))
        self.by_column = self.by_row + m * padded(n, PAD)

    cdef void load(self, Py_ssize_t index) noexcept nogil:
        cdef const char *data = self.A.instances + index * self.A.instance_bytes
        if data == self.A.data:
            return
        self.A.data = data
        self.fetched = <size_t>data + self.A.instance_bytes
        self.fetch_end = self.fetched + min(max(self.A.instance_bytes, 0), 8 * self.entries)
        if self.A.itemsize == 8 and self.A.across == 1:
            self.kernels.pack(<const double *>data, self.m, self.n, self.A.down, self.by_row,
                              self.by_column)
        else:
            copy_rows(self.A, 0, self.m, self.n, self.by_row)
            self.kernels.pack(self.by_row, self.m, self.n, padded(self.n, PAD), self.by_row,
                              self.by_column)

    cdef void multiply(self, Py_ssize_t count, double **vectors, double **out) noexcept nogil:
        cdef int line
        if self.fetched < self.fetch_end:
            for line in range(16):
                prefetch(self.fetched + 64 * line)
            self.fetched += 64 * 16
        self.kernels.packed(self.by_column, self.n, padded(self.m, PAD), vectors[0], 1, out[0])

    cdef void multiply_transposed(self, Py_ssize_t count, double **vectors, double factor,
                                  double **out) noexcept nogil:
        self.kernels.packed(self.by_row, self.m, padded(self.n, PAD), vectors[0], factor, out[0])

    cdef const double *rows(self, Py_ssize_t first, Py_ssize_t last,
                            double *scratch) noexcept nogil:
        return self.by_row + first * padded(self.n, PAD)

    cdef bint is_zero_row(self, Py_ssize_t i) noexcept nogil:
        return all_zero(&self.A, i, self.n)

    cdef void add_column_squares(self, const double *weights, double *out) noexcept nogil:
        add_squares(self.A, self.m, self.n, weights, out)


cdef class BlockedDesign(Design):
    """Threads take chunks of rows. The chunks depend on the shape alone, and their partial
    results are added in order, so the thread count changes no bit."""

    cdef Py_ssize_t chunks, block, count
    cdef double *partials
    cdef double **vectors
    cdef double **out
    cdef bint transposed

    def __init__(self, Py_ssize_t m, Py_ssize_t n, Py_ssize_t entries, Py_ssize_t block,
                 Py_ssize_t threads, Py_ssize_t lanes):
        self.kernels, self.m, self.n, self.entries = active(), m, n, entries
        self.block = padded(block, 8)
        # The limits keep the partial results within O(m + n), and all lanes' within about A.
        self.lanes = max(1, min(lanes, MOST_LANES, entries // (3 * (m + n))))
        self.chunks = max(1, min(entries // CHUNK_ENTRIES, MOST_CHUNKS, m // 8, max(4, 8 * m // n)))
        self.partials = self.take(self.lanes * self.chunks * padded(n, PAD))
        self.team = Team(min(threads, self.chunks))

    cdef void add_block(self, Py_ssize_t first, Py_ssize_t last, const double **v,
                        double **out) noexcept nogil:
        """out[k] += B v[k], or B' v[k] if `transposed`, for k < count and B = A[first:last]."""

    cdef double *partial(self, Py_ssize_t lane, Py_ssize_t chunk) noexcept nogil:
        return self.partials + (chunk * self.lanes + lane) * padded(self.n, PAD)

    cdef void run_chunk(self, Py_ssize_t chunk) noexcept nogil:
        cdef Py_ssize_t k, last, first = self.m * chunk // self.chunks
        cdef Py_ssize_t end = self.m * (chunk + 1) // self.chunks
        cdef const double *v[MOST_LANES]
        cdef double *out[MOST_LANES]
        if self.transposed:
            memset(self.partial(0, chunk), 0, self.count * padded(self.n, PAD) * sizeof(double))
        while first < end:
            last = min(first + self.block, end)
            for k in range(self.count):
                if self.transposed:
                    v[k], out[k] = self.vectors[k] + first, self.partial(k, chunk)
                else:
                    v[k], out[k] = self.vectors[k], self.out[k] + first
                    memset(out[k], 0, (last - first) * sizeof(double))
            self.add_block(first, last, v, out)
            first = last

    cdef void multiply(self, Py_ssize_t count, double **vectors, double **out) noexcept nogil:
        self.count, self.vectors, self.out, self.transposed = count, vectors, out, False
        self.team.run(run_chunk, <void *>self, self.chunks)

    cdef void multiply_transposed(self, Py_ssize_t count, double **vectors, double factor,
                                  double **out) noexcept nogil:
        cdef Py_ssize_t k, chunk, size = padded(self.n, PAD)
        cdef double *total
        self.count, self.vectors, self.transposed = count, vectors, True
        self.team.run(run_chunk, <void *>self, self.chunks)
        for k in range(count):
            total = self.partial(k, 0)
            for chunk in range(1, self.chunks):
                self.kernels.blend(size, 1, total, 1, self.partial(k, chunk), total)
            self.kernels.blend(size, factor, total, 0, total, out[k])


cdef void run_chunk(void *design, Py_ssize_t chunk) noexcept nogil:
    (<BlockedDesign>design).run_chunk(chunk)


cdef class DenseDesign(BlockedDesign):
    """float64 or float32, with contiguous rows or contiguous columns."""

    cdef cnp.ndarray array
    cdef Strided A
    cdef const Dense *dense
    cdef bint by_row

    def __init__(self, cnp.ndarray A, Py_ssize_t m, Py_ssize_t n, threads, lanes):
        self.array, self.A = A, strided(A)
        self.by_row = not (m == 1 or self.A.down == 1) or (self.A.across == 1 and n > 1)
        block = max(1, BLOCK_ENTRIES // n) if self.by_row else 4096
        BlockedDesign.__init__(self, m, n, m * n, block, threads, lanes)
        self.dense = &self.kernels.float32 if self.A.itemsize == 4 else &self.kernels.float64

    cdef void load(self, Py_ssize_t index) noexcept nogil:
        self.A.data = self.A.instances + index * self.A.instance_bytes

    cdef void add_block(self, Py_ssize_t first, Py_ssize_t last, const double **v,
                        double **out) noexcept nogil:
        # A matrix with contiguous columns is the transpose of one with contiguous rows.
        cdef const void *block = address(&self.A, first, 0)
        cdef Py_ssize_t rows = last - first, columns = self.n, stride = self.A.down
        if not self.by_row:
            rows, columns, stride = columns, rows, self.A.across
        if self.by_row == self.transposed:
            self.dense.combine(block, rows, columns, stride, self.count, v, out)
        else:
            self.dense.dots(block, rows, columns, stride, self.count, v, out)

    cdef const double *rows(self, Py_ssize_t first, Py_ssize_t last,
                            double *scratch) noexcept nogil:
        copy_rows(self.A, first, last, self.n, scratch)
        return scratch

    cdef bint is_zero_row(self, Py_ssize_t i) noexcept nogil:
        return all_zero(&self.A, i, self.n)

    cdef void add_column_squares(self, const double *weights, double *out) noexcept nogil:
        add_squares(self.A, self.m, self.n, weights, out)


cdef inline Py_ssize_t index_at(const void *indices, bint wide, Py_ssize_t k) noexcept nogil:
    return (<const int64_t *>indices)[k] if wide else (<const int32_t *>indices)[k]


cdef class SparseDesign(BlockedDesign):
    """A checked CSR matrix of float64, whose two index arrays have one type."""

    cdef object arrays
    cdef const double *values
    cdef const void *columns
    cdef const void *starts
    cdef bint wide

    def __init__(self, A, threads, lanes):
        m, n = A.shape
        BlockedDesign.__init__(self, m, n, A.nnz + m, 512, threads, lanes)
        self.arrays = A.data, A.indices, A.indptr
        self.values = <const double *>cnp.PyArray_DATA(A.data)
        self.columns, self.starts = cnp.PyArray_DATA(A.indices), cnp.PyArray_DATA(A.indptr)
        self.wide = A.indices.itemsize == 8

    cdef inline Py_ssize_t start(self, Py_ssize_t i) noexcept nogil:
        return index_at(self.starts, self.wide, i)

    cdef inline Py_ssize_t column(self, Py_ssize_t k) noexcept nogil:
        return index_at(self.columns, self.wide, k)

    cdef void add_block(self, Py_ssize_t first, Py_ssize_t last, const double **v,
                        double **out) noexcept nogil:
        cdef Py_ssize_t lane, i, k
        cdef double total
        for lane in range(self.count):
            for i in range(first, last):
                if self.transposed:
                    for k in range(self.start(i), self.start(i + 1)):
                        out[lane][self.column(k)] += self.values[k] * v[lane][i - first]
                else:
                    total = 0
                    for k in range(self.start(i), self.start(i + 1)):
                        total += self.values[k] * v[lane][self.column(k)]
                    out[lane][i - first] += total

    cdef const double *rows(self, Py_ssize_t first, Py_ssize_t last,
                            double *scratch) noexcept nogil:
        cdef Py_ssize_t i, k, size = padded(self.n, PAD)
        memset(scratch, 0, (last - first) * size * sizeof(double))
        for i in range(first, last):
            for k in range(self.start(i), self.start(i + 1)):
                scratch[(i - first) * size + self.column(k)] += self.values[k]
        return scratch

    cdef bint is_zero_row(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.start(i), self.start(i + 1)):
            if self.values[k] != 0:
                return False
        return True

    cdef void add_column_squares(self, const double *weights, double *out) noexcept nogil:
        cdef Py_ssize_t i, k
        for i in range(self.m):
            for k in range(self.start(i), self.start(i + 1)):
                out[self.column(k)] += weights[i] * self.values[k] * self.values[k]


cpdef bint is_small(A):
    """Whether a checked A is packed, and so has no use for threads."""
    if not cnp.PyArray_Check(A):
        return False
    cdef int ndim = cnp.PyArray_NDIM(A)
    return (padded(cnp.PyArray_DIM(A, ndim - 2), PAD) * padded(cnp.PyArray_DIM(A, ndim - 1), PAD)
            <= PACKED_ENTRIES)


def make_design(A, Py_ssize_t threads, Py_ssize_t lanes):
    """A view of a checked A. A team of several needs a `with`."""
    if not cnp.PyArray_Check(A):
        return SparseDesign(A, threads, lanes)
    cdef int ndim = cnp.PyArray_NDIM(A)
    cdef Py_ssize_t m = cnp.PyArray_DIM(A, ndim - 2), n = cnp.PyArray_DIM(A, ndim - 1)
    if is_small(A):
        return PackedDesign(A, m, n)
    return DenseDesign(A, m, n, threads, lanes if instance_bytes(A, 2) == 0 else 1)
