/* The build sets TABLE, NAME, REAL_BYTES and VECTOR_BYTES. */
#include "lanes.h"

#include "products.h"
#include "rows.h"
#include "sparse.h"
#include "sums.h"
#include "packing.h"
#include "reflections.h"
#include "scans.h"
#include "gains.h"
#include "runs.h"
#include "histograms.h"

const Vectors TABLE = {
    NAME, REAL_BYTES, RUN, GROUP,
    dots, shifted_dots, captured, subtract, row_products, end_run, row_gram, sparse_dots, panel_products,
    column_sums, row_sums, pack_columns, pack_rows, turn_rows, transpose, pack_across, reflect_strip,
    reflect_columns, above, maxima, maximum, first_exceeding, add_changes, bound_gains, subtract_rows,
    any_gain_above, coordinates, lower_bounds, first_contested, sums_by_bin, table_products,
};
