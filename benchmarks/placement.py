"""Sensors, samples and unformed matrices beside their peers: python placement.py [STUDY ...]

PEER_PYTHON names a Python that has python-sensors and skmatter, if this one does not.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from quality import files
from scipy.linalg.interpolative import interp_decomp
from scipy.sparse.linalg import LinearOperator
from timing import fastest

from skcolsel import SampleSelector, SensorPlacement, datasets, linalg


def peer(function, **arrays):
    python, script = (
        os.environ.get("PEER_PYTHON", sys.executable),
        Path(__file__).with_name("peers.py"),
    )
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        np.savez(given, **arrays)
        subprocess.run([python, script, function, given, found], check=True)
        return dict(np.load(found))


def by_the_rule(modes, costs):
    residual, picks = modes.T.copy(), []
    for _ in range(len(residual)):
        merits = np.linalg.norm(residual, axis=0) - costs
        merits[picks] = -np.inf
        picks.append(merits.argmax())
        pivot = residual[:, picks[-1]] / np.linalg.norm(residual[:, picks[-1]])
        residual -= np.outer(pivot, pivot @ residual)
    return picks


def sensors():
    """100 modes x 200,000 locations, beside pysensors and a NumPy statement of the rule."""
    rng, n = np.random.default_rng(0), 200_000
    waves = np.cos(rng.random((n, 2)) @ rng.normal(0, 15, (2, 100)) + rng.uniform(0, 7, 100))
    for name, field in [("smooth", waves), ("Gaussian", rng.standard_normal((n, 100)))]:
        modes = np.linalg.qr(field)[0]
        for costs in (np.zeros(n), 0.01 * rng.random(n)):
            model = SensorPlacement(100, costs=costs)
            ours = fastest(lambda: model.fit(modes.T), 3)
            theirs = peer("pysensors_pivots", modes=modes, costs=costs)
            agree = [
                np.array_equal(model.sensors_, p)
                for p in (by_the_rule(modes, costs), theirs["picks"])
            ]
            print(f"{name:9} costs={costs.any()!s:6} {ours:.2f} s,", end=" ")
            print(f"{theirs['seconds'] / ours:.1f}x, same picks: {agree}")


def fields():
    """Relative error on unseen temperature snapshots, and that of pysensors over 15 seeds."""
    for path in files("fields", "opti_twist_temperature"):
        X = np.load(path)["X"].astype(float)
        past, unseen = X[::2], X[1::2]
        for n_modes, n_sensors in (4, 4), (8, 8), (16, 16), (8, 16), (8, 40), (16, 8):
            ours = -SensorPlacement(n_sensors, n_modes=n_modes).fit(past).score(unseen)
            theirs = peer(
                "pysensors_fields", past=past, unseen=unseen, n_modes=n_modes, n_sensors=n_sensors
            )
            # The better of its two ways to rebuild, for each seed.
            low, middle, high = np.quantile(theirs["errors"].min(axis=1), [0, 0.5, 1])
            print(
                f"{n_modes:2} modes, {n_sensors:2} sensors: {ours:.2e} against {middle:.2e}",
                end=" ",
            )
            print(f"({low:.2e} to {high:.2e})")


def samples():
    """500 of 100,000 samples with 50 features: seconds, and log det(X_S^T X_S)."""
    X = datasets.make_factor_table(100_000, 50, random_state=0)
    model = SampleSelector(500)
    found = {"ours": {"seconds": fastest(lambda: model.fit(X), 3), "picks": model.indices_}}
    found |= {name: peer("skmatter_samples", X=X, k=500, name=name) for name in ("CUR", "FPS")}
    found["random"] = {"seconds": 0, "picks": np.random.default_rng(0).choice(len(X), 500, False)}
    for name, result in found.items():
        rows = X[result["picks"]]
        print(f"{name:7} {result['seconds']:6.2f} s, {np.linalg.slogdet(rows.T @ rows)[1]:.1f}")


def operator():
    """Products for rank 30, and those that SciPy needs for the same error; medians of 5 seeds."""
    for name, values in [(f"{q}^i", q ** np.arange(300)) for q in (0.5, 0.8, 0.95)] + [
        ("1/i", 1 / np.arange(1, 301))
    ]:
        rng, calls, rows = np.random.default_rng(0), [], []
        left, right = (np.linalg.qr(rng.standard_normal((n, 300)))[0] for n in (600, 900))
        A = left * values @ right.T
        counted = LinearOperator(
            A.shape,
            lambda x: calls.append(1) or A @ x,
            lambda x: calls.append(1) or x @ A,
            dtype=float,
        )
        for seed in range(5):
            calls.clear()
            result = linalg.interpolative(counted, 30, method="rqrcp", random_state=seed)
            ours, error = len(calls), np.linalg.norm(A - result.to_dense())
            for k in range(25, 300):
                calls.clear()
                order, weights = interp_decomp(counted, k, rng=seed)
                if np.linalg.norm(A[:, order[k:]] - A[:, order[:k]] @ weights) <= error:
                    break
            rows.append([ours, k, len(calls), len(calls) + k])
        print(
            "{:7} ours {:.0f}; SciPy at rank {:.0f}: {:.0f}, or {:.0f} with its skeleton".format(
                name, *np.median(rows, axis=0)
            )
        )


def kernel():
    """cross with rtol=3e-9 on 100,000 x 100,000: share of entries, and largest sampled error."""
    x, y, sample = *np.random.default_rng(0).random((2, 100_000)), np.arange(2000)
    for name, function in [
        ("exp(-10 d^2)", lambda d: np.exp(-10 * d**2)),
        ("1 / (1 + 10 d^2)", lambda d: 1 / (1 + 10 * d**2)),
        ("log(2 + d)", lambda d: np.log(2 + d)),
    ]:
        counts = []

        def block(rows, columns):
            counts.append(len(rows) * len(columns))
            return function(x[rows, None] - y[columns])

        result = linalg.cross(block, 100, shape=(len(x), len(y)), rtol=3e-9)
        share, truth = sum(counts) / len(x) / len(y), block(sample, sample)
        error = abs(result.to_dense(sample, sample) - truth).max() / truth.max()
        print(f"{name:17} rank {len(result.rows):2}, {share:.3%}, {error:.0e}")


if __name__ == "__main__":
    for study in (sensors, fields, samples, operator, kernel):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n{study.__name__}: {study.__doc__}", flush=True)
            study()
