"""Progress lines for `verbose=True`."""

import time


class Progress:
    """Prints the first report, the last, and at most two a second in between."""

    def __init__(self, label: str = "", verbose: bool = False) -> None:
        self._label = label
        self._verbose = verbose
        self._start = time.monotonic()
        self._last_print = -float("inf")

    def report(self, done: int, total: int, unit: str = "columns") -> None:
        if not self._verbose:
            return
        now = time.monotonic()
        if done == total or now - self._last_print >= 0.5:
            self._last_print = now
            print(f"[{self._label}] {done} of {total} {unit}, {now - self._start:.2f} s", flush=True)
