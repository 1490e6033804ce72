/* Builds one kernel table. The including file defines `vec`, of W doubles, and its operations.
 * at_most(c, x) and at_least(c, x) must pass a NaN in x on. */
#if defined(__GNUC__)
#define INLINE TARGET static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")
#define UNROLL_TWICE _Pragma("GCC unroll 2")
#else
#define INLINE static inline
#define UNROLL
#define UNROLL_TWICE
#endif
#define KERNEL TARGET static
#define EACH(k, count) UNROLL for (int k = 0; k < (count); k++)

#include "vectors.h"
#include "packed.h"
#include "dense.h"
#include "losses.h"

const ncg_kernels TABLE = {
    NAME, dot, blend, blend_dots, products, pack, packed, rank_one,
    {dots64, combine64}, {dots32, combine32},
    {biweight_value, biweight_slope, biweight_curvature},
    {tukey_value, tukey_slope, tukey_curvature},
};
