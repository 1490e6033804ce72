/* The portable set: pairs of doubles in plain C, which compilers map to their baseline vectors. */
#include <math.h>
#include <stdint.h>

#include "kernels.h"

#define TABLE ncg_generic
#define NAME "generic"
#define W 2
#define TARGET
typedef struct { double a, b; } vec;

static inline vec pair(double a, double b) { vec v = {a, b}; return v; }
static inline vec splat(double x) { return pair(x, x); }
static inline vec load(const double *p) { return pair(p[0], p[1]); }
static inline vec widen(const float *p) { return pair(p[0], p[1]); }
static inline void store(double *p, vec v) { p[0] = v.a; p[1] = v.b; }
static inline vec add(vec x, vec y) { return pair(x.a + y.a, x.b + y.b); }
static inline vec sub(vec x, vec y) { return pair(x.a - y.a, x.b - y.b); }
static inline vec mul(vec x, vec y) { return pair(x.a * y.a, x.b * y.b); }
static inline vec divide(vec x, vec y) { return pair(x.a / y.a, x.b / y.b); }
static inline vec madd(vec x, vec y, vec z) { return add(mul(x, y), z); }
static inline vec at_most(vec c, vec x) { return pair(c.a < x.a ? c.a : x.a, c.b < x.b ? c.b : x.b); }
static inline vec at_least(vec c, vec x) { return pair(c.a > x.a ? c.a : x.a, c.b > x.b ? c.b : x.b); }
static inline vec above(vec x, vec y) { return pair(x.a > y.a, x.b > y.b); }
static inline vec magnitude(vec x) { return pair(fabs(x.a), fabs(x.b)); }
#define lows(x, y, span) pair((x).a, (y).a)
#define highs(x, y, span) pair((x).b, (y).b)
static inline double total(vec v) { return v.a + v.b; }
#define fused(x, y, z) ((x) * (y) + (z))
static inline vec shifted(vec x) {
    union { vec lanes; uint64_t bits[2]; } both = {x};
    both.bits[0] <<= 52, both.bits[1] <<= 52;
    return both.lanes;
}

#include "table.h"
