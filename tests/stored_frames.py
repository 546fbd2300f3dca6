"""What users can store after a fit on a frame. No frame itself is pickled."""

import pickle

import numpy as np
import pandas as pd

import skcolsel
from skcolsel import SupervisedSelector, SupervisedSelectorCV, TableSelector
from skcolsel.plotting import StabilityDisplay


def data():
    """Columns as they come from a file, columns of numbers, and a y for each task."""
    rng, m = np.random.default_rng(0), 400
    size, age, weight = rng.standard_normal((3, m))
    town, shop = rng.choice(["Ely", "rye", "Rye", "n/a"], m), rng.integers(8, size=m)
    days = pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(700, size=m), "D")
    raw = {
        "price": [f"${x:,.2f}" for x in np.exp(7 + size)],
        "age": np.where(rng.random(m) < 0.1, -99, (40 + 9 * age).round()).tolist(),
        "town": town.tolist(),
        "day": days.strftime("%d/%m/%Y").tolist(),
        "shop": shop.tolist(),
        "luck": rng.random(m).tolist(),
        "customer": (np.arange(m) // 2).tolist(),
    }
    numbers = {"size": size, "age": age, "twin": size + weight / 9, "luck": rng.random(m)}
    signal = size + age + (town == "Ely") + (days.day_of_week > 4) + shop % 2
    noisy = signal + 0.3 * rng.standard_normal(m)
    targets = {
        "percent": [f"{50 + 5 * x:.1f}%" for x in noisy],
        "classes": np.where(noisy > 1, "yes", "no").tolist(),
        "counts": rng.poisson(np.exp(signal / 2)).tolist(),
        "survival": np.c_[rng.random(m) < 0.8, rng.exponential(np.exp(-signal))].tolist(),
    }
    return {"raw": raw, "numbers": {k: v.tolist() for k, v in numbers.items()}}, targets


def as_lists(frame):
    """Floats as they are, and all else as text."""
    return {name: [x if c.dtype.kind == "f" else str(x) for x in c] for name, c in frame.items()}


def answers(value, X, y):
    """What a user would read from it."""
    if isinstance(value, StabilityDisplay):
        value = value.stability
    found = {"report": as_lists(value.report())}
    if isinstance(value, skcolsel.SelectionStability):
        return found | {"index": value.index, "substitutes": value.substitutes}
    return found | {
        "score": value.score(X, y),
        "transform": as_lists(value.transform(X.head(20))),
        "names": value.get_feature_names_out().tolist(),
    }


def fitted(tables, targets):
    """Each value, with the names of its X and y."""
    raw = {"kinds": {"shop": "category"}, "group_by": "customer"}
    cases = [
        (TableSelector(convert=True, by_name=True, **raw), "raw", "percent"),
        (TableSelector(4, convert=True), "raw", "classes"),
        (SupervisedSelector(2), "numbers", "percent"),
    ]
    for task in "counts", "survival":
        cases.append((TableSelector(task=task), "raw", task))
        cases += [
            (c(3, task=task), "numbers", task) for c in (SupervisedSelector, SupervisedSelectorCV)
        ]
    for selector, table, target in cases:
        selector.set_output(transform="pandas")
        yield selector.fit(pd.DataFrame(tables[table]), targets[target]), table, target
    X, y = pd.DataFrame(tables["numbers"]), targets["classes"]
    stability = skcolsel.selection_stability(SupervisedSelector(2), X, y, random_state=0)
    yield stability, "numbers", "classes"
    yield StabilityDisplay(stability, 3), "numbers", "classes"


def recording():
    tables, targets = data()
    entries = [
        (
            pickle.dumps(x, 4),
            table,
            target,
            answers(x, pd.DataFrame(tables[table]), targets[target]),
        )
        for x, table, target in fitted(tables, targets)
    ]
    return tables, targets, entries
