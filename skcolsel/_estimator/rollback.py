"""A fit that fails leaves the estimator as it was."""

from typing import Any


class all_or_nothing:
    """A context that leaves the estimator as it was if anything is raised."""

    def __init__(self, estimator: Any) -> None:
        self._state = vars(estimator)
        self._before = self._state.copy()

    def __enter__(self) -> None:
        pass

    def __exit__(self, error_type: type | None, *_: Any) -> None:
        if error_type is not None:
            self._state.clear()
            self._state.update(self._before)
