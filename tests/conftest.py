import gc
import zlib
from collections import defaultdict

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
    """Of a test's grid of cases, enough are quick for each value of each parameter to occur.

    The other cases only combine the same values anew, and count as slow. So do three quarters of
    a test marked `sampled`, which only runs through a list of like inputs.
    """
    grids = defaultdict(list)
    for item in items:
        if hasattr(item, "callspec") and not item.get_closest_marker("slow"):
            grids[item.path, item.originalname].append(item)
    for cases in grids.values():
        cases.sort(key=lambda case: zlib.crc32(case.name.encode()))
        most = len(cases) // 4 if cases[0].get_closest_marker("sampled") else len(cases)
        seen = set()
        for place, case in enumerate(cases):
            values = set(enumerate(case.callspec.id.split("-")))
            if values <= seen or place >= most:
                case.add_marker(pytest.mark.slow)
            seen |= values


def pytest_sessionstart():
    gc.disable()


def pytest_collection_finish():
    """Modules and test items live to the end, so the garbage collector need never visit them."""
    gc.freeze()
    gc.enable()
