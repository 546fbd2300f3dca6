/* Products with a few vectors, which read the matrix in place and prefetch while they compute. */

#define DEPTH (REGISTERS / 8)
/* No lane sums more than 64 terms before its total passes to double precision. */
#define RUN (64 * LANES)

/* Leaves q_d . a_j as number j * padded + d of `sum`, where a depth of 3 is padded to 4. */
INLINED void dot_tile(
    const real *const *a, const real *const *next, int width, const real *q, ptrdiff_t stride,
    int depth, ptrdiff_t length, vec *sum) {
    int padded = depth == 3 ? 4 : depth;
    vec y[4];
    ptrdiff_t i = 0;
    UNROLLED for (int s = 0; s < width * padded; s++) sum[s] = (vec){0};
    for (; i + LANES <= length; i += LANES) {
        UNROLLED for (int d = 0; d < depth; d++) y[d] = AT(vec, q + d * stride + i);
        UNROLLED for (int j = 0; j < width; j++) {
            vec x = AT(vec, a[j] + i);
            if (next) prefetch(next[j] + i);
            UNROLLED for (int d = 0; d < depth; d++) sum[j * padded + d] += x * y[d];
        }
    }
    if (i < length) {
        vec fresh = AT(vec, LAST_LANES(length - i, LANES));
        i = length - LANES;
        UNROLLED for (int d = 0; d < depth; d++) y[d] = AT(vec, q + d * stride + i) * fresh;
        UNROLLED for (int j = 0; j < width; j++)
            UNROLLED for (int d = 0; d < depth; d++) sum[j * padded + d] += AT(vec, a[j] + i) * y[d];
    }
    FOLD(sum, width * padded, vec_mask, LANES)
}

INLINED void add_dot_tile(
    const real *const *a, const real *const *next, int width, const real *q, ptrdiff_t stride,
    int depth, ptrdiff_t length, double *out, ptrdiff_t step) {
    int padded = depth == 3 ? 4 : depth;
    vec sum[16];
    real totals[16];
    dot_tile(a, next, width, q, stride, depth, length, sum);
    UNROLLED for (int s = 0; s < width * padded; s += LANES) AT(vec, totals + s) = sum[s / LANES];
    UNROLLED for (int j = 0; j < width; j++)
        UNROLLED for (int d = 0; d < depth; d++) out[d + j * step] += totals[j * padded + d];
}

INLINED void dot_columns(
    Block a, ptrdiff_t j, int width, Block q, const ptrdiff_t *firsts, ptrdiff_t top,
    ptrdiff_t height, double *out) {
    const real *now[4], *next[4];
    ptrdiff_t l = firsts ? q.count : 0;
    UNROLLED for (int i = 0; i < width; i++) {
        now[i] = column(a, j + i) + top;
        next[i] = column(a, MIN(j + i + width, a.count - 1)) + top;
        if (firsts) l = MIN(l, firsts[j + i]);
    }
#define DOT_TILE(depth) \
    add_dot_tile(now, width > 1 ? next : NULL, width, column(q, l) + top, q.stride, depth, height, out + l + j * q.count, q.count)
    for (; l + DEPTH <= q.count; l += DEPTH) DOT_TILE(DEPTH);
    if (DEPTH > 2 && l + 3 == q.count) DOT_TILE(3);
    else if (DEPTH > 2 && l + 2 == q.count) DOT_TILE(2);
    else if (l < q.count) DOT_TILE(1);
}

static void dots(Block a, Block q, const ptrdiff_t *firsts, double *out) {
    if (a.length < LANES) {
        for (ptrdiff_t j = 0; j < a.count; j++)
            for (ptrdiff_t l = firsts ? firsts[j] : 0; l < q.count; l++)
                for (ptrdiff_t i = 0; i < a.length; i++)
                    out[l + j * q.count] += (double)column(a, j)[i] * column(q, l)[i];
        return;
    }
    for (ptrdiff_t top = 0, height; top < a.length; top += height) {
        ptrdiff_t j = 0;
        height = a.length - top < RUN + LANES ? a.length - top : RUN;
        for (; j + 4 <= a.count; j += 4) dot_columns(a, j, 4, q, firsts, top, height, out);
        for (; j < a.count; j++) dot_columns(a, j, 1, q, firsts, top, height, out);
    }
}

#define TILE (4 * DEPTH)
#define TILE_VECTORS ((TILE + LANES - 1) / LANES)
/* Lines of a column that are prefetched, after which the hardware has caught on. */
#define FIRST_LINES 16

/* Tiles of four columns end with the last vector, and count the products that are due. */
static void captured(Block a, Block q, const ptrdiff_t *firsts, Block ahead, double *out) {
    ptrdiff_t n_lines = MIN((ahead.length - 1) / CACHE_LINE + 2, FIRST_LINES);
    real steps[16];
    for (int i = 0; i < 16; i++) steps[i] = (real)(i % DEPTH);
    for (ptrdiff_t j = 0; j < a.count; j += 4) {
        const real *now[4];
        const char *next[4];
        real due[16], totals[16];
        vec squares[TILE_VECTORS];
        double sums[4];
        ptrdiff_t first = q.count, stop = q.count, line = j < ahead.count ? 0 : n_lines;
        UNROLLED for (int i = 0; i < 4; i++) {
            ptrdiff_t at = MIN(j + i, a.count - 1);
            now[i] = column(a, at);
            next[i] = line ? NULL : (const char *)ahead.data + ahead.stride * ahead.listed[MIN(j + i, ahead.count - 1)];
            first = MIN(first, firsts[at]);
            UNROLLED for (int d = 0; d < DEPTH; d++) due[DEPTH * i + d] = (real)firsts[at];
        }
        UNROLLED for (int s = 0; s < TILE_VECTORS; s++) squares[s] = (vec){0};
        for (; stop > first + 1 && stop >= DEPTH && a.length >= LANES; stop -= DEPTH) {
            vec sum[16];
            /* Prefetches are spread out, as too many at once would stall the products. */
            for (int i = 0; i < DEPTH / 2 && line < n_lines; i++, line++)
                UNROLLED for (int c = 0; c < 4; c++) prefetch(next[c] + line * CACHE_LINE);
            dot_tile(now, NULL, 4, column(q, stop - DEPTH), q.stride, DEPTH, a.length, sum);
            UNROLLED for (int s = 0; s < TILE_VECTORS; s++) {
                vec position = AT(vec, steps + s * LANES) + (real)(stop - DEPTH);
                squares[s] += WHERE(position >= AT(vec, due + s * LANES), sum[s] * sum[s]);
            }
        }
        for (; line < n_lines; line++)
            UNROLLED for (int c = 0; c < 4; c++) prefetch(next[c] + line * CACHE_LINE);
        UNROLLED for (int s = 0; s < TILE_VECTORS; s++) AT(vec, totals + s * LANES) = squares[s];
        UNROLLED for (int i = 0; i < 4; i++) {
            sums[i] = 0;
            UNROLLED for (int d = 0; d < DEPTH; d += 2) sums[i] += totals[DEPTH * i + d] + totals[DEPTH * i + d + 1];
        }
        while (stop-- > first) {
            double found[4] = {0};
            if (a.length >= LANES) add_dot_tile(now, NULL, 4, column(q, stop), 0, 1, a.length, found, 1);
            else
                for (int i = 0; i < 4; i++)
                    for (ptrdiff_t row = 0; row < a.length; row++) found[i] += now[i][row] * column(q, stop)[row];
            UNROLLED for (int i = 0; i < 4; i++) sums[i] += (stop >= due[DEPTH * i]) * found[i] * found[i];
        }
        UNROLLED for (int i = 0; i < 4; i++) out[MIN(j + i, a.count - 1)] = sums[i];
    }
}

/* As many columns of q as the hardware prefetcher follows at once. */
#define STREAMS 16

INLINED void subtract_tile(
    real *const *a, int width, ptrdiff_t top, int height, const real *q, ptrdiff_t stride,
    ptrdiff_t depth, const real *c) {
    vec sum[4][4], y[4];
    UNROLLED for (int j = 0; j < width; j++)
        UNROLLED for (int h = 0; h < height; h++) sum[j][h] = (vec){0};
    for (ptrdiff_t l = 0; l < depth; l++) {
        UNROLLED for (int h = 0; h < height; h++) y[h] = AT(vec, q + l * stride + top + h * LANES);
        UNROLLED for (int j = 0; j < width; j++)
            UNROLLED for (int h = 0; h < height; h++) sum[j][h] += c[j * STREAMS + l] * y[h];
    }
    UNROLLED for (int j = 0; j < width; j++)
        UNROLLED for (int h = 0; h < height; h++) AT(vec, a[j] + top + h * LANES) -= sum[j][h];
}

INLINED void subtract_columns(
    Block a, ptrdiff_t j, int width, Block q, const double *c, ptrdiff_t step, ptrdiff_t top,
    ptrdiff_t bottom) {
    real *now[4], factors[4 * STREAMS];
    int height = width == 1 ? 4 : DEPTH;
    UNROLLED for (int i = 0; i < width; i++) now[i] = column(a, j + i);
    for (ptrdiff_t first = 0; first < q.count; first += STREAMS) {
        ptrdiff_t depth = MIN(STREAMS, q.count - first), row = top;
        const real *vectors = column(q, first);
        for (int i = 0; i < width; i++)
            for (ptrdiff_t l = 0; l < depth; l++)
                factors[i * STREAMS + l] = (real)c[first + l + (j + i) * step];
        for (; row + height * LANES <= bottom; row += height * LANES)
            subtract_tile(now, width, row, height, vectors, q.stride, depth, factors);
        for (; row + LANES <= bottom; row += LANES)
            subtract_tile(now, width, row, 1, vectors, q.stride, depth, factors);
        for (; row < bottom; row++)
            for (int i = 0; i < width; i++) {
                real sum = 0;
                for (ptrdiff_t l = 0; l < depth; l++)
                    sum += factors[i * STREAMS + l] * vectors[row + l * q.stride];
                now[i][row] -= sum;
            }
    }
}

static void subtract(Block a, Block q, const double *c, ptrdiff_t step) {
    for (ptrdiff_t top = 0; top < a.length; top += RUN) {
        ptrdiff_t j = 0, bottom = MIN(top + RUN, a.length);
        for (; j + 4 <= a.count; j += 4) subtract_columns(a, j, 4, q, c, step, top, bottom);
        for (; j < a.count; j++) subtract_columns(a, j, 1, q, c, step, top, bottom);
    }
}

INLINED void add_rows(
    const real *a, const real *next, ptrdiff_t stride, int height, ptrdiff_t length,
    const double *shift, const double *q, ptrdiff_t k, double *out) {
    ptrdiff_t j = 0;
    for (; j + 2 * WIDE <= length; j += 2 * WIDE) {
        wide x[8][2];
        UNROLLED for (int i = 0; i < height; i++)
            UNROLLED for (int h = 0; h < 2; h++) {
                if (h * WIDE * REAL_BYTES % CACHE_LINE == 0) prefetch(next + i * stride + j + h * WIDE);
                x[i][h] = WIDENED(a + i * stride + j + h * WIDE);
                if (shift) x[i][h] -= AT(wide, shift + j + h * WIDE);
            }
        for (ptrdiff_t l = 0; l < k; l++) {
            double *to = out + j + l * length;
            wide low = AT(wide, to), high = AT(wide, to + WIDE);
            UNROLLED for (int i = 0; i < height; i++) {
                low += q[l + i * k] * x[i][0];
                high += q[l + i * k] * x[i][1];
            }
            AT(wide, to) = low;
            AT(wide, to + WIDE) = high;
        }
    }
    for (; j < length; j++)
        for (int i = 0; i < height; i++)
            for (ptrdiff_t l = 0; l < k; l++)
                out[j + l * length] += q[l + i * k] * (a[i * stride + j] - (shift ? shift[j] : 0));
}

static void row_products(Block a, const double *shift, const double *q, ptrdiff_t k, double *out) {
    const int height = REGISTERS / 4;
    ptrdiff_t i = 0;
    for (; i + height <= a.count; i += height) {
        const real *rows = column(a, i), *next = column(a, MIN(i + height, a.count - height));
        if (shift) add_rows(rows, next, a.stride, height, a.length, shift, q + i * k, k, out);
        else add_rows(rows, next, a.stride, height, a.length, NULL, q + i * k, k, out);
    }
    for (; i < a.count; i++)
        add_rows(column(a, i), column(a, i), 0, 1, a.length, shift, q + i * k, k, out);
}

#define GRAM_ROWS (REGISTERS / 4)

INLINED void gram_tile(Block a, ptrdiff_t l, ptrdiff_t j, int width, double *out, ptrdiff_t step) {
    vec sum[GRAM_ROWS][3], y[3];
    real totals[3 * LANES];
    const real *row = a.data;
    UNROLLED for (int r = 0; r < GRAM_ROWS; r++)
        UNROLLED for (int w = 0; w < width; w++) sum[r][w] = (vec){0};
    for (ptrdiff_t i = 0; i < a.count; i++, row += a.stride) {
        UNROLLED for (int w = 0; w < width; w++) y[w] = AT(vec, row + j + w * LANES);
        UNROLLED for (int r = 0; r < GRAM_ROWS; r++)
            UNROLLED for (int w = 0; w < width; w++) sum[r][w] += row[l + r] * y[w];
    }
    UNROLLED for (int r = 0; r < GRAM_ROWS; r++) {
        UNROLLED for (int w = 0; w < width; w++) AT(vec, totals + w * LANES) = sum[r][w];
        UNROLLED for (int w = 0; w < width * LANES; w += WIDE)
            AT(wide, out + j + w + (l + r) * step) += WIDENED(totals + w);
    }
}

static void row_gram(Block a, double *out, ptrdiff_t step) {
    /* A strip of three vectors stays in the first-level cache while the rows of out go by. */
    for (ptrdiff_t j = 0; j < a.length; j += 3 * LANES) {
        ptrdiff_t stop = MIN(j + 3 * LANES, a.length), end = (stop + LANES - 1) / LANES * LANES;
        for (ptrdiff_t l = 0; l < stop; l += GRAM_ROWS) {
            ptrdiff_t start = l > j ? l - l % LANES : j;
            if (end - start == 3 * LANES) gram_tile(a, l, start, 3, out, step);
            else if (end - start == 2 * LANES) gram_tile(a, l, start, 2, out, step);
            else gram_tile(a, l, start, 1, out, step);
        }
    }
}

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
