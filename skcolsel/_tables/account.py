"""The data for `report()`: why each column was selected or left out."""

from typing import Any

import numpy as np

from skcolsel._input.raw.readings import Reading
from skcolsel._tables.binning import BinnedTable
from skcolsel._tables.overlaps import closest_picks
from skcolsel._tables.problem import Problem
from skcolsel._tables.revision import Verdict, verdicts
from skcolsel._tables.search import Request, Search
from skcolsel._tables.significance import SURE
from skcolsel._typing import Floats

# A column that never looked related to y is redundant only if a pick explains this share of it.
_MOST = 0.5
# An interaction with under this share of its pick's gain is not reported, as it may only correct
# the error of the piecewise linear fit.
_SLIGHT = 0.05
# The report lists at most this many missing-value markers for a column.
_MOST_WORDS = 10
_PARTS = {"time": "trend", "month": "month", "weekday": "weekday", "hour": "hour"}


def account(problem: Problem, request: Request, search: Search) -> dict[str, Any]:
    """Each column's kind, gain, p-value and reason, and the picks it overlaps or interacts with."""
    outlook, table = search.outlook, problem.table
    picks, kinds, n = list(outlook.picks), np.array(table.kinds), len(table.kinds)
    gains, p_values = np.maximum(outlook.merits, 0), outlook.p_values.copy()
    for product in outlook.products:
        column, own = table.owners[product.facet], outlook.effects.merits[product.facet]
        gains[column] = max(gains[column], max(own, 0) + product.merit)
    gains[picks], partners, parts = outlook.span.explained(picks), np.full(n, -1, np.intp), [""] * n
    term_gains = {id(x): (outlook.span.fitted[part] ** 2).sum() for x, part in outlook.span.parts}
    for pick, verdict in zip(picks, verdicts(problem, outlook.span, picks), strict=True):
        p_values[pick], partners[pick] = verdict.p_value, _partner(pick, verdict, term_gains, gains)
        if kinds[pick] == "date":
            parts[pick] = _date_parts(problem, pick, verdict)
    p_values[table.n_values == 0] = np.nan

    level = search.threshold(request, 1)
    twins, overlaps = closest_picks(problem, outlook.span, np.ones(n, bool))
    reasons = np.where(kinds == "key", "key", "noise").astype(object)
    reasons[search.is_real] = "weaker"
    reasons[overlaps > np.where(search.is_real, 0, _MOST)] = "redundant"
    reasons[p_values <= level] = "weaker"
    reasons[table.n_values == 1] = "constant"
    reasons[kinds == "other"], reasons[kinds == ""] = "unreadable", "excluded"
    reasons[picks], reasons[request.include] = "picked", "included"
    is_redundant = reasons == "redundant"
    return {
        "kinds": table.kinds,
        "gains": gains,
        "reasons": reasons.tolist(),
        "twins": np.where(is_redundant, twins, -1),
        "overlaps": overlaps * is_redundant,
        "partners": partners,
        "p_values": p_values,
        "parts": parts,
        "threshold": level,
    }


def spellings(table: BinnedTable, readings: dict[int, Reading]) -> dict[str, list[str]]:
    """Each column's format, and its special codes and missing-value markers."""
    formats, special = [""] * len(table.kinds), [""] * len(table.kinds)
    for j, reading in readings.items():
        formats[j], special[j] = reading.format, ", ".join(reading.words[:_MOST_WORDS])
    for j, _, codes, _ in (x for x in table.facets if x.view == "codes"):
        special[j] = ", ".join(filter(None, [*(f"{x:.0f}" for x in codes), special[j]]))
    return {"formats": formats, "special": special}


def _partner(pick: int, verdict: Verdict, term_gains: dict[int, float], gains: Floats) -> int:
    """The pick with which this one has its most significant interaction, or -1."""
    found = [
        (p_value, x.column + x.other - pick)
        for x, p_value in verdict.terms
        if x.other >= 0 and p_value <= SURE and term_gains[id(x)] > _SLIGHT * gains[x.column]
    ]
    return min(found, default=(1, -1))[1]


def _date_parts(problem: Problem, pick: int, verdict: Verdict) -> str:
    """The parts of a date with a significant effect or interaction, or else its best part."""
    found: dict[str, float] = {}
    for term, p_value in verdict.terms:
        keys = [j for x in term.factors for j in x] if term.factors else np.ravel(term.key)
        for facet in (problem.table.facets[j] for j in keys[: 1 if term.other < 0 else 2]):
            if facet.column == pick:
                found[facet.view] = min(p_value, found.get(facet.view, 1))
    level = max(SURE, min(found.values(), default=0))
    return ", ".join(part for view, part in _PARTS.items() if found.get(view, 2) <= level)
