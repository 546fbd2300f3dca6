"""Estimators' parameters and their descriptions, each written once."""

import inspect
import re
from dataclasses import dataclass
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")

_ENTRIES = {
    "n_features_to_select": """int or float, optional
    A count, or a fraction in (0, 1] of all features, rounded down to at least one. None stops
    at `rtol`, or at the numerical rank. Asking for more than the rank gives a
    :class:`~skcolsel.RankWarning`.""",
    "rtol": """float, optional
    Stop once no residual norm exceeds `rtol` times the largest feature norm.""",
    "center": """bool, default={center}
    Select as if each feature had mean zero. `transform` returns features unchanged.""",
    "scale": """bool, default={scale}
    Select as if each feature then had unit norm.""",
    "include": """array-like of int, str or bool, optional
    Features that come first, in this order: indices, names or a mask. They count toward the number
    selected.""",
    "exclude": "array-like of int, str or bool, optional\n    Features that are never selected.",
    "missing_values": """{{"raise", "mean"}}, default="raise"
    With ``"mean"``, a gap counts as its column's mean, and an empty column as a constant.""",
    "non_numeric": """{{"raise", "keep", "drop"}}, default="raise"
    Whether a frame's text, category and date columns are refused, pass through `transform`, or do
    not. They take no part in the selection, and do not count toward its size.""",
    "method": 'str, default="{method}"\n    One of :ref:`methods`.',
    "method_params": "dict, optional\n    Options of the method.",
    "random_state": """int, RandomState or Generator, optional
    The only source of randomness, for the methods that use any.""",
    "verbose": "bool, default=False\n    Show a progress bar.",
    "alpha": """float or "auto", default="auto"
    The ridge penalty, on features of unit norm. ``"auto"`` is large where noise could mislead the
    search, as on wide data, and vanishes on tall, clean data.""",
    "mixing": """float in [0, 1], default=0.0
    Moves the target from y to X itself, each of unit norm. 1 ignores y.""",
    "max_sweeps": """int, optional
    The most passes over the picks in search of swaps. None goes on until no swap helps.""",
    "task": """{{"auto", "classification", "regression"}}, default="auto"
    ``"auto"`` takes text and booleans for labels. Whole numbers are labels if there are two, or
    if they have three samples each on average, and are at most ten or run from 0 or 1 with few
    gaps. So set ``"regression"`` for counts and ratings.""",
    "groups": """array-like of shape (n_features,), optional
    A label for each feature. A group, such as the dummies of one category, enters whole and counts
    once. Including a feature includes its group, and excluding one leaves the rest of it.""",
    "alpha_": "float\n    The ridge penalty that was used.",
    "scores_": """ndarray of shape (n_picks,)
    One less the ridge loss over the target's square, after each feature or group in turn.""",
    "indices_": """ndarray of shape (n_selected,)
    The selected features in the order picked. `transform` keeps the input's order.""",
    "support_": "ndarray of shape (n_features,)\n    Mask of the selected features.",
    "residual_norms_": """ndarray of shape (n_selected,)
    Norm of each pick's part outside the span of the earlier ones; 0 past the rank.""",
    "n_features_in_": "int\n    Number of features seen in `fit`.",
    "feature_names_in_": """ndarray of shape (n_features,)
    Their names, if X had string column names.""",
}
_GROUPS = {
    "selector": "n_features_to_select rtol center scale include exclude missing_values "
    "non_numeric verbose",
    "supervised": "alpha mixing max_sweeps task groups rtol include exclude missing_values "
    "non_numeric verbose",
    "selection": "indices_ support_ residual_norms_ n_features_in_ feature_names_in_",
    "input": "n_features_in_ feature_names_in_",
}


@dataclass_transform(eq_default=False)
def with_parameters(cls: type[T]) -> type[T]:
    """Write `__init__` from the annotated attributes, inherited ones first, as a dataclass does.

    The class does not become one, as Dask would then hash and rebuild it without its fitted state.
    A docstring line such as "$ rtol verbose" becomes the entries above.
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
