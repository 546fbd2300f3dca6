/* Copies that shift, weigh, round to single precision and transpose on the way. */

INLINED void put(void *out, ptrdiff_t i, double x, int single) {
    if (single) ((float *)out)[i] = (float)x;
    else ((double *)out)[i] = x;
}

/* out[i] = (x[i] - shift[i * each]) * weight[i * each] */
INLINED void convert(
    const real *x, const real *next, ptrdiff_t length, const double *shift, const double *weight,
    int each, void *out, int single) {
    double common_shift = shift && !each ? *shift : 0, common_weight = weight && !each ? *weight : 1;
    if (length < WIDE)
        for (ptrdiff_t i = 0; i < length; i++)
            put(out, i, (x[i] - (shift ? shift[i * each] : 0)) * (weight ? weight[i * each] : 1), single);
    else
        for (ptrdiff_t start = 0; start < length; start += WIDE) {
            ptrdiff_t i = MIN(start, length - WIDE);
            wide y = WIDENED(x + i);
            prefetch(next + i);
            if (!each) y = (y - common_shift) * common_weight;
            if (each && shift) y -= AT(wide, shift + i);
            if (each && weight) y *= AT(wide, weight + i);
            if (single) AT(floats_for_wide, (float *)out + i) = CONVERT(y, floats_for_wide);
            else AT(wide, (double *)out + i) = y;
        }
}

INLINED void *start_of(Block out, ptrdiff_t j, int single) {
    return (char *)out.data + j * out.stride * (single ? 4 : 8);
}

/* Rows of a strided column that are read before the next column, whose entries share their lines. */
#define STRIDED_ROWS 8

INLINED void copy_strided(Strided a, Block out, int single, int parts) {
    const real *data = a.data;
    ptrdiff_t height = out.length / parts;
    for (ptrdiff_t top = 0; top < height; top += STRIDED_ROWS)
        for (ptrdiff_t j = 0; j < out.count; j++) {
            ptrdiff_t c = out.listed[j], bottom = MIN(top + STRIDED_ROWS, height), later = j + 3;
            const real *x = data + c * a.column_step, *next = data;
            double shift[2], weight = a.weight ? a.weight[c] : 1;
            void *to = start_of(out, j, single);
            UNROLLED for (int part = 0; part < parts; part++) shift[part] = a.shift ? a.shift[c * parts + part] : 0;
            /* What is read three turns later. */
            for (; later >= out.count; later -= out.count) next += STRIDED_ROWS * a.row_step;
            next += out.listed[later] * a.column_step;
            UNROLLED for (int part = 0; part < parts; part++)
                prefetch_far((char *)to + ((top + STRIDED_ROWS) * parts + part * STRIDED_ROWS) * (single ? 4 : 8));
            for (ptrdiff_t i = top; i < bottom; i++) {
                double entry[2];
                prefetch_far(next + i * a.row_step);
                UNROLLED for (int part = 0; part < parts; part++) entry[part] = (x[i * a.row_step + part] - shift[part]) * weight;
                UNROLLED for (int part = 0; part < parts; part++) put(to, i * parts + part, entry[part], single);
            }
        }
}

INLINED void copy_columns(Strided a, Block out, int single) {
    const real *data = a.data;
    /* Columns with starts of their own are real and contiguous, so they go this way. */
    if (a.row_step == a.parts && (a.parts == 1 || !a.shift)) {
        /* Scattered short columns are over before the hardware prefetcher has started. */
        ptrdiff_t ahead = 1 + AHEAD / (out.length * REAL_BYTES);
        for (ptrdiff_t j = 0; j < out.count; j++) {
            ptrdiff_t c = out.listed[j], later = out.listed[MIN(j + ahead, out.count - 1)];
            convert(data + start_of_column(&a, c), data + start_of_column(&a, later), out.length,
                    a.shift ? a.shift + c : NULL, a.weight ? a.weight + c : NULL, 0,
                    start_of(out, j, single), single);
        }
        return;
    }
    if (a.parts == 1) copy_strided(a, out, single, 1);
    else copy_strided(a, out, single, 2);
}

static void pack_columns(Strided a, Block out, int single) {
    if (single) copy_columns(a, out, 1);
    else copy_columns(a, out, 0);
}

static void pack_rows(Strided a, Block out) {
    ptrdiff_t ahead = 1 + AHEAD / (out.length * REAL_BYTES);
    for (ptrdiff_t i = 0; i < out.count; i++) {
        const real *row = (const real *)a.data + i * a.row_step, *next = row + ahead * a.row_step;
        convert(row, next, out.length, a.shift, a.weight, 1, start_of(out, i, 0), 0);
    }
}

/* Of a square of vectors. Each round of unzipping trades a bit of an entry's row for one of its column. */
#define TRANSPOSE(v, type, mask, lanes) \
    UNROLLED for (int round = 1; round < (lanes); round *= 2) { \
        type w[lanes]; \
        UNROLLED for (int l = 0; l < (lanes) / 2; l++) { \
            w[l] = UNZIP(v[2 * l], v[2 * l + 1], mask, lanes, round, 0); \
            w[l + (lanes) / 2] = UNZIP(v[2 * l], v[2 * l + 1], mask, lanes, round, 1); \
        } \
        UNROLLED for (int l = 0; l < (lanes); l++) v[l] = w[l]; \
    }

static void transpose(Block a, void *out, ptrdiff_t stride) {
    real *to = out;
    if (a.length < LANES || a.count < LANES) {
        for (ptrdiff_t i = 0; i < a.length; i++)
            for (ptrdiff_t j = 0; j < a.count; j++) to[j + i * stride] = column(a, j)[i];
        return;
    }
    /* The last square of each direction overlaps the one before it. */
    for (ptrdiff_t top = 0; top < a.length; top += LANES)
        for (ptrdiff_t first = 0; first < a.count; first += LANES) {
            ptrdiff_t i = MIN(top, a.length - LANES), j = MIN(first, a.count - LANES);
            vec v[LANES];
            UNROLLED for (int l = 0; l < LANES; l++) v[l] = AT(vec, (real *)a.data + (j + l) * a.stride + i);
            TRANSPOSE(v, vec, vec_mask, LANES)
            UNROLLED for (int l = 0; l < LANES; l++) AT(vec, to + j + (i + l) * stride) = v[l];
        }
}

/* Squares go from rows to columns in registers. The last of each direction overlaps its neighbour. */
#define DEFINE_TURN_ROWS(name, type, vector, mask, lanes, LOAD) \
    INLINED void name(Strided a, Block out, int is_transformed) { \
        for (ptrdiff_t top = 0; top < out.length; top += lanes) \
            for (ptrdiff_t first = 0; first < out.count; first += lanes) { \
                ptrdiff_t i = MIN(top, out.length - lanes), j = MIN(first, out.count - lanes); \
                const real *x = (const real *)a.data + i * a.row_step + j; \
                type *to = (type *)out.data + i + j * out.stride; \
                const double *shift = !is_transformed ? NULL : a.shift ? a.shift + j : NO_SHIFTS; \
                const double *weight = !is_transformed ? NULL : a.weight ? a.weight + j : NO_WEIGHTS; \
                vector v[lanes]; \
                UNROLLED for (int l = 0; l < lanes; l++, x += a.row_step) { \
                    v[l] = LOAD(x, shift, weight, is_transformed); \
                    UNROLLED for (int at = 0; at < lanes; at += CACHE_LINE / REAL_BYTES) \
                        prefetch_far(x + lanes * a.row_step + at); \
                } \
                TRANSPOSE(v, vector, mask, lanes) \
                UNROLLED for (int l = 0; l < lanes; l++, to += out.stride) { \
                    AT(vector, to) = v[l]; \
                    prefetch_far(to + 16); \
                } \
            } \
    }

static const double NO_SHIFTS[16] = {0}, NO_WEIGHTS[16] = {SIXTEEN(1)};

INLINED wide as_doubles(const real *x, const double *shift, const double *weight, int is_transformed) {
    wide y = WIDENED(x);
    if (is_transformed) y = (y - AT(wide, shift)) * AT(wide, weight);
    return y;
}

INLINED singles as_floats(const real *x, const double *shift, const double *weight, int is_transformed) {
    const int half = SINGLES - WIDE;
    if (is_transformed) return narrowed(as_doubles(x, shift, weight, 1), as_doubles(x + half, shift + half, weight + half, 1));
    return rounded(x, NULL);
}

DEFINE_TURN_ROWS(turn_into_doubles, double, wide, wide_mask, WIDE, as_doubles)
DEFINE_TURN_ROWS(turn_into_floats, float, singles, singles_mask, SINGLES, as_floats)

static void turn_rows(Strided a, Block out, int single) {
    if (!single) turn_into_doubles(a, out, 1);
    else if (a.shift || a.weight) turn_into_floats(a, out, 1);
    else turn_into_floats(a, out, 0);
}

static void pack_across(Strided a, Block out) {
    const real *data = a.data;
    double *to = out.data;
    if (a.row_step != 1 || out.length < WIDE || out.count < WIDE) {
        for (ptrdiff_t top = 0; top < out.length; top += STRIDED_ROWS)
            for (ptrdiff_t j = 0; j < out.count; j++) {
                ptrdiff_t c = out.listed[j];
                const real *x = data + start_of_column(&a, c);
                double shift = a.shift ? a.shift[c] : 0, weight = a.weight ? a.weight[c] : 1;
                for (ptrdiff_t i = top; i < MIN(top + STRIDED_ROWS, out.length); i++)
                    to[j + i * out.stride] = (x[i * a.row_step] - shift) * weight;
            }
        return;
    }
    for (ptrdiff_t first = 0; first < out.count; first += WIDE) {
        ptrdiff_t j = MIN(first, out.count - WIDE);
        const real *x[WIDE];
        double shifts[WIDE], weights[WIDE];
        UNROLLED for (int l = 0; l < WIDE; l++) {
            ptrdiff_t c = out.listed[j + l];
            x[l] = data + start_of_column(&a, c);
            shifts[l] = a.shift ? a.shift[c] : 0;
            weights[l] = a.weight ? a.weight[c] : 1;
        }
        wide shift = AT(wide, shifts), weight = AT(wide, weights);
        for (ptrdiff_t top = 0; top < out.length; top += WIDE) {
            ptrdiff_t i = MIN(top, out.length - WIDE);
            wide v[WIDE];
            UNROLLED for (int l = 0; l < WIDE; l++) {
                v[l] = WIDENED(x[l] + i);
                /* The next rows, as short stretches of many columns defeat the hardware prefetcher. */
                prefetch_far(x[l] + i + out.length);
            }
            TRANSPOSE(v, wide, wide_mask, WIDE)
            UNROLLED for (int l = 0; l < WIDE; l++) AT(wide, to + j + (i + l) * out.stride) = (v[l] - shift) * weight;
        }
    }
}
