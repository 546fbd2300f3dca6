/* Householder reflections of a strip of STRIP doubles by rows, which stays in the first-level cache.
 * Each row is loaded once for a reflector: its update also starts the next one's products. */

static void reflect_strip(
    double *strip, ptrdiff_t height, const double *v, const double *tau, ptrdiff_t count,
    double *tops, ptrdiff_t step, double *sums, int has_sums, int has_next) {
    for (ptrdiff_t first = 0; first < STRIP; first += 4 * WIDE) {
        double *rows = strip + first;
        wide sum[4], along[4];
        UNROLLED for (int w = 0; w < 4; w++) sum[w] = has_sums ? AT(wide, sums + first + w * WIDE) : (wide){0};
        for (ptrdiff_t i = 0; i < height && !has_sums; i++)
            UNROLLED for (int w = 0; w < 4; w++) sum[w] += v[i] * AT(wide, rows + i * STRIP + w * WIDE);
        for (ptrdiff_t l = 0; l < count; l++) {
            const double *now = v + l * height;
            UNROLLED for (int w = 0; w < 4; w++) {
                double *top = tops + l * step + first + w * WIDE;
                along[w] = tau[l] * (AT(wide, top) + sum[w]);
                AT(wide, top) -= along[w];
                sum[w] = (wide){0};
            }
#define UPDATE_ROWS(ahead) \
            for (ptrdiff_t i = 0; i < height; i++) { \
                double down = now[i], next = now[i + (ahead) * height]; \
                UNROLLED for (int w = 0; w < 4; w++) { \
                    wide x = AT(wide, rows + i * STRIP + w * WIDE) - down * along[w]; \
                    AT(wide, rows + i * STRIP + w * WIDE) = x; \
                    sum[w] += (ahead) ? next * x : x * x; \
                } \
            }
            if (l + 1 < count || has_next) UPDATE_ROWS(1)
            else UPDATE_ROWS(0)
        }
        UNROLLED for (int w = 0; w < 4; w++) AT(wide, sums + first + w * WIDE) = sum[w];
    }
}

/* Reflections of a few padded columns, which stay in the first-level cache while the reflectors go by.
 * The pass that applies one reflector also sums the products with the next. A column's arithmetic is
 * the same whichever columns it is grouped with, and however its reflectors are split among calls. */

INLINED void reflection_pass(
    real *const *x, int applies, const real *now, int sums, const real *next, ptrdiff_t stride,
    ptrdiff_t top, ptrdiff_t length, int width, int parts, const real *factors, vec *sum) {
    vec along[8];
    UNROLLED for (int s = 0; s < width * parts; s++) {
        along[s] = (applies ? factors[s] : 0) - (vec){0};
        sum[s] = (vec){0};
    }
    for (ptrdiff_t i = top & -LANES; i < length; i += LANES) {
        vec v[2], w[2];
        UNROLLED for (int p = 0; p < parts; p++) {
            if (applies) v[p] = AT(vec, now + p * stride + i);
            if (sums) w[p] = AT(vec, next + p * stride + i);
        }
        UNROLLED for (int j = 0; j < width; j++) {
            vec y = AT(vec, x[j] + i);
            UNROLLED for (int p = 0; p < parts; p++)
                if (applies) y -= along[j * parts + p] * v[p];
            if (applies) AT(vec, x[j] + i) = y;
            UNROLLED for (int p = 0; p < parts; p++)
                if (sums) sum[j * parts + p] += y * w[p];
        }
    }
}

INLINED void reflect_all(real *const *x, const ptrdiff_t *skips, Reflectors h, int width, int parts) {
    ptrdiff_t l = h.first, gap = parts * h.stride, most_skipped = 0;
    UNROLLED for (int j = 0; j < width; j++) most_skipped |= skips[j];
    const real *now = (const real *)h.vectors + l * gap;
    vec sum[8];
    real totals[16], factors[8];
    reflection_pass(x, 0, NULL, 1, now, h.stride, l * parts, h.length, width, parts, NULL, sum);
    for (ptrdiff_t done = 0; done < h.count; done++, l += h.step, now += h.step * gap) {
        /* Going forwards applies the adjoint. */
        real re = (real)h.tau[2 * l], im = (real)(-h.step * h.tau[2 * l + 1]);
        FOLD(sum, width * parts, vec_mask, LANES)
        UNROLLED for (int s = 0; s < width * parts; s += LANES) AT(vec, totals + s) = sum[s / LANES];
        UNROLLED for (int j = 0; j < width; j++) {
            const real *t = totals + j * parts;
            factors[j * parts] = parts == 1 ? re * t[0] : re * t[0] - im * t[1];
            if (parts == 2) factors[2 * j + 1] = re * t[1] + im * t[0];
        }
        if (done < most_skipped)
            UNROLLED for (int s = 0; s < width * parts; s++) factors[s] = done < skips[s / parts] ? 0 : factors[s];
        if (done + 1 < h.count)
            reflection_pass(x, 1, now, 1, now + h.step * gap, h.stride, MIN(l, l + h.step) * parts,
                            h.length, width, parts, factors, sum);
        else reflection_pass(x, 1, now, 0, NULL, h.stride, l * parts, h.length, width, parts, factors, sum);
    }
}

INLINED void reflect_group(
    void *const *columns, const ptrdiff_t *skips, Reflectors h, int width, int parts, double *squares) {
    real *x[8];
    UNROLLED for (int j = 0; j < width; j++) x[j] = columns[j];
    ptrdiff_t top = (h.first + h.count) * h.parts, i = top & -WIDE;
    wide square[8], fresh = WIDENED(LAST_LANES(WIDE - (top - i), WIDE));
    double totals[8];
    reflect_all(x, skips, h, width, parts);
    if (!squares) return;
    UNROLLED for (int j = 0; j < width; j++) {
        wide y = {0};
        if (i < h.length) y = WIDENED(x[j] + i) * fresh;
        square[j] = y * y;
    }
    for (i += WIDE; i < h.length; i += WIDE)
        UNROLLED for (int j = 0; j < width; j++) square[j] += WIDENED(x[j] + i) * WIDENED(x[j] + i);
    FOLD(square, width, wide_mask, WIDE)
    UNROLLED for (int s = 0; s < width; s += WIDE) AT(wide, totals + s) = square[s / WIDE];
    memcpy(squares, totals, width * sizeof(double));
}

static void reflect_columns(void *const *columns, ptrdiff_t count, const ptrdiff_t *skips, Reflectors h, double *squares) {
    if (h.parts == 2) reflect_group(columns, skips, h, 4, 2, squares);
    else if (count > 4) reflect_group(columns, skips, h, 8, 1, squares);
    else reflect_group(columns, skips, h, 4, 1, squares);
}
