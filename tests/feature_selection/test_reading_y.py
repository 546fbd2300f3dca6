"""Every estimator reads y and the weights in the same way, from any container."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from support import gaussian

from skcolsel import RRQRRegression, SupervisedSelector, SupervisedSelectorCV, TableSelector
from skcolsel._targets.weights import Weights

SELECTORS = [SupervisedSelector(2), SupervisedSelectorCV(4), TableSelector(2)]
ARROW_LABELS = {
    "array": lambda x: pa.array(x).dictionary_encode(),
    "chunks": lambda x: pa.chunked_array([x[:40], x[40:]]).dictionary_encode(),
    "encoded": lambda x: pa.chunked_array([x]).dictionary_encode("encode"),
    "table": lambda x: pa.table({"y": pa.chunked_array([x]).dictionary_encode()}),
}
WHOLE_NUMBERS = {
    "Int128": lambda x: pl.Series(x).cast(pl.Int128),
    "Int128 frame": lambda x: pl.DataFrame({"y": x}).cast(pl.Int128),
    "lazy": lambda x: pl.LazyFrame({"y": x}),
    "batch": lambda x: pa.RecordBatch.from_pydict({"y": x}),
}


@pytest.fixture
def data(rng):
    X = gaussian(rng, 90, 6)
    return X, X[:, 1] + X[:, 4] + rng.standard_normal(90) / 4


@pytest.mark.parametrize("convert", ARROW_LABELS.values(), ids=ARROW_LABELS)
@pytest.mark.parametrize("model", [*SELECTORS, RRQRRegression()], ids=repr)
def test_a_missing_arrow_label_is_missing(model, convert, data):
    X, labels = data[0], (data[1] > 0) * 1
    incomplete, weights = convert([None] * 3 + labels[3:].tolist()), np.arange(90) >= 3
    with pytest.raises(ValueError, match="NaN or None in 3 of 90"):
        clone(model).fit(X, incomplete)
    expected = clone(model).fit(X, labels, weights).score(X, labels)
    assert clone(model).fit(X, incomplete, weights).score(X, labels) == pytest.approx(expected)
    with pytest.raises(ValueError, match="sample_weight contains NaN"):
        clone(model).fit(
            X, labels, incomplete["y"] if isinstance(incomplete, pa.Table) else incomplete
        )


@pytest.mark.parametrize("kind", WHOLE_NUMBERS)
@pytest.mark.parametrize("model", [*SELECTORS, RRQRRegression()], ids=repr)
def test_other_containers_of_y(model, kind, data):
    if "Int128" in kind and not hasattr(pl, "Int128"):
        pytest.skip("This polars has no 128-bit integers.")
    X, y = data[0], np.round(100 * data[1]).astype(int)
    found = clone(model).fit(X, WHOLE_NUMBERS[kind](y))
    assert found.score(X, y) == pytest.approx(clone(model).fit(X, y).score(X, y))


@pytest.mark.parametrize("model", SELECTORS, ids=repr)
def test_a_lazy_category_holds_classes(model, data):
    X, y = data[0], np.where(data[1] > 0, "1.5", "2.5")
    lazy = pl.LazyFrame({"y": y}).cast(pl.Categorical)
    fitted = clone(model).fit(X, lazy)
    assert (fitted.task_, set(fitted.indices_)) == ("classification", {1, 4})
    assert fitted.score(X, lazy) == fitted.score(X, pd.Series(y))


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 9), st.floats(0.01, 100)), min_size=1, max_size=20))
def test_the_effective_count_is_that_of_the_repeated_rows(rows):
    copies, factors = map(np.array, zip(*rows, strict=True))
    whole = Weights.of(copies, len(rows))
    assert whole.count == copies.sum()
    each = np.repeat(factors, copies)
    assert_allclose(whole.times(factors).count, each.sum() ** 2 / (each**2).sum())
    assert_allclose(whole.times(1e250 * factors).noise.sum(), (each**2).sum() / each.sum() ** 2)
    assert_allclose(Weights.of(copies / 9.5, len(rows)).count, sum(copies) ** 2 / sum(copies**2))


@pytest.mark.parametrize("model", SELECTORS[::2], ids=repr)
def test_a_whole_class_weight_is_no_further_evidence(model, data):
    X, y = data[0], data[1] > 1
    whole, nearly = (
        clone(model).set_params(class_weight={True: x}).fit(X, y) for x in (50, 50 + 1e-9)
    )
    assert_array_equal(whole.indices_, nearly.indices_)
    assert_allclose(whole.scores_, nearly.scores_)
