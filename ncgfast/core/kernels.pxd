# The vector kernels, which kernels.h documents.

cdef extern from "kernels.h" nogil:
    enum:
        PAD "NCG_PAD"
        LOSS_PAD "NCG_LOSS_PAD"
        BUNDLE "NCG_BUNDLE"
    const double TINY "NCG_TINY"

    ctypedef struct Sums "ncg_sums":
        double first, second

    ctypedef struct Products "ncg_products":
        double gg, gy, yy, dy

    ctypedef struct Line "ncg_line":
        const double *residual
        const double *shift
        const double *weights

    ctypedef struct Terms "ncg_terms":
        Py_ssize_t length
        double *residual
        double *weights
        double *bends
        double *influence

    ctypedef struct Columns "ncg_columns":
        double *entries
        Py_ssize_t count, length, stride

    ctypedef struct Loss "ncg_loss":
        Sums (*value)(const Line *, Py_ssize_t, Py_ssize_t, double, double *) noexcept nogil
        Sums (*slope)(const Line *, Py_ssize_t, Py_ssize_t, double, double *) noexcept nogil
        Sums (*curvature)(const Line *, Py_ssize_t, Py_ssize_t) noexcept nogil
        void (*terms)(Py_ssize_t, const double *, double, double *, double *,
                      double *) noexcept nogil
        double (*weigh)(const Terms *, double) noexcept nogil
        double gain

    ctypedef struct Descent "ncg_descent":
        const double *columns
        const double *direction
        double *x
        double *residual
        double *shift
        double *influence
        Py_ssize_t m, n, tall
        double factor, inverse_width

    ctypedef struct Dense "ncg_dense":
        void (*dots)(const void *, Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t,
                     const double **, double **) noexcept nogil
        void (*combine)(const void *, Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t,
                        const double **, double **) noexcept nogil

    ctypedef struct Fits "ncg_fits":
        double *slopes
        double *row
        double *errors
        Py_ssize_t k, rows

    ctypedef struct Kernels "ncg_kernels":
        const char *name
        bint (*all_finite)(Py_ssize_t, const double *) noexcept nogil
        double (*dot)(Py_ssize_t, const double *, const double *) noexcept nogil
        double (*largest)(Py_ssize_t, const double *) noexcept nogil
        Py_ssize_t (*count_above)(Py_ssize_t, const double *, double, const double *) noexcept nogil
        void (*multiply)(Py_ssize_t, const double *, const double *, double *) noexcept nogil
        void (*blend)(Py_ssize_t, double, const double *, double, const double *,
                      double *) noexcept nogil
        Sums (*turn)(Py_ssize_t, double, const double *, const double *, const double *,
                     double *) noexcept nogil
        void (*products)(Py_ssize_t, const double *, const double *, const double *,
                         Products *) noexcept nogil
        void (*clear_padding)(Py_ssize_t, double *) noexcept nogil
        void (*squares)(const Columns *, double *) noexcept nogil
        void (*gram)(const Columns *, const double *, const double *, double *, double *,
                     double *) noexcept nogil
        bint (*cholesky)(double *, Py_ssize_t, const double *, const double *, double,
                         const double *) noexcept nogil
        void (*solve)(const double *, Py_ssize_t, double *) noexcept nogil
        double (*reduction)(const double *, Py_ssize_t, const double *) noexcept nogil
        double (*cauchy)(const Terms *, double) noexcept nogil
        void (*pack)(const double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double *,
                     Py_ssize_t) noexcept nogil
        void (*packed)(const double *, Py_ssize_t, Py_ssize_t, const double *,
                       double *) noexcept nogil
        void (*packed_dots)(const double *, Py_ssize_t, Py_ssize_t, const double *, double,
                            double *) noexcept nogil
        void (*advance)(const Descent *, double, const double *, double *,
                        Products *) noexcept nogil
        void (*rank_one)(double *, Py_ssize_t, Py_ssize_t, const double *,
                         const double *) noexcept nogil
        void (*try_row)(const Fits *) noexcept nogil
        void (*take_row)(const Fits *) noexcept nogil
        void (*score)(const double *, const double *, Py_ssize_t, Py_ssize_t, Py_ssize_t,
                      const double *, double, double *, double *) noexcept nogil
        Dense float64, float32
        Loss biweight, tukey
        void **loops        # each an ncg_loop

    void prefetch "NCG_PREFETCH" (size_t address)
    const Kernels *ncg_supported(int rank)


cdef inline Py_ssize_t usual_ahead(Py_ssize_t columns) noexcept nogil:
    # How far to prefetch: along a long row, or else some rows on.
    return 512 if columns >= 1024 else 8192


cdef const Kernels *active() noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t n, Py_ssize_t unit) noexcept nogil:
    return (n + unit - 1) // unit * unit


cdef enum:
    LINE = 64       # bytes, in a cache


cdef inline void fetch_bytes(const void *start, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t line
    for line in range((count + LINE - 1) // LINE):
        prefetch(<size_t>start + line * LINE)
