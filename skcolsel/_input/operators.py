"""LinearOperator input. The user's own code computes its products, so each one is checked."""

from typing import Any

from scipy.sparse.linalg import LinearOperator

from skcolsel._input.dense import as_declared, blas_array, check_finite
from skcolsel._typing import Array


def refuse_operator(values: Any, name: str) -> None:
    if isinstance(values, LinearOperator):
        raise TypeError(
            f"{name} is a LinearOperator, which only select_columns, interpolative, cur and tuxv "
            "of skcolsel.linalg take."
        )


def _adjoint_product(operator: Any, x: Array, name: str) -> Any:
    try:
        return operator.rmatvec(x)
    except NotImplementedError:
        pass
    try:
        return operator.rmatmat(x[:, None])
    except (NotImplementedError, TypeError) as error:
        # SciPy reports a missing rmatmat by calling None.
        raise TypeError(
            f"{name} is a LinearOperator that lacks its adjoint; give it rmatvec or rmatmat."
        ) from error


def checked_product(operator: Any, x: Array, name: str, *, adjoint: bool) -> Array:
    """A x or A^H x, as a finite vector of x's type.

    Many operators are written for flat vectors alone, and misread a block without an error. So
    they get one vector at a time.
    """
    try:
        product = _adjoint_product(operator, x, name) if adjoint else operator.matvec(x)
    except NotImplementedError as error:
        raise TypeError(
            f"{name} is a LinearOperator that lacks its product; give it matvec."
        ) from error
    except ValueError as error:
        error.add_note(f"This came from a product with {name}, of shape {operator.shape}.")
        raise
    name, length = f"A product with {name}", operator.shape[adjoint]
    y = as_declared(blas_array(product, name), x.dtype, name)
    if y.shape not in [(length,), (length, 1)]:
        raise ValueError(f"{name} has shape {y.shape}, but must have {(length,)}.")
    check_finite(y, name)
    return y.ravel()
