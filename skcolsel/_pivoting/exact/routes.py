"""Which way the exact engine takes. All routes give the same pivots, at different speeds."""

from enum import Enum, auto

from skcolsel._backend.householder import fits_in_cache
from skcolsel._pivoting.task import Task
from skcolsel._sources import Storage, passes
from skcolsel._sources.triangular import WIDEST_TRIANGLE


class Route(Enum):
    SMALL = auto()
    """Householder QR on a copy that stays in cache."""
    GRAM = auto()
    """Pivot on the Gram matrix of tall input, if its rounding error can change nothing."""
    TRIANGLE = auto()
    """Reduce tall input to its triangular factor, and choose a route for that."""
    BLOCKED = auto()
    """Factor a copy by blocks of pivots, at the speed of matrix products."""
    CYCLE = auto()
    """Read the input in place, and only those columns that could be the next pivot."""
    DISTRIBUTED = auto()
    """The cycle, with each column's bound kept on the Dask worker that has the column."""


# SMALL: the cycle's bookkeeping for one pick takes as long as reflecting _TINY_ENTRIES entries. A
# larger matrix that fits in cache also takes this route in place of BLOCKED, or when factors are
# wanted and k is at least a sixth of the columns or half of the rows.
_TINY_ENTRIES, _TINY_ROWS = 1 << 15, 256

# GRAM and TRIANGLE: the input needs 4 rows for each column, or n / 64 if that is more, because the
# work on the reduced matrix grows as n^3.
_LEAST_ROWS_PER_COLUMN, _COLUMNS_PER_EXTRA_ROW = 4, 64
# With fewer entries the input stays in cache, so reducing it pays only if factors are wanted.
_FEWEST_TALL_ENTRIES = 1 << 19
# The Gram matrix pays if there are at most this many columns for each pick. The number is lowest
# where the cycle's passes are cheapest: sparse columns, then contiguous float32 and float64. Out of
# memory, passes are so slow that only WIDEST_TRIANGLE limits n.
_GRAM_COLUMNS_PER_PICK = {Storage.SPARSE: 4, Storage.CONTIGUOUS: 9, Storage.DENSE: 12}
_GRAM_SINGLES_PER_PICK = 5
# The triangle costs about twice as much as the Gram matrix.
_TRIANGLE_COLUMNS_PER_PICK = 6

# BLOCKED: with fewer rows or columns, Python's overhead outweighs the gain from matrix products.
_SHORTEST_BLOCKED_SIDE = 192
# With more columns than this for each row, or for each pick, most of its updates would be wasted.
_BLOCKED_COLUMNS_PER_ROW, _BLOCKED_COLUMNS_PER_PICK = 2, 6
# While the cycle's basis has no more entries than this, it stays in cache and the cycle wins.
_CACHED_BASIS = 1 << 18

# CYCLE: one column in this many is a candidate. Fetching them costs half as much as a full pass.
_COLUMNS_PER_CANDIDATE = 48
# Candidates of up to 4 MB are still cheap to pivot among.
_CANDIDATE_ENTRIES, _FEWEST_CANDIDATES = 1 << 19, 8
# A sparse column reads rows of the basis at random. Once the basis outgrows the cache, each miss
# fetches entries of about this many vectors, so a cycle should add that many at once.
_CANDIDATES_FOR_A_MISS = 24


def choose_route(task: Task, rho: float | None, *, gram_has_failed: bool = False) -> Route:
    (m, n), k, access = task.source.shape, task.k, task.source.access
    is_blocked = pays_to_copy(task) and (task.wants_factors or m * k > _CACHED_BASIS)
    if rho is None and access.in_memory and not task.basis.size:
        is_factored = task.wants_factors and min(n, 3 * m) <= _BLOCKED_COLUMNS_PER_PICK * k
        is_cached = (is_blocked or is_factored) and fits_in_cache((m, n), task.source.dtype)
        if is_cached or is_tiny(m, n, task.wants_factors):
            return Route.SMALL
    if pays_to_reduce(task):
        if not gram_has_failed:
            return Route.GRAM
        if not access.in_memory or n <= _TRIANGLE_COLUMNS_PER_PICK * k:
            return Route.TRIANGLE
    if is_blocked:
        return Route.BLOCKED
    return Route.DISTRIBUTED if passes.has_remote_columns(task.source) else Route.CYCLE


def is_tiny(m: int, n: int, wants_factors: bool) -> bool:
    """Whether the route is SMALL however few the picks, and setting up a task would be felt."""
    return m * n <= _TINY_ENTRIES and (m <= _TINY_ROWS or (wants_factors and m <= 8 * _TINY_ROWS))


def pays_to_reduce(task: Task) -> bool:
    """Whether one Gram matrix costs less than the passes that k picks would take."""
    (m, n), storage = task.source.shape, task.source.access.storage
    per_pick = _GRAM_COLUMNS_PER_PICK.get(storage, WIDEST_TRIANGLE)
    if storage is Storage.CONTIGUOUS and task.source.dtype.itemsize == 4:
        per_pick = _GRAM_SINGLES_PER_PICK
    return (
        m >= n * max(_LEAST_ROWS_PER_COLUMN, n / _COLUMNS_PER_EXTRA_ROW)
        and (m * n >= _FEWEST_TALL_ENTRIES or task.wants_factors)
        and n <= min(per_pick * task.k, WIDEST_TRIANGLE)
    )


def pays_to_copy(task: Task) -> bool:
    """Whether so many columns are wanted that updating a copy beats rereading the input."""
    m, n = task.source.shape
    return (
        task.source.access.in_memory
        and min(m, n) >= _SHORTEST_BLOCKED_SIDE
        and n <= min(_BLOCKED_COLUMNS_PER_ROW * m, _BLOCKED_COLUMNS_PER_PICK * task.k)
    )


def candidates_in_a_cycle(task: Task, rho: float | None) -> tuple[int, bool]:
    """The number of candidates if each cycle costs a pass, and whether to always take that many."""
    source, (m, n) = task.source, task.source.shape
    if rho is not None:
        return 1 + int(rho * (n - 1)), True
    count = max(source.access.fewest_candidates, _FEWEST_CANDIDATES)
    # A Dask client holds the candidates, so there their number must not grow with the columns.
    if not passes.has_remote_columns(source):
        count = max(count, min(n // _COLUMNS_PER_CANDIDATE, _CANDIDATE_ENTRIES // m))
    misses_cache = source.access.storage is Storage.SPARSE and m * task.k > _CACHED_BASIS
    # Among columns of unit norm, ties would cut every block short.
    if misses_cache and not source.origin.has_unit_norms:
        return max(count, min(task.k, _CANDIDATES_FOR_A_MISS)), True
    return count, False
