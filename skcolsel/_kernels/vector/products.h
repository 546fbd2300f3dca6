/* Products with a few vectors, which read the matrix in place and prefetch while they compute. */

#define DEPTH (REGISTERS / 8)
/* No lane sums more than 64 terms before its total passes to double precision. */
#define RUN (64 * LANES)

/* Where the shift is known to be null, this compiles to x. */
#define LESS_SHIFT(x, j) ((x) - (shift ? shift[j] : 0))

/* Leaves q_d . (a_j - shift_j) as number j * padded + d of `sum`, where a depth of 3 is padded to 4. */
INLINED void dot_tile(
    const real *const *a, const real *shift, const real *const *next, int width, const real *q,
    ptrdiff_t stride, int depth, ptrdiff_t length, vec *sum) {
    int padded = depth == 3 ? 4 : depth;
    vec y[4];
    ptrdiff_t i = 0;
    UNROLLED for (int s = 0; s < width * padded; s++) sum[s] = (vec){0};
    for (; i + LANES <= length; i += LANES) {
        UNROLLED for (int d = 0; d < depth; d++) y[d] = AT(vec, q + d * stride + i);
        UNROLLED for (int j = 0; j < width; j++) {
            vec x = LESS_SHIFT(AT(vec, a[j] + i), j);
            if (next) prefetch(next[j] + i);
            UNROLLED for (int d = 0; d < depth; d++) sum[j * padded + d] += x * y[d];
        }
    }
    if (i < length) {
        vec fresh = AT(vec, LAST_LANES(length - i, LANES));
        i = length - LANES;
        UNROLLED for (int d = 0; d < depth; d++) y[d] = AT(vec, q + d * stride + i) * fresh;
        UNROLLED for (int j = 0; j < width; j++)
            UNROLLED for (int d = 0; d < depth; d++) sum[j * padded + d] += LESS_SHIFT(AT(vec, a[j] + i), j) * y[d];
    }
    FOLD(sum, width * padded, vec_mask, LANES)
}

INLINED void add_dot_tile(
    const real *const *a, const real *shift, const real *const *next, int width, const real *q,
    ptrdiff_t stride, int depth, ptrdiff_t length, double *out, ptrdiff_t step) {
    int padded = depth == 3 ? 4 : depth;
    vec sum[16];
    real totals[16];
    dot_tile(a, shift, next, width, q, stride, depth, length, sum);
    UNROLLED for (int s = 0; s < width * padded; s += LANES) AT(vec, totals + s) = sum[s / LANES];
    UNROLLED for (int j = 0; j < width; j++)
        UNROLLED for (int d = 0; d < depth; d++) out[d + j * step] += totals[j * padded + d];
}

INLINED void dot_columns(
    Block a, const double *shifts, ptrdiff_t j, int width, Block q, const ptrdiff_t *firsts,
    ptrdiff_t top, ptrdiff_t height, double *out) {
    const real *now[4], *next[4];
    real rounded[4], *shift = shifts ? rounded : NULL;
    ptrdiff_t l = firsts ? q.count : 0;
    UNROLLED for (int i = 0; i < width; i++) {
        now[i] = column(a, j + i) + top;
        next[i] = column(a, MIN(j + i + width, a.count - 1)) + top;
        if (firsts) l = MIN(l, firsts[j + i]);
        if (shifts) rounded[i] = (real)shifts[j + i];
    }
#define DOT_TILE(depth, next) \
    add_dot_tile(now, shift, next, width, column(q, l) + top, q.stride, depth, height, out + l + j * q.count, q.count)
    /* Only the last tile prefetches, and a shift takes the registers of a vector. */
    const int deepest = DEPTH > 2 || shifts ? DEPTH : 3;
    const real *const *later = width > 1 ? next : NULL;
    for (; l + deepest + DEPTH <= q.count; l += deepest) DOT_TILE(deepest, NULL);
    for (; l + DEPTH <= q.count; l += DEPTH) DOT_TILE(DEPTH, later);
    if (DEPTH > 2 && l + 3 == q.count) DOT_TILE(3, later);
    else if (DEPTH > 2 && l + 2 == q.count) DOT_TILE(2, later);
    else if (l < q.count) DOT_TILE(1, later);
}

INLINED void add_dots(Block a, const double *shifts, Block q, const ptrdiff_t *firsts, double *out) {
    if (a.length < LANES) {
        for (ptrdiff_t j = 0; j < a.count; j++)
            for (ptrdiff_t l = firsts ? firsts[j] : 0; l < q.count; l++)
                for (ptrdiff_t i = 0; i < a.length; i++)
                    out[l + j * q.count] += ((double)column(a, j)[i] - (shifts ? shifts[j] : 0)) * column(q, l)[i];
        return;
    }
    for (ptrdiff_t top = 0, height; top < a.length; top += height) {
        ptrdiff_t j = 0;
        height = a.length - top < RUN + LANES ? a.length - top : RUN;
        for (; j + 4 <= a.count; j += 4) dot_columns(a, shifts, j, 4, q, firsts, top, height, out);
        for (; j < a.count; j++) dot_columns(a, shifts, j, 1, q, firsts, top, height, out);
    }
}

static void dots(Block a, Block q, const ptrdiff_t *firsts, double *out) {
    add_dots(a, NULL, q, firsts, out);
}

static void shifted_dots(Block a, const double *shifts, Block q, const ptrdiff_t *firsts, double *out) {
    if (shifts) add_dots(a, shifts, q, firsts, out);
    else dots(a, q, firsts, out);
}

#define TILE (4 * DEPTH)
#define TILE_VECTORS ((TILE + LANES - 1) / LANES)
/* Lines of a column that are prefetched, after which the hardware has caught on. */
#define FIRST_LINES 16

/* Tiles of four columns end with the last vector, and count the products that are due. */
INLINED void capture(Block a, const double *shifts, Block q, const ptrdiff_t *firsts, Block ahead, double *out) {
    ptrdiff_t n_lines = MIN((ahead.length - 1) / CACHE_LINE + 2, FIRST_LINES);
    real steps[16];
    for (int i = 0; i < 16; i++) steps[i] = (real)(i % DEPTH);
    for (ptrdiff_t j = 0; j < a.count; j += 4) {
        const real *now[4];
        const char *next[4];
        real due[16], totals[16], rounded[4], *shift = shifts ? rounded : NULL;
        vec squares[TILE_VECTORS];
        double sums[4];
        ptrdiff_t first = q.count, stop = q.count, line = j < ahead.count ? 0 : n_lines;
        UNROLLED for (int i = 0; i < 4; i++) {
            ptrdiff_t at = MIN(j + i, a.count - 1);
            now[i] = column(a, at);
            if (shifts) rounded[i] = (real)shifts[at];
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
            dot_tile(now, shift, NULL, 4, column(q, stop - DEPTH), q.stride, DEPTH, a.length, sum);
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
            if (a.length >= LANES) add_dot_tile(now, shift, NULL, 4, column(q, stop), 0, 1, a.length, found, 1);
            else
                for (int i = 0; i < 4; i++)
                    for (ptrdiff_t row = 0; row < a.length; row++) found[i] += LESS_SHIFT(now[i][row], i) * column(q, stop)[row];
            UNROLLED for (int i = 0; i < 4; i++) sums[i] += (stop >= due[DEPTH * i]) * found[i] * found[i];
        }
        UNROLLED for (int i = 0; i < 4; i++) out[MIN(j + i, a.count - 1)] = sums[i];
    }
}

static void captured(Block a, const double *shifts, Block q, const ptrdiff_t *firsts, Block ahead, double *out) {
    if (shifts) capture(a, shifts, q, firsts, ahead, out);
    else capture(a, NULL, q, firsts, ahead, out);
}

/* As many columns of q as the hardware prefetcher follows at once. */
#define STREAMS 16

INLINED void subtract_tile(
    real *const *a, int width, ptrdiff_t top, int height, const real *q, ptrdiff_t stride,
    ptrdiff_t depth, const real *c, const real *fresh) {
    vec sum[4][4], y[4];
    UNROLLED for (int j = 0; j < width; j++)
        UNROLLED for (int h = 0; h < height; h++) sum[j][h] = (vec){0};
    for (ptrdiff_t l = 0; l < depth; l++) {
        UNROLLED for (int h = 0; h < height; h++) y[h] = AT(vec, q + l * stride + top + h * LANES);
        UNROLLED for (int j = 0; j < width; j++)
            UNROLLED for (int h = 0; h < height; h++) sum[j][h] += c[j * STREAMS + l] * y[h];
    }
    UNROLLED for (int j = 0; j < width; j++)
        UNROLLED for (int h = 0; h < height; h++) {
            if (fresh) sum[j][h] *= AT(vec, fresh);
            AT(vec, a[j] + top + h * LANES) -= sum[j][h];
        }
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
            subtract_tile(now, width, row, height, vectors, q.stride, depth, factors, NULL);
        for (; row + LANES <= bottom; row += LANES)
            subtract_tile(now, width, row, 1, vectors, q.stride, depth, factors, NULL);
        if (row < bottom && a.length >= LANES)
            subtract_tile(now, width, bottom - LANES, 1, vectors, q.stride, depth, factors, LAST_LANES(bottom - row, LANES));
        for (; row < bottom && a.length < LANES; row++)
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

/* Rows of a panel that stay in the first-level cache while the columns of a go by. */
#define SLAB 128
#define GROUP (DEPTH * LANES)

INLINED void panel_tile(
    const real *const *a, const real *next, ptrdiff_t stride, ptrdiff_t height, const real *q,
    int width, real *out, ptrdiff_t step) {
    vec sum[6][4], y[4];
    UNROLLED for (int j = 0; j < 6; j++)
        UNROLLED for (int w = 0; w < width; w++) sum[j][w] = (vec){0};
    for (ptrdiff_t i = 0; i < height; i++) {
        if (i % 8 == 0)
            UNROLLED for (int j = 0; j < 3; j++) prefetch_far(next + j * stride + i);
        UNROLLED for (int w = 0; w < width; w++) y[w] = AT(vec, q + i * GROUP + w * LANES);
        UNROLLED for (int j = 0; j < 6; j++)
            UNROLLED for (int w = 0; w < width; w++) sum[j][w] += a[j][i] * y[w];
    }
    UNROLLED for (int j = 0; j < 6; j++)
        UNROLLED for (int w = 0; w < width; w++) AT(vec, out + j * step + w * LANES) += sum[j][w];
}

static void panel_products(Block a, const void *panel, ptrdiff_t k, void *out, ptrdiff_t step) {
    for (ptrdiff_t top = 0; top < a.length; top += SLAB)
        for (ptrdiff_t j = 0; j < a.count; j += 6) {
            const real *now[6];
            ptrdiff_t height = MIN(SLAB, a.length - top);
            UNROLLED for (int i = 0; i < 6; i++) now[i] = column(a, MIN(j + i, a.count - 1)) + top;
            for (ptrdiff_t l = 0; l < k; l += GROUP) {
                const real *q = (const real *)panel + l * a.length + top * GROUP;
                /* The first two groups prefetch three of the next columns each. */
                const real *next = now[0] + (l ? 9 : 6) * a.stride;
                real *to = (real *)out + l + j * step;
                if (k - l > (DEPTH - 1) * LANES) panel_tile(now, next, a.stride, height, q, DEPTH, to, step);
                else if (k - l > 2 * LANES) panel_tile(now, next, a.stride, height, q, 3, to, step);
                else if (k - l > LANES) panel_tile(now, next, a.stride, height, q, 2, to, step);
                else panel_tile(now, next, a.stride, height, q, 1, to, step);
            }
        }
}
