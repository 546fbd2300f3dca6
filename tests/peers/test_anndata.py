"""What doc/anndata.rst says."""

import doctest
from pathlib import Path

import anndata
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator
from support import peak_bytes

import skcolsel
from skcolsel import CCEQRSelector, linalg

EXPORTED = [getattr(skcolsel, name) for name in skcolsel.__all__]
FITS = {
    c.__name__: c().fit for c in EXPORTED if isinstance(c, type) and issubclass(c, BaseEstimator)
}
FITS |= {"select_columns": lambda X, y: linalg.select_columns(X), "lstsq": linalg.lstsq}


def cells(rng, n_cells=120, n_genes=40, mean=0.3):
    counts = rng.poisson(mean * rng.random(n_genes), (n_cells, n_genes))
    adata = anndata.AnnData(scipy.sparse.csr_array(counts, dtype=np.float32))
    adata.var_names = [f"gene{j}" for j in range(n_genes)]
    return adata


@pytest.fixture
def backed(rng, tmp_path):
    cells(rng).write_h5ad(tmp_path / "cells.h5ad")
    adata = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    yield adata
    adata.file.close()


def test_the_page():
    page = Path(__file__).parents[2] / "doc" / "anndata.rst"
    outcome = doctest.testfile(str(page), module_relative=False)
    assert outcome.failed == 0 < outcome.attempted


def test_centred_counts_stay_sparse(rng):
    X = cells(rng, 3000, 2000, 0.02).X
    assert peak_bytes(lambda: CCEQRSelector(10, center=True).fit(X)) < 4 * 3000 * 2000 / 5


def test_a_view_and_a_mask_of_genes(rng):
    adata = cells(rng)
    first = CCEQRSelector(3).fit(adata[::2].X).indices_
    assert_array_equal(first, CCEQRSelector(3).fit(adata.X.toarray()[::2]).indices_)
    is_barred = adata.var_names.isin(adata.var_names[first])
    assert not CCEQRSelector(3, exclude=is_barred).fit(adata[::2].X).support_[first].any()


@pytest.mark.parametrize("name", FITS)
def test_what_is_no_matrix_is_refused_with_the_way_out(name, backed, rng):
    y = rng.standard_normal(backed.n_obs)
    with pytest.raises(TypeError, match=r"AnnData object.*adata\.X"):
        FITS[name](backed.to_memory(), y)
    with pytest.raises(TypeError, match=r"on disk.*to_memory"):
        FITS[name](backed.X, y)


def test_a_file_in_blocks_of_rows(backed):
    selector = CCEQRSelector(5, center=True)
    for block, _, _ in backed.chunked_X(50):
        selector.partial_fit(block)
    whole = CCEQRSelector(5, center=True).fit(backed.X.to_memory())
    assert_array_equal(selector.indices_, whole.indices_)
