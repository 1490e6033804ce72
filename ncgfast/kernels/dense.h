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

/* Short rows defeat the hardware's prefetcher, so ask for what lies this many bytes on. */
enum { AHEAD = 8192, TOGETHER = 4 };

INLINE vec entries(const void *M, ptrdiff_t at, const int single) {
    PREFETCH((uintptr_t)M + (uintptr_t)at * (single ? 4 : 8) + AHEAD);
    return single ? widen((const float *)M + at) : load((const double *)M + at);
}

INLINE vec last_entries(const void *M, ptrdiff_t at, ptrdiff_t count, const int single) {
    PREFETCH((uintptr_t)M + (uintptr_t)at * (single ? 4 : 8) + AHEAD);
    return single ? widen_part((const float *)M + at, count)
                  : load_part((const double *)M + at, count);
}

INLINE void dots_rows(const void *M, ptrdiff_t i, ptrdiff_t columns, ptrdiff_t stride,
                      const double *v, double *out, const int rows, const int single) {
    vec sum[TOGETHER];
    EACH(r, rows) sum[r] = splat(0);
    ptrdiff_t j = 0;
    for (; j + W <= columns; j += W)
        EACH(r, rows) sum[r] = madd(entries(M, (i + r) * stride + j, single), load(v + j), sum[r]);
    if (j < columns) {
        vec rest = load_part(v + j, columns - j);
        EACH(r, rows) sum[r] =
            madd(last_entries(M, (i + r) * stride + j, columns - j, single), rest, sum[r]);
    }
    EACH(r, rows) out[i + r] += total(sum[r]);
}

INLINE void combine_rows(const void *M, ptrdiff_t i, ptrdiff_t columns, ptrdiff_t stride,
                         const double *v, double *out, const int rows, const int single) {
    vec factor[2 * TOGETHER];
    EACH(r, rows) factor[r] = splat(v[i + r]);
    ptrdiff_t j = 0;
    for (; j + W <= columns; j += W) {
        vec sum = load(out + j);
        EACH(r, rows) sum = madd(entries(M, (i + r) * stride + j, single), factor[r], sum);
        store(out + j, sum);
    }
    if (j < columns) {
        vec sum = load_part(out + j, columns - j);
        EACH(r, rows) sum =
            madd(last_entries(M, (i + r) * stride + j, columns - j, single), factor[r], sum);
        store_part(out + j, columns - j, sum);
    }
}

#define DENSE(name, body, together, single) \
    KERNEL void name(const void *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride, \
                     const double *v, double *out) { \
        ptrdiff_t i = 0; \
        for (; i + together <= rows; i += together) \
            body(M, i, columns, stride, v, out, together, single); \
        for (; i < rows; i++) body(M, i, columns, stride, v, out, 1, single); \
    }
DENSE(dots64, dots_rows, TOGETHER, 0)
DENSE(dots32, dots_rows, TOGETHER, 1)
DENSE(combine64, combine_rows, 2 * TOGETHER, 0)
DENSE(combine32, combine_rows, 2 * TOGETHER, 1)
