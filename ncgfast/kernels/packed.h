/* Small padded matrices, which stay in the cache while results stay in registers. */

/* `wide` vectors of the result. Narrow tiles take `deep` rows at once, to hide the latency. */
INLINE void packed_tile(const double *M, ptrdiff_t rows, ptrdiff_t columns, const double *v,
                        double *out, const int wide, const int deep) {
    vec sum[8];
    EACH(k, wide * deep) sum[k] = k < wide ? mul(splat(v[0]), load(M + k * W)) : splat(0);
    ptrdiff_t i = 1;
    for (; i + deep <= rows; i += deep)
        EACH(r, deep) EACH(k, wide) sum[r * wide + k] =
            madd(splat(v[i + r]), load(M + (i + r) * columns + k * W), sum[r * wide + k]);
    for (; deep > 1 && i < rows; i++)
        EACH(k, wide) sum[k] = madd(splat(v[i]), load(M + i * columns + k * W), sum[k]);
    EACH(r, deep - 1) EACH(k, wide) sum[k] = add(sum[k], sum[(r + 1) * wide + k]);
    EACH(k, wide) store(out + k * W, sum[k]);
}

KERNEL void packed(const double *M, ptrdiff_t rows, ptrdiff_t columns, const double *v,
                   double *out) {
    ptrdiff_t j = 0;
#define TILES(wide, deep) \
    for (; j + wide * W <= columns; j += wide * W) \
        packed_tile(M + j, rows, columns, v, out + j, wide, deep);
    TILES(8, 1) TILES(4, 2) TILES(2, 4) TILES(1, 4)
}

/* out[r] = factor M[r, :] . v for `high` rows. Few rows take `deep` vectors at once. */
INLINE void packed_dots_tile(const double *M, ptrdiff_t length, ptrdiff_t columns, const double *v,
                             double factor, vec *out, const int high, const int deep) {
    vec sum[8];
    EACH(c, deep) EACH(r, high)
        sum[c * high + r] = mul(load(M + r * columns + c * W), load(v + c * W));
    for (ptrdiff_t j = deep * W; j < length; j += deep * W)
        EACH(c, deep) EACH(r, high) sum[c * high + r] = madd(
            load(M + r * columns + j + c * W), load(v + j + c * W), sum[c * high + r]);
    EACH(c, deep - 1) EACH(r, high) sum[r] = add(sum[r], sum[(c + 1) * high + r]);
    EACH(group, high / W) out[group] = mul(splat(factor), fold(sum + group * W, W));
}

/* Of a narrow regression, whose whole gradient is one tile. */
enum { FEW = W < 4 ? 4 : W, FEW_DEEP = 8 / FEW };

INLINE void packed_dots_of(const double *M, ptrdiff_t rows, ptrdiff_t length, ptrdiff_t columns,
                           const double *v, double factor, double *out) {
    vec result[8 / W];
    ptrdiff_t i = 0;
    for (; i + FEW < rows; i += 8) {
        packed_dots_tile(M + i * columns, length, columns, v, factor, result, 8, 1);
        EACH(k, 8 / W) store(out + i + k * W, result[k]);
    }
    if (i < rows) {
        packed_dots_tile(M + i * columns, length, columns, v, factor, result, FEW, FEW_DEEP);
        EACH(k, FEW / W) store(out + i + k * W, result[k]);
    }
}

KERNEL void packed_dots(const double *M, ptrdiff_t rows, ptrdiff_t columns, const double *v,
                        double factor, double *out) {
    packed_dots_of(M, rows, columns, columns, v, factor, out);
}

/* The step in x and in the residual, and the products, with the gradient in g or `held`. */
INLINE void finish_step(const ncg_descent *descent, double step, const double *previous,
                        const double *g, const vec *held, ncg_products *out) {
    const double *d = descent->direction, *shift = descent->shift;
    double *x = descent->x, *residual = descent->residual;
    const ptrdiff_t n = held ? FEW : descent->n, tall = descent->tall;
    const vec stride = splat(step * descent->inverse_width);
    vec sums[4];
    EACH(k, 4) sums[k] = splat(0);
    for (ptrdiff_t j = 0; j < n; j += W)
        add_products(sums, held ? held[j / W] : load(g + j), load(previous + j), load(d + j));
    store_products(sums, out);
    for (ptrdiff_t j = 0; j < n; j += W) store(x + j, madd(splat(step), load(d + j), load(x + j)));
    for (ptrdiff_t i = 0; i < tall; i += NCG_PAD)
        EACH(k, NCG_PAD / W) store(residual + i + k * W, madd(
            stride, load(shift + i + k * W), load(residual + i + k * W)));
}

SEPARATE void advance_many(const ncg_descent *descent, double step, const double *previous, double *g,
                    ncg_products *out) {
    packed_dots_of(descent->columns, descent->n, descent->m, descent->tall, descent->influence,
                   descent->factor, g);
    finish_step(descent, step, previous, g, NULL, out);
}

SEPARATE void advance_few(const ncg_descent *descent, double step, const double *previous, double *g,
                        ncg_products *out) {
    vec held[FEW / W];
    packed_dots_tile(descent->columns, descent->m, descent->tall, descent->influence,
                     descent->factor, held, FEW, FEW_DEEP);
    EACH(k, FEW / W) store(g + k * W, held[k]);
    finish_step(descent, step, previous, g, held, out);
}

KERNEL void advance(const ncg_descent *descent, double step, const double *previous, double *g,
                    ncg_products *out) {
    (descent->n <= FEW ? advance_few : advance_many)(descent, step, previous, g, out);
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
