"""Columns of a CSC matrix with sorted, distinct rows, seen as (a - shift) * weight."""

from cython.parallel cimport prange, threadid
from libc.string cimport memset

import numpy as np

from skcolsel._kernels.buffers cimport READ, require, vector_of
from skcolsel._kernels.readers.columns cimport DOUBLE, WORK_WORTH_THREADS, Columns, parts_of
from skcolsel._kernels.memory cimport Space, release, reserve
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport (
    Block, Entries, Vectors, column_of, index_at, read_real, round_up, vectors_for, write_real
)

cdef enum:
    CHUNK = 64  # columns that a thread takes at once
    MISS = 16  # multiply-adds that take as long as fetching an entry's row of the vectors
    NARROW = 3  # up to this many vectors, their rows are not padded to whole cache lines


cdef class SparseColumns(Columns):
    cdef object arrays
    cdef Entries entries
    cdef const Vectors* stored  # for the type of the entries, which may be narrower than `ops`
    cdef const void* starts
    cdef const double* shift
    cdef const double* weight
    cdef Py_ssize_t stride
    # `across` holds the vectors row by row, so a stored entry finds all its factors side by side.
    # Its last rows are the vectors' sums, one row for real data and two for complex.
    cdef Space across, work

    def __init__(self, matrix, shift=None, weight=None, dtype=None):
        """With a `dtype`, single precision is widened as it is read.

        Row indices are not checked here, which would take a pass: `_input.sparse` does that."""
        Columns.__init__(self, matrix.shape, matrix.dtype if dtype is None else dtype)
        require(parts_of(matrix.dtype) == self.parts, "real and complex kept apart")
        require(matrix.dtype.char in "fdFD" and matrix.dtype.isnative, "a BLAS type")
        self.stored = vectors_for(matrix.dtype.itemsize // self.parts)
        self.arrays = matrix.data, matrix.indices, matrix.indptr, shift, weight
        index, size = matrix.indptr.dtype, len(matrix.data)
        require(matrix.format == "csc" and index in (np.int32, np.int64), "a CSC matrix")
        self.entries = Entries(
            vector_of(matrix.data, matrix.dtype, size, READ),
            vector_of(matrix.indices, index, size, READ), index.itemsize, self.parts, 0, 0,
        )
        self.starts = vector_of(matrix.indptr, index, self.n + 1, READ)
        require(self.column(self.n - 1).stop <= size, "as many entries as the columns claim")
        self.shift = self.shifts_in(shift)
        self.weight = <double*>vector_of(weight, DOUBLE, self.n, READ)

    def __dealloc__(self):
        release(&self.across)
        release(&self.work)

    cdef Entries column(self, Py_ssize_t j) noexcept nogil:
        cdef Entries entries = self.entries
        entries.start = index_at(self.starts, entries.index_size, j)
        entries.stop = index_at(self.starts, entries.index_size, j + 1)
        return entries

    cdef int gather(self, Block out) except -1 nogil:
        cdef:
            const Py_ssize_t* columns = out.listed
            Py_ssize_t parts = self.parts, i, j, part, row
            double shift, weight
            char* to
            Entries entries
        out.listed = NULL
        for j in range(out.count):
            to, entries = column_of(self.ops, out, j), self.column(columns[j])
            weight = self.weight[columns[j]] if self.weight else 1
            if not self.shift:
                memset(to, 0, self.length * self.ops.size)
            for part in range(parts):
                shift = self.shift[columns[j] * parts + part] if self.shift else 0
                for i in range(self.length // parts if self.shift else 0):
                    write_real(self.ops, to, i * parts + part, -shift * weight)
                for i in range(entries.start, entries.stop):
                    row = index_at(entries.rows, entries.index_size, i) * parts + part
                    write_real(self.ops, to, row, weight * (
                        read_real(self.stored, entries.values, i * parts + part) - shift
                    ))
        return 0

    cdef int load(self, Block vectors, Py_ssize_t known) except -1 nogil:
        cdef Py_ssize_t k = vectors.count, i, v
        self.vectors = vectors
        if k > self.stride or known == 0:
            self.stride = k if k <= NARROW else round_up(k + k // 2 if known else k, 8)
            reserve(&self.across, (self.length + 3) * (self.stride + 1) * sizeof(double), 0)
            memset(self.across.data, 0, (self.length + 3) * self.stride * sizeof(double))
            known = 0
        cdef double* across = <double*>self.across.data
        cdef double* sums = across + self.length * self.stride
        cdef double value
        for i in range(self.length if known < k else 0):
            for v in range(known, k):
                value = read_real(self.ops, vectors.data, i + v * vectors.stride)
                across[v + i * self.stride] = value
                sums[v + (i & (self.parts - 1)) * self.stride] += value
        return 0

    cdef void shifted_dots(self, Py_ssize_t j, Py_ssize_t first, double* totals) noexcept nogil:
        """The vectors' products with column j, with every entry shifted first, the zeros too."""
        cdef:
            const double* across = <double*>self.across.data
            Entries entries = self.column(j)
            Py_ssize_t parts = self.parts, k = self.vectors.count, i = entries.start, row, part, v
            bint is_stored
            double value
        memset(totals + first, 0, (k - first) * sizeof(double))
        for row in range(self.length // parts):
            is_stored = i < entries.stop and index_at(entries.rows, entries.index_size, i) == row
            for part in range(parts):
                value = read_real(self.stored, entries.values, i * parts + part) if is_stored else 0
                value -= self.shift[j * parts + part]
                for v in range(first, k):
                    totals[v] += value * across[v]
                across += self.stride
            i += is_stored

    cdef void project_one(self, Py_ssize_t j, Py_ssize_t first, double* totals) noexcept nogil:
        cdef const double* across = <double*>self.across.data
        cdef const double* sums = across + self.length * self.stride
        cdef Py_ssize_t k = self.vectors.count, v, part
        cdef Entries entries = self.column(j)
        # A large mean would cancel in q^H a - mean sum(q). Only a mostly non-zero column has one.
        if self.shift and 2 * (entries.stop - entries.start) * self.parts > self.length:
            self.shifted_dots(j, first, totals)
        else:
            self.stored.sparse_dots(entries, across, self.stride, first, k, totals)
            for part in range(self.parts if self.shift else 0):
                for v in range(first, k):
                    totals[v] -= self.shift[j * self.parts + part] * sums[v + part * self.stride]
        for v in range(first, k if self.weight else first):
            totals[v] *= self.weight[j]

    cdef int prepare(self) except -1 nogil:
        return reserve(
            &self.work, self.n_threads * round_up(self.stride + 8, 16) * sizeof(double), 0
        )

    cdef void capture(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        double* captured, int thread,
    ) noexcept nogil:
        cdef double* totals = <double*>self.work.data + thread * round_up(self.stride + 8, 16)
        cdef Py_ssize_t i
        for i in range(count):
            self.project_one(columns[i], firsts[i], totals)
            self.deliver(totals, firsts[i], i, NULL, captured)

    cdef int project(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        void* coordinates, double* captured,
    ) except -1 nogil:
        cdef:
            Py_ssize_t size = round_up(self.stride + 8, 16), i, first
            double each = 1 + <double>self.column(self.n - 1).stop / self.n
            int n_threads = self.n_threads if MISS * count * each >= WORK_WORTH_THREADS else 1
            double* totals
        self.prepare()
        for i in prange(
            count, num_threads=team_size(n_threads), schedule="dynamic", chunksize=CHUNK
        ):
            totals, first = <double*>self.work.data + threadid() * size, firsts[i] if firsts else 0
            self.project_one(columns[i], first, totals)
            self.deliver(totals, first, i, coordinates, captured)
        return 0

    cdef void round_trip_of(
        self, Py_ssize_t start, Py_ssize_t stop, double* coordinates, double* images, int thread
    ) noexcept nogil:
        cdef:
            Py_ssize_t parts = self.parts, k = self.vectors.count, i, j, v, part, row
            double factor
            Entries entries
        for j in range(start, stop):
            self.project_one(j, 0, coordinates + j * k)
            entries = self.column(j)
            for v in range(k):
                factor = coordinates[v + j * k]
                for part in range(parts):
                    for i in range(entries.start, entries.stop):
                        row = index_at(entries.rows, entries.index_size, i) * parts + part
                        images[row + v * self.length] += factor * read_real(
                            self.stored, entries.values, i * parts + part
                        )

    cdef double measure_part(self, Py_ssize_t j, Py_ssize_t part, double* mean) noexcept nogil:
        cdef:
            Entries entries = self.column(j)
            Py_ssize_t parts = self.parts, i
            Py_ssize_t n_zeros = self.length // parts - (entries.stop - entries.start)
            double centre = self.shift[j * parts + part] if self.shift else 0, total = 0, deviation
        if mean and not n_zeros:
            # Offsets from an entry make the mean of a constant column exact.
            centre = read_real(self.stored, entries.values, entries.start * parts + part)
        # A second round corrects the mean by a sum of deviations, which errs far less.
        for _ in range(2 if mean else 0):
            total = -n_zeros * centre
            for i in range(entries.start, entries.stop):
                total += read_real(self.stored, entries.values, i * parts + part) - centre
            mean[0] = centre = centre + total / (self.length // parts)
        total = 0
        for i in range(entries.start, entries.stop):
            deviation = read_real(self.stored, entries.values, i * parts + part) - centre
            total += deviation * deviation
        return total + n_zeros * centre * centre

    def measure(self, means, double[::1] squares):
        """Squared column norms, about their own means if those are wanted."""
        cdef double* to_means = self.room_for_means(means)
        cdef Py_ssize_t j, part
        require(squares.shape[0] == self.n, "room for each column's norm")
        for j in prange(
            self.n, nogil=True, num_threads=team_size(self.n_threads), schedule="guided"
        ):
            squares[j] = 0
            for part in range(self.parts):
                squares[j] += self.measure_part(
                    j, part, to_means + j * self.parts + part if to_means else NULL
                )
            if self.weight:
                squares[j] *= self.weight[j] * self.weight[j]

    def weighted_sums(self, const double[::1] centres, const double[::1] weights):
        """The weighted sums that `Editable.sums` describes."""
        cdef:
            double[:, ::1] out = np.zeros((4, self.n))
            double whole = np.sum(weights), unstored, weight, deviation
            Py_ssize_t i, j
            Entries entries
        self.require_weights(centres, weights)
        with nogil:
            for j in range(self.n):
                entries, unstored = self.column(j), whole
                for i in range(entries.start, entries.stop):
                    weight = weights[index_at(entries.rows, entries.index_size, i)]
                    deviation = read_real(self.stored, entries.values, i)
                    unstored -= weight
                    if deviation - deviation != 0:
                        out[3, j] += 1
                        continue
                    deviation -= centres[j]
                    out[0, j] += weight
                    out[1, j] += weight * deviation
                    out[2, j] += weight * deviation * deviation
                # If most of the weight is on stored entries, subtraction cancels, so sum the rest.
                if unstored < whole / 2:
                    unstored = self.unstored_weight(entries, &weights[0])
                out[0, j] += unstored
                out[1, j] -= unstored * centres[j]
                out[2, j] += unstored * centres[j] * centres[j]
        return out.base

    cdef double unstored_weight(self, Entries entries, const double* weights) noexcept nogil:
        cdef Py_ssize_t i, at = entries.start
        cdef double total = 0
        for i in range(self.length):
            if at < entries.stop and index_at(entries.rows, entries.index_size, at) == i:
                at += 1
            else:
                total += weights[i]
        return total
