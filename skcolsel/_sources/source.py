"""The interface between methods and data.

A new kind of input derives from `Source` and implements its four abstract members. Everything else
has a default, which it may override with something faster. Optional interfaces are in `abilities`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple, Self

import numpy as np

from skcolsel._backend import products
from skcolsel._indices import arange
from skcolsel._input.dense import working_dtype
from skcolsel._input.names import NO_COLUMNS
from skcolsel._kernels.readers.columns import CallbackColumns, Columns
from skcolsel._kernels.readers.scaling import largest
from skcolsel._lazy import lazy
from skcolsel._rounding import Rounding, times_power_of_two
from skcolsel._typing import Array, Floats, Indices

# Entries in a block that is gathered at once: 4 MB, so a block is reread from cache.
_BLOCK_ENTRIES = 1 << 19
# Thinner blocks than these leave gemm waiting for memory.
_FEWEST_BLOCK_COLUMNS, _FEWEST_BLOCK_ROWS = 16, 256


class Storage(Enum):
    CONTIGUOUS = auto()
    """Real columns in memory, which are used as they are."""
    DENSE = auto()
    """Any other array in memory."""
    SPARSE = auto()
    FILE = auto()
    REMOTE = auto()
    PRODUCTS = auto()
    """An operator. Each column or row costs a product, so one rough norm stands for them all."""


class Access(NamedTuple):
    """What reading costs. It changes the route that an exact method takes, never its result."""

    storage: Storage
    full_pass_share: float = 1.0
    """Reading more than this share of the columns costs a full pass. Compiled sources ignore it."""
    fewest_candidates: int = 0
    """Gathering fewer columns than this at a time saves nothing."""

    @property
    def in_memory(self) -> bool:
        """Whether a dense copy costs no more than the input itself."""
        return self.storage is Storage.CONTIGUOUS or self.storage is Storage.DENSE


class Origin(NamedTuple):
    """What a source remembers of the user's input after being standardized or reduced."""

    precision: np.dtype
    """The input's floating-point type, which sets the tolerances."""
    n_samples: int
    total_weight: float
    """The sum of the rows' weights in the mean."""
    means: Array | None = None
    """The column means that centring has subtracted."""
    weight: Floats | None = None
    """The column factors that scaling has applied after centring."""
    exponents: Indices | None = None
    """Before centring and scaling, column j was divided by 2 ** exponents[j]."""
    has_unit_norms: bool = False
    has_plain_rows: bool = True
    """Whether the rows are the user's own, neither weighted nor reduced to a `Stream`."""

    def in_input_units(self, values: Array, columns: Indices) -> Array:
        """Undo the exponents on values whose last axis runs over the listed columns."""
        if self.exponents is None or self.has_unit_norms:
            return values
        return times_power_of_two(values, self.exponents[columns])


class Norms(NamedTuple):
    squares: Floats
    """Each column's squared norm. Not finite if the column is not, or if the sum overflows."""
    sizes: Floats
    """Each column's squared size: its squared norm, plus a share of any mean that was removed."""


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """A read-only matrix, seen as (stored - shift) * weight, column by column.

    A source never changes; `standardize`, `rescaled` and `transposed` return new ones.
    """

    stored: Any
    """Anything with a shape and a dtype."""
    name: str = "A"
    _: KW_ONLY
    shift: Array | None = None
    weight: Floats | None = None
    read_as: np.dtype | None = None
    """A wider type, to which entries are converted as they are read."""
    labels: Any = None
    """The columns' names, if they have any."""
    known_origin: Origin | None = None
    known_norms: Norms | None = None

    @property
    @abstractmethod
    def access(self) -> Access: ...

    @abstractmethod
    def gather(self, columns: Indices) -> Array:
        """A new column-major array of the listed columns, under the shift and weight."""

    @abstractmethod
    def transposed(self) -> "Source":
        """The transpose, not conjugated, of a source without shift or weight."""

    @abstractmethod
    def rescaled(self, exponents: Indices) -> Self:
        """The stored matrix with column j divided by 2 ** exponents[j], which is exact."""

    # Ways of reading, which by default go through `gather`.

    def measure(self) -> Floats:
        """The squared column norms."""
        return np.concatenate([products.squared_norms(x) for x in gathered_blocks(self)])

    def moments(self) -> tuple[Array, Floats]:
        """The means as doubles, and the sums of squares about them. The source has no shift."""
        means = np.hstack([x.mean(0, np.result_type(x, float)) for x in gathered_blocks(self)])
        return means, replace(self, shift=means).measure()

    def peaks(self, columns: Indices) -> Floats:
        """Each listed column's largest absolute real or imaginary part; NaN if it holds a NaN."""
        blocks = gathered_blocks(self, columns)
        return np.concatenate([abs(x.T.view(x.real.dtype)).max(axis=1) for x in blocks])

    def project(self, basis: Array, columns: Indices) -> Array:
        """basis^H A[:, columns], column-major."""
        parts = [products.product(basis, x, adjoint=True) for x in gathered_blocks(self, columns)]
        return np.asfortranarray(np.hstack(parts))

    def captured(self, basis: Array, columns: Indices, skips: Indices | None = None) -> Floats:
        """The part of each listed column's squared norm that lies in the span of the basis.

        For the j-th listed column, the first skips[j] basis vectors are left out.
        """
        return products.squared_tails(self.project(basis, columns), skips)

    def rows(self, start: int, stop: int) -> Array:
        """A range of rows, which may be a view of the input."""
        return np.hstack([block[start:stop] for block in gathered_blocks(self)])

    def entries(self, rows: Indices, columns: Indices) -> Array:
        """A new array of the listed rows of the listed columns."""
        return np.hstack([block[rows] for block in gathered_blocks(self, columns)])

    def multiply(self, right: Array) -> Array:
        """A @ right, as a column-major array."""
        out = np.empty((self.shape[0], right.shape[1]), self.dtype, order="F")
        for start, stop in row_ranges(self):
            out[start:stop] = products.product(self.rows(start, stop), right)
        return out

    def reader(self) -> Columns:
        """The object through which compiled code reads the source. Each caller needs its own."""
        return CallbackColumns(self, self.access.full_pass_share)

    # Properties that are computed once.

    @lazy
    def shape(self) -> tuple[int, int]:
        return self.stored.shape

    @lazy
    def dtype(self) -> np.dtype:
        return working_dtype(self.stored.dtype, self.name) if self.read_as is None else self.read_as

    @lazy
    def origin(self) -> Origin:
        return self.known_origin or Origin(self.dtype, self.shape[0], self.shape[0])

    @lazy
    def rounding(self) -> Rounding:
        return Rounding.of((self.origin.n_samples, self.shape[1]), self.origin.precision)

    @lazy
    def squared_norms(self) -> Floats:
        return self.known_norms.squares if self.known_norms else self.measure()

    @lazy
    def squared_sizes(self) -> Floats:
        return self.known_norms.sizes if self.known_norms else self.squared_norms

    @lazy
    def _peak_square(self) -> float:
        return largest(self.squared_norms)

    # The exact engine asks for norms only through these three, so they may be kept elsewhere.

    def norms_of(self, columns: Indices | slice) -> Norms:
        return Norms(self.squared_norms[columns], self.squared_sizes[columns])

    def largest_square(self, barred: Indices = NO_COLUMNS) -> float:
        return largest(np.delete(self.squared_norms, barred)) if barred.size else self._peak_square

    def largest_size(self) -> tuple[float, bool]:
        """The largest squared size, and whether sizes differ from norms."""
        differ = self.squared_sizes is not self.squared_norms
        return largest(self.squared_sizes) if differ else self._peak_square, differ


def column_blocks(source: Source, columns: Indices) -> Iterator[Indices]:
    """Split a list of columns into blocks that are cheap to gather."""
    fewest = max(source.access.fewest_candidates, _FEWEST_BLOCK_COLUMNS)
    step = max(_BLOCK_ENTRIES // source.shape[0], fewest)
    return (columns[start : start + step] for start in range(0, len(columns), step))


def gathered_blocks(source: Source, columns: Indices | None = None) -> Iterator[Array]:
    """The listed columns, or all, a block at a time."""
    listed = arange(source.shape[1]) if columns is None else columns
    return map(source.gather, column_blocks(source, listed))


def row_ranges(source: Source) -> Iterator[tuple[int, int]]:
    """Split the rows into (start, stop) ranges that are cheap to hold at once."""
    m, n = source.shape
    step = max(2 * _BLOCK_ENTRIES // n, min(_FEWEST_BLOCK_ROWS, 8 * _BLOCK_ENTRIES // n), 1)
    return ((start, min(start + step, m)) for start in range(0, m, step))
