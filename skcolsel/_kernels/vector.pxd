# The table of vector/vector.h, which describes each entry.

from libc.stdint cimport uint64_t


cdef extern from "vector.h" nogil:
    enum:
        STRIP
        SMALLEST_TURN
        LONGEST_RUN
        BINS
        BINNED_TOGETHER
        BINNED_WIDTH

    ctypedef struct Block:
        void* data
        Py_ssize_t stride
        Py_ssize_t length
        Py_ssize_t count
        const Py_ssize_t* listed

    ctypedef struct Strided:
        const void* data
        Py_ssize_t row_step
        Py_ssize_t column_step
        int parts
        const double* shift
        const double* weight
        const Py_ssize_t* starts

    ctypedef struct Entries:
        const void* values
        const void* rows
        int index_size
        int parts
        Py_ssize_t start
        Py_ssize_t stop

    ctypedef struct Reflectors:
        const void* vectors
        const double* tau
        Py_ssize_t stride
        Py_ssize_t length
        Py_ssize_t first
        Py_ssize_t count
        Py_ssize_t step
        int parts

    ctypedef struct Vectors:
        const char* name
        Py_ssize_t size
        Py_ssize_t longest_run
        Py_ssize_t group
        void (*dots)(Block, Block, const Py_ssize_t*, double*) noexcept nogil
        void (*shifted_dots)(Block, const double*, Block, const Py_ssize_t*, double*) noexcept nogil
        void (*captured)(
            Block, const double*, Block, const Py_ssize_t*, Block, double*
        ) noexcept nogil
        void (*subtract)(Block, Block, const double*, Py_ssize_t) noexcept nogil
        void (*row_products)(
            Block, const double*, const void*, Py_ssize_t, void*, int
        ) noexcept nogil
        void (*end_run)(float*, Py_ssize_t, double*) noexcept nogil
        void (*row_gram)(Block, double*, Py_ssize_t) noexcept nogil
        void (*sparse_dots)(
            Entries, const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*
        ) noexcept nogil
        void (*panel_products)(Block, const void*, Py_ssize_t, void*, Py_ssize_t) noexcept nogil
        void (*column_sums)(Block, const double*, double*, double*) noexcept nogil
        void (*row_sums)(Block, const double*, double*, double*) noexcept nogil
        void (*pack_columns)(Strided, Block, int) noexcept nogil
        void (*pack_rows)(Strided, Block) noexcept nogil
        void (*turn_rows)(Strided, Block, int) noexcept nogil
        void (*transpose)(Block, void*, Py_ssize_t) noexcept nogil
        void (*pack_across)(Strided, Block) noexcept nogil
        void (*reflect_strip)(
            double*, Py_ssize_t, const double*, const double*, Py_ssize_t, double*, Py_ssize_t,
            double*, int, int
        ) noexcept nogil
        void (*reflect_columns)(
            void**, Py_ssize_t, const Py_ssize_t*, Reflectors, double*
        ) noexcept nogil
        uint64_t (*above)(const double*, double) noexcept nogil
        void (*maxima)(const double*, Py_ssize_t, Py_ssize_t, double*) noexcept nogil
        double (*maximum)(const double*, Py_ssize_t) noexcept nogil
        Py_ssize_t (*first_exceeding)(
            const double*, const double*, double, Py_ssize_t, Py_ssize_t
        ) noexcept nogil
        void (*add_changes)(
            const double*, const double*, Py_ssize_t, Py_ssize_t, double, double, double*, double*
        ) noexcept nogil
        void (*bound_gains)(
            const double*, Py_ssize_t, Py_ssize_t, double, double, double*, double*
        ) noexcept nogil
        void (*subtract_rows)(
            double*, double*, const double*, const double*, double, double, Py_ssize_t
        ) noexcept nogil
        int (*any_gain_above)(
            const double*, const double*, double, double, const double*, const double*,
            const double*, Py_ssize_t, double
        ) noexcept nogil
        void (*coordinates)(Block, Block, void*, Py_ssize_t) noexcept nogil
        void (*lower_bounds)(Block, const double*, double*) noexcept nogil
        Py_ssize_t (*first_contested)(
            Block, const double*, const double*, const double*
        ) noexcept nogil
        void (*sums_by_bin)(
            const unsigned char**, Py_ssize_t, const double*, Py_ssize_t, Py_ssize_t, double*
        ) noexcept nogil
        void (*table_products)(
            const double*, const double*, Py_ssize_t, Py_ssize_t, double*
        ) noexcept nogil

    const Vectors* vectors_for(Py_ssize_t size)
    Py_ssize_t start_of_column(const Strided*, Py_ssize_t)
    Py_ssize_t index_at(const void*, int, Py_ssize_t)
    void prefetch(const void*)
    int lowest_bit(uint64_t)


cdef inline char* column_of(const Vectors* ops, Block a, Py_ssize_t j) noexcept nogil:
    return <char*>a.data + ops.size * a.stride * (a.listed[j] if a.listed else j)


cdef inline Block columns_of(
    const Vectors* ops, Block a, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    if a.listed:
        return Block(a.data, a.stride, a.length, count, a.listed + first)
    return Block(column_of(ops, a, first), a.stride, a.length, count, NULL)


cdef inline Block rows_of(
    const Vectors* ops, Block a, Py_ssize_t top, Py_ssize_t height
) noexcept nogil:
    return Block(<char*>a.data + ops.size * top, a.stride, height, a.count, a.listed)


cdef inline double read_real(const Vectors* ops, const void* x, Py_ssize_t i) noexcept nogil:
    return (<const float*>x)[i] if ops.size == 4 else (<const double*>x)[i]


cdef inline void write_real(const Vectors* ops, void* x, Py_ssize_t i, double value) noexcept nogil:
    if ops.size == 4:
        (<float*>x)[i] = <float>value
    else:
        (<double*>x)[i] = value


cdef inline Py_ssize_t round_up(Py_ssize_t count, Py_ssize_t step) noexcept nogil:
    return (count + step - 1) // step * step


cdef inline Py_ssize_t padded(Py_ssize_t length) noexcept nogil:
    """A stride of whole cache lines, which keeps neighbouring columns out of one cache set."""
    length = round_up(length, 16)
    return length if length % 256 else length + 16


cdef inline double squared_length(const Vectors* ops, void* x, Py_ssize_t length) noexcept nogil:
    cdef double total = 0
    ops.column_sums(Block(x, 0, length, 1, NULL), NULL, NULL, &total)
    return total


cdef inline void scale_into(
    const Vectors* ops, const void* x, double factor, Block out
) noexcept nogil:
    cdef Py_ssize_t i
    if ops.size == 4:
        for i in range(out.length):
            (<float*>out.data)[i] = <float>((<const float*>x)[i] * factor)
    else:
        for i in range(out.length):
            (<double*>out.data)[i] = (<const double*>x)[i] * factor


cdef inline void turn(const Vectors* ops, Block pair) noexcept nogil:
    """Make the second column i times the first, both read as complex."""
    cdef char* turned = column_of(ops, pair, 1)
    cdef Py_ssize_t i
    for i in range(pair.length // 2):
        write_real(ops, turned, 2 * i, -read_real(ops, pair.data, 2 * i + 1))
        write_real(ops, turned, 2 * i + 1, read_real(ops, pair.data, 2 * i))
