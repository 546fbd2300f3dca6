"""`TableSelector.score`: how well the fitted model predicts y on new rows."""

from typing import Any, NamedTuple

import numpy as np

from skcolsel._input.levels import Column, Levels
from skcolsel._input.raw.readings import Reading
from skcolsel._input.raw.tables import Table
from skcolsel._input.raw.words import positions
from skcolsel._tables.binning import Facet
from skcolsel._tables.model import predicted
from skcolsel._tables.new_rows import among, other_kind, read_again
from skcolsel._tables.stored import as_it_was_read
from skcolsel._targets.encoding import classes_of
from skcolsel._targets.reading import Given
from skcolsel._targets.scores import brier_scores, brier_skill, score
from skcolsel._typing import Array, Floats

# Predictions for many classes are made for a few rows at a time.
_CELLS_AT_A_TIME = 1 << 20


class Fitted(NamedTuple):
    """The fields of a `Selection` that scoring needs."""

    model: dict[str, Any]
    facets: dict[int, Any]
    readings: dict[int, Any] | None
    """None if the selector was fitted by version 0.3.0."""
    classes: Array | None
    odds: Floats | None


def _bins(fitted: Fitted, table: Table, places: dict[int, int], labels: Any) -> dict[int, Array]:
    facets = {key: Facet(*fields) for key, fields in fitted.facets.items()}
    found: dict[int, Array] = {}
    for j in sorted({facet.column for facet in facets.values()}):
        own = {key: facet for key, facet in facets.items() if facet.column == j}
        column = _column(fitted, table, places[j], list(own.values()), labels)
        found |= {key: facet.codes(column) for key, facet in own.items()}
    return found


def _column(fitted: Fitted, table: Table, place: int, facets: list[Facet], labels: Any) -> Column:
    j = facets[0].column
    if fitted.readings is None:
        try:
            return as_it_was_read(table.column(place), facets[0].view)
        except TypeError:
            raise other_kind(j, labels) from None
    if j not in fitted.readings:
        return Levels(np.full(table.n_rows, -1, np.intp), [])
    column = read_again(table, place, j, reading := Reading(*fitted.readings[j]), labels)
    if not isinstance(column, Levels):
        return column
    return among(column, list(dict.fromkeys(x for facet in facets for x in facet.cuts)), reading)


def scored(
    fitted: Fitted, table: Table, places: dict[int, int], given: Given, labels: Any
) -> float:
    """The model's score. `places` maps each column index in `fit` to its index in `table`."""
    codes, (y, weights, task, *_) = _bins(fitted, table, places, labels), given
    m, centres, units = len(y), fitted.model["centres"], fitted.model["units"]

    def predictions(rows: slice) -> Floats:
        values = predicted(fitted.model, lambda j: codes[j][rows], rows.stop - rows.start)
        return centres + values[:, : len(units)] * units

    if fitted.classes is None or fitted.odds is None:
        return score(task, y, predictions(slice(0, m)), weights.values)
    (seen, own), known = classes_of(y), fitted.classes.tolist()
    # Classes that the model has never seen count as one extra class.
    if fitted.readings is None:
        found = np.array([known.index(x) if x in known else -1 for x in seen.tolist()], np.intp)
    else:
        found = positions(seen.tolist(), known, False)
    classes = np.where(found < 0, len(known), found)[own]
    errors, step = np.empty(m), _CELLS_AT_A_TIME // len(known) + 1
    for rows in (slice(first, min(first + step, m)) for first in range(0, m, step)):
        values = predictions(rows)
        values = np.hstack([1 - values, values]) if values.shape[1] == 1 else values
        errors[rows] = brier_scores(classes[rows], np.clip(values, 1e-9, 1) * fitted.odds)
    return brier_skill(classes, errors, weights.values)
