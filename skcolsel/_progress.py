"""Progress bars for `verbose=True`."""

from functools import cache
from typing import Any


@cache
def _bar_type() -> type:
    # The choice between a notebook's widget and a terminal's text is made on import.
    from tqdm.auto import tqdm

    # Its watchdog thread would outlive the call, and is needless as every report may draw.
    return type("Bar", (tqdm,), {"monitor_interval": 0})


class Progress:
    """One bar for each stage of a run. It closes when full, or when the run lets go of it."""

    _bar: Any = None

    def __init__(self, label: str = "", verbose: bool = False) -> None:
        self._label = label
        self._verbose = verbose
        self._last_report: tuple[int, int | None, str] = (0, None, "")

    def report(self, done: int, total: int | None, unit: str = "columns") -> None:
        if not self._verbose or (done, total, unit) == self._last_report:
            return
        if unit != self._last_report[2] or done < self._last_report[0]:
            self._close()
        self._last_report = done, total, unit
        if self._bar is None:
            self._bar = _bar_type()(
                desc=self._label, total=total, initial=done, unit=f" {unit}", miniters=1
            )
        self._bar.total = total
        self._bar.update(done - self._bar.n)
        if done == total:
            self._close()

    def _close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
