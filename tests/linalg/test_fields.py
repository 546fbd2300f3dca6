"""`qdeim`, `scdm` and `cluster_qr`."""

import numpy as np
import pytest
from numpy.linalg import norm, pinv
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import polar
from support import assert_orthonormal, double, eps, gaussian, lapack_pivots, load

from skcolsel import RankWarning, datasets
from skcolsel.linalg import cluster_qr, qdeim, scdm


def test_qdeim_known_cases():
    assert qdeim([[1, 0], [0, 1], [0.01, 0], [0.6, 0.6]], 3).tolist() == [0, 1, 3]
    assert qdeim([[1, 0], [0, 0.6], [0, 0.8j]]).tolist() == [0, 2]
    assert qdeim(np.eye(4, 2), 4).tolist() == [0, 1, 2, 3]
    with pytest.warns(RankWarning):
        assert qdeim(np.outer([1.0, 3, 2], [1, 1]), 3).tolist() == [1, 2, 0]
    with pytest.raises(ValueError, match="n_points must be at most 2"):
        qdeim(np.eye(2), 3)


def test_extra_points_lower_the_noise_most(dtype, rng):
    U = np.linalg.qr(gaussian(rng, 60, 5, dtype))[0]
    points = qdeim(U, 30).tolist()
    assert_array_equal(points[:5], lapack_pivots(U.T)[:5])
    assert_array_equal(qdeim(U, 3), points[:3])
    assert_array_equal(qdeim(U * np.finfo(dtype).tiny ** 0.7, 30), points)
    for count in range(5, 30):
        others = [j for j in range(60) if j not in points[:count]]
        assert points[count] == min(
            others, key=lambda j: norm(pinv(double(U)[[*points[:count], j]]))
        )


def test_sensors_beat_random_ones_on_unseen_snapshots(rng):
    X = load("fields", "opti_twist_temperature")["X"].astype(float)
    U, unseen = np.linalg.svd(X[::2].T, full_matrices=False)[0][:, :8], X[1::2].T

    def error(points):
        return norm(U @ pinv(U[points]) @ unseen[points] - unseen)

    for count in (8, 16):
        by_chance = [error(rng.choice(len(U), count, replace=False)) for _ in range(50)]
        assert error(qdeim(U, count)) < np.median(by_chance)


def test_scdm_orthogonalizes_columns_of_the_density_matrix(dtype, rng):
    Psi = np.linalg.qr(gaussian(rng, 80, 6, dtype))[0]
    result = scdm(Psi)
    assert result.orbitals.dtype == dtype
    assert_array_equal(result.columns, lapack_pivots(Psi.conj().T)[:6])
    assert_orthonormal(result.orbitals)
    assert_allclose(
        result.orbitals, polar((Psi @ Psi.conj().T)[:, result.columns])[0], atol=50 * eps(Psi)
    )


def spread(orbitals, coordinates):
    density = abs(orbitals) ** 2 / norm(orbitals, axis=0) ** 2
    return (density.T @ coordinates**2 - (density.T @ coordinates) ** 2).sum(axis=1).mean()


def test_scdm_localizes_a_molecule():
    Psi, grid = (
        datasets.make_orbitals(24, 20, random_state=0).T,
        np.indices((24,) * 3).reshape(3, -1).T,
    )
    assert spread(scdm(Psi).orbitals, grid) < spread(Psi, grid) / 10


def test_scdm_localizes_gallium_arsenide():
    data = load("fields", "gaas_wavefunctions")
    Psi = data["X"][data["y"] == data["y"][0]].T

    def occupied_share(orbitals):
        density = abs(orbitals) ** 2
        return (density.sum(axis=0) ** 2 / (density**2).sum(axis=0)).mean() / len(density)

    localized = scdm(Psi).orbitals
    assert occupied_share(localized) < 0.6 * occupied_share(Psi)
    assert_allclose(localized.conj().T @ localized / 8000, np.eye(4), atol=1e-4)


def test_cluster_qr_undoes_any_rotation(dtype, rng):
    labels = rng.integers(6, size=300)
    indicators = np.eye(6)[labels] * rng.uniform(0.5, 1, (300, 1)) + 0.02 * gaussian(rng, 300, 6)
    found = cluster_qr((indicators @ np.linalg.qr(gaussian(rng, 6, 6, dtype))[0]).astype(dtype))
    assert len(set(zip(labels, found, strict=True))) == len(set(found)) == 6


@pytest.mark.parametrize(
    ("function", "name"), [(cluster_qr, "vectors"), (scdm, "Psi"), (qdeim, "U")]
)
def test_bad_input(function, name):
    with pytest.raises(ValueError, match=f"{name} contains NaN"):
        function(np.full((3, 2), np.nan))
    with pytest.raises(ValueError, match=f"{name} must be 2-D"):
        function(np.ones(3))
