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
    """Choose sensor locations whose readings are enough to reconstruct all other locations.

    Each row of X is a snapshot of a field, such as the temperature at every location at one time.
    `fit` finds the main patterns in the snapshots, the :term:`modes <mode>`. It then places each
    sensor where the earlier sensors tell least about the modes: it maximizes the location's
    :term:`residual` norm minus `cost_weight` times its cost. Sensors beyond the number of modes are
    placed to reduce the effect of noise. :ref:`sensors` has the details.

    Parameters
    ----------
    n_sensors : int, optional
        Number of sensors to place. The default is the number of modes.
    n_modes : int, optional
        Number of modes, which are the leading singular vectors of the snapshots, without centring.
        The default is the number of sensors, or the rank of the snapshots if that is smaller.
    costs : array-like of shape (n_locations,), optional
        The non-negative cost of a sensor at each location.
    cost_weight : float, default=1.0
        How much the costs count against the residual norms. For comparison, those are at most 1,
        and typically ``sqrt(n_modes / n_locations)``.
    coords : array-like of shape (n_locations,) or (n_locations, n_dimensions), optional
        Coordinates of the locations, used for `min_distance` and for plots.
    min_distance : float, optional
        Minimum Euclidean distance between any two sensors.
    regions : list of (locations, int), optional
        Limits on the number of sensors in some regions. Each pair holds a region's locations
        (indices, names or a boolean mask) and the most sensors allowed there. Regions may overlap.
    include : array-like of int, str or bool, optional
        Locations that already have a sensor. They count toward `n_sensors`, and must meet the
        constraints.
    exclude : array-like of int, str or bool, optional
        Locations where no sensor may be placed. The field is still reconstructed there.
    $ verbose

    Attributes
    ----------
    sensors_ : ndarray of shape (n_sensors,)
        Indices of the sensors' locations, in the order picked.
    components_ : ndarray of shape (n_modes, n_locations)
        The modes, as orthonormal rows.
    singular_values_ : ndarray of shape (n_modes,)
        The singular value of each mode, which says how strong it is in the snapshots.
    $ input

    See Also
    --------
    skcolsel.linalg.qdeim : Places sensors for given modes, without costs or constraints.
    InterpolativeDecomposition : Reconstructs features by regression, without modes.
    skcolsel.plotting.SelectionMapDisplay : Draws the sensors on a map.

    References
    ----------
    - [CABK]_ Clark, Askham, Brunton and Kutz. *Greedy sensor placement with cost constraints.*
    - [DGu]_ Drmač and Gugercin. *A new selection operator for the discrete empirical interpolation
      method.*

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
            Snapshots of the field, one in each row. To use modes of your own, pass them as
            orthonormal rows, the most important first.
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
        """Return what the sensors read in each snapshot of X: ``X[:, sensors_]``."""
        check_is_fitted(self)
        snapshots = features_in_memory(self, X, reset=False, ensure_all_finite=False)
        check_peaks(abs(snapshots).max(axis=0), "X", labels_of(self))
        return snapshots[:, self.sensors_]

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Reconstruct the whole field from the sensors' readings.

        The result is the combination of modes that fits the readings best. With fewer sensors than
        modes, many combinations fit, and modes with larger singular values are preferred.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_sensors)
            Readings, in the order of `sensors_`.

        Returns
        -------
        ndarray of shape (n_snapshots, n_locations)
            The field at every location.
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
        """Return minus the relative error of reconstructing the snapshots X from their readings.

        The error is in the Frobenius norm, divided by the norm of X. The best score is 0.
        """
        check_is_fitted(self)
        snapshots = features_in_memory(self, X, reset=False)
        return -relative_error(
            rebuilt(
                self.components_, self.singular_values_, self.sensors_, snapshots[:, self.sensors_]
            ),
            snapshots,
        )

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the sensors' locations, in the order of `sensors_`."""
        return super().get_feature_names_out(input_features)[self.sensors_]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
