/* The small solves of a curve's fit, unrolled for few unknowns. core/curves/triangle.pxd describes
 * the triangle. Each step waits for the last, so what counts is to keep them in registers. */

/* Cholesky's pivots are right to 8 digits while they keep this share of their diagonal entries. */
#define LEAST_PIVOT 1e-8
#define U(i, j) triangle[(i) * (n + 1) + (j)]

INLINE int eliminate(double *__restrict triangle, const int n, const double *gram,
                     const double *gradient, double damping, const double *metric) {
    EACH(k, n) {
        EACH(j, n - k) U(k, k + j) = gram[k * n + k + j];
        U(k, n) = -gradient[k];
        if (damping != 0) U(k, k) = fused(damping, metric[k], U(k, k));
    }
    EACH(k, n) {
        if (!(U(k, k) >= LEAST_PIVOT * gram[k * n + k])) return 0;
        const double inverse = U(k, k) > NCG_TINY ? 1 / U(k, k) : 0;
        if (inverse == 0) U(k, k) = 0;
        EACH(below, n - k - 1) {
            const int i = k + 1 + below;
            const double share = U(k, i) * inverse;
            EACH(j, n + 1 - i) U(i, i + j) = fused(-share, U(k, i + j), U(i, i + j));
            U(k, i) = share;
        }
        U(k, n) *= inverse;
    }
    return 1;
}

KERNEL int cholesky(double *triangle, ptrdiff_t n, const double *gram, const double *gradient,
                    double damping, const double *metric) {
#define ELIMINATE(n) return eliminate(triangle, (int)n, gram, gradient, damping, metric)
    BY_COUNT(ELIMINATE, ELIMINATE(n))
}

INLINE void substitute(const double *triangle, const int n, double *__restrict out) {
    EACH(from_end, n) {
        const int i = n - 1 - from_end;
        double rest = U(i, n);
        EACH(j, from_end) rest = fused(-U(i, n - 1 - j), out[n - 1 - j], rest);
        out[i] = rest;
    }
}

KERNEL void solve(const double *triangle, ptrdiff_t n, double *out) {
#define SUBSTITUTE(n) substitute(triangle, (int)n, out)
    BY_COUNT(SUBSTITUTE, SUBSTITUTE(n))
}

INLINE double reduce_by(const double *triangle, const int n, const double *step) {
    double sum = 0;
    EACH(i, n) {
        double move = step[i];
        EACH(j, n - 1 - i) move = fused(U(i, i + 1 + j), step[i + 1 + j], move);
        sum = fused(U(i, i) * move, fused(-0.5, move, U(i, n)), sum);
    }
    return sum;
}

KERNEL double reduction(const double *triangle, ptrdiff_t n, const double *step) {
#define REDUCE(n) return reduce_by(triangle, (int)n, step)
    BY_COUNT(REDUCE, REDUCE(n))
}
#undef U
