"""Which way the exact engine takes. All routes give the same pivots, at different speeds."""

from enum import Enum, auto

from skcolsel._backend.householder import fits_in_cache
from skcolsel._pivoting.task import Task
from skcolsel._sources import Storage, passes
from skcolsel._sources.triangular import WIDEST_TRIANGLE


class Route(Enum):
    SMALL = auto()
    """Reflect a copy that stays in cache."""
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


# SMALL: the cycle's bookkeeping for one pick takes as long as reflecting this many entries. Beyond
# that it stands in for BLOCKED, and gives factors of a sixth of the columns or half of the rows.
_TINY_ENTRIES, _TINY_ROWS = 1 << 15, 256

# GRAM and TRIANGLE: the reduction must shrink the input by this factor, and by more as its own n^3
# part grows.
_LEAST_ROWS_PER_COLUMN, _COLUMNS_PER_EXTRA_ROW = 4, 64
# Smaller input stays in cache, where the cycle's passes are cheap. Its factors are not.
_FEWEST_TALL_ENTRIES = 1 << 19
# A Gram matrix of n columns costs as much as the cycle does for n over this many picks. Passes are
# cheapest over sparse columns, then over contiguous floats and doubles, and dearest out of memory.
_GRAM_COLUMNS_PER_PICK = {Storage.SPARSE: 4, Storage.CONTIGUOUS: 9, Storage.DENSE: 12}
_GRAM_SINGLES_PER_PICK = 5
# The triangle costs about twice as much as the Gram matrix.
_TRIANGLE_COLUMNS_PER_PICK = 6

# BLOCKED: below this side, its Python costs more than matrix products gain.
_SHORTEST_BLOCKED_SIDE = 192
# With more columns than this for each row, or for each pick, most of its updates would be wasted.
_BLOCKED_COLUMNS_PER_ROW, _BLOCKED_COLUMNS_PER_PICK = 2, 6
# While the cycle's basis has no more entries than this, it stays in cache and the cycle wins.
_CACHED_BASIS = 1 << 18

# CYCLE: fetching one column in this many from scattered memory costs half as much as a pass.
_COLUMNS_PER_CANDIDATE = 48
# Candidates of up to 4 MB are still cheap to pivot among.
_CANDIDATE_ENTRIES, _FEWEST_CANDIDATES = 1 << 19, 8
# A sparse column visits the basis's rows at random. Once those have left the cache, one miss
# fetches about this many vectors for the price of one.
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
    """How many to take where each cycle costs a pass, and whether to take so many regardless."""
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
