/* NEON, which every aarch64 processor has. */
#include "kernels.h"
#if defined(__aarch64__)
#include <arm_neon.h>

#define TABLE ncg_neon
#define NAME "neon"
#define W 2
#define TARGET
typedef float64x2_t vec;

#define splat vdupq_n_f64
#define load vld1q_f64
#define widen(p) vcvt_f64_f32(vld1_f32(p))
#define store vst1q_f64
#define add vaddq_f64
#define sub vsubq_f64
#define mul vmulq_f64
#define divide vdivq_f64
#define madd(x, y, z) vfmaq_f64(z, x, y)
#define at_most vminq_f64
#define at_least vmaxq_f64
#define above(x, y) vbslq_f64(vcgtq_f64(x, y), splat(1), splat(0))
#define magnitude vabsq_f64
#define lows(x, y, span) vuzp1q_f64(x, y)
#define highs(x, y, span) vuzp2q_f64(x, y)
#define total vaddvq_f64
#define fused __builtin_fma
#define shifted(x) vreinterpretq_f64_u64(vshlq_n_u64(vreinterpretq_u64_f64(x), 52))

#include "table.h"
#endif
