"""Where to measure a field, and how to rebuild it from the readings."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.requests import request_of
from skcolsel._estimator.rollback import all_or_nothing
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._input.arguments import check_integer
from skcolsel._input.features import checked_transformed, features_in_memory, labels_of
from skcolsel._input.frames import Frame
from skcolsel._input.matrices import as_array
from skcolsel._input.names import check_peaks, listing
from skcolsel._placement.constraints import Constraints
from skcolsel._placement.modes import leading_modes, rebuilt, relative_error
from skcolsel._placement.sensors import place
from skcolsel._typing import Array


@with_parameters
class SensorPlacement(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Place sensors so that a whole field can be rebuilt from their readings.

    Each pick has the largest residual norm among the modes' columns, less `cost_weight` times its
    cost (Clark, Askham, Brunton and Kutz). Sensors beyond the number of modes lower the effect of
    noise, as in :func:`~skcolsel.linalg.qdeim`. :ref:`sensors` has the details.

    Parameters
    ----------
    n_sensors : int, optional
        By default, the number of modes.
    n_modes : int, optional
        Leading singular vectors of the snapshots, which are not centred. By default as many as
        there are sensors, up to the snapshots' rank.
    costs : array-like of shape (n_locations,), optional
        Non-negative.
    cost_weight : float, default=1.0
        Residual norms are at most 1, and typically ``sqrt(n_modes / n_locations)``.
    coords : array-like of shape (n_locations,) or (n_locations, n_dimensions), optional
        Positions, for `min_distance` and for drawing.
    min_distance : float, optional
        The least Euclidean distance between two sensors.
    regions : list of (locations, int), optional
        The most sensors allowed among some locations: indices, names or a mask. They may overlap.
    include : array-like of int, str or bool, optional
        Sensors that are in place already. They count toward the number, and the constraints.
    exclude : array-like of int, str or bool, optional
        Locations that can take no sensor. The field is still rebuilt there.
    $ verbose

    Attributes
    ----------
    sensors_ : ndarray of shape (n_sensors,)
        Locations in the order picked.
    components_ : ndarray of shape (n_modes, n_locations)
        The modes, as orthonormal rows.
    singular_values_ : ndarray of shape (n_modes,)
        Their weights in the snapshots.
    $ input

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel import SensorPlacement
    >>> x = np.linspace(0, 1, 5)
    >>> model = SensorPlacement(2, costs=[0, 0, 0, 0, 9]).fit([x, 1 - x])
    >>> model.sensors_.tolist(), model.inverse_transform([[1, 4]]).round(6).tolist()
    ([0, 3], [[1.0, 2.0, 3.0, 4.0, 5.0]])
    """

    n_sensors: int | None = None
    _: KW_ONLY
    n_modes: int | None = None
    costs: ArrayLike | None = None
    cost_weight: float = 1.0
    coords: ArrayLike | None = None
    min_distance: float | None = None
    regions: Sequence[tuple[ArrayLike, int]] | None = None
    include: ArrayLike | None = None
    exclude: ArrayLike | None = None
    verbose: bool = False

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Find the modes, and place the sensors.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_locations)
            Snapshots of the field, or orthonormal modes of one's own, the leading ones first.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            snapshots = features_in_memory(self, X, reset=True, ensure_all_finite=False)
            request = request_of(self, "n_sensors", self.n_sensors, "cceqr", {})
            limits = Constraints(
                self.n_features_in_,
                labels_of(self),
                self.costs,
                self.cost_weight,
                self.coords,
                self.min_distance,
                self.regions,
            )
            wanted = None if self.n_modes is None else check_integer(self.n_modes, "n_modes", 1)
            count = wanted or request.k or len(snapshots)
            self.components_, self.singular_values_ = leading_modes(
                snapshots, count, labels_of(self)
            )
            if wanted and (rank := len(self.components_)) < wanted:
                warn_caller(
                    f"n_modes is {wanted}, but the snapshots have rank {rank}; using {rank}.",
                    RankWarning,
                )
            self.sensors_ = place(self.components_, limits, request)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """The readings of the sensors, in the order of `sensors_`, from whole snapshots."""
        check_is_fitted(self)
        snapshots = features_in_memory(self, X, reset=False, ensure_all_finite=False)
        check_peaks(abs(snapshots).max(axis=0), "X", labels_of(self))
        return snapshots[:, self.sensors_]

    def inverse_transform(self, X: ArrayLike) -> Array:
        """The combination of modes that fits the readings best.

        With fewer sensors than modes many fit, and each mode then counts by its singular value.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_sensors)
            Readings, in the order of `sensors_`.

        Returns
        -------
        ndarray of shape (n_snapshots, n_locations)
        """
        check_is_fitted(self)
        frame, names = Frame.of(X), labels_of(self)
        if (
            frame
            and frame.has_names
            and names is not None
            and list(frame.labels) != list(names[self.sensors_])
        ):
            raise ValueError(
                f"X must hold the readings in the order picked: {listing(self.sensors_, names)}."
            )
        readings = as_array(checked_transformed(X, len(self.sensors_)), "X")
        return rebuilt(self.components_, self.singular_values_, self.sensors_, readings)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Minus the relative Frobenius error of rebuilding the snapshots X from their readings."""
        check_is_fitted(self)
        snapshots = features_in_memory(self, X, reset=False)
        return -relative_error(
            rebuilt(
                self.components_, self.singular_values_, self.sensors_, snapshots[:, self.sensors_]
            ),
            snapshots,
        )

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the sensors' locations."""
        return super().get_feature_names_out(input_features)[self.sensors_]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
