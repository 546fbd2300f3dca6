"""What any release has stored still opens, and still gives what it gave."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stored import FOLDER, everything, outputs

import skcolsel


def assert_same(found, expected):
    if isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif np.asarray(expected).dtype.kind == "f":
        assert_allclose(found, expected, atol=1e-10)
    else:
        assert_array_equal(found, expected)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pkl")), ids=lambda path: path.stem)
def test_stored_objects_open_whole(path):
    X, entries = pickle.loads(path.read_bytes())
    for stored, expected in entries:
        value = pickle.loads(stored)
        found = outputs(value, X)
        for name in expected:
            assert_same(found[name], expected[name])
        if "_stream" in vars(value):
            whole = skcolsel.CCEQRSelector(2, center=True).fit(X)
            assert_allclose(value.partial_fit(X[6:]).residual_norms_, whole.residual_norms_)


def test_this_release_has_fixtures_that_name_nothing_private():
    X, entries = pickle.loads((FOLDER / f"{skcolsel.__version__}.pkl").read_bytes())
    current = list(everything(X))
    assert [type(pickle.loads(stored)) for stored, _ in entries] == [type(v) for v in current]
    for value in current:
        assert not re.search(rb"skcolsel[a-z_.]*\._", pickle.dumps(value))
