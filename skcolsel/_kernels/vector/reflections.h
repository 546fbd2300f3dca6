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
