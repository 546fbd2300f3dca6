import gc
import zlib
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from skcolsel._pivoting.exact import routes

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=["float32", "float64", "complex64", "complex128"])
def dtype(request):
    return np.dtype(request.param)


@pytest.fixture
def routes_taken(monkeypatch):
    """The name of each route that the exact engine chooses, in order."""
    names, choose = [], routes.choose_route

    def recording(*arguments, **options):
        route = choose(*arguments, **options)
        names.append(route.name)
        return route

    monkeypatch.setattr(routes, "choose_route", recording)
    return names


def pytest_collection_modifyitems(items):
    """Of a test marked `sampled`, a fixed third of the cases is quick, and the rest are slow.

    Of any other with many cases, a fixed third is quick too, and the rest are `repetition`.
    """
    n_cases = Counter((item.path, getattr(item, "originalname", "")) for item in items)
    for item in items:
        if not zlib.crc32(item.name.encode()) % 3:
            continue
        if item.get_closest_marker("sampled"):
            item.add_marker(pytest.mark.slow)
        elif n_cases[item.path, getattr(item, "originalname", "")] >= 12:
            item.add_marker(pytest.mark.repetition)


def pytest_sessionstart():
    gc.disable()


def pytest_collection_finish():
    """Modules and test items live to the end, so the garbage collector need never visit them."""
    gc.freeze()
    gc.enable()
