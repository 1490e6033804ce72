/* Operations on padded vectors. */

KERNEL double dot(ptrdiff_t n, const double *x, const double *y) {
    vec sum[NCG_PAD / W];
    EACH(k, NCG_PAD / W) sum[k] = splat(0);
    for (ptrdiff_t i = 0; i < n; i += NCG_PAD)
        EACH(k, NCG_PAD / W) sum[k] = madd(load(x + i + k * W), load(y + i + k * W), sum[k]);
    EACH(k, NCG_PAD / W - 1) sum[0] = add(sum[0], sum[k + 1]);
    return total(sum[0]);
}

KERNEL void blend(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out) {
    for (ptrdiff_t i = 0; i < n; i += W)
        store(out + i, add(mul(splat(a), load(x + i)), mul(splat(b), load(y + i))));
}

KERNEL void blend_dots(ptrdiff_t n, double a, const double *x, double b, const double *y,
                       double *out, const double *probe, double *sums) {
    vec along = splat(0), square = splat(0);
    for (ptrdiff_t i = 0; i < n; i += W) {
        vec v = madd(splat(b), load(y + i), mul(splat(a), load(x + i)));
        store(out + i, v);
        along = madd(v, load(probe + i), along);
        square = madd(v, v, square);
    }
    sums[0] = total(along);
    sums[1] = total(square);
}

KERNEL void products(ptrdiff_t n, const double *g, const double *h, const double *d,
                     ncg_products *out) {
    vec gg = splat(0), gh = gg, gy = gg, yy = gg, dy = gg;
    for (ptrdiff_t i = 0; i < n; i += W) {
        vec now = load(g + i), before = load(h + i), y = sub(now, before);
        gg = madd(now, now, gg);
        gh = madd(now, before, gh);
        gy = madd(now, y, gy);
        yy = madd(y, y, yy);
        dy = madd(load(d + i), y, dy);
    }
    out->gg = total(gg);
    out->gy = total(gy);
    out->gh = total(gh);
    out->yy = total(yy);
    out->dy = total(dy);
}
