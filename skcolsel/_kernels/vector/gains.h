/* The greedy search's loops over all columns, in doubles in every table. */

static ptrdiff_t first_exceeding(const double *x, const double *y, double level, ptrdiff_t start, ptrdiff_t stop) {
    for (; start + 4 * WIDE <= stop; start += 4 * WIDE) {
        wide top = (wide){0};
        double lanes[WIDE];
        UNROLLED for (int i = 0; i < 4 * WIDE; i += WIDE)
            top = larger(AT(wide, x + start + i) - level * AT(wide, y + start + i), top);
        UNROLLED for (int step = 1; step < WIDE; step *= 2)
            top = larger(UNZIP(top, top, wide_mask, WIDE, step, 0), UNZIP(top, top, wide_mask, WIDE, step, 1));
        AT(wide, lanes) = top;
        if (lanes[0] > 0) break;
    }
    while (start < stop && !(x[start] - level * y[start] > 0)) start++;
    return start;
}

INLINED void change_each(
    const double *rows, const double *mixed, ptrdiff_t step, ptrdiff_t length, double sign,
    double gain, double *__restrict reach, double *__restrict squares) {
    for (ptrdiff_t j = 0; j < length; j++) {
        double row = rows[j * step];
        reach[j] += sign * row * (2 * mixed[j * step] + gain * row);
        squares[j] += sign * row * row;
    }
}

static void add_changes(
    const double *rows, const double *mixed, ptrdiff_t step, ptrdiff_t length, double sign,
    double gain, double *reach, double *squares) {
    /* The usual cases, with constants that let the compiler use vectors. */
    if (step == 1) change_each(rows, mixed, 1, length, sign, gain, reach, squares);
    else if (step == 2 && mixed == rows + 1) change_each(rows, rows + 1, 2, length, sign, gain, reach, squares);
    else change_each(rows, mixed, step, length, sign, gain, reach, squares);
}

INLINED void bound_each(
    const double *products, ptrdiff_t step, ptrdiff_t length, double error, double room,
    double *__restrict reach, double *__restrict squares) {
    for (ptrdiff_t j = 0; j < length; j++) {
        double row = fabs(products[j * step]), total = room;
        for (ptrdiff_t i = 1; i < step; i++) total += products[i + j * step] * products[i + j * step];
        reach[j] = total;
        squares[j] -= row * (row + error);
    }
}

static void bound_gains(
    const double *products, ptrdiff_t step, ptrdiff_t length, double error, double room,
    double *reach, double *squares) {
    if (step == 2) bound_each(products, 2, length, error, room, reach, squares);
    else bound_each(products, step, length, error, room, reach, squares);
}

static void subtract_rows(
    double *__restrict row, double *__restrict mixed, const double *r, const double *m, double b,
    double h, ptrdiff_t length) {
    for (ptrdiff_t j = 0; j < length; j++) {
        row[j] -= b * r[j];
        mixed[j] -= h * r[j] + b * m[j];
    }
}

static int any_gain_above(
    const double *rows, const double *mixed, double scale, double gain, const double *reach,
    const double *squares, const double *limits, ptrdiff_t length, double level) {
    long long n_found = 0;
    for (ptrdiff_t j = 0; j < length; j++) {
        double row = scale * rows[j], square = squares[j] + row * row;
        n_found += (square > limits[j]) & (reach[j] + row * (2 * scale * mixed[j] + gain * row) >= level * square);
    }
    return n_found > 0;
}
