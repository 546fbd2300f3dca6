"""What the compiled engine reads a matrix through.

A complex column counts as a real one of twice the length, and a complex vector q as the real pair
q, i q, whose products with a column a are the two parts of q^H a. So the engine is real throughout.
"""

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy, memset

import numpy as np

from skcolsel._kernels.buffers cimport (
    ANY, READ, WRITTEN, block_of, require, require_indices, vector_of
)
from skcolsel._kernels.memory cimport release, reserve
from skcolsel._kernels.runtime cimport team_size
from skcolsel._kernels.vector cimport column_of, round_up, vectors_for, write_real

cdef enum:
    N_SHARES = 4  # partial sums in `round_trip`; fixed, so the thread count cannot change results

DOUBLE, COMPLEX, INDEX = np.dtype(float), np.dtype(complex), np.dtype(np.intp)
cdef tuple BLAS_TYPES = (DOUBLE, np.dtype("f"), COMPLEX, np.dtype("F"))


cdef class Columns:
    """The base class of readers. Each caller needs its own, as it keeps the vectors last loaded."""

    def __init__(self, shape, dtype):
        self.dtype, self.parts = dtype, parts_of(dtype)
        self.length, self.n = shape[0] * self.parts, shape[1]
        self.ops = vectors_for(dtype.itemsize // self.parts)
        self.n_threads, self.pass_share, self.reads_before_copy = 1, 1, -1

    def __dealloc__(self):
        release(&self.partial_images)

    cdef const double* shifts_in(self, shift) except? NULL:
        return <double*>vector_of(shift, COMPLEX if self.parts == 2 else DOUBLE, self.n, READ)

    cdef double* room_for_means(self, means) except? NULL:
        return <double*>vector_of(means, COMPLEX if self.parts == 2 else DOUBLE, self.n, WRITTEN)

    cdef int require_weights(self, const double[::1] centres, const double[::1] weights) except -1:
        return require(
            self.parts == 1 and centres.shape[0] == self.n and weights.shape[0] == self.length,
            "a centre for each real column, and a weight for each row",
        )

    cdef int screen(self, bint coarsely) except -1 nogil:
        """Prepare for screening: many projections of scattered columns, only to update bounds.

        With `coarsely`, they may be done in single precision.
        """
        return 0

    cdef int gather(self, Block out) except -1 nogil:
        """Copy the columns named by `out.listed` into consecutive columns of `out`."""
        return 0

    cdef int load(self, Block vectors, Py_ssize_t known) except -1 nogil:
        """Set the vectors to project on. The first `known` are unchanged since the last call."""
        self.vectors = vectors
        return 0

    cdef int project(
        self,
        const Py_ssize_t* columns,  # IN
        Py_ssize_t count,
        const Py_ssize_t* firsts,  # IN, the first vector wanted for each column; or NULL
        void* coordinates,  # OUT, vectors x columns; or NULL
        double* captured,  # OUT, their sum of squares for each column; or NULL
    ) except -1 nogil:
        return 0

    cdef int expect(self, Py_ssize_t count) except -1 nogil:
        """Tell the reader that `count` columns are about to be screened."""
        return 0

    cdef bint has_singles(self) noexcept nogil:
        """Whether the matrix is real, and may be screened through a working copy in float32."""
        return False

    cdef Block singles(self) except * nogil:
        """That copy, padded with zeros to a multiple of 16 rows and of 16 columns."""
        return Block(NULL, 0, 0, 0, NULL)

    cdef int prepare(self) except -1 nogil:
        """Make each thread's work space for `capture`."""
        return 0

    cdef void capture(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        double* captured, int thread,
    ) noexcept nogil:
        """Just the `captured` of `project`, from any thread. Not for a reader that `takes_all`."""

    cdef int round_trip(self, double* coordinates, double* images, Py_ssize_t gap) except -1 nogil:
        """coordinates = V^T A and images = A A^T V in one read, for one or two loaded vectors V.

        The images start `gap` entries apart. A must be read in double precision, and if it is
        sparse it must have no shift or weight.
        """
        cdef Py_ssize_t size = self.length * self.vectors.count, share, i
        cdef Py_ssize_t step = round_up(size, 16), width = round_up(self.n // N_SHARES + 1, 16)
        reserve(&self.partial_images, N_SHARES * step * sizeof(double), 0)
        cdef double* sums = <double*>self.partial_images.data
        memset(sums, 0, N_SHARES * step * sizeof(double))
        for share in prange(<Py_ssize_t>N_SHARES, num_threads=team_size(self.n_threads)):
            self.round_trip_of(
                share * width, min((share + 1) * width, self.n), coordinates, sums + share * step,
                threadid(),
            )
        for share in range(1, N_SHARES):
            for i in range(size):
                sums[i] += sums[share * step + i]
        for i in range(self.vectors.count):
            memcpy(images + i * gap, sums + i * self.length, self.length * sizeof(double))
        return 0

    cdef void round_trip_of(
        self, Py_ssize_t start, Py_ssize_t stop, double* coordinates, double* images, int thread
    ) noexcept nogil:
        """Do `round_trip` for the columns from start to stop, adding to `images`."""

    cdef void deliver(
        self, const double* totals, Py_ssize_t first, Py_ssize_t position, void* coordinates,
        double* captured,
    ) noexcept nogil:
        """Write the results of `project` for one column."""
        cdef Py_ssize_t k = self.vectors.count, i
        cdef double even = 0, odd = 0
        if coordinates:
            for i in range(k):
                write_real(self.ops, coordinates, position * k + i, totals[i])
        if captured:
            for i in range(first, k - 1, 2):
                even += totals[i] * totals[i]
                odd += totals[i + 1] * totals[i + 1]
            if (k - first) % 2:
                even += totals[k - 1] * totals[k - 1]
            captured[position] = even + odd

    def allow_late_shift(self, is_allowed):
        """Mark the columns whose means are so small that the shift may follow the products."""

    def gather_into(self, const Py_ssize_t[::1] columns, out):
        """out = the listed columns."""
        cdef Block block = block_of(
            out, self.dtype, self.length // self.parts, columns.shape[0], WRITTEN
        )
        require_indices(columns, self.n)
        block.listed = &columns[0]
        with nogil:
            self.gather(block)

    def project_into(
        self, basis, const Py_ssize_t[::1] columns, coordinates, captured, skips, bint is_loaded
    ):
        """coordinates = basis^H A[:, columns], and captured = its squared column norms.

        The basis comes from `as_vectors`. Either result may be None. The first skips[j] coordinates
        of the j-th listed column are left out of its norm.
        """
        skips = None if skips is None else skips * self.parts
        cdef:
            Py_ssize_t count = columns.shape[0]
            Block vectors = block_of(basis, self.dtype, self.length // self.parts, ANY, READ), out
            const Py_ssize_t* firsts = <Py_ssize_t*>vector_of(skips, INDEX, count, READ)
            double* to_captured = <double*>vector_of(captured, DOUBLE, count, WRITTEN)
            void* to_coordinates = NULL
        require(count > 0 and vectors.count % self.parts == 0, "columns, and whole vectors")
        require(not is_loaded or vectors.count == self.vectors.count, "the vectors it has loaded")
        require_indices(columns, self.n)
        if firsts:
            require_indices(skips, vectors.count + 1)
        if coordinates is not None:
            out = block_of(coordinates, self.dtype, vectors.count // self.parts, count, WRITTEN)
            require(out.stride == out.length, "contiguous coordinates")
            to_coordinates = out.data
        with nogil:
            self.load(vectors, vectors.count if is_loaded else 0)
            self.project(&columns[0], count, firsts, to_coordinates, to_captured)

    def as_vectors(self, basis):
        return paired(np.require(basis, self.dtype, "A"))


cdef class CallbackColumns(Columns):
    """For a source whose reading stays in Python, and costs far more than taking the GIL."""

    cdef object source

    def __init__(self, source, double pass_share):
        super().__init__(source.shape, source.dtype)
        self.source, self.pass_share, self.takes_all = source, pass_share, True

    cdef int gather(self, Block out) except -1 nogil:
        cdef Block found
        cdef Py_ssize_t j
        with gil:
            block = self.source.gather(np.array(<Py_ssize_t[:out.count]><Py_ssize_t*>out.listed))
            found = block_of(block, self.dtype, self.length // self.parts, out.count, READ)
            out.listed = NULL
            for j in range(out.count):
                memcpy(column_of(self.ops, out, j), column_of(self.ops, found, j),
                       self.length * self.ops.size)
        return 0

    cdef int project(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        void* coordinates, double* captured,
    ) except -1 nogil:
        with gil:
            basis = array_of(self.vectors, self.dtype)
            listed = np.array(<Py_ssize_t[:count]><Py_ssize_t*>columns)
            if coordinates:
                found = self.source.project(basis, listed).ravel("F")
                memcpy(coordinates, vector_of(found, self.dtype, basis.shape[1] * count, READ),
                       found.nbytes)
            if captured:
                skips = np.zeros(count, np.intp)
                if firsts:
                    skips += np.asarray(<Py_ssize_t[:count]><Py_ssize_t*>firsts) // self.parts
                oldest = skips.min()
                found = self.source.captured(basis[:, oldest:], listed, skips - oldest)
                memcpy(captured, vector_of(found, DOUBLE, count, READ), count * sizeof(double))
        return 0


cdef Py_ssize_t parts_of(dtype) except -1:
    """The number of reals in an entry."""
    if dtype not in BLAS_TYPES:
        raise TypeError(f"A kernel needs one of the four BLAS types, but got {dtype}.")
    return 2 if dtype.kind == "c" else 1


cdef object paired(vectors):
    """Column-major, and with i q after each q if complex."""
    if vectors.dtype.kind != "c":
        return np.asfortranarray(vectors)
    pairs = np.empty((len(vectors), 2 * vectors.shape[1]), vectors.dtype, order="F")
    pairs[:, ::2] = vectors
    np.multiply(vectors, 1j, out=pairs[:, 1::2])
    return pairs


cdef object array_of(Block vectors, dtype):
    """A copy that undoes `paired`."""
    cdef Py_ssize_t parts = 2 if dtype.kind == "c" else 1, j
    cdef const Vectors* ops = vectors_for(dtype.itemsize // parts)
    array = np.empty((vectors.length // parts, vectors.count // parts), dtype, order="F")
    cdef Block out = block_of(array, dtype, ANY, ANY, WRITTEN)
    for j in range(out.count):
        memcpy(column_of(ops, out, j), column_of(ops, vectors, parts * j), out.length * ops.size)
    return array
