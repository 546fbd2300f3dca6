/* Products of a sparse column with vectors that are held by rows. */

INLINED void sparse_tile(Entries a, const double *q, ptrdiff_t step, int width, double *out) {
    const real *values = a.values;
    wide sum[4];
    UNROLLED for (int w = 0; w < width; w++) sum[w] = (wide){0};
    for (ptrdiff_t i = a.start; i < a.stop; i++) {
        const double *row = q + index_at(a.rows, a.index_size, i) * a.parts * step;
        UNROLLED for (int w = 0; w < width; w++)
            sum[w] += (double)values[i * a.parts] * AT(wide, row + w * WIDE);
        if (a.parts == 2)
            UNROLLED for (int w = 0; w < width; w++)
                sum[w] += (double)values[2 * i + 1] * AT(wide, row + step + w * WIDE);
    }
    UNROLLED for (int w = 0; w < width; w++) AT(wide, out + w * WIDE) = sum[w];
}

static void sparse_dots(Entries a, const double *q, ptrdiff_t step, ptrdiff_t first, ptrdiff_t k, double *out) {
    if (step <= 3) {
        for (ptrdiff_t l = first; l < k; l++) {
            double sum = 0;
            for (ptrdiff_t i = a.start; i < a.stop; i++)
                for (int part = 0; part < a.parts; part++)
                    sum += ((const real *)a.values)[i * a.parts + part] *
                           q[l + (index_at(a.rows, a.index_size, i) * a.parts + part) * step];
            out[l] = sum;
        }
        return;
    }
    ptrdiff_t l = first - first % WIDE;
    for (; l + 3 * WIDE < k; l += 4 * WIDE) sparse_tile(a, q + l, step, 4, out + l);
    if (l + 2 * WIDE < k) sparse_tile(a, q + l, step, 3, out + l);
    else if (l + WIDE < k) sparse_tile(a, q + l, step, 2, out + l);
    else if (l < k) sparse_tile(a, q + l, step, 1, out + l);
}
