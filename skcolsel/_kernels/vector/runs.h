/* The product that checks a run of pivots, and what it does to the bounds. See pivoting/runs.pyx. */

#define RUN_DEPTH (REGISTERS == 16 ? 3 : 4)

/* Four columns with `depth` vectors. Each vector's four products are written, or added, in a row. */
INLINED void coordinate_tile(
    const real *const *a, const real *q, ptrdiff_t stride, int depth, ptrdiff_t length, real *out,
    ptrdiff_t step, int adds) {
    int padded = depth == 3 ? 4 : depth;
    vec sum[16], y[4];
    real totals[16];
    ptrdiff_t i = 0;
    UNROLLED for (int s = 0; s < 4 * padded; s++) sum[s] = (vec){0};
    do {
        UNROLLED for (int d = 0; d < depth; d++) y[d] = AT(vec, q + d * stride + i);
        UNROLLED for (int j = 0; j < 4; j++) {
            vec x = AT(vec, a[j] + i);
            UNROLLED for (int d = 0; d < depth; d++) sum[4 * d + j] += x * y[d];
        }
    } while ((i += LANES) < length);
    FOLD(sum, 4 * padded, vec_mask, LANES)
    UNROLLED for (int s = 0; s < 4 * padded; s += LANES) AT(vec, totals + s) = sum[s / LANES];
    UNROLLED for (int d = 0; d < depth; d++) {
        if (adds)
            UNROLLED for (int j = 0; j < 4; j++) totals[4 * d + j] += out[j + d * step];
        memcpy(out + d * step, totals + 4 * d, 4 * sizeof(real));
    }
}

/* Entries of the columns that stay in the first-level cache while the vectors go by. */
#define CACHED_ENTRIES 4096

INLINED void coordinate_strip(
    Block a, const real *q, ptrdiff_t stride, int depth, real *out, ptrdiff_t step, int adds) {
    for (ptrdiff_t j = 0; j < a.count; j += 4) {
        const real *now[4];
        UNROLLED for (int i = 0; i < 4; i++) now[i] = column(a, j + i);
        coordinate_tile(now, q, stride, depth, a.length, out + j, step, adds);
    }
}

static void coordinates(Block a, Block q, void *out, ptrdiff_t step) {
    ptrdiff_t width = CACHED_ENTRIES / MIN(a.length, RUN) / 4 * 4;
    for (ptrdiff_t j = 0; j < a.count; j += width)
        for (ptrdiff_t top = 0; top < a.length; top += RUN) {
            Block part = {(real *)a.data + top + (a.listed ? 0 : j * a.stride), a.stride, MIN(RUN, a.length - top),
                          MIN(width, a.count - j), a.listed ? a.listed + j : NULL};
            for (ptrdiff_t l = 0, depth; l < q.count; l += depth) {
                /* One vector alone leaves too few sums to hide their latency. */
                depth = q.count - l == RUN_DEPTH + 1 ? RUN_DEPTH - 1 : MIN(q.count - l, RUN_DEPTH);
#define COORDINATE_STRIP(depth) \
    coordinate_strip(part, column(q, l) + top, q.stride, depth, (real *)out + j + l * step, step, top > 0)
                if (depth == RUN_DEPTH) COORDINATE_STRIP(RUN_DEPTH);
                else if (depth == 3) COORDINATE_STRIP(3);
                else if (depth == 2) COORDINATE_STRIP(2);
                else COORDINATE_STRIP(1);
            }
        }
}

INLINED wide root(wide x) {
#if VECTOR_BYTES == 64
    return (wide)_mm512_sqrt_pd((__m512d)x);
#elif VECTOR_BYTES == 32
    return (wide)_mm256_sqrt_pd((__m256d)x);
#else
    double lanes[WIDE];
    AT(wide, lanes) = x;
    UNROLLED for (int i = 0; i < WIDE; i++) lanes[i] = sqrt(lanes[i]);
    return AT(wide, lanes);
#endif
}

/* The sums of squares of two vectors of columns, from column j on. */
INLINED void sum_coordinates(Block rows, ptrdiff_t j, wide *sum) {
    sum[0] = sum[1] = (wide){0};
    for (ptrdiff_t l = 0; l < rows.count; l++)
        UNROLLED for (int h = 0; h < 2; h++) {
            wide c = WIDENED((real *)rows.data + l * rows.stride + j + h * WIDE);
            sum[h] += c * c;
        }
}

static void lower_bounds(Block rows, const double *errors, double *bounds) {
    for (ptrdiff_t j = 0; j < rows.length; j += 2 * WIDE) {
        wide sum[2];
        sum_coordinates(rows, j, sum);
        UNROLLED for (int h = 0; h < 2; h++)
            AT(wide, bounds + j + h * WIDE) -= larger(sum[h] - AT(wide, errors + j + h * WIDE) * root(sum[h]), (wide){0});
    }
}

static ptrdiff_t first_contested(Block rows, const double *errors, const double *bounds, const double *levels) {
    wide tops[LONGEST_RUN + 1];
    double lanes[WIDE];
    for (ptrdiff_t l = 0; l <= rows.count; l++) tops[l] = (wide){0};
    for (ptrdiff_t j = 0; j < rows.length; j += 2 * WIDE) {
        wide drop[2];
        sum_coordinates(rows, j, drop);
        /* The error of the whole sum covers that of any part. */
        UNROLLED for (int h = 0; h < 2; h++) drop[h] = -AT(wide, errors + j + h * WIDE) * root(drop[h]);
        for (ptrdiff_t l = 0;; l++) {
            UNROLLED for (int h = 0; h < 2; h++)
                tops[l] = larger(AT(wide, bounds + j + h * WIDE) - larger(drop[h], (wide){0}), tops[l]);
            if (l == rows.count) break;
            UNROLLED for (int h = 0; h < 2; h++) {
                wide c = WIDENED((real *)rows.data + l * rows.stride + j + h * WIDE);
                drop[h] += c * c;
            }
        }
    }
    for (ptrdiff_t l = 0; l <= rows.count; l++) {
        AT(wide, lanes) = tops[l];
        for (int i = 0; i < WIDE; i++)
            if (lanes[i] >= levels[l]) return l;
    }
    return rows.count + 1;
}
