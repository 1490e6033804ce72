/* Small padded matrices, which stay in the cache while results stay in registers. */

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

/* sum[r] = M[r, :] . v, still to be folded. Few rows take `deep` vectors at once. */
INLINE void dots_of_rows(const double *M, ptrdiff_t columns, const double *v, vec *sum,
                         const int high, const int deep) {
    EACH(k, high * deep) sum[k] = splat(0);
    for (ptrdiff_t j = 0; j < columns; j += deep * W)
        EACH(c, deep) {
            const vec x = load(v + j + c * W);
            EACH(r, high)
                sum[c * high + r] = madd(load(M + r * columns + j + c * W), x, sum[c * high + r]);
        }
    EACH(c, deep - 1) EACH(r, high) sum[r] = add(sum[r], sum[(c + 1) * high + r]);
}

/* Runs `use` on each vector `result` of factor M v, whose place is `at`. */
#define DOTS_TILE(high, deep, use) { \
        vec sum[8]; \
        dots_of_rows(M + i * columns, columns, v, sum, high, deep); \
        EACH(group, high / W) { \
            const ptrdiff_t at = i + group * W; \
            const vec result = mul(splat(factor), fold(sum + group * W, W)); \
            use \
        } \
    }
#define PACKED_DOTS(use) { \
        ptrdiff_t i = 0; \
        for (; i + (W < 8 ? 4 : 0) < rows; i += 8) DOTS_TILE(8, 1, use) \
        if (W < 8 && i < rows) DOTS_TILE(4, 2, use) \
    }

KERNEL void packed_dots(const double *M, ptrdiff_t rows, ptrdiff_t columns, const double *v,
                        double factor, double *out) {
    PACKED_DOTS(store(out + at, result);)
}

KERNEL void advance(const ncg_descent *descent, double step, const double *previous,
                    double *gradient, ncg_products *out) {
    const double *M = descent->columns, *v = descent->influence, *d = descent->direction;
    const double *shift = descent->shift, factor = descent->factor;
    double *x = descent->x, *residual = descent->residual;
    const ptrdiff_t rows = descent->n, columns = descent->tall;
    const vec stride = splat(step * descent->inverse_width);
    vec sums[4];
    EACH(k, 4) sums[k] = splat(0);
    PACKED_DOTS(
        store(gradient + at, result);
        add_products(sums, result, load(previous + at), load(d + at));
        store(x + at, madd(splat(step), load(d + at), load(x + at)));
    )
    store_products(sums, out);
    for (ptrdiff_t i = 0; i < columns; i += NCG_PAD)
        EACH(k, NCG_PAD / W) store(residual + i + k * W, madd(
            stride, load(shift + i + k * W), load(residual + i + k * W)));
}

KERNEL void rank_one(double *M, ptrdiff_t rows, ptrdiff_t columns, const double *u,
                     const double *v) {
    for (ptrdiff_t j = 0; j < columns; j += W) {
        vec part = load(v + j);
        for (ptrdiff_t i = 0; i < rows; i++)
            store(M + i * columns + j, madd(splat(u[i]), part, load(M + i * columns + j)));
    }
}

/* A square tile, of which `high` rows and `broad` columns lie in M, is turned in registers. */
INLINE void pack_tile(const double *M, ptrdiff_t stride, double *turned, ptrdiff_t tall,
                      ptrdiff_t high, ptrdiff_t broad) {
    vec tile[W];
    EACH(r, W) tile[r] = r >= high ? splat(0)
                       : broad < W ? load_part(M + r * stride, broad) : load(M + r * stride);
    transpose(tile);
    EACH(r, W) store(turned + r * tall, tile[r]);
}

KERNEL void pack(const double *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride,
                 double *turned, ptrdiff_t tall) {
#define PACK(high, broad) \
    pack_tile(M + i * stride + j, stride, turned + j * tall + i, tall, high, broad)
    for (ptrdiff_t i = 0; i < rows; i += W)
        for (ptrdiff_t j = 0; j < columns; j += W)
            if (i + W <= rows && j + W <= columns) PACK(W, W); else PACK(rows - i, columns - j);
}
