"""What any release has stored still opens, and still gives what it gave."""

import json
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.base import clone
from stored import FOLDER, displays, everything, outputs, public_objects
from stored_frames import answers

import skcolsel


def assert_same(found, expected):
    if isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, dict):
        assert found.keys() == expected.keys()
        assert_same(list(found.values()), [expected[key] for key in found])
    elif np.asarray(expected).dtype.kind == "f":
        assert_allclose(found, expected, atol=1e-10)
    else:
        assert_array_equal(found, expected)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pkl")), ids=lambda path: path.stem)
def test_stored_objects_open_whole(path):
    X, entries = pickle.loads(path.read_bytes())
    for stored, expected in entries:
        value = pickle.loads(stored)
        found = outputs(value, X, {"report"} - expected.keys())
        for name in expected:
            assert_same(found[name], expected[name])
        if isinstance(value, skcolsel.SpectralClusteringCPQR):
            assert_array_equal(value.levels_, expected.get("levels_", [value.labels_]))
            value.set_params(affinity="laplacian", gamma=9)
            assert_same(value.transform(X), expected["transform"])
        if "_stream" in vars(value):
            whole, name = clone(value).fit(X, X[:, 0]), "residual_norms_"
            name = name if hasattr(whole, name) else "coef_"
            value.partial_fit(X[6:], X[6:, 0])
            assert_allclose(getattr(value, name), getattr(whole, name), atol=1e-14)


def test_this_release_has_fixtures_that_name_nothing_private():
    X, entries = pickle.loads((FOLDER / f"{skcolsel.__version__}.pkl").read_bytes())
    current = list(everything(X))
    released = json.loads((FOLDER / f"{skcolsel.__version__}.json").read_text())["attributes"]
    expected = [type(value) for value in current if type(value).__name__ in released]
    assert [type(pickle.loads(stored)) for stored, _ in entries] == expected
    recorded = pickle.loads((FOLDER / f"{skcolsel.__version__}.names.pickle").read_bytes())[1]
    assert list(map(type, recorded)) == list(map(type, displays()))
    for value in [*current, *displays(), *public_objects().values()]:
        assert not re.search(rb"skcolsel[a-z_.]*\._", pickle.dumps(value))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.names.pickle")), ids=lambda path: path.name)
def test_stored_functions_classes_and_displays_open(path, tmp_path):
    named, stored_displays = pickle.loads(path.read_bytes())
    assert named.items() <= public_objects().items()
    fresh = {type(display): vars(display) for display in displays()}
    for stored in stored_displays:
        assert_equal(vars(stored), fresh[type(stored)])
    # Here the pickle itself has to import the library.
    code = f"import pickle; pickle.load(open({str(path)!r}, 'rb'))"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.table.pickle")), ids=lambda path: path.name)
def test_a_selector_of_a_raw_table_opens_whole(path):
    columns, y, stored, score, report = pickle.loads(path.read_bytes())
    selector, frame = pickle.loads(stored), pd.DataFrame(columns)
    assert list(selector.transform(frame)) == ["size", "colour", "is_new"]
    assert selector.score(frame, y) == pytest.approx(score)
    assert_equal(selector.report().to_dict("list"), report)
    assert not re.search(rb"skcolsel[a-z_.]*\._|pandas\.", stored)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.frames.pickle")), ids=lambda path: path.name)
def test_what_was_fitted_on_a_frame_opens_whole(path):
    tables, targets, entries = pickle.loads(path.read_bytes())
    for stored, table, target, expected in entries:
        found = answers(pickle.loads(stored), pd.DataFrame(tables[table]), targets[target])
        assert_same(found, expected)
        assert not re.search(rb"skcolsel[a-z_.]*\._|pandas\.", stored)
