/* AVX-512F. */
#include "kernels.h"
#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define TABLE ncg_avx512
#define NAME "avx512"
#define W 8
#define TARGET __attribute__((target("avx512f")))
typedef __m512d vec;

#define splat _mm512_set1_pd
#define load _mm512_loadu_pd
#define widen(p) _mm512_cvtps_pd(_mm256_loadu_ps(p))
#define store _mm512_storeu_pd
#define add _mm512_add_pd
#define sub _mm512_sub_pd
#define mul _mm512_mul_pd
#define divide _mm512_div_pd
#define madd _mm512_fmadd_pd
#define at_most _mm512_min_pd
#define at_least _mm512_max_pd
#define evens(x, y) _mm512_permutex2var_pd(x, _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), y)
#define odds(x, y) _mm512_permutex2var_pd(x, _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15), y)
#define total _mm512_reduce_add_pd

#define FIRST(k) ((1u << (k)) - 1)
#define load_part(p, k) _mm512_maskz_loadu_pd(FIRST(k), p)
#define widen_part(p, k) _mm512_cvtps_pd(_mm512_castps512_ps256(_mm512_maskz_loadu_ps(FIRST(k), p)))
#define store_part(p, k, v) _mm512_mask_storeu_pd(p, FIRST(k), v)

#include "table.h"
#endif
