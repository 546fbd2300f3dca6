"""Estimators' parameters and their descriptions, each written once."""

import inspect
import re
from dataclasses import dataclass
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")

_ENTRIES = {
    "n_features_to_select": """int or float, optional
    How many features to select: a count, or a fraction in (0, 1] of the numeric features, rounded
    down to at least one. None selects until `rtol` is met, or until the remaining features are
    linear combinations of the selected ones. Asking for more features than are independent gives a
    :class:`~skcolsel.RankWarning`.""",
    "rtol": """float, optional
    Relative tolerance. Stop once the selected features explain all the others so well that no
    feature's :term:`residual` norm is above `rtol` times the largest feature norm.""",
    "center": """bool, default={center}
    Select as if each feature's mean had been subtracted. `transform` still returns the original
    values.""",
    "scale": """bool, default={scale}
    Select as if each feature had unit norm, after any centring, so that units do not matter.""",
    "include": """array-like of int, str or bool, optional
    Features that are always selected, first and in this order. Give indices, column names or a
    boolean mask. They count toward the number selected.""",
    "exclude": """array-like of int, str or bool, optional
    Features that are never selected. Give indices, column names or a boolean mask.""",
    "missing_values": """{{"raise", "mean"}}, default="raise"
    What to do about missing values. ``"raise"`` makes them an error. ``"mean"`` treats each as the
    mean of its column, and a column with no values at all as a constant.""",
    "non_numeric": """{{"raise", "keep", "drop"}}, default="raise"
    What to do with a data frame's text, category and date columns: raise an error, keep them in the
    output of `transform`, or drop them from it. They take no part in the selection, and do not
    count toward the number selected.""",
    "method": """str, default="{method}"
    The selection algorithm; see :ref:`methods`.""",
    "method_params": """dict, optional
    Options of the chosen method, as listed in :ref:`methods`.""",
    "random_state": """int, RandomState or Generator, optional
    Seed for the randomized methods. NumPy's global random state is never used.""",
    "verbose": "bool, default=False\n    Show a progress bar.",
    "alpha": """float or "auto", default="auto"
    Strength of the ridge penalty, for features that are centred and scaled to unit norm. ``"auto"``
    chooses a large penalty when y is noisy and there are few samples, and almost none when there
    are many samples or little noise.""",
    "mixing": """float in [0, 1], default=0.0
    How much the selected features should also reconstruct X itself. At 0 only predicting y counts,
    at 0.5 both count equally, and at 1 y is ignored.""",
    "max_sweeps": """int, optional
    Limit on the number of sweeps. A sweep tries to swap each selected feature for a better one.
    None goes on until no swap helps, and 0 gives plain forward selection.""",
    "task": """{{"auto", "classification", "regression", "counts", "survival"}}, default="auto"
    The kind of target that y is. ``"counts"`` selects for a Poisson model. ``"survival"`` selects
    for a Cox model, and y must then have two columns, in either order: whether the event was
    observed, and the time. ``"auto"`` treats text, booleans and categories as class labels, a
    structured array as survival data, and other values as a regression target. It warns if y could
    be of another kind; see :ref:`kind-of-y`.""",
    "task_": """{{"classification", "regression", "counts", "survival"}}
    The kind of target that y was treated as, whether given in `task` or inferred.""",
    "class_weight": """dict or "balanced", optional
    A weight for each class, which multiplies ``sample_weight``. ``"balanced"`` gives every class
    the same total weight, so that a rare class is not overlooked.""",
    "scale_targets": """bool, default=False
    Whether to scale the columns of a multi-output numeric y to the same variance. Otherwise the
    targets with the largest variance dominate the selection.""",
    "groups": """array-like of shape (n_features,), optional
    A group label for each feature. Features with the same label, such as the one-hot columns of one
    category, are selected together and count as one. Including a feature includes its whole group.
    Excluding a feature removes only that feature from its group.""",
    "alpha_": "float\n    The ridge penalty that was used.",
    "scores_": """ndarray of shape (n_picks,)
    Share of the variance of y that is explained after each pick (a feature or a group), like R² on
    the training data. The ridge penalty counts as unexplained. With `mixing`, it is a weighted mean
    of the shares explained of y and of X. For counts and survival data it is the share of the
    deviance explained, which is exact for the last pick and approximate for the earlier ones.""",
    "indices_": """ndarray of shape (n_selected,)
    Indices of the selected features, in the order picked. `transform` returns the features in their
    original order instead.""",
    "support_": """ndarray of shape (n_features,)
    Boolean mask of the features that `transform` returns.""",
    "residual_norms_": """ndarray of shape (n_selected,)
    How much each pick adds: the norm of what is left of it after a least-squares fit on the earlier
    picks. It is 0 for a redundant pick.""",
    "n_features_in_": "int\n    Number of features seen in `fit`.",
    "feature_names_in_": """ndarray of shape (n_features,)
    Names of the features seen in `fit`. It is set only if X had column names that are all
    strings.""",
}
_GROUPS = {
    "selector": "n_features_to_select rtol center scale include exclude missing_values "
    "non_numeric verbose",
    "supervised": "alpha mixing max_sweeps task groups rtol include exclude missing_values "
    "non_numeric verbose class_weight scale_targets",
    "selection": "indices_ support_ residual_norms_ n_features_in_ feature_names_in_",
    "input": "n_features_in_ feature_names_in_",
}


@dataclass_transform(eq_default=False)
def with_parameters(cls: type[T]) -> type[T]:
    """Write `__init__` from the annotated attributes, inherited ones first, as a dataclass does.

    The class does not become a dataclass, as Dask would then hash and rebuild it without its fitted
    state.
    A docstring line such as "$ rtol verbose" is replaced by those descriptions from `_ENTRIES`.
    """
    annotations = inspect.get_annotations(cls)
    own = {name: vars(cls)[name] for name in annotations if name in vars(cls)}
    base = getattr(cls, "_parameter_record", object)
    record: Any = type(cls.__name__, (base,), {"__annotations__": annotations, **own})
    dataclass(record, repr=False, eq=False)
    defaults = {name: getattr(cls, name) for name in record.__dataclass_fields__}

    def entries(line: re.Match[str]) -> str:
        names = " ".join(_GROUPS.get(name, name) for name in line[1].split()).split()
        return "\n".join(f"{name} : {_ENTRIES[name].format(**defaults)}" for name in names)

    text = re.sub(r"^\$(.*)", entries, inspect.cleandoc(cls.__doc__ or ""), flags=re.MULTILINE)
    for name, value in (
        ("__init__", record.__init__),
        ("_parameter_record", record),
        ("__doc__", text),
    ):
        setattr(cls, name, value)
    return cls
