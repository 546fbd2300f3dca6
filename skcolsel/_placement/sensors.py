"""Place sensors for the leading modes of some snapshots, under costs and constraints."""

from dataclasses import replace

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import one_pool
from skcolsel._placement.constraints import Constraints
from skcolsel._placement.penalized import Leverages, Residuals, search, span
from skcolsel._placement.qdeim import oversample
from skcolsel._selection.driver import select_to_rank
from skcolsel._selection.request import Request
from skcolsel._sources import array_source, standardize
from skcolsel._typing import Floats, Indices


@one_pool()
def place(modes: Floats, limits: Constraints, request: Request) -> Indices:
    """The sensors' locations, for modes given as rows. Without a count, one for each mode."""
    count = request.k or max(
        min(len(modes), modes.shape[1] - len(request.exclude)), len(request.include), 1
    )
    for location in request.include.tolist():
        if not limits.allowed[location]:
            raise ValueError(
                f"include holds location {location}, which min_distance or regions rule out."
            )
        limits.take(location)
    limits.allowed[request.exclude] = False
    # A field of zeros has no modes, and then only the costs decide.
    modes = modes if modes.size else np.zeros((1, modes.shape[1]))
    source, worth = standardize(array_source(modes)), 0.0
    floor = source.rounding.default_rtol * np.sqrt(source.largest_square())
    if limits.are_binding:
        worth = search(source, Residuals(floor), limits, count, request.progress)
    else:
        for location in (
            select_to_rank(source, replace(request, k=count)).columns[len(limits.picks) :].tolist()
        ):
            limits.take(location)
    if len(limits.picks) < count:
        picked = source.gather(np.array(limits.picks, np.intp))
        if (basis := span(picked, floor)).size:
            worth = worth or float(np.sqrt(products.squared_norms(picked).min()))
            oversample(modes.T, basis, limits, count, worth)
        else:
            search(source, Leverages(basis), limits, count, request.progress)
    if len(limits.picks) < count:
        raise ValueError(
            f"Only {len(limits.picks)} of n_sensors={count} could be placed: "
            "min_distance, regions and exclude rule out every other location. The search is "
            "greedy, so it can miss a denser packing."
        )
    return np.array(limits.picks, np.intp)
