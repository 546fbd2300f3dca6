"""Where to measure a field, and how to rebuild it from the readings."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcolsel._estimator.features import checked_transformed, features_in_memory, labels_of
from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.queries import Transformer
from skcolsel._estimator.requests import request_of
from skcolsel._estimator.rollback import all_or_nothing
from skcolsel._exceptions import RankWarning, warn_caller
from skcolsel._input.arguments import check_choice, check_integer
from skcolsel._input.frames import collected, frame_of
from skcolsel._input.matrices import as_array
from skcolsel._input.names import check_peaks, listing
from skcolsel._placement.constraints import Constraints
from skcolsel._placement.modes import (
    count_above_noise,
    leading_modes,
    rebuilt,
    relative_error,
    with_incomplete_locations,
)
from skcolsel._placement.sensors import place
from skcolsel._selection.request import Request
from skcolsel._typing import Array, Mask


@with_parameters
class SensorPlacement(OneToOneFeatureMixin, Transformer, BaseEstimator):
    """Choose sensor locations whose readings are enough to reconstruct all other locations.

    Each row of X is a snapshot of a field, such as the temperature at every location at one time.
    `fit` finds the main patterns in the snapshots, the :term:`modes <mode>`. It then places each
    sensor at the location that adds the most information about the modes to the earlier sensors.
    More exactly, it maximizes the location's :term:`residual` norm minus `cost_weight` times its
    cost. Sensors beyond the number of modes are placed to reduce the effect of noise.
    :ref:`sensors` has the details.

    Parameters
    ----------
    n_sensors : int, optional
        Number of sensors to place. The default is the number of modes.
    n_modes : int or "auto", optional
        Number of modes, which are the leading singular vectors of the snapshots, without centring.
        The default is the number of sensors, or the rank of the snapshots if that is smaller.
        ``"auto"`` keeps only those of these modes that stand out from the noise, so that the extra
        sensors average out the noise. Use it for measured data.
    costs : array-like of shape (n_locations,), optional
        The non-negative cost of a sensor at each location.
    cost_weight : float, default=1.0
        The factor by which the costs are multiplied before they are subtracted from the residual
        norms. Those norms are at most 1, and typically ``sqrt(n_modes / n_locations)``.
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
        Locations where no sensor may be placed. The field is still reconstructed there, and the
        snapshots may have missing values there. A location that is NaN in every snapshot, such as
        land in a map of the sea, is excluded automatically and is reconstructed as NaN.
    $ verbose

    Attributes
    ----------
    sensors_ : ndarray of shape (n_sensors,)
        Indices of the sensors' locations, in the order picked.
    components_ : ndarray of shape (n_modes, n_locations)
        The modes, as rows that are orthonormal over the locations without missing values.
    n_modes_ : int
        The number of modes in use.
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
    n_modes: int | str | None = None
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
            is_whole = self._complete_locations(snapshots, request)
            request = replace(
                request, exclude=np.union1d(request.exclude, np.flatnonzero(~is_whole))
            )
            if is_whole.all():
                modes, values = self._modes(snapshots, request.k, labels_of(self))
            else:
                modes, values = self._modes(snapshots[:, is_whole], request.k, None)
                modes = with_incomplete_locations(modes, values, snapshots, is_whole)
            self.components_, self.singular_values_ = modes, values
            self.sensors_ = place(np.where(is_whole, modes, 0), limits, request)
        return self

    def _complete_locations(self, snapshots: Array, request: Request) -> Mask:
        """Only those can have a sensor. Any other must be excluded, or have no value at all."""
        missing: Any = np.isnan(snapshots)
        if not missing.any():
            return np.ones(snapshots.shape[1], bool)
        is_spared = missing.all(axis=0) & ~missing.all()
        is_spared[request.exclude], is_spared[request.include] = True, False
        peaks = np.fmax.reduce(abs(snapshots), initial=0)
        peaks[missing.any(axis=0) & ~is_spared] = np.nan
        check_peaks(
            peaks, "X", labels_of(self), "Impute the missing values, or exclude those locations."
        )
        return ~missing.any(axis=0)

    def _modes(self, snapshots: Array, n_sensors: int | None, labels: Any) -> tuple[Array, Array]:
        is_auto = isinstance(self.n_modes, str) and check_choice(self.n_modes, "n_modes", ["auto"])
        is_given = not is_auto and self.n_modes is not None
        wanted = check_integer(self.n_modes, "n_modes", 1) if is_given else None
        modes, values = leading_modes(snapshots, wanted or n_sensors or len(snapshots), labels)
        if wanted and (rank := len(modes)) < wanted:
            message = f"n_modes is {wanted}, but the snapshots have rank {rank}; using {rank}."
            warn_caller(message, RankWarning)
        n_clear = count_above_noise(snapshots, values)
        if is_auto and n_clear is not None:
            modes, values = np.asfortranarray(modes[: n_clear or 1]), values[: n_clear or 1]
        if n_clear is not None and 2 * n_clear < len(modes):
            warn_caller(
                f"Only {n_clear} of the {len(modes)} modes in use stand out of the noise, and the "
                "others add noise to the reconstruction." + " Set n_modes='auto'." * (n_clear > 0),
                UserWarning,
            )
        return modes, values

    @property
    def n_modes_(self) -> int:
        """The number of modes in use."""
        return len(self.components_)

    def _snapshots(self, X: ArrayLike) -> Array:
        """X as an array, which may have missing values anywhere but at the sensors."""
        check_is_fitted(self)
        snapshots = features_in_memory(self, X, reset=False, ensure_all_finite=False)
        peaks = np.fmax.reduce(abs(snapshots), initial=0)
        peaks[self.sensors_] = abs(snapshots[:, self.sensors_]).max(axis=0)
        check_peaks(peaks, "X", labels_of(self))
        return snapshots

    def transform(self, X: ArrayLike) -> Array:
        """Return what the sensors read in each snapshot of X. Other locations may hold NaN."""
        return self._snapshots(X)[:, self.sensors_]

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
        frame, names = frame_of(X := collected(X)), labels_of(self)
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
        """Return the negative relative error of reconstructing X from its values at the sensors.

        The error is the :term:`Frobenius error` divided by the norm of X. The best score is 0. X
        has shape (n_snapshots, n_locations), and y is ignored.
        """
        snapshots = self._snapshots(X)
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
