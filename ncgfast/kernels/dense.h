/* Matrices read where they lie, in float64 or float32. Sums are always in float64. */
#include <stdint.h>

#ifndef load_part
/* The first `count` < W elements, and zeros. */
INLINE vec load_part(const double *p, ptrdiff_t count) {
    double lanes[W];
    EACH(k, W) lanes[k] = k < count ? p[k] : 0;
    return load(lanes);
}
INLINE vec widen_part(const float *p, ptrdiff_t count) {
    double lanes[W];
    EACH(k, W) lanes[k] = k < count ? p[k] : 0;
    return load(lanes);
}
INLINE void store_part(double *p, ptrdiff_t count, vec v) {
    double lanes[W];
    store(lanes, v);
    EACH(k, W) if (k < count) p[k] = lanes[k];
}
#endif

/* Short rows defeat the hardware's prefetcher, so ask for what lies `ahead` bytes on. */
typedef struct { const void *M; ptrdiff_t columns, stride; uintptr_t ahead; } matrix;

/* Vectors that share one load of M. Registers set the limit. */
enum { SHARED = W == 8 ? 4 : 2 };

INLINE vec entries(matrix A, ptrdiff_t i, ptrdiff_t j, const int whole, const int single) {
    const ptrdiff_t at = i * A.stride + j;
    NCG_PREFETCH((uintptr_t)A.M + (uintptr_t)at * (single ? 4 : 8) + A.ahead);
    if (whole) return single ? widen((const float *)A.M + at) : load((const double *)A.M + at);
    return single ? widen_part((const float *)A.M + at, A.columns - j)
                  : load_part((const double *)A.M + at, A.columns - j);
}

/* Each sum runs in one order, whatever the tile, so tiles of all sizes give the same bits. */
#define TILE matrix A, ptrdiff_t i, const double *const *v, double *const *out, \
             const int rows, const int count, const int single
#define PART(p, whole) (whole ? load(p + j) : load_part(p + j, A.columns - j))

INLINE void dots_tile(TILE) {
    vec sum[8][SHARED], m[8];
    EACH(r, rows) EACH(k, count) sum[r][k] = splat(0);
#define DOTS(whole) { \
        EACH(r, rows) m[r] = entries(A, i + r, j, whole, single); \
        EACH(k, count) { \
            vec x = PART(v[k], whole); \
            EACH(r, rows) sum[r][k] = madd(m[r], x, sum[r][k]); \
        } \
    }
    ptrdiff_t j = 0;
    for (; j + W <= A.columns; j += W) DOTS(1)
    if (j < A.columns) DOTS(0)
    /* Up to W rows share the rounds of their horizontal sums. */
    EACH(k, count) EACH(group, (rows + W - 1) / W) {
        const int high = rows < W ? rows : W;
        double *to = out[k] + i + group * W;
        vec part[W];
        EACH(r, high) part[r] = sum[group * W + r][k];
        UNROLL for (int round = 1; round < W; round *= 2) {
            const int left = (high + round - 1) / round;
            EACH(r, (left + 1) / 2) {
                vec one = part[2 * r], other = 2 * r + 1 < left ? part[2 * r + 1] : one;
                part[r] = add(evens(one, other), odds(one, other));
            }
        }
        if (high == W) store(to, add(load(to), part[0]));
        else store_part(to, high, add(load_part(to, high), part[0]));
    }
}

INLINE void combine_tile(TILE) {
    vec factor[8][SHARED], m[8];
    double *to[SHARED];
    EACH(k, count) to[k] = out[k];
    EACH(r, rows) EACH(k, count) factor[r][k] = splat(v[k][i + r]);
#define COMBINE(whole) { \
        EACH(r, rows) m[r] = entries(A, i + r, j, whole, single); \
        EACH(k, count) { \
            vec sum = PART(to[k], whole); \
            EACH(r, rows) sum = madd(m[r], factor[r][k], sum); \
            if (whole) store(to[k] + j, sum); else store_part(to[k] + j, A.columns - j, sum); \
        } \
    }
    ptrdiff_t j = 0;
    for (; j + W <= A.columns; j += W) COMBINE(1)
    if (j < A.columns) COMBINE(0)
}

/* With few columns one running sum would be a single chain, so eight rows get one each. */
INLINE void combine_narrow(matrix A, ptrdiff_t rows, ptrdiff_t j, const double *v, double *out,
                           const int whole, const int single) {
    vec sum[8];
    EACH(r, 8) sum[r] = splat(0);
    ptrdiff_t i = 0;
    for (; i + 8 <= rows; i += 8)
        EACH(r, 8) sum[r] = madd(entries(A, i + r, j, whole, single), splat(v[i + r]), sum[r]);
    for (; i < rows; i++) sum[0] = madd(entries(A, i, j, whole, single), splat(v[i]), sum[0]);
    EACH(r, 7) sum[0] = add(sum[0], sum[r + 1]);
    sum[0] = add(sum[0], PART(out, whole));
    if (whole) store(out + j, sum[0]); else store_part(out + j, A.columns - j, sum[0]);
}

#define TILED(tile, together, vectors, single) \
    for (; k + vectors <= count; k += vectors) { \
        ptrdiff_t i = 0; \
        for (; i + together <= rows; i += together) \
            tile(A, i, v + k, out + k, together, vectors, single); \
        for (; i < rows; i++) tile(A, i, v + k, out + k, 1, vectors, single); \
    }
#define DENSE(name, tile, alone, narrow, single) \
    KERNEL void name(const void *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride, \
                     ptrdiff_t count, const double *const *v, double *const *out) { \
        const matrix A = {M, columns, stride, columns < 1024 ? 8192 : 512}; \
        ptrdiff_t k = 0; \
        for (; columns <= narrow && k < count; k++) { \
            ptrdiff_t j = 0; \
            for (; j + W <= columns; j += W) combine_narrow(A, rows, j, v[k], out[k], 1, single); \
            if (j < columns) combine_narrow(A, rows, j, v[k], out[k], 0, single); \
        } \
        TILED(tile, 4, SHARED, single) \
        TILED(tile, alone, 1, single) \
    }
DENSE(dots64, dots_tile, (W < 4 ? 4 : W), -1, 0)
DENSE(dots32, dots_tile, (W < 4 ? 4 : W), -1, 1)
DENSE(combine64, combine_tile, 8, 3 * W, 0)
DENSE(combine32, combine_tile, 8, 3 * W, 1)

/* A square tile, of which `high` rows and `broad` columns lie in M, is turned in registers. */
INLINE void pack_tile(const double *M, ptrdiff_t stride, double *same, ptrdiff_t wide,
                      double *turned, ptrdiff_t tall, ptrdiff_t high, ptrdiff_t broad) {
    vec tile[W];
    EACH(r, W) {
        tile[r] = splat(0);
        if (r < high) {
            tile[r] = broad < W ? load_part(M + r * stride, broad) : load(M + r * stride);
            store(same + r * wide, tile[r]);
        }
    }
    /* log2(W) rounds of taking even and odd lanes transpose the tile. */
    UNROLL for (int round = 1; round < W; round *= 2) {
        vec next[W];
        EACH(r, W / 2) {
            next[r] = evens(tile[2 * r], tile[2 * r + 1]);
            next[r + W / 2] = odds(tile[2 * r], tile[2 * r + 1]);
        }
        EACH(r, W) tile[r] = next[r];
    }
    EACH(r, W) if (r < broad) store(turned + r * tall, tile[r]);
}

KERNEL void pack(const double *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride,
                 double *same, double *turned) {
    const ptrdiff_t wide = (columns + NCG_PAD - 1) / NCG_PAD * NCG_PAD;
    const ptrdiff_t tall = (rows + NCG_PAD - 1) / NCG_PAD * NCG_PAD;
#define PACK(high, broad) pack_tile(M + i * stride + j, stride, same + i * wide + j, wide, \
                                    turned + j * tall + i, tall, high, broad)
    for (ptrdiff_t i = 0; i < rows; i += W)
        for (ptrdiff_t j = 0; j < columns; j += W)
            if (i + W <= rows && j + W <= columns) PACK(W, W); else PACK(rows - i, columns - j);
}
