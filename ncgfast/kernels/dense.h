/* Matrices read where they lie, in float64 or float32. Sums are always in float64. */
#include <stdint.h>

typedef struct { const void *M; ptrdiff_t columns, stride; ptrdiff_t ahead; } matrix;

/* Vectors that share one load of M, in `combine` and in `dots`. Registers set the limits. */
enum { SHARED = W == 8 ? 4 : 2, DOTTED = W == 8 ? 4 : 3, LONG_ROW = 1024 };

INLINE vec entries(matrix A, ptrdiff_t i, ptrdiff_t j, const int whole, const int fetch,
                   const int single) {
    const ptrdiff_t at = i * A.stride + j;
    if (fetch) NCG_PREFETCH((uintptr_t)A.M + (uintptr_t)at * (single ? 4 : 8) + (uintptr_t)A.ahead);
    if (whole) return single ? widen((const float *)A.M + at) : load((const double *)A.M + at);
    return single ? widen_part((const float *)A.M + at, A.columns - j)
                  : load_part((const double *)A.M + at, A.columns - j);
}

/* Each sum runs in one order, whatever the tile, so tiles of all sizes give the same bits. */
#define TILE matrix A, ptrdiff_t i, const double *const *v, double *const *out, \
             const int rows, const int count, const int single
#define ALONG_ROW(step) { \
        ptrdiff_t j = 0; \
        for (; j + W <= A.columns; j += W) step(1) \
        if (j < A.columns) step(0) \
    }

INLINE void dots_tile(TILE) {
    vec sum[8][DOTTED], x[DOTTED];
    const double *vectors[DOTTED];
    EACH(k, count) vectors[k] = v[k];
    EACH(r, rows) EACH(k, count) sum[r][k] = splat(0);
#define DOTS(whole) { \
        EACH(k, count) x[k] = load(vectors[k] + j); \
        EACH(r, rows) { \
            const vec m = entries(A, i + r, j, whole, count < DOTTED, single); \
            EACH(k, count) sum[r][k] = madd(m, x[k], sum[r][k]); \
        } \
    }
    ALONG_ROW(DOTS)
    EACH(k, count) EACH(group, (rows + W - 1) / W) {
        const int high = rows < W ? rows : W;
        double *to = out[k] + i + group * W, totals[W];
        vec part[W];
        EACH(r, high) part[r] = sum[group * W + r][k];
        if (high == W) {
            store(to, add(load(to), fold(part, W)));
        } else {
            store(totals, fold(part, high));
            EACH(r, high) to[r] += totals[r];
        }
    }
}

INLINE void combine_tile(TILE) {
    vec factor[8][SHARED], m[8];
    double *to[SHARED];
    EACH(k, count) to[k] = out[k];
    EACH(r, rows) EACH(k, count) factor[r][k] = splat(v[k][i + r]);
#define COMBINE(whole) { \
        EACH(r, rows) m[r] = entries(A, i + r, j, whole, 1, single); \
        EACH(k, count) { \
            vec sum = load(to[k] + j); \
            EACH(r, rows) sum = madd(m[r], factor[r][k], sum); \
            store(to[k] + j, sum); \
        } \
    }
    ALONG_ROW(COMBINE)
}

/* With few columns one running sum would be a single chain, so eight rows get one each. */
INLINE void combine_narrow(matrix A, ptrdiff_t rows, ptrdiff_t j, const double *v, double *out,
                           const int whole, const int single) {
    vec sum[8];
    EACH(r, 8) sum[r] = splat(0);
    ptrdiff_t i = 0;
    for (; i + 8 <= rows; i += 8)
        EACH(r, 8) sum[r] = madd(entries(A, i + r, j, whole, 1, single), splat(v[i + r]), sum[r]);
    for (; i < rows; i++) sum[0] = madd(entries(A, i, j, whole, 1, single), splat(v[i]), sum[0]);
    EACH(r, 7) sum[0] = add(sum[0], sum[r + 1]);
    store(out + j, add(sum[0], load(out + j)));
}

/* Three vectors at once, down `wide` vectors of columns. The sums stay in registers, and run in
 * the order of combine_tile. */
INLINE void combine_panel(matrix A, ptrdiff_t rows, ptrdiff_t j, const double *const *v,
                          double *const *out, const int wide, const int whole, const int single) {
    vec sum[3][4], factor[3];
    const double *factors[3] = {v[0], v[1], v[2]};
    EACH(k, 3) EACH(c, wide) sum[k][c] = load(out[k] + j + c * W);
    for (ptrdiff_t i = 0; i < rows; i++) {
        EACH(k, 3) factor[k] = splat(factors[k][i]);
        EACH(c, wide) {
            const vec m = entries(A, i, j + c * W, whole, c * W % 8 == 0, single);
            EACH(k, 3) sum[k][c] = madd(m, factor[k], sum[k][c]);
        }
    }
    EACH(k, 3) EACH(c, wide) store(out[k] + j + c * W, sum[k][c]);
}

INLINE void combine_three(matrix A, ptrdiff_t rows, const double *const *v, double *const *out,
                          const int single) {
    ptrdiff_t j = 0;
    for (; j + 4 * W <= A.columns; j += 4 * W) combine_panel(A, rows, j, v, out, 4, 1, single);
    for (; j + 2 * W <= A.columns; j += 2 * W) combine_panel(A, rows, j, v, out, 2, 1, single);
    for (; j + W <= A.columns; j += W) combine_panel(A, rows, j, v, out, 1, 1, single);
    if (j < A.columns) combine_panel(A, rows, j, v, out, 1, 0, single);
}

#define TILED(tile, together, vectors) { \
        ptrdiff_t i = 0; \
        for (; i + together <= rows; i += together) \
            tile(A, i, v + k, out + k, together, vectors, single); \
        for (; i < rows; i++) tile(A, i, v + k, out + k, 1, vectors, single); \
        k += vectors; \
    }
#define DENSE const void *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride, \
              ptrdiff_t ahead, ptrdiff_t count, const double *const *v, double *const *out

INLINE void dots(DENSE, const int single) {
    const matrix A = {M, columns, stride, ahead};
    ptrdiff_t k = 0;
    /* The widest tile has no time to prefetch, so another goes first. */
    if (count >= 2) TILED(dots_tile, 4, 2)
    while (k + DOTTED <= count) TILED(dots_tile, 4, DOTTED)
    while (k + 2 <= count) TILED(dots_tile, 4, 2)
    if (k < count) TILED(dots_tile, (W < 4 ? 4 : W), 1)
}

INLINE void combine(DENSE, const int single) {
    const matrix A = {M, columns, stride, ahead};
    ptrdiff_t k = 0;
    for (; columns <= 3 * W && k < count; k++) {
        ptrdiff_t j = 0;
        for (; j + W <= columns; j += W) combine_narrow(A, rows, j, v[k], out[k], 1, single);
        if (j < columns) combine_narrow(A, rows, j, v[k], out[k], 0, single);
    }
    for (; columns < LONG_ROW && k + 3 <= count; k += 3)
        combine_three(A, rows, v + k, out + k, single);
    while (k + SHARED <= count) TILED(combine_tile, 4, SHARED)
    while (k < count) TILED(combine_tile, 8, 1)
}

KERNEL void dots64(DENSE) { dots(M, rows, columns, stride, ahead, count, v, out, 0); }
KERNEL void dots32(DENSE) { dots(M, rows, columns, stride, ahead, count, v, out, 1); }
KERNEL void combine64(DENSE) { combine(M, rows, columns, stride, ahead, count, v, out, 0); }
KERNEL void combine32(DENSE) { combine(M, rows, columns, stride, ahead, count, v, out, 1); }
