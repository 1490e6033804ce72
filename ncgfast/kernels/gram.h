/* Products among a few padded columns, in one pass over the points. */

/* For so many columns, the running sums stay in registers. */
enum { FEW_COLUMNS = 6, MOST_SUMS = FEW_COLUMNS * (FEW_COLUMNS + 3) / 2 };
#define BY_COUNT(call, many) switch (n) { \
    case 1: call(1); break; case 2: call(2); break; case 3: call(3); break; \
    case 4: call(4); break; case 5: call(5); break; case 6: call(6); break; default: many; }

/* `out` has room for whole vectors. */
INLINE void store_totals(vec *sum, const int count, double *out) {
    UNROLL_ALL for (int first = 0; first < count; first += W)
        store(out + first, fold(sum + first, count - first < W ? count - first : W));
}

INLINE void few_squares(const ncg_columns *J, const int n, double *out) {
    vec sum[FEW_COLUMNS];
    EACH(j, n) sum[j] = splat(0);
    for (ptrdiff_t i = 0; i < J->length; i += W) EACH(j, n) {
        const vec entry = load(J->entries + j * J->stride + i);
        sum[j] = madd(entry, entry, sum[j]);
    }
    store_totals(sum, n, out);
}

KERNEL void squares(const ncg_columns *J, double *out) {
    const ptrdiff_t n = J->count;
#define SQUARES(n) few_squares(J, n, out)
    BY_COUNT(SQUARES, for (ptrdiff_t j = 0; j < n; j++)
        out[j] = dot(J->length, J->entries + j * J->stride, J->entries + j * J->stride))
}

INLINE void few_products(const ncg_columns *J, const int n, const double *weights, const double *v,
                         double *gram, double *projection) {
    vec sum[MOST_SUMS], entry[FEW_COLUMNS];
    double totals[MOST_SUMS + W];
#define AT(j, k) (n + j * (j + 1) / 2 + k)
    EACH(j, n) sum[j] = splat(0);
    EACH(j, n) EACH(k, j + 1) sum[AT(j, k)] = splat(0);
    for (ptrdiff_t i = 0; i < J->length; i += W) EACH(j, n) {
        entry[j] = load(J->entries + j * J->stride + i);
        const vec weighted = weights ? mul(entry[j], load(weights + i)) : entry[j];
        sum[j] = madd(entry[j], load(v + i), sum[j]);
        EACH(k, j + 1) sum[AT(j, k)] = madd(weighted, entry[k], sum[AT(j, k)]);
    }
    store_totals(sum, n * (n + 3) / 2, totals);
    EACH(j, n) projection[j] = totals[j];
    EACH(j, n) EACH(k, j + 1) gram[j * n + k] = gram[k * n + j] = totals[AT(j, k)];
}

INLINE void many_products(const ncg_columns *J, const double *weights, const double *v,
                          double *scratch, double *gram, double *projection) {
    for (ptrdiff_t j = 0, n = J->count; j < n; j++) {
        const double *column = J->entries + j * J->stride;
        projection[j] = dot(J->length, column, v);
        if (weights) multiply(J->length, column, weights, scratch);
        for (ptrdiff_t k = 0; k <= j; k++)
            gram[j * n + k] = gram[k * n + j] =
                dot(J->length, weights ? scratch : column, J->entries + k * J->stride);
    }
}

KERNEL void gram(const ncg_columns *J, const double *weights, const double *v, double *scratch,
                 double *out, double *projection) {
    const ptrdiff_t n = J->count;
#define PRODUCTS(n) weights ? few_products(J, n, weights, v, out, projection) \
                            : few_products(J, n, NULL, v, out, projection)
    BY_COUNT(PRODUCTS, many_products(J, weights, v, scratch, out, projection))
}
