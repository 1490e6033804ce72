/* Small padded matrices. Results stay in registers, and no horizontal sum is needed. */

/* `wide` vectors of the result. Narrow tiles take `deep` rows at once, to hide the latency. */
INLINE void packed_tile(const double *M, ptrdiff_t rows, ptrdiff_t columns, const double *v,
                        double factor, double *out, const int wide, const int deep) {
    vec sum[8];
    EACH(k, wide * deep) sum[k] = splat(0);
    ptrdiff_t i = 0;
    UNROLL_TWICE for (; i + deep <= rows; i += deep)
        EACH(r, deep) EACH(k, wide) sum[r * wide + k] =
            madd(splat(v[i + r]), load(M + (i + r) * columns + k * W), sum[r * wide + k]);
    for (; i < rows; i++)
        EACH(k, wide) sum[k] = madd(splat(v[i]), load(M + i * columns + k * W), sum[k]);
    EACH(r, deep - 1) EACH(k, wide) sum[k] = add(sum[k], sum[(r + 1) * wide + k]);
    EACH(k, wide) store(out + k * W, mul(splat(factor), sum[k]));
}

KERNEL void packed(const double *M, ptrdiff_t rows, ptrdiff_t columns, const double *v,
                   double factor, double *out) {
    ptrdiff_t j = 0;
#define TILES(wide, deep) \
    for (; j + wide * W <= columns; j += wide * W) \
        packed_tile(M + j, rows, columns, v, factor, out + j, wide, deep);
    TILES(8, 1) TILES(4, 2) TILES(2, 4) TILES(1, 4)
}

KERNEL void rank_one(double *M, ptrdiff_t rows, ptrdiff_t columns, const double *u,
                     const double *v) {
    for (ptrdiff_t j = 0; j < columns; j += W) {
        vec part = load(v + j);
        for (ptrdiff_t i = 0; i < rows; i++)
            store(M + i * columns + j, madd(splat(u[i]), part, load(M + i * columns + j)));
    }
}
