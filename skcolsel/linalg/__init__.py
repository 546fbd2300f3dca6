"""Column selection and the factorizations built on it, as functions on arrays."""

from skcolsel.linalg._assess import Assessment, assess
from skcolsel.linalg._select import select_columns

__all__ = ["Assessment", "assess", "select_columns"]
