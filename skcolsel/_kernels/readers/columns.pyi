from typing import Any

from skcolsel._typing import Array, Floats, Indices, Mask

class Columns:
    n: int
    takes_all: bool
    dtype: Any
    n_threads: int
    def allow_late_shift(self, is_allowed: Mask) -> None: ...
    def gather_into(self, columns: Indices, out: Array) -> None: ...
    def project_into(
        self,
        basis: Array,
        columns: Indices,
        coordinates: Array | None,
        captured: Floats | None,
        skips: Indices | None,
        is_loaded: bool,
    ) -> None: ...
    def as_vectors(self, basis: Array) -> Array: ...

class CallbackColumns(Columns):
    def __init__(self, source: Any, pass_share: float) -> None: ...
