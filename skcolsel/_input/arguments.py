"""Checks of numbers, flags, choices and seeds. Every error names the argument and the cause."""

import math
import numbers
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from skcolsel._typing import Seed

T = TypeVar("T")


def check_integer(value: Any, name: str, low: int, high: int | None = None, why: str = "") -> int:
    """An int from `low` to `high`. `why` explains the upper limit in the error message."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if int(value) < low:
        raise ValueError(f"{name} must be at least {low}, got {value}.")
    if high is not None and int(value) > high:
        raise ValueError(f"{name} must be at most {high}{why and ', ' + why}, got {value}.")
    return int(value)


def check_real(
    value: Any, name: str, low: float, high: float = math.inf, *, brackets: str = "[)"
) -> float:
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise TypeError(f"{name} must be a real number, got {value!r}.")
    number = float(value)
    above = number >= low if brackets[0] == "[" else number > low
    below = number <= high if brackets[1] == "]" else number < high
    if not (above and below):
        raise ValueError(
            f"{name} must be in {brackets[0]}{low:g}, {high:g}{brackets[1]}, got {value}."
        )
    return number


def check_real_or_auto(value: Any, name: str) -> float | None:
    """A non-negative number, or None for "auto"."""
    if isinstance(value, str):
        check_choice(value, f"{name}, if not a number,", ["auto"])
        return None
    return check_real(value, name, 0)


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(value: Any, name: str, choices: Collection[T]) -> T:
    if type(value) is str and value in choices:
        return value  # type: ignore[return-value]
    if isinstance(value, (str, numbers.Integral)) and not isinstance(value, bool):
        for choice in choices:
            if value == choice:
                return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_seed(random_state: Any) -> Seed:
    if random_state is None or isinstance(
        random_state, np.random.RandomState | np.random.Generator
    ):
        return random_state
    if isinstance(random_state, bool) or not isinstance(random_state, numbers.Integral):
        raise TypeError(
            f"random_state must be None, an int, RandomState or Generator, got {random_state!r}."
        )
    return check_integer(random_state, "random_state", 0)


def as_generator(random_state: Seed) -> np.random.Generator:
    """A generator that draws on nothing but `random_state`; None gives fresh entropy."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    return np.random.default_rng(check_seed(random_state))
