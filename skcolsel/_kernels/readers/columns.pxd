from skcolsel._kernels.memory cimport Space
from skcolsel._kernels.vector cimport Block, Vectors

cdef enum:
    # Multiply-adds that take about as long as handing work to a waiting thread and back.
    WORK_WORTH_THREADS = 1 << 17
    BATCH = 256  # columns in one call of `capture`


cdef object DOUBLE, COMPLEX, INDEX


cdef class Columns:
    cdef readonly object dtype
    cdef readonly Py_ssize_t n
    cdef Py_ssize_t length  # of a column, in reals
    cdef Py_ssize_t parts  # reals in an entry
    cdef const Vectors* ops
    cdef Block vectors
    cdef Space partial_images
    cdef public int n_threads
    cdef double pass_share  # a larger share of the columns costs as much as all of them
    cdef readonly bint takes_all  # whether one call, however long, costs less than several
    cdef Py_ssize_t reads_before_copy  # column reads until a working copy pays; negative for never
    cdef bint is_coarse  # whether `project` works in less than the input's precision

    cdef const double* shifts_in(self, shift) except? NULL
    cdef double* room_for_means(self, means) except? NULL
    cdef int require_weights(self, const double[::1] centres, const double[::1] weights) except -1
    cdef int screen(self, bint coarsely) except -1 nogil
    cdef int gather(self, Block out) except -1 nogil
    cdef int load(self, Block vectors, Py_ssize_t known) except -1 nogil
    cdef int project(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        void* coordinates, double* captured,
    ) except -1 nogil
    cdef int expect(self, Py_ssize_t count) except -1 nogil
    cdef bint has_singles(self) noexcept nogil
    cdef Block singles(self) except * nogil
    cdef int prepare(self) except -1 nogil
    cdef void capture(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* firsts,
        double* captured, int thread,
    ) noexcept nogil
    cdef int round_trip(self, double* coordinates, double* images, Py_ssize_t gap) except -1 nogil
    cdef void round_trip_of(
        self, Py_ssize_t start, Py_ssize_t stop, double* coordinates, double* images, int thread
    ) noexcept nogil
    cdef void deliver(
        self, const double* totals, Py_ssize_t first, Py_ssize_t position, void* coordinates,
        double* captured,
    ) noexcept nogil


cdef Py_ssize_t parts_of(dtype) except -1
cdef object paired(vectors)
cdef object array_of(Block vectors, dtype)
