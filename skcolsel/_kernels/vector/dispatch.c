#include <stdlib.h>
#include <string.h>

#include "vector.h"

extern const Vectors portable_float, portable_double;

#ifdef HAS_X86_TABLES
extern const Vectors avx2_float, avx2_double, avx512_float, avx512_double;

static int widest_allowed(void) {
    const char *limit = getenv("SKCOLSEL_VECTORS");
    if (limit && !strcmp(limit, "portable")) return 16;
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 16;
    if (limit && !strcmp(limit, "avx2")) return 32;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") ? 64 : 32;
}

static int vector_bytes;

__attribute__((constructor)) static void choose(void) {
    __builtin_cpu_init();
    vector_bytes = widest_allowed();
}
#endif

const Vectors *vectors_for(ptrdiff_t size) {
#ifdef HAS_X86_TABLES
    if (vector_bytes == 64) return size == 4 ? &avx512_float : &avx512_double;
    if (vector_bytes == 32) return size == 4 ? &avx2_float : &avx2_double;
#endif
    return size == 4 ? &portable_float : &portable_double;
}
