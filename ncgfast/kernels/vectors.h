/* Operations on padded vectors. */

KERNEL double dot(ptrdiff_t n, const double *x, const double *y) {
    vec sum[NCG_PAD / W];
    EACH(k, NCG_PAD / W) sum[k] = splat(0);
    for (ptrdiff_t i = 0; i < n; i += NCG_PAD)
        EACH(k, NCG_PAD / W) sum[k] = madd(load(x + i + k * W), load(y + i + k * W), sum[k]);
    EACH(k, NCG_PAD / W - 1) sum[0] = add(sum[0], sum[k + 1]);
    return total(sum[0]);
}

KERNEL double largest(ptrdiff_t n, const double *x) {
    vec most[NCG_PAD / W];
    double lanes[NCG_PAD], result = 0;
    EACH(k, NCG_PAD / W) most[k] = splat(0);
    for (ptrdiff_t i = 0; i < n; i += NCG_PAD)
        EACH(k, NCG_PAD / W) most[k] = at_least(most[k], magnitude(load(x + i + k * W)));
    EACH(k, NCG_PAD / W) store(lanes + k * W, most[k]);
    EACH(k, NCG_PAD) result = lanes[k] > result ? lanes[k] : result;
    return result;
}

KERNEL ptrdiff_t count_above(ptrdiff_t n, const double *x, double limit, const double *limits) {
    vec count = splat(0);
    for (ptrdiff_t i = 0; i < n; i += W) {
        const vec bound = limits ? add(splat(limit), load(limits + i)) : splat(limit);
        count = add(count, above(magnitude(load(x + i)), bound));
    }
    return (ptrdiff_t)total(count);
}

KERNEL void multiply(ptrdiff_t n, const double *x, const double *y, double *out) {
    for (ptrdiff_t i = 0; i < n; i += W) store(out + i, mul(load(x + i), load(y + i)));
}

KERNEL void blend(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out) {
    for (ptrdiff_t i = 0; i < n; i += W)
        store(out + i, add(mul(splat(a), load(x + i)), mul(splat(b), load(y + i))));
}

/* By whole vectors: a load soon after the stores of single entries would have to wait. */
KERNEL void clear_padding(ptrdiff_t n, double *x) {
    if (n % NCG_PAD) EACH(k, NCG_PAD / W) {
        const ptrdiff_t i = (n & -NCG_PAD) + k * W;
        if (i + W > n) store(x + i, load_part(x + i, i < n ? n - i : 0));
    }
}

KERNEL ncg_sums turn(ptrdiff_t n, double beta, const double *d, const double *z, const double *g,
                     double *out) {
    vec along = splat(0), square = splat(0);
    for (ptrdiff_t i = 0; i < n; i += W) {
        vec v = madd(splat(beta), load(d + i), mul(splat(-1), load(z + i)));
        store(out + i, v);
        along = madd(v, load(g + i), along);
        square = madd(v, v, square);
    }
    return (ncg_sums){total(along), total(square)};
}

/* Running sums of the fields of ncg_products, in their order. */
INLINE void add_products(vec *sum, vec now, vec before, vec direction) {
    const vec y = sub(now, before);
    sum[0] = madd(now, now, sum[0]);
    sum[1] = madd(now, y, sum[1]);
    sum[2] = madd(y, y, sum[2]);
    sum[3] = madd(direction, y, sum[3]);
}

INLINE void store_products(vec *sum, ncg_products *out) {
    double totals[4 + W];
    store(totals, fold(sum, W < 4 ? W : 4));
    if (W < 4) store(totals + W, fold(sum + W % 4, W));
    *out = (ncg_products){totals[0], totals[1], totals[2], totals[3]};
}

KERNEL void products(ptrdiff_t n, const double *g, const double *h, const double *d,
                     ncg_products *out) {
    vec sum[4];
    EACH(k, 4) sum[k] = splat(0);
    for (ptrdiff_t i = 0; i < n; i += W) add_products(sum, load(g + i), load(h + i), load(d + i));
    store_products(sum, out);
}

/* 0 x is 0 for a finite x, and NaN for any other. */
KERNEL int all_finite(ptrdiff_t n, const double *x) {
    vec sum[8];
    EACH(k, 8) sum[k] = splat(0);
    ptrdiff_t i = 0;
    for (; i + 8 * W <= n; i += 8 * W)
        EACH(k, 8) sum[k] = madd(splat(0), load(x + i + k * W), sum[k]);
    EACH(k, 7) sum[0] = add(sum[0], sum[k + 1]);
    for (; i + W <= n; i += W) sum[0] = add(sum[0], mul(splat(0), load(x + i)));
    double rest = total(sum[0]);
    for (; i < n; i++) rest += 0 * x[i];
    return rest == 0;
}
