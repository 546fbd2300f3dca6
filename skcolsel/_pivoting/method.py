"""What every selection method provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from skcolsel._pivoting.task import Picks, Task
from skcolsel._sources import Source
from skcolsel._typing import Seed


@dataclass
class Options:
    """A named algorithm. The fields are its options, which `__post_init__` validates."""

    name: ClassVar[str]
    randomized: ClassVar[bool] = False

    def seed(self, random_state: Seed) -> Seed:
        return random_state


@dataclass
class Method(Options, ABC):
    limits_growth: ClassVar[bool] = True
    """Whether its picks keep the other columns' coefficients, and so their noise, moderate."""
    revises_picks: ClassVar[bool] = False
    """Whether the first picks depend on how many follow."""

    reads_rows: ClassVar[bool] = False
    """Whether it needs the rows themselves, and not only inner products between columns."""
    asks_for_few_norms: ClassVar[bool] = False
    """Whether it can work while the norms of a wide Dask array stay on the workers."""

    def for_source(self, source: Source) -> "Method":
        """The form of the method that its options call for, checked against the input."""
        return self

    def select_directly(self, source: Source, k: int, threshold: float) -> Picks | None:
        """`select` without basis or barred columns, if it takes no longer than to set up a task."""
        return None

    @abstractmethod
    def select(self, task: Task) -> Picks: ...
