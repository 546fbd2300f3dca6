"""The interface between methods and data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from skcolsel._backend import products, reading
from skcolsel._input.dense import working_dtype
from skcolsel._input.limits import require_memory
from skcolsel._kernels.readers.columns import CallbackColumns, Columns
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._kernels.readers.moments import largest
from skcolsel._lazy import lazy
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._typing import Array, Floats, Indices

# Entries in a block that is gathered at once: 4 MB, so a block is reread from cache.
_BLOCK_ENTRIES = 1 << 19
# Thinner blocks than these leave gemm waiting for memory.
_FEWEST_BLOCK_COLUMNS, _FEWEST_BLOCK_ROWS = 16, 256


class Access(NamedTuple):
    """What reading costs. It changes the route that an exact method takes, never its result."""

    gram_reach: int
    """A tall matrix is reduced if it has at most this many columns for each one to be picked."""
    in_memory: bool = False
    """Whether a dense copy costs no more than the input itself."""
    full_pass_share: float = 1.0
    """Reading a larger share of the columns costs as much as all. Not for a compiled source."""
    fewest_candidates: int = 0
    """Gathering fewer columns than this at a time saves nothing."""
    jumps_in_basis: bool = False
    """Whether a product visits the basis's rows at random, which is dear outside the cache."""
    by_products: bool = False
    """Whether every column or row costs a product, so that norms are only a rough common size."""


class Origin(NamedTuple):
    """The user's input, which a source may have standardized, or reduced to a triangle."""

    precision: np.dtype
    """The type that it came in, which sets the tolerances."""
    n_samples: int
    total_weight: float
    """The sum of the rows' weights in the mean."""
    means: Array | None = None
    """What centring has subtracted."""
    weight: Floats | None = None
    """What scaling has then multiplied by."""
    exponents: Indices | None = None
    """Before either, column j was divided by 2 ** exponents[j]."""
    has_unit_norms: bool = False
    has_plain_rows: bool = True
    """Whether they are the user's own, neither weighted nor summed up from batches."""


class Norms(NamedTuple):
    squares: Floats
    """Not finite where a column is not, or where the sum overflows."""
    sizes: Floats
    """The square of what rounding error is proportional to: the norm, unless that is centred."""


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """A read-only matrix, seen as (stored - shift) * weight, column by column.

    Selection needs three operations: `squared_norms`, `gather` and `project`. A source never
    changes; `standardize`, `rescaled` and `transposed` return new ones.
    """

    stored: Any
    name: str = "A"
    _: KW_ONLY
    shift: Array | None = None
    weight: Floats | None = None
    labels: Any = None
    """The columns' names, if they have any."""
    known_origin: Origin | None = None
    known_norms: Norms | None = None

    def seen_as(
        self, shift: Array | None, weight: Floats | None, origin: Origin, norms: Norms
    ) -> Self:
        """The stored matrix under another transform, for which these facts are known."""
        view, state = object.__new__(type(self)), vars(self)
        vars(view).update(
            {name: state[name] for name in self.__dataclass_fields__},
            shift=shift,
            weight=weight,
            known_origin=origin,
            known_norms=norms,
            # Working these out again would take as long as a pick from a small table.
            shape=self.shape,
            dtype=self.dtype,
            rounding=self.rounding,
            origin=origin,
            squared_norms=norms.squares,
            squared_sizes=norms.sizes,
        )
        return view

    @lazy
    def shape(self) -> tuple[int, int]:
        return self.stored.shape

    @lazy
    def dtype(self) -> np.dtype:
        return working_dtype(self.stored.dtype, self.name)

    @lazy
    def origin(self) -> Origin:
        return self.known_origin or Origin(self.dtype, self.shape[0], self.shape[0])

    @lazy
    def rounding(self) -> Rounding:
        return Rounding.of((self.origin.n_samples, self.shape[1]), self.origin.precision)

    @lazy
    def squared_norms(self) -> Floats:
        return self.known_norms.squares if self.known_norms else self._squared_norms()

    @lazy
    def largest_square(self) -> float:
        """NaN if any is."""
        return largest(self.squared_norms)

    @lazy
    def squared_sizes(self) -> Floats:
        return self.known_norms.sizes if self.known_norms else self.squared_norms

    # These three are all that the exact cycle asks for, so a source may keep its norms elsewhere.

    def norms_of(self, columns: Indices | slice) -> Norms:
        return Norms(self.squared_norms[columns], self.squared_sizes[columns])

    def largest_square_without(self, barred: Indices) -> float:
        if not barred.size:
            return self.largest_square
        return float(np.delete(self.squared_norms, barred).max(initial=0))

    def largest_size(self) -> tuple[float, bool]:
        """The largest squared size, and whether sizes differ from norms."""
        sizes = self.squared_sizes
        return largest(sizes), sizes is not self.squared_norms

    def standardized_remotely(self, center: bool, scale: bool, ignored: Indices) -> "Source | None":
        """`standardize`, for picking alone, if that can leave every column's numbers elsewhere."""
        return None

    @property
    @abstractmethod
    def access(self) -> Access: ...

    @property
    def remote_slabs(self) -> Any:
        """The `SlabSource`, if it keeps whole columns elsewhere, so that work should go to them."""
        return None

    @property
    def repeats(self) -> Indices | None:
        """How many rows each one stands for, if its weight is a small whole number."""
        return None

    @property
    def known_sample(self) -> tuple[Array, Array] | None:
        """Gaussian vectors G and G^H A, if the source has paid for those already."""
        return None

    def reader(self) -> Columns:
        """A new one, for the compiled engine."""
        return CallbackColumns(self, self.access.full_pass_share)

    @abstractmethod
    def _squared_norms(self) -> Floats: ...

    @abstractmethod
    def moments(self) -> tuple[Array, Floats]:
        """Means in double precision, and squared norms about them. Not under a transform."""

    @abstractmethod
    def gather(self, columns: Indices) -> Array:
        """A new column-major array of the listed columns."""

    @abstractmethod
    def project(self, basis: Array, columns: Indices) -> Array:
        """basis^H A[:, columns], column-major."""

    @abstractmethod
    def captured(self, basis: Array, columns: Indices, skips: Indices | None = None) -> Floats:
        """Squared column norms of `project`, without the first skips[j] coordinates of the j-th."""

    @abstractmethod
    def rows(self, start: int, stop: int) -> Array:
        """A range of rows, which may be a view of the input."""

    def peaks(self, columns: Indices) -> Floats:
        """The largest real or imaginary part in each listed column, in size; NaN if it has one."""
        blocks = map(self.gather, self.column_blocks(columns))
        return np.concatenate([abs(x.T.view(x.real.dtype)).max(axis=1) for x in blocks])

    def may_have_tiny_columns(self, squares: Floats, level: float) -> bool:
        """False if all columns whose given squares are below the level are known to be zero."""
        return not squares[squares.argmin()] >= level

    def residual_squares(self, basis: Array, columns: Indices) -> Floats:
        """Squared norms of the listed columns outside the basis, computed by blocks of rows."""
        coordinates, squares = self.project(basis, columns), np.zeros(len(columns))
        stray = np.zeros_like(coordinates)
        for start, stop in self.row_ranges():
            block = np.asfortranarray(self.rows(start, stop)[:, columns])
            products.subtract_product(block, basis[start:stop], coordinates)
            squares += products.squared_norms(block)
            stray += products.product(basis[start:stop], block, adjoint=True)
        return np.maximum(squares - products.squared_norms(stray), 0)

    def gram(self, progress: Progress, roots: Floats | None = None) -> Array:
        """A^H A in double precision, with each row times its root if those are given."""
        dtype = np.result_type(self.dtype, np.float64)

        def blocks() -> Iterator[Array]:
            for start, stop in self.row_ranges():
                rows = self.rows(start, stop)
                yield rows if roots is None else rows * roots[start:stop, None]
                progress.report(stop, self.shape[0], "rows")

        return products.gram(blocks(), self.shape[1], dtype)

    def sparse_part(self, columns: Indices, roots: Floats | None = None) -> "SparsePart | None":
        """The listed columns times the rows' roots, in double precision, if they stay sparse."""
        return None

    def sparse_rows(self, start: int, stop: int) -> Any:
        """A range of rows as a CSR array, if they are held sparsely under no transform."""
        return None

    def fold_rows(
        self, function: Callable[..., Any], merge: Callable[..., Any], *arrays: Any
    ) -> Any:
        """function(part, *its rows of the arrays), merged over parts if those lie elsewhere."""
        return function(self, *(None if a is None else np.asarray(a) for a in arrays))

    def array_reader(self) -> DenseColumns:
        """For a small source in memory."""
        return DenseColumns(self.gather(np.arange(self.shape[1])))

    @abstractmethod
    def sums(self, centres: Floats, weights: Floats) -> Floats:
        """Four rows over the real stored columns, for d = entry - centre and the rows' weights w.

        They are the sums of w, w d and w d^2 over the finite entries, and the count of the others.
        """

    @abstractmethod
    def filled(self, values: Floats) -> Self:
        """With column j's entries that are not finite replaced by values[j]."""

    @lazy
    def outer_gram(self) -> Array:
        """A A^H."""
        blocks = (self.gather(block).T for block in self.column_blocks(np.arange(self.shape[1])))
        return np.asfortranarray(products.gram(blocks, self.shape[0], self.dtype).T)

    def widened(self) -> Self:
        """In double precision, with the same tolerances. Data in memory is copied for that."""
        if self.dtype.char in "dD":
            return self
        norms = Norms(self.squared_norms, self.squared_sizes)
        double = self._as_type(np.result_type(self.dtype, np.float64))
        return replace(double, known_origin=self.origin, known_norms=norms)

    @abstractmethod
    def _as_type(self, dtype: np.dtype) -> Self: ...

    def reduced(self) -> "Source":
        """A stand-in with the same inner products between columns, if this cannot be worked on."""
        return self

    def skeleton(self, columns: Indices) -> Any:
        """The listed columns, in the kind of container that the input came in."""
        return self.gather(columns)

    def multiply(self, right: Array) -> Array:
        """A right, column-major."""
        out = np.empty((self.shape[0], right.shape[1]), self.dtype, order="F")
        for start, stop in self.row_ranges():
            out[start:stop] = products.product(self.rows(start, stop), right)
        return out

    @abstractmethod
    def transposed(self) -> "Source":
        """The transpose, not conjugated, of a source without shift or weight."""

    @abstractmethod
    def rescaled(self, exponents: Indices) -> Self:
        """The stored matrix with column j divided by 2 ** exponents[j], which is exact."""

    def require_room(self, user: str, copies: float = 1) -> None:
        """Refuse to go on if that many dense copies cannot fit in memory."""
        require_memory(
            copies * self.dtype.itemsize * self.shape[0] * self.shape[1],
            f"{user} works on a dense copy of {self.name}, and",
            "Selection with method='cceqr' makes no copy.",
        )

    def dense(self, user: str, copies: float = 1) -> Array:
        """A private column-major copy."""
        self.require_room(user, copies)
        return self.gather(np.arange(self.shape[1]))

    def column_blocks(self, columns: Indices) -> Iterator[Indices]:
        """Split a list of columns into blocks that are cheap to gather."""
        step = max(
            _BLOCK_ENTRIES // self.shape[0], self.access.fewest_candidates, _FEWEST_BLOCK_COLUMNS
        )
        return (columns[start : start + step] for start in range(0, len(columns), step))

    def row_ranges(self) -> Iterator[tuple[int, int]]:
        m, n = self.shape
        step = max(2 * _BLOCK_ENTRIES // n, min(_FEWEST_BLOCK_ROWS, 8 * _BLOCK_ENTRIES // n), 1)
        return ((start, min(start + step, m)) for start in range(0, m, step))

    def in_input_units(self, values: Array, columns: Indices) -> Array:
        """Undo `rescaled` on values whose last axis runs over the listed columns."""
        if self.origin.exponents is None or self.origin.has_unit_norms:
            return values
        return times_power_of_two(values, self.origin.exponents[columns])


class SparsePart(NamedTuple):
    """Centring is left to the user of the source, as one more direction to project off."""

    source: "CompiledSource"
    centring: Array


class CompiledSource(Source):
    """One that its `reader` reads without the GIL."""

    @property
    @abstractmethod
    def n_entries(self) -> int:
        """How many are stored."""

    @abstractmethod
    def reaches(self, basis: Array) -> tuple[Floats, Floats]:
        """|E^H e_j|^2 and |e_j|^2, for the columns e_j of the residual E against the basis."""

    def gather(self, columns: Indices) -> Array:
        return reading.gather(self.reader(), self.shape[0], columns)

    def project(self, basis: Array, columns: Indices) -> Array:
        return reading.project(self.reader(), basis, columns, self.n_entries)

    def captured(self, basis: Array, columns: Indices, skips: Indices | None = None) -> Floats:
        return reading.captured(self.reader(), basis, columns, self.n_entries, skips)


def times_power_of_two(values: Array, exponents: Indices | int) -> Array:
    """values * 2 ** exponents, also where that power itself is out of range."""
    powers = np.asarray(exponents, np.intc)
    with np.errstate(over="ignore", under="ignore"):
        if values.dtype.kind != "c":
            return np.ldexp(values, powers)
        result = np.empty_like(values)
        result.real, result.imag = np.ldexp(values.real, powers), np.ldexp(values.imag, powers)
        return result
