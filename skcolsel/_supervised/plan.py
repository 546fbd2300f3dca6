"""The settings of a supervised selection. A single column counts as a group of one."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from skcolsel._input.levels import is_missing_value
from skcolsel._input.names import NO_COLUMNS
from skcolsel._progress import Progress
from skcolsel._typing import Indices


class Plan(NamedTuple):
    """The checked parameters of one supervised selection."""

    n_groups: int | None
    """How many groups are wanted, counting the included ones."""
    groups: list[Indices] | None
    """The groups that may be picked, without excluded members. None if each column is alone."""
    included: list[Indices]
    exclude: Indices
    rtol: float | None
    alpha: float | None
    mixing: float
    max_sweeps: int | None
    progress: Progress
    charges_size: bool = False
    """Whether a group's gain is penalized by twice what as many noise columns would gain."""

    @property
    def include(self) -> Indices:
        return np.concatenate([NO_COLUMNS, *self.included])

    def members(self, picks: Indices) -> list[Indices]:
        """The columns of each included group, then of each picked one.

        `picks` names each picked group by its first column.
        """
        by_first = {members[0]: members for members in self.groups or picks[:, None]}
        return [*self.included, *(by_first[pick] for pick in picks)]


def groups_of(
    labels: Any, include: Indices, exclude: Indices, n: int
) -> tuple[list[Indices], list[Indices]]:
    """The groups that may be picked and the included ones, from a label for each column."""
    if np.shape(np.asarray(labels, object))[:1] != (n,) or getattr(labels, "ndim", 1) != 1:
        raise ValueError(f"groups must be a list with a label for each of the {n} features.")
    members: dict[Any, list[int]] = {}
    labels, excluded = list(labels), set(exclude.tolist())
    for j, label in enumerate(labels):
        if not isinstance(label, Hashable) or is_missing_value(label):
            raise ValueError(f"groups has no label for feature {j}; give it one of its own.")
        if j not in excluded:
            members.setdefault(label, []).append(j)
    leading = dict.fromkeys(labels[j] for j in include)
    included = [np.array(members.pop(label), np.intp) for label in leading]
    return [np.array(columns, np.intp) for columns in members.values()], included
