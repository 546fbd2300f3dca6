/* Loops that BLAS lacks, or runs slowly: gemm copies a thin product's factors before it starts.
 *
 * vector.c is compiled once for each real type and instruction set. Data is float or double, as
 * the table says, and lengths count reals. Sums are returned in double precision, and their order
 * depends on neither alignment nor the thread.
 */
#ifndef SKCOLSEL_VECTOR_H
#define SKCOLSEL_VECTOR_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__)
#define prefetch(address) __builtin_prefetch(address)
#define prefetch_far(address) __builtin_prefetch(address, 0, 2)
#else
#define prefetch(address) ((void)0)
#define prefetch_far(address) ((void)0)
#endif

#define STRIP 32
#define SMALLEST_TURN 16
#define LONGEST_RUN 16
#define BINS 64
#define BINNED_TOGETHER 4
#define BINNED_WIDTH 8

/* Column j starts at data + stride * (listed ? listed[j] : j). */
typedef struct {
    void *data;
    ptrdiff_t stride, length, count;
    const ptrdiff_t *listed;
} Block;

/* Entry (i, j), or each of its two parts, stands for (stored - shift[j]) * weight[j]. */
typedef struct {
    const void *data;
    ptrdiff_t row_step, column_step;
    int parts;
    const double *shift, *weight; /* either may be null; shift has one entry for each part */
    const ptrdiff_t *starts;      /* if not null, where each column starts, in place of column_step */
} Strided;

static inline ptrdiff_t start_of_column(const Strided *a, ptrdiff_t j) {
    return a->starts ? a->starts[j] : j * a->column_step;
}

/* A stretch of a sparse matrix's entries, of one or two parts each, and their row numbers. */
typedef struct {
    const void *values, *rows;
    int index_size, parts;
    ptrdiff_t start, stop;
} Entries;

static inline ptrdiff_t index_at(const void *indices, int size, ptrdiff_t i) {
    return size == 4 ? ((const int32_t *)indices)[i] : (ptrdiff_t)((const int64_t *)indices)[i];
}

/* The reflectors I - tau_l v_l v_l^H for l = first, first + step, ..., where the step is 1 or -1.
 * v_l is zero above row l, and is followed by i v_l if complex. Each tau is a pair of doubles. Vectors
 * and columns are padded with zeros to a multiple of 16 reals. */
typedef struct {
    const void *vectors;
    const double *tau;
    ptrdiff_t stride, length, first, count, step;
    int parts;
} Reflectors;

typedef struct {
    const char *name;
    ptrdiff_t size; /* of a real, in bytes */
    ptrdiff_t longest_run; /* of a sum in that precision */
    ptrdiff_t group; /* vectors that `panel_products` takes side by side */

    /* out[l + j * q.count] += q_l . a_j, for l from firsts[j], or from 0, or a little earlier. */
    void (*dots)(Block a, Block q, const ptrdiff_t *firsts, double *out);
    /* The same for a_j - shifts[j], unless those are null. They are rounded to the data's type. */
    void (*shifted_dots)(Block a, const double *shifts, Block q, const ptrdiff_t *firsts, double *out);
    /* out[j] = the sum of the squares of those from firsts[j] on, for a length of one run at most.
     * Meanwhile the listed columns of `ahead`, whose stride and length count bytes, are prefetched. */
    void (*captured)(Block a, const double *shifts, Block q, const ptrdiff_t *firsts, Block ahead, double *out);
    /* a_j -= sum_l c[l + j * step] q_l */
    void (*subtract)(Block a, Block q, const double *c, ptrdiff_t step);
    /* With the block's columns as rows: out[j + l * a.length] += sum_i q[l + i * k] (a_ij - shift_j),
     * where q and out are floats if `single`, and else doubles. Float data then has its shift rounded. */
    void (*row_products)(Block a, const double *shift, const void *q, ptrdiff_t k, void *out, int single);
    /* Add such floats to doubles, and clear them. */
    void (*end_run)(float *run, ptrdiff_t length, double *sums);
    /* With columns as rows, out[j + l * step] += sum_i a_il a_ij for at least j >= l. Both are padded to whole vectors. */
    void (*row_gram)(Block a, double *out, ptrdiff_t step);
    /* out[l] = sum_i a_i q[l + i * step] for first <= l < k. A step above 3 is a multiple of 8, and
     * out has room for it. */
    void (*sparse_dots)(Entries a, const double *q, ptrdiff_t step, ptrdiff_t first, ptrdiff_t k, double *out);
    /* out[l + j * step] += q_l . a_j in the data's precision. The panel holds the k vectors by groups,
     * each row-major and padded with zeros. out has room for whole groups, and for 6 columns more. */
    void (*panel_products)(Block a, const void *panel, ptrdiff_t k, void *out, ptrdiff_t step);

    /* Add the sums of d and d^2, for d = a_ij - centres[j]. Centres and sums may both be null. */
    void (*column_sums)(Block a, const double *centres, double *sums, double *squares);
    /* The same with the block's columns as rows. */
    void (*row_sums)(Block a, const double *centres, double *sums, double *squares);

    /* Copy `out.listed` columns of a into consecutive ones, as floats if `single`, else as doubles. */
    void (*pack_columns)(Strided a, Block out, int single);
    /* Copy rows of a real a, whose column_step is 1, into the block's columns, as doubles. */
    void (*pack_rows)(Strided a, Block out);
    /* Copy its first columns instead, with at least SMALLEST_TURN rows and as many columns. */
    void (*turn_rows)(Strided a, Block out, int single);
    void (*transpose)(Block a, void *out, ptrdiff_t stride);
    /* Copy `out.listed` columns of a real a into row-major doubles, whose rows are `out.stride` apart. */
    void (*pack_across)(Strided a, Block out);

    /* Apply I - tau_l (1, v_l) (1, v_l)^T in turn to row l of `tops` over a row-major strip, in
     * double precision. `sums` may hold the strip's products with v_0. It receives those with
     * v_count if there is such a next vector, and else the strip's squared column norms. */
    void (*reflect_strip)(
        double *strip, ptrdiff_t height, const double *v, const double *tau, ptrdiff_t count,
        double *tops, ptrdiff_t step, double *sums, int has_sums, int has_next);
    /* Apply at least one reflector to `count` columns; going forwards, their adjoints. The arrays are
     * padded to four columns, or to eight, which must be real. Column j skips the first skips[j]
     * reflectors. `squares`, unless null, gets the squared norms below the last reflector's row. */
    void (*reflect_columns)(void *const *columns, ptrdiff_t count, const ptrdiff_t *skips, Reflectors h, double *squares);

    /* Bit i is set if x[i] > level, for 64 entries. */
    uint64_t (*above)(const double *x, double level);
    /* out[g] = the largest of x[g], x[g + n_groups], ..., with no more groups than entries. */
    void (*maxima)(const double *x, ptrdiff_t length, ptrdiff_t n_groups, double *out);
    /* For a length that is a multiple of 64. */
    double (*maximum)(const double *x, ptrdiff_t length);
    /* The first i from `start` on with x[i] > level * y[i], or else `stop`. */
    ptrdiff_t (*first_exceeding)(const double *x, const double *y, double level, ptrdiff_t start, ptrdiff_t stop);
    /* For r = rows[j * step] and m = mixed[j * step]:
     * reach[j] += sign r (2 m + gain r), and squares[j] += sign r^2. */
    void (*add_changes)(
        const double *rows, const double *mixed, ptrdiff_t step, ptrdiff_t length, double sign,
        double gain, double *reach, double *squares);
    /* From `step` products for each column, r and then some c:
     * reach[j] = |c|^2 + room, and squares[j] -= |r| (|r| + error). */
    void (*bound_gains)(
        const double *products, ptrdiff_t step, ptrdiff_t length, double error, double room,
        double *reach, double *squares);
    /* row -= b r, and mixed -= h r + b m. */
    void (*subtract_rows)(double *row, double *mixed, const double *r, const double *m, double b, double h, ptrdiff_t length);
    /* Whether `add_changes`, with a sign of 1 and both rows times `scale`, would leave any column
     * with a square above its limit and a reach of at least `level` times that square. */
    int (*any_gain_above)(
        const double *rows, const double *mixed, double scale, double gain, const double *reach,
        const double *squares, const double *limits, ptrdiff_t length, double level);

    /* out[j + l * step] = q_l . a_j in the data's precision, for a multiple of 4 columns. Those and
     * the vectors are padded with zeros to a multiple of 16 entries. */
    void (*coordinates)(Block a, Block q, void *out, ptrdiff_t step);
    /* With c the j-th entries of such rows, whose length is a multiple of 16:
     * bounds[j] -= |c| (|c| - errors[j]), if that is positive. */
    void (*lower_bounds)(Block rows, const double *errors, double *bounds);
    /* The first l at which the first l rows, of LONGEST_RUN at most, may leave a bound of at least
     * levels[l]. If there is none, one more than the number of rows. */
    ptrdiff_t (*first_contested)(Block rows, const double *errors, const double *bounds, const double *levels);

    /* For BINNED_TOGETHER columns of m bins, and up to BINNED_WIDTH vectors whose rows are `step` apart:
     * sums[j][b][w] = the sum of vector w over the rows where column j has bin b. */
    void (*sums_by_bin)(
        const unsigned char *const *codes, ptrdiff_t m, const double *vectors, ptrdiff_t step, ptrdiff_t width,
        double *sums);
    /* out[w] = the sum of table[b] sums[b * step + w] over the bins. */
    void (*table_products)(const double *table, const double *sums, ptrdiff_t step, ptrdiff_t width, double *out);
} Vectors;

/* The widest that the processor runs, or a narrower one that SKCOLSEL_VECTORS names. */
const Vectors *vectors_for(ptrdiff_t size);

/* The position of the lowest set bit. */
static inline int lowest_bit(uint64_t bits) {
#if defined(__GNUC__)
    return __builtin_ctzll(bits);
#else
    int position = 0;
    while (!(bits >> position & 1)) position++;
    return position;
#endif
}

#endif
