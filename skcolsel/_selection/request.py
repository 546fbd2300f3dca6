"""The arguments that every selecting function shares, validated once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skcolsel._input import arguments as check
from skcolsel._input.alignment import warn_if_numbered
from skcolsel._input.names import check_indices, listing
from skcolsel._pivoting.method import Method
from skcolsel._progress import Progress
from skcolsel._selection.table import METHODS, make_method
from skcolsel._sources import RemoteSource, Source, passes, standardize
from skcolsel._sources.source import Storage
from skcolsel._typing import Indices


@dataclass(slots=True)
class Request:
    method: Method
    k: int | None
    rtol: float | None
    center: bool
    scale: bool
    include: Indices
    exclude: Indices
    rng: np.random.Generator | None
    progress: Progress
    spectra: dict[int, Any] | None = None
    """Where a method may keep singular vectors, if rows are picked from the same matrix later."""

    @property
    def is_plain(self) -> bool:
        """Whether it asks for nothing but a method and perhaps a count."""
        has_lists = self.include.size or self.exclude.size
        return self.rtol is None and not (self.center or self.scale or has_lists)

    def standardize(self, raw: Source) -> Source:
        return standardize(raw, self.center, self.scale, self.exclude)

    def prepare(self, raw: Source) -> Source:
        """Standardize, and reduce a tall Dask array to its triangular factor if the method allows.

        For a caller that needs only inner products between columns.
        """
        source = self.standardize(raw)
        # A randomized method would draw a different sketch from the factor than from the data.
        method = self.method
        return source if method.randomized or method.reads_rows else passes.reduced(source)

    def prepare_to_pick(self, raw: Source) -> Source:
        """Like `prepare`, but a wide Dask array may keep its means and norms on the workers.

        For a caller that needs nothing but the picks.
        """
        if self.method.asks_for_few_norms and (
            source := RemoteSource.standardizing(raw, self.center, self.scale, self.exclude)
        ):
            return source
        return self.prepare(raw)


def checked_columns(
    n: int, k: Any, include: Any, exclude: Any, labels: Any, k_name: str, n_name: str, noun: str
) -> tuple[int | None, Indices, Indices]:
    """Check k, include and exclude, also against each other. Returns k and two index arrays."""
    include = check_indices(include, "include", n, labels, noun=noun)
    exclude = check_indices(exclude, "exclude", n, labels, distinct=False, noun=noun)
    if exclude.size:
        exclude = np.unique(exclude)
        both = np.intersect1d(include, exclude)
        if both.size:
            raise ValueError(
                f"The {listing(both, labels, noun)} cannot be in both include and exclude."
            )
        if len(exclude) == n:
            raise ValueError(f"exclude holds every {noun}, so none is left to select.")
    if k is not None:
        limit = f"as there are {n_name}={n} {noun}s"
        limit += f" of which {len(exclude)} are excluded" if exclude.size else ""
        k = check.check_integer(k, k_name, 1, n - len(exclude), limit)
        if len(include) > k:
            raise ValueError(f"include holds {len(include)} {noun}s, more than {k_name}={k}.")
    return k, include, exclude


def make_request(
    n: int,
    k: Any,
    method: Any,
    options: Mapping[str, Any],
    rtol: Any = None,
    center: Any = False,
    scale: Any = False,
    include: Any = None,
    exclude: Any = None,
    random_state: Any = None,
    verbose: Any = False,
    *,
    labels: Any = None,
    k_name: str = "k",
    n_name: str = "n",
    noun: str = "column",
) -> Request:
    """Validate the arguments of a selection among n columns."""
    chosen = make_method(method, options, METHODS)
    k, include, exclude = checked_columns(n, k, include, exclude, labels, k_name, n_name, noun)
    random_state = check.check_seed(random_state)
    return Request(
        method=chosen,
        k=k,
        rtol=None if rtol is None else check.check_real(rtol, "rtol", 0),
        center=check.check_flag(center, "center"),
        scale=check.check_flag(scale, "scale"),
        include=include,
        exclude=exclude,
        rng=check.as_generator(chosen.seed(random_state)) if chosen.randomized else None,
        progress=Progress(chosen.name, bool(verbose)),
    )


def request_for(
    source: Source,
    k: Any,
    method: Any,
    options: Mapping[str, Any],
    *shared: Any,
    **named: Any,
) -> Request:
    """`make_request` for a source, with the extra checks for column names and for operators."""
    is_operator = source.access.storage is Storage.PRODUCTS
    if is_operator and method == "rqrcp":
        # Each row of the sketch costs a product, and the smallest sketch picks nearly as well.
        options = {"block_size": 1, "oversampling": 1, **options}
    request = make_request(
        source.shape[1], k, method, options, *shared, **named, labels=source.labels
    )
    if source.labels is not None:
        # `shared` starts with rtol, center and scale. Include and exclude come next.
        warn_if_numbered(
            source.labels, **dict(zip(["include", "exclude"], shared[3:], strict=False))
        )
    if is_operator and method != "rqrcp":
        raise ValueError(
            f"method={method!r} needs the entries of {source.name}, which is a LinearOperator. "
            "Use method='rqrcp', which needs only products."
        )
    if is_operator and request.scale:
        raise ValueError(
            f"scale needs every column norm, which {source.name}, a LinearOperator, does not offer."
        )
    return request
