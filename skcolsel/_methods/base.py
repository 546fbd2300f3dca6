"""What every selection method provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from skcolsel._methods.task import Picks, Task


@dataclass
class Method(ABC):
    """The fields are the method's options, which `__post_init__` validates."""

    name: ClassVar[str]
    randomized: ClassVar[bool] = False
    limits_growth: ClassVar[bool] = True
    """Whether its picks keep the other columns' coefficients, and so their noise, moderate."""

    @abstractmethod
    def select(self, task: Task) -> Picks: ...
