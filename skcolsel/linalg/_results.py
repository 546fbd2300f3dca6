"""What the result objects share."""

from dataclasses import fields
from typing import Any

import numpy as np


def describe(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(describe, value))}]"
    if not np.shape(value):
        return repr(value)
    return f"<{' x '.join(map(str, value.shape))} {value.dtype}>"


class Result:
    """A dataclass of arrays. Its repr gives their shapes; a pickle holds nothing but its fields."""

    def __repr__(self) -> str:
        shown = (field.name for field in fields(self) if field.repr)  # type: ignore[arg-type]
        body = ", ".join(f"{name}={describe(getattr(self, name))}" for name in shown)
        return f"{type(self).__name__}({body})"
