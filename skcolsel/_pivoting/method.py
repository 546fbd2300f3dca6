"""What every selection method provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from skcolsel._backend.householder import Householder
from skcolsel._pivoting.task import Picks, Task
from skcolsel._rounding import Rounding
from skcolsel._typing import Floats, Seed


@dataclass
class Options:
    """A named algorithm. The fields are its options, which `__post_init__` validates."""

    name: ClassVar[str]
    randomized: ClassVar[bool] = False

    def seed(self, random_state: Seed) -> Seed:
        return random_state


@dataclass
class Method(Options, ABC):
    """A way to pick columns. The class attributes tell the driver how to treat it."""

    limits_growth = True
    """Whether regressing other columns on the picks gives moderate coefficients (little noise)."""
    sums_by_blas = False
    """Whether BLAS computes its residuals. MKL adds up a long column term by term."""
    revises_picks = False
    """Whether the first picks depend on how many follow."""
    reads_rows = False
    """Whether it needs the rows themselves, and not only inner products between columns."""
    picks_groups = False
    """Whether each column that it returns stands for a group."""
    asks_for_few_norms = False
    """Whether it can work while the norms of a wide Dask array stay on the workers."""

    @abstractmethod
    def select(self, task: Task) -> Picks: ...

    def starts_from_pivots(self) -> bool:
        """Whether it starts from the default exact pivots, and keeps them if `confirms` agrees."""
        return False

    def confirms(
        self, qr: Householder, floors: Floats, rounding: Rounding
    ) -> Mapping[str, float] | None:
        """The method's report if it accepts these pivots, given their noise floors; else None."""
        return {}
