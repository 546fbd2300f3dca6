"""Any public function or estimator, on any container, answers as it does on the plain array.

Both are found by introspection. Set SKCOLSEL_EXAMPLES for a longer run.
"""

import inspect
import os
import re
import warnings
from unittest.mock import patch

import dask
import numpy as np
import pytest
import scipy.sparse
from containers import FAMILIES, buffers_of
from hypothesis import assume, given, note, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator
from stored import is_public_data

import skcolsel
from skcolsel import linalg

EXPORTED = [getattr(module, name) for module in (skcolsel, linalg) for name in module.__all__]
FUNCTIONS = list(filter(inspect.isfunction, EXPORTED))
ESTIMATORS = [c for c in EXPORTED if isinstance(c, type) and issubclass(c, BaseEstimator)]
# The only refusal that a container may earn where the array does not.
REFUSALS = "Sparse data was passed for X, but dense data is required"
# These are not determined by the problem, or describe the container itself.
UNCOMPARED = {"feature_names_in_", "dependencies_", "intercepts_", "Q", "U", "X", "Vh"}


def arguments_for(target, A, k, flag, method):
    """Values for whichever of these parameters it has."""
    y = A[:, 0] + np.cos(np.arange(len(A)))
    known = dict.fromkeys(["k", "ranks", "n_components", "n_clusters", "n_sensors"], k)
    known |= dict.fromkeys(["n_features_to_select", "n_samples_to_select", "max_features"], k)
    known |= {"center": flag, "scale": flag, "random_state": 0, "gamma": 1e-7, "cv": 2}
    known |= {"b": y, "columns": np.arange(k)} | ({"method": method} if method else {})
    return {name: known[name] for name in inspect.signature(target).parameters if name in known}, y


def answers(target, X, options, y):
    """All that a user can read, by name."""
    if target in FUNCTIONS:
        result, found = target(X, **options), {}
        if target is linalg.null_space:
            return {"projection": result @ result.T}
        if isinstance(result, np.ndarray | int):
            return {"result": result}
    else:
        result = target(**options).fit(X, y)
        uses = {"transform": (X,), "predict": (X,), "score": (X, y), "fit_resample": (X, y)}
        found = {name: getattr(result, name)(*uses[name]) for name in uses if hasattr(result, name)}
    if hasattr(result, "to_dense"):
        found["to_dense"] = result.to_dense()
    names = [name for name in dir(result) if name not in UNCOMPARED]
    return found | {name: getattr(result, name) for name in names if is_public_data(result, name)}


def as_numbers(value):
    value = value.compute() if dask.is_dask_collection(value) else value
    value = value.toarray() if scipy.sparse.issparse(value) else value
    if hasattr(value, "columns"):
        columns = [value[name] for name in getattr(value, "column_names", value.columns)]
        lists = [x.to_pylist() if hasattr(x, "to_pylist") else x.to_list() for x in columns]
        return np.array(lists, object).T.astype(float)
    value = np.asarray(value)
    return value.astype(float) if value.dtype == object else value


def assert_same(name, found, expected, tolerance):
    if isinstance(expected, dict):
        found, expected = list(found.values()), list(expected.values())
    if isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(name, *pair, tolerance)
    elif np.asarray(expected).dtype.kind != "f":
        is_matrix = np.ndim(expected) == 2
        assert_array_equal(as_numbers(found) if is_matrix else found, expected, name)
    else:
        found = as_numbers(found)
        # A row of R may have either sign.
        found, expected = (abs(found), abs(expected)) if name == "R" else (found, expected)
        size = abs(np.nan_to_num(expected, posinf=0)).max(initial=1e3 if "error" in name else 1)
        assert_allclose(found, expected, tolerance, tolerance * size, err_msg=name)


def outcome(*arguments):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return answers(*arguments)
    except (ValueError, TypeError) as error:
        return error


@pytest.mark.parametrize("target", FUNCTIONS + ESTIMATORS, ids=lambda target: target.__name__)
@pytest.mark.timeout(0)
@settings(max_examples=int(os.environ.get("SKCOLSEL_EXAMPLES", 10)))
@given(st.integers(0, 2**32), st.sampled_from(list(FAMILIES)))
def test_the_container_does_not_matter(target, seed, family):
    rng = np.random.default_rng([seed, *target.__name__.encode()])
    shape, dtype = rng.integers(4, 14, size=2), rng.choice(["f4", "f8", "f8", "i8"])
    A = (rng.integers(-999, 1000, shape) * (rng.random(shape) < 0.8)).astype(dtype)
    method = rng.choice(["", "", "rqrcp", "qrdm", "strong", "osinsky", "frobenius", "ordered"])
    options, y = arguments_for(target, A, int(rng.integers(2, 4)), rng.random() < 0.5, str(method))
    kind = rng.choice(list(FAMILIES[family]))
    # It has numbers as categories, which this selector is meant to read as levels.
    assume(not (target is skcolsel.TableSelector and kind == "pandas of many types"))
    X = FAMILIES[family][kind](A, rng)
    note(f"{kind}, {dtype} {shape}, {options}")

    with dask.config.set(scheduler="synchronous"):
        before, expected = buffers_of(X), outcome(target, A, options, y)
        # So that even this file is read by slabs.
        with (
            patch("skcolsel._input.dense.SMALLEST_MAP_BYTES", 0),
            patch("skcolsel._sources.mapped.SLAB_BYTES", 200),
        ):
            found = outcome(target, X, options, y)
        assert buffers_of(X) == before
        if isinstance(found, Exception):
            assert "A kernel needs" not in str(found)
            if type(found) is not type(expected) and not re.match(REFUSALS, str(found)):
                raise found
            return
        assert not isinstance(expected, Exception)
        assert found.keys() == expected.keys()
        for name in expected:
            assert_same(name, found[name], expected[name], 1e-2 if dtype == "f4" else 1e-7)
