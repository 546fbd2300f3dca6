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

    @abstractmethod
    def select(self, task: Task) -> Picks: ...
