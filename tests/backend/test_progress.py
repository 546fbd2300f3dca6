import threading

import numpy as np
import pytest
from tqdm import std

import skcolsel
from skcolsel._progress import Progress


def test_each_stage_gets_one_bar_and_a_short_one_ends_full(capsys):
    progress = Progress("job", True)
    for report in [(1, 9, "rows"), (9, 9, "rows"), (2, 7), (3, 3), (3, 3)]:
        progress.report(*report)
    rows, columns = (line.split("\r")[-1] for line in capsys.readouterr().err.split("\n")[:-1])
    assert all(part in rows for part in ("job: 100%", "9/9", "rows"))
    assert all(part in columns for part in ("3/3", "columns"))


@pytest.mark.parametrize(
    "estimator",
    [
        skcolsel.FrobeniusSelector(3),
        skcolsel.StrongRRQRSelector(3),
        skcolsel.SupervisedSelector(3),
        skcolsel.SampleSelector(20),
        skcolsel.SensorPlacement(3, costs=np.arange(8)),
        skcolsel.SpectralClusteringCPQR(2, affinity="auto"),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_fit_leaves_no_bar_open_and_no_thread(estimator, rng, capsys):
    X, before = rng.standard_normal((60, 8)), set(threading.enumerate())
    estimator.set_params(verbose=True).fit(X, X[:, 0])
    out, err = capsys.readouterr()
    assert (out, err[-1:]) == ("", "\n")
    assert not any(isinstance(bar, std.tqdm) for bar in std.tqdm._instances)
    assert set(threading.enumerate()) <= before
