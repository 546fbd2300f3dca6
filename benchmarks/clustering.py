"""Clustering without tuning, beside its peers: python clustering.py [quality speed embeddings ...]

Real point sets are read from SKCOLSEL_DATA, if set. Genie needs genieclust, and the
token vectors need huggingface_hub and safetensors, which download all-MiniLM-L6-v2.
"""

import resource
import sys
import time
import tracemalloc
import warnings

import numpy as np
from quality import files
from scipy.stats import spearmanr
from sklearn import cluster
from sklearn.datasets import make_blobs, make_classification, make_moons
from sklearn.metrics import adjusted_rand_score
from timing import fastest

from skcolsel import SpectralClusteringCPQR, datasets


def point_sets():
    """Label 0 marks noise, which is not scored."""
    for path in files("points"):
        yield np.load(path)["X"].astype(float), np.load(path)["y"]


def tables():
    for path in files("features"):
        yield (
            np.load(path)["X"].astype(float),
            1 + np.unique(np.load(path)["y"], return_inverse=True)[1],
        )


def random_scenes(count=40):
    """Two to eight blobs, boxes, arcs and rods of random sizes, half of them in noise."""
    rng = np.random.default_rng(0)
    for scene in range(count):
        parts, wanted = [], rng.integers(2, 9)
        while len(parts) < wanted:
            n, size = rng.integers(40, 400), rng.uniform(1, 4)
            t = rng.random(n)
            angles, fuzz = t * rng.uniform(2, 7), rng.standard_normal((n, 2))
            shape = [
                fuzz * rng.uniform(0.2, 0.5, 2),
                rng.uniform(-1, 1, (n, 2)) * rng.uniform(0.4, 1, 2),
                1.5 * np.c_[np.cos(angles), np.sin(angles)] + 0.08 * fuzz,
                np.c_[4 * t - 2, 0 * t] + 0.08 * fuzz,
            ][rng.integers(4)]
            part = size * shape @ np.linalg.qr(rng.standard_normal((2, 2)))[0]
            part += rng.uniform(0, 9 * np.sqrt(wanted), 2)
            near = (np.linalg.norm(part[:, None] - other, axis=2) < 0.5 for other in parts)
            if all(pairs.any(axis=1).mean() < 0.02 for pairs in near):
                parts.append(part)
        X = np.vstack(parts)
        noise = rng.uniform(X.min(axis=0), X.max(axis=0), (scene % 2 * len(X) // 10, 2))
        sizes = [len(part) for part in (noise, *parts)]
        yield np.vstack([noise, X]), np.repeat(np.arange(wanted + 1), sizes)


def random_tables(count=20):
    """Correlated classes in 4 to 20 columns, every second table in mixed units."""
    for seed in range(count):
        d = 4 + 4 * (seed % 5)
        X, y = make_classification(
            600,
            d,
            n_informative=d // 2 + 1,
            n_redundant=1,
            n_classes=2 + seed % 4,
            n_clusters_per_class=1,
            class_sep=2,
            scale=None if seed % 2 else 1,
            random_state=seed,
        )
        yield X, y + 1


SUITES = point_sets, tables, random_scenes, random_tables


def agreement(model, X, y):
    return adjusted_rand_score(y[y > 0], model.fit_predict(X)[y > 0])


def quality():
    """Mean adjusted Rand index, given k and then without it."""
    from genieclust import Genie

    makers = {
        "ours": lambda k: SpectralClusteringCPQR(k, affinity="auto"),
        "Genie": lambda k: Genie(n_clusters=k),
        "spectral": lambda k: cluster.SpectralClustering(
            k, affinity="nearest_neighbors", random_state=0
        ),
        "k-means": lambda k: cluster.KMeans(k, n_init=5, random_state=0),
        "| ours": lambda k: SpectralClusteringCPQR("auto", affinity="auto"),
        "HDBSCAN(5)": lambda k: cluster.HDBSCAN(5),
        "HDBSCAN(15)": lambda k: cluster.HDBSCAN(15),
    }
    for suite in SUITES:
        scores = [
            [agreement(make(len(set(y) - {0})), X, y) for make in makers.values()]
            for X, y in suite()
        ]
        if scores:
            means = zip(makers, np.mean(scores, axis=0), strict=True)
            print(f"{suite.__name__:14}", *(f"{name} {mean:.2f} " for name, mean in means))


def score():
    """How `score` ranks ten affinities on up to 1,000 points, against the adjusted Rand index."""
    for suite in (point_sets, random_scenes):
        rows = []
        for X, y in suite():
            kept = np.random.default_rng(0).permutation(len(X))[:1000]
            X, y = X[kept], y[kept]
            grid = [{"gamma": 4.0**power / X.var(axis=0).sum()} for power in range(-1, 6)]
            grid += [
                {"affinity": "nearest_neighbors", "n_neighbors": count} for count in (5, 10, 30)
            ]
            models = [SpectralClusteringCPQR(len(set(y) - {0}), random_state=0, **p) for p in grid]
            truth, ours = np.transpose([(agreement(m, X, y), m.score(X)) for m in models])
            rows.append(
                [spearmanr(truth, ours)[0], truth[ours.argmax()], truth.mean(), truth.max()]
            )
        if rows:
            _, chosen, average, best = np.mean(rows, axis=0)
            print(
                f"{suite.__name__:14} median Spearman {np.nanmedian(rows, axis=0)[0]:.2f}; ARI of "
                f"its choice {chosen:.2f}, of the average {average:.2f}, of the best {best:.2f}"
            )


def speed():
    """affinity="auto" on 10,000 points, beside scikit-learn's single neighbour graph."""
    for X, y in [
        make_moons(10_000, noise=0.08, random_state=0),
        make_blobs(10_000, 5, centers=8, random_state=0),
        datasets.make_mixture(10_000, random_state=0),
    ]:
        model = SpectralClusteringCPQR(k := len(set(y)), affinity="auto")
        peer = cluster.SpectralClustering(
            k, affinity="nearest_neighbors", assign_labels="cluster_qr"
        )
        ours, theirs = fastest(lambda: model.fit(X), 3), fastest(lambda: peer.fit(X), 3)
        print(f"{X.shape[1]:2} dimensions: {ours:.2f} s, {theirs / ours:.1f}x")


def million():
    """A million points in twenty overlapping blobs of the plane."""
    X, y = make_blobs(10**6, centers=4.5 * np.indices((5, 4)).reshape(2, -1).T, random_state=0)
    start = time.perf_counter()
    found = agreement(SpectralClusteringCPQR("auto", affinity="auto"), X, y + 1)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{time.perf_counter() - start:.0f} s, {memory:.1f} GB in all, ARI {found:.2f}")


def embeddings():
    """Twenty topics in 384 dimensions of float32; scikit-learn's neighbour graph for the first."""
    model, first = SpectralClusteringCPQR(20, affinity="auto"), None
    for n in 20_000, 200_000:
        rng = np.random.default_rng(0)
        X, y = datasets.make_mixture(n, random_state=0)
        X = X.astype("f") @ rng.standard_normal((X.shape[1], 384), "f")
        X += 3 * rng.standard_normal(X.shape, "f")
        seconds = fastest(lambda: model.fit(X), 2)
        tracemalloc.start()
        found = agreement(model, X, y + 1)
        memory = tracemalloc.get_traced_memory()[1] / X.nbytes
        tracemalloc.stop()
        recall = model.affinity_params_["recall"]
        print(f"{n}: {seconds:.1f} s, {memory:.1f} X, recall {recall:.2f}, ARI {found:.2f}", end="")
        if first:
            print(f", {seconds / first:.0f} times as long")
        else:
            options = {"eigen_solver": "lobpcg", "assign_labels": "cluster_qr", "random_state": 0}
            peer = cluster.SpectralClustering(20, affinity="nearest_neighbors", **options)
            print(f", {fastest(lambda: peer.fit(X), 1) / (first := seconds):.1f}x")


def tokens():
    """The 30,522 token vectors of all-MiniLM-L6-v2 in 20 clusters, by cosine distance."""
    from huggingface_hub import hf_hub_download
    from safetensors.numpy import load_file

    path = hf_hub_download("sentence-transformers/all-MiniLM-L6-v2", "model.safetensors")
    X, graphs, labels = load_file(path)["embeddings.word_embeddings.weight"], [], []
    for search in "exact", "approximate":
        options = {"metric": "cosine", "neighbor_search": search}
        model = SpectralClusteringCPQR(20, affinity="auto", **options)
        print(f"{search}: {fastest(lambda: model.fit(X), 1):.1f} s, {model.affinity_params_}")
        labels.append(model.labels_)
        graphs.append(model.affinity_matrix_ > 0)
    print(f"edges kept {(graphs[0] * graphs[1]).sum() / graphs[0].sum():.2f}, ", end="")
    print(f"ARI between the two {adjusted_rand_score(*labels):.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (quality, score, speed, million, embeddings, tokens):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n{study.__name__}: {study.__doc__}")
            study()
