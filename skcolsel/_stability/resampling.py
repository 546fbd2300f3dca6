"""Refitting a selector on many halves of the data."""

import warnings
from collections import Counter
from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils.parallel import Parallel, delayed

from skcolsel._exceptions import warn_caller
from skcolsel._input.arguments import as_generator, check_integer, check_seed
from skcolsel._input.frames import collected, frame_of
from skcolsel._input.rows import count_rows
from skcolsel._progress import Progress
from skcolsel._stability.halves import halves, strata_of, units_of
from skcolsel._stability.refit import last_step, refit, settle_the_task, up_to_the_selector
from skcolsel._stability.result import SelectionStability, summarized
from skcolsel._targets.reading import TASKS, Given
from skcolsel._typing import Seed


def selection_stability(
    selector: Any,
    X: ArrayLike,
    y: ArrayLike | None = None,
    *,
    n_resamples: int = 50,
    groups: ArrayLike | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> SelectionStability:
    """Measure how often each column is selected, by refitting on random halves of the samples.

    Each half is drawn without replacement, stratified by class or by event. The result describes
    the selector on this data, and does not control any error rate: a column that is related to y
    only by chance in these samples can be selected often too. See :ref:`stability`.

    Parameters
    ----------
    selector : estimator
        Any feature selector with ``get_support``, or a pipeline that contains one. Earlier steps of
        the pipeline must keep the column names. It is cloned, and not modified.
    X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
        The data, in any form that the selector takes.
    y : array-like, optional
        The target, if the selector needs one.
    n_resamples : int, default=50
        The number of random halves, and so of refits. At least 2.
    groups : array-like of shape (n_samples,), optional
        A group label for each sample, such as a patient ID. Each half then holds half of the
        groups, and no group is split. The labels are also passed to the selector's ``cv``, if it
        needs them.
    random_state : int, RandomState or Generator, optional
        Seed for drawing the halves. A randomized selector keeps its own ``random_state``.
    n_jobs : int, optional
        The number of fits to run in parallel, as in scikit-learn. It does not change the result.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    SelectionStability
        How often each column was selected (``frequencies``), an overall stability ``index``, and
        the columns that replace each other (``substitutes``). ``report()`` gives a table.

    See Also
    --------
    skcolsel.plotting.StabilityDisplay : Draws the result.

    References
    ----------
    - [NSB]_ Nogueira, Sechidis and Brown. *On the stability of feature selection algorithms.*

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel import SupervisedSelector, selection_stability
    >>> rng = np.random.default_rng(1)
    >>> X = rng.standard_normal((100, 30))
    >>> y = X[:, 0] + X[:, 1] + rng.standard_normal(100)
    >>> X[:, 2] = X[:, 1] + rng.standard_normal(100) / 100
    >>> selection_stability(SupervisedSelector(2), X, y, random_state=0).substitutes
    {0: [], 1: [2], 2: [1]}
    """
    n_resamples = check_integer(n_resamples, "n_resamples", 2)
    selector, rng = up_to_the_selector(selector), as_generator(check_seed(random_state))
    X, y, names, library = collected(X), collected(y), None, None
    if frame := frame_of(X):
        names, library = frame.labels.tolist() if frame.has_names else None, frame.library
    m = count_rows(X, "X")
    given = None if y is None else _read(selector, X, y, m)
    units = units_of(groups, m)
    if units.max(initial=0) < 1:
        raise ValueError(f"There must be two {'rows' if groups is None else 'groups'} or more.")
    labels = None if groups is None else units
    if given is not None:
        settle_the_task(selector, X, y, given, labels)

    progress, refits = Progress("stability", bool(verbose)), []
    progress.report(0, n_resamples, "fits")
    drawn = halves(units, strata_of(given, units), n_resamples, rng)
    # Threads that record warnings at the same time can leave the filters changed.
    with warnings.catch_warnings():
        jobs = (delayed(refit)(selector, X, y, labels, rows) for rows in drawn)
        for found in Parallel(n_jobs, return_as="generator")(jobs):
            refits.append(found)
            progress.report(len(refits), n_resamples, "fits")
    for (category, message), count in Counter(x for fit in refits for x in fit.warned).items():
        warn_caller(f"{message} (In {count} of {n_resamples} halves.)", category)
    return summarized([fit.picks for fit in refits], refits[0].n_features, names, library)


def _read(selector: Any, X: Any, y: Any, m: int) -> Given | None:
    """y as the selector reads it. Another library's selector may take a y that ours refuse."""
    if (n_values := count_rows(y, "y")) != m:
        raise ValueError(f"Found inconsistent numbers of samples: X has {m}, and y {n_values}.")
    task = getattr(last_step(selector), "task", None)
    try:
        return Given.of("selection_stability", task if task in TASKS else "auto", X, y, None, m)
    except ValueError:
        if task in TASKS:
            raise
        return None
