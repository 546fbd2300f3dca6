"""Progress lines for `verbose=True`."""

import time


class Progress:
    """Prints the first report, the last, and at most two a second in between."""

    def __init__(self, label: str = "", verbose: bool = False) -> None:
        self._label = label
        self._verbose = verbose
        self._start = time.monotonic()
        self._last_print = -float("inf")
        self._last_report: tuple[int, int | None, str] | None = None

    def report(self, done: int, total: int | None, unit: str = "columns") -> None:
        if not self._verbose:
            return
        now = time.monotonic()
        is_new = (done, total, unit) != self._last_report
        if is_new and (done == total or now - self._last_print >= 0.5):
            self._last_print, self._last_report = now, (done, total, unit)
            count = done if total is None else f"{done} of {total}"
            print(f"[{self._label}] {count} {unit}, {now - self._start:.2f} s", flush=True)
