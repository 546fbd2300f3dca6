/* Vectors of VECTOR_BYTES, in the compiler's own notation, so that SSE2 and NEON need no code of
 * their own. A compiler without that notation gets one lane.
 *
 * `real` has REAL_BYTES. A `vec` holds LANES of those, and a `wide` holds WIDE doubles.
 */
#include <float.h>
#include <math.h>
#include <string.h>

#include "vector.h"

#if REAL_BYTES == 4
typedef float real;
#else
typedef double real;
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define CACHE_LINE 64

#if defined(__GNUC__)

#define INLINED static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")
#define VECTOR_OF(type, lanes) \
    type __attribute__((vector_size(sizeof(type) * (lanes)), aligned(sizeof(type)), may_alias))
#define CONVERT(x, type) __builtin_convertvector(x, type)
#define WHERE(condition, x) ((vec)((vec_mask)(condition) & (vec_mask)(x)))

#if VECTOR_BYTES == 64
#define WIDE 8
#define SINGLES 16
#elif VECTOR_BYTES == 32
#define WIDE 4
#define SINGLES 8
#else
#define WIDE 2
#define SINGLES 4
#endif
#if REAL_BYTES == 4
#define LANES SINGLES
typedef VECTOR_OF(int, LANES) vec_mask;
#else
#define LANES WIDE
typedef VECTOR_OF(long long, LANES) vec_mask;
#endif
typedef VECTOR_OF(long long, WIDE) wide_mask;
typedef VECTOR_OF(int, SINGLES) singles_mask;

/* Every second lane of a and then b, from lane `offset` on, within each block of 16 bytes. Once
 * `step` has reached a block's lanes, every second block instead. Each takes one instruction, where
 * AVX2 would need three to unzip whole vectors. */
#define BLOCK(lanes) ((lanes) * 16 / VECTOR_BYTES)
#define IN_BLOCKS(i, n, o) ((i) % BLOCK(n) * 2 / BLOCK(n) * (n) + (i) / BLOCK(n) * BLOCK(n) + 2 * (i) % BLOCK(n) + (o))
#define BY_BLOCKS(i, n, o) (((i) / BLOCK(n) * 2 + (o)) * BLOCK(n) + (i) % BLOCK(n))
#define EACH_2(f, i, n, o) f(i, n, o), f(i + 1, n, o)
#define EACH_4(f, i, n, o) EACH_2(f, i, n, o), EACH_2(f, i + 2, n, o)
#define EACH_8(f, i, n, o) EACH_4(f, i, n, o), EACH_4(f, i + 4, n, o)
#define EACH_16(f, i, n, o) EACH_8(f, i, n, o), EACH_8(f, i + 8, n, o)
#if defined(__clang__)
#define SHUFFLE(a, b, mask, f, lanes, offset) __builtin_shufflevector(a, b, EACH_##lanes(f, 0, lanes, offset))
#else
#define SHUFFLE(a, b, mask, f, lanes, offset) __builtin_shuffle(a, b, (mask){EACH_##lanes(f, 0, lanes, offset)})
#endif
#define UNZIP(a, b, mask, lanes, step, offset) \
    ((step) < BLOCK(lanes) ? SHUFFLE(a, b, mask, IN_BLOCKS, lanes, offset) : SHUFFLE(a, b, mask, BY_BLOCKS, lanes, offset))

#if VECTOR_BYTES == 64
#include <immintrin.h>
#define JOINED(low, high) \
    (singles)_mm512_insertf64x4(_mm512_castpd256_pd512((__m256d)(low)), (__m256d)(high), 1)
#elif VECTOR_BYTES == 32
#include <immintrin.h>
#define JOINED(low, high) (singles)_mm256_set_m128((__m128)(high), (__m128)(low))
#else
#define JOINED(low, high) (singles){low[0], low[1], high[0], high[1]}
#endif

#else

#define INLINED static inline
#define UNROLLED
#define VECTOR_OF(type, lanes) type
#define CONVERT(x, type) ((type)(x))
#define WHERE(condition, x) ((condition) ? (x) : 0)
#define WIDE 1
#define LANES 1
#define SINGLES 1
#define JOINED(low, high) (low)
#define UNZIP(a, b, mask, lanes, step, offset) (a)

#endif

/* Tiles are sized to leave every accumulator in a register. */
#if VECTOR_BYTES == 64 || defined(__aarch64__)
#define REGISTERS 32
#else
#define REGISTERS 16
#endif

typedef VECTOR_OF(real, LANES) vec;
typedef VECTOR_OF(double, WIDE) wide;
typedef VECTOR_OF(float, SINGLES) singles;
typedef VECTOR_OF(real, WIDE) reals_for_wide;
typedef VECTOR_OF(float, WIDE) floats_for_wide;

#define AT(type, address) (*(type *)(address))
/* GCC widens a vector in two halves, which takes four instructions where one would do. */
#if defined(__GNUC__) && REAL_BYTES == 4 && VECTOR_BYTES == 64
#define WIDENED(address) ((wide)_mm512_cvtps_pd(_mm256_loadu_ps(address)))
#elif defined(__GNUC__) && REAL_BYTES == 4 && VECTOR_BYTES == 32
#define WIDENED(address) ((wide)_mm256_cvtps_pd(_mm_loadu_ps(address)))
#else
#define WIDENED(address) CONVERT(AT(reals_for_wide, address), wide)
#endif

/* A tail is read as the last whole vector, times this, which zeroes the lanes already counted. */
#define SIXTEEN(x) x, x, x, x, x, x, x, x, x, x, x, x, x, x, x, x
static const real ZEROS_THEN_ONES[32] = {SIXTEEN(0), SIXTEEN(1)};
#define LAST_LANES(count, lanes) (ZEROS_THEN_ONES + 16 - (lanes) + (count))

/* Leave the total of v[i] as the i-th number in v, for a count that is a power of two. */
#define FOLD(v, count, mask, lanes) \
    UNROLLED for (int step = 1; step < (lanes); step *= 2) { \
        int left = (count) / step, pairs = left > 1 ? left / 2 : 1; \
        UNROLLED for (int i = 0; i < pairs; i++) { \
            int next = left > 1 ? 2 * i + 1 : 0; \
            v[i] = UNZIP(v[2 * i], v[next], mask, lanes, step, 0) + UNZIP(v[2 * i], v[next], mask, lanes, step, 1); \
        } \
    }

INLINED real *column(Block a, ptrdiff_t j) {
    return (real *)a.data + a.stride * (a.listed ? a.listed[j] : j);
}
