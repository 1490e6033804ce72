/* Operations across the lanes of a vector. */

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
#endif

/* Lane r gets the total of part[r], for r < count <= W, in an order that depends on neither.
 * The parts are spent. */
INLINE vec fold(vec *part, const int count) {
    UNROLL for (int span = 1; span < W; span *= 2) {
        const int left = (count + span - 1) / span;
        EACH(r, (left + 1) / 2) {
            vec one = part[2 * r], other = 2 * r + 1 < left ? part[2 * r + 1] : one;
            part[r] = add(lows(one, other, span), highs(one, other, span));
        }
    }
    return part[0];
}

INLINE void transpose(vec *tile) {
    UNROLL for (int span = 1; span < W; span *= 2)
        EACH(r, W) if (!(r & span)) {
            vec one = tile[r], other = tile[r | span];
            tile[r] = lows(one, other, span);
            tile[r | span] = highs(one, other, span);
        }
}
