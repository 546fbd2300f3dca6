"""Lists of nearest neighbours, from blocks of pairs: a matrix product screens, distances decide.

A list ends up as the nearest of all the points that it has met, with the lowest index first in a
tie. So it does not depend on the order of the blocks, the number of threads or BLAS's rounding.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from cython.parallel cimport prange, threadid
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY

import numpy as np

from skcolsel._kernels.blas cimport gemm
from skcolsel._kernels.buffers cimport READ, address, require, require_indices
from skcolsel._kernels.runtime cimport team_size


cdef extern from "distances.h" nogil:
    Py_ssize_t first_below(const float*, Py_ssize_t, Py_ssize_t, float, const float*, float)
    double squared_distance(const void*, const void*, Py_ssize_t, double, bint)
    double write_key(const void*, const void*, Py_ssize_t, double, float*, bint)
    void fetch_row(const char*, Py_ssize_t)
    ctypedef struct Lock:
        pass
    void create_lock(Lock*)
    void destroy_lock(Lock*)
    void take_lock(Lock*)
    void release_lock(Lock*)


cdef enum:
    POINTS = 256  # a tile of products, 256 kB, stays in cache until it is screened
    REFERENCES = 256

# More than underflow can cost a product in single precision.
cdef double UNDERFLOW = 1e-30


@cython.final
cdef class NeighborLists:
    cdef readonly double[:, ::1] squares  # of the distances times `scale`; infinite while empty
    cdef readonly Py_ssize_t[:, ::1] indices
    cdef object arrays
    cdef const char* points
    cdef const char* references
    cdef const char* origin
    cdef Py_ssize_t n_references, d, count, row_size
    cdef double scale
    cdef bint is_single, both_ways, needs_locks
    cdef Lock* locks  # one for each list, if the points are the references

    def __init__(self, points, references, Py_ssize_t count, origin, double scale):
        """Empty lists of `count` references for each point. Both are rows of float32 or float64.

        Screening works on (x - origin) * scale, whose squares must fit single precision.
        """
        self.d, self.count, self.scale = len(origin), count, scale
        for rows in points, references, origin[None]:
            require(rows.dtype == points.dtype and rows.dtype in ("f", "d"), "one real type")
            require(rows.flags.c_contiguous and rows.shape[1:] == (self.d,), "contiguous rows")
        require(count > 0 and self.d > 0, "a neighbour and a column")
        self.arrays, self.n_references = (points, references, origin), len(references)
        self.origin = <char*>address(origin, READ)
        self.points = <char*>address(points, READ)
        self.references = <char*>address(references, READ)
        self.is_single, self.row_size = points.itemsize == 4, self.d * points.itemsize
        self.squares = np.full((len(points), count), np.inf)
        self.indices = np.zeros((len(points), count), np.intp)
        cdef Py_ssize_t i
        if points is references:
            self.locks = <Lock*>PyMem_RawMalloc(self.n_references * sizeof(Lock))
            if not self.locks:
                raise MemoryError
            for i in range(self.n_references):
                create_lock(self.locks + i)

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.n_references if self.locks else 0):
            destroy_lock(self.locks + i)
        PyMem_RawFree(self.locks)

    def compare(
        self, const Py_ssize_t[::1] points, const Py_ssize_t[::1] references,
        const Py_ssize_t[:, ::1] blocks, bint both_ways, int n_threads,
    ):
        """For each row (a, b, c, d) of `blocks`, all of points[a:b] with all of references[c:d].

        With `both_ways`, a pair enters the lists of both its ends, and so the points must be the
        references. Without it, no point may be in two blocks.
        """
        cdef Py_ssize_t block, top, key = self.d + 1
        cdef float[:, ::1] work = np.empty(
            (n_threads, (POINTS + REFERENCES) * key + (POINTS + 1) * REFERENCES), np.float32
        )
        require_indices(points, self.squares.shape[0])
        require_indices(references, self.n_references)
        require(blocks.shape[1] == 4 and n_threads > 0, "four bounds for each block")
        for block in range(blocks.shape[0]):
            require(
                0 <= blocks[block, 0] <= blocks[block, 1] <= points.shape[0]
                and 0 <= blocks[block, 2] <= blocks[block, 3] <= references.shape[0],
                "blocks within the lists",
            )
        require(self.locks != NULL or not both_ways, "a list for each reference")
        self.both_ways, self.needs_locks = both_ways, both_ways and n_threads > 1
        for block in prange(
            blocks.shape[0], nogil=True, num_threads=team_size(n_threads), schedule="dynamic"
        ):
            top = blocks[block, 0]
            while top < blocks[block, 1]:
                self.compare_all(
                    &points[top], min(<Py_ssize_t>POINTS, blocks[block, 1] - top),
                    &references[0] + blocks[block, 2], blocks[block, 3] - blocks[block, 2],
                    &work[threadid(), 0],
                )
                top = top + POINTS

    cdef double key_of(self, const char* row, double factor, float* key) noexcept nogil:
        """Write the row's coordinates times the factor, and return their lowered squared norm.

        |x - y|^2 - |x|^2 is the inner product of (-2 x, 1) and (y, |y|^2). In single precision that
        errs by less than slack (|x|^2 + |y|^2), so that much is taken off the squared norms.
        """
        cdef double slack = 2 * (self.d + 24) * FLT_EPSILON
        cdef double square = write_key(
            row, self.origin, self.d, factor * self.scale, key, self.is_single
        )
        return (1 - slack) * square / (factor * factor) - UNDERFLOW

    cdef void compare_all(
        self, const Py_ssize_t* points, Py_ssize_t height, const Py_ssize_t* references,
        Py_ssize_t n_references, float* work,
    ) noexcept nogil:
        cdef:
            Py_ssize_t key = self.d + 1, width, i, j
            float* point_keys = work
            float* reference_keys = point_keys + POINTS * key
            float* products = reference_keys + REFERENCES * key
            float* farthest = products + POINTS * REFERENCES
            float* row
            double[POINTS] offsets
        for i in range(height):
            offsets[i] = self.key_of(self.points + points[i] * self.row_size, -2, work + i * key)
            point_keys[i * key + self.d] = 1
        while n_references:
            width = min(<Py_ssize_t>REFERENCES, n_references)
            for j in range(width):
                if j + 2 < width:
                    fetch_row(self.references + references[j + 2] * self.row_size, self.row_size)
                reference_keys[j * key + self.d] = self.key_of(
                    self.references + references[j] * self.row_size, 1, reference_keys + j * key
                )
                farthest[j] = self.farthest(references[j]) if self.both_ways else -INFINITY
            gemm[float](c'T', c'N', width, height, key, 1, reference_keys, key, point_keys, key, 0,
                        products, width)
            for i in range(height):
                row = products + i * width
                if self.count < width and self.farthest(points[i]) == INFINITY:
                    self.start_list(points[i], row, references, width)
                self.screen(points[i], offsets[i], row, references, farthest, width)
            references += width
            n_references -= width

    cdef void start_list(
        self, Py_ssize_t point, float* products, const Py_ssize_t* references, Py_ssize_t width
    ) noexcept nogil:
        """Measure the likeliest pairs first, and strike them out. Few others will then pass."""
        cdef double[REFERENCES] least
        cdef Py_ssize_t[REFERENCES] places
        cdef Py_ssize_t j
        for j in range(self.count):
            least[j], places[j] = INFINITY, 0
        for j in range(width):
            if products[j] < least[self.count - 1]:
                insert(products[j], j, least, places, self.count)
        for j in range(self.count):
            self.measure(point, references[places[j]])
            products[places[j]] = INFINITY

    cdef void screen(
        self, Py_ssize_t point, double offset, const float* products, const Py_ssize_t* references,
        float* farthest, Py_ssize_t width,
    ) noexcept nogil:
        """Measure the pairs whose lower bound, product + offset, could enter either end's list."""
        cdef Py_ssize_t j = -1
        while (j := first_below(
            products, j + 1, width, self.farthest(point) - offset, farthest, -offset
        )) < width:
            self.measure(point, references[j])
            if self.both_ways:
                farthest[j] = self.farthest(references[j])

    cdef inline void measure(self, Py_ssize_t point, Py_ssize_t other) noexcept nogil:
        cdef double square = squared_distance(
            self.points + point * self.row_size, self.references + other * self.row_size, self.d,
            self.scale, self.is_single,
        )
        self.offer(point, other, square)
        if self.both_ways:
            self.offer(other, point, square)

    cdef inline double farthest(self, Py_ssize_t point) noexcept nogil:
        """It is read without a lock. It only falls, so an old value merely screens out less."""
        return self.squares[point, self.count - 1]

    cdef inline void offer(self, Py_ssize_t point, Py_ssize_t other, double square) noexcept nogil:
        if square > self.farthest(point):
            return
        if self.needs_locks:
            take_lock(self.locks + point)
        insert(square, other, &self.squares[point, 0], &self.indices[point, 0], self.count)
        if self.needs_locks:
            release_lock(self.locks + point)


cdef inline void insert(
    double square, Py_ssize_t index, double* squares, Py_ssize_t* indices, Py_ssize_t count
) noexcept nogil:
    """Keep the `count` smallest squares in rising order, and each index once."""
    cdef Py_ssize_t place = count, i
    while place and squares[place - 1] > square:
        place -= 1
    while place and squares[place - 1] == square and indices[place - 1] > index:
        place -= 1
    if place == count or place and squares[place - 1] == square and indices[place - 1] == index:
        return
    for i in range(count - 1, place, -1):
        squares[i], indices[i] = squares[i - 1], indices[i - 1]
    squares[place], indices[place] = square, index
