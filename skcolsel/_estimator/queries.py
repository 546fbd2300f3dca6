"""A lazy query is run once for each call, as another run may give the rows in another order."""

from typing import Any

from sklearn.base import TransformerMixin

from skcolsel._input.frames import collected


class Transformer(TransformerMixin):
    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit to X and y, then transform X. Further arguments go to `fit`."""
        return super().fit_transform(collected(X), y, **fit_params)
