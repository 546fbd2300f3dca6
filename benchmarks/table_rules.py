"""What each rule of TableSelector earns: python benchmarks/table_rules.py [part of a rule's name]

A line gives what the rule adds, on the tables that real_tables.py was tuned on, to the score with a
count, the score without, and the share of junk. Then come the tests that fail without it.
"""

import contextlib
import io
import re
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from real_tables import TUNED_ON, with_counts, without_a_count

from skcolsel._tables import search, selection


def _no_step_test(problem, span, picks):
    return ([0] * sum(pick in (x.column, x.other) for x in span.terms) for pick in picks)


# For each rule, what replaces it in skcolsel._tables.
WITHOUT = {
    "dropping picks": {"search._pruned": lambda *given: given[2]},
    "exchanges": {"search._exchanged": lambda *given: given[2]},
    "noise last": {
        "search._best_for_a_count": lambda _, x: search.best_column(x.outlook, x.is_open)
    },
    "products": {"interactions._MEASURED": 0},
    "pairs of trends": {"pairs._by_trends": lambda *_: []},
    "pairs of levels": {"pairs._by_cells": lambda *_: []},
    "all levels": {"binning._SHARE_WITHOUT_A_BIN": 1},
    "balancing": {"selection.balancing": lambda labels, _: np.ones(labels.max() + 1)},
    "sparing small classes": {"response._SMALL_CLASS": 0},
    "clipping y": {"response._clipped": lambda values, _: values},
    "ranks of a skewed y": {"response._SKEWED": 0},
    "an effect is no noise": {"effects._own_inflation": lambda *_: 1},
    "steps of a series": {"revision.step_p_values": _no_step_test},
    "copies": {"copies._BEYOND_CHANCE": np.inf, "copies._ENOUGH_ROWS": np.inf},
    "rates of copying": {"copies._ENOUGH_ROWS": np.inf},
    "slight products": {"account._SLIGHT": 0},
    "special codes": {"binning.special_codes": lambda *_: {}},
    "y decides a reading": {"evidence.Evidence.tells": lambda *_: False},
    "a slope is no code": {"evidence._WORTH": 0},
    "totals": {"selection.row_of_totals": lambda *_: None},
    "groups of levels": {"conversion._N_GROUPS": 1},
    "weak levels are pooled": {"selection.penalty_of": lambda _: 0},
}


def measures():
    score, _, _, junk = without_a_count(TUNED_ON)
    return np.array([with_counts(TUNED_ON), score, junk])


def failing_tests():
    files = Path(__file__).parents[1].glob("tests/feature_selection/test_table*.py")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        pytest.main([*map(str, files), "-n0", "--tb=no", "-rf"])
    return sorted(set(re.findall(r"FAILED \S+::test_(\w+)", printed.getvalue())))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    complete = measures()
    for name in (x for x in WITHOUT if "".join(sys.argv[1:2]) in x):
        with contextlib.ExitStack() as stack:
            for target, value in WITHOUT[name].items():
                stack.enter_context(mock.patch(f"{selection.__package__}.{target}", value))
            gains = (f"{x:+.4f}" for x in complete - measures())
            print(f"{name:26}", *gains, *failing_tests(), flush=True)
