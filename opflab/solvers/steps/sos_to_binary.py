"""Special ordered sets (SOS), which `Piecewise` uses by default. HiGHS has none, so they are written with binaries."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.errors import CaseError
from opflab.solvers.backends import scip
from opflab.solvers.problem import Problem

MARGIN = 1.1  # so that a bound never binds here, and takes no share of a dual


class NoBoundError(CaseError):
    pass


def as_binaries(problem: Problem) -> Problem:
    """One binary for each run of neighbours that may differ from 0. One run is chosen, and the rest are held at 0."""
    lower, upper = _implied_bounds(problem)
    entries: list[tuple[int, int, float]] = []
    sides: list[tuple[float, float]] = []
    size = len(problem.start)

    def add_row(terms: list[tuple[int, float]], low: float, high: float) -> None:
        entries.extend((len(sides), j, coefficient) for j, coefficient in terms)
        sides.append((low, high))

    for columns, width, name in problem.ordered_sets:
        if not np.isfinite([lower[columns], upper[columns]]).all():
            raise NoBoundError(f"Give a lower and an upper bound to each variable of {name}, or {scip.HOW_TO_INSTALL}.")
        runs = range(size, size + len(columns) - width + 1)
        size += len(runs)
        add_row([(run, 1.0) for run in runs], 1, 1)
        for place, j in enumerate(columns.tolist()):
            holding = runs[max(place - width + 1, 0) : place + 1]
            if upper[j] > 0:
                add_row([(j, 1.0), *((run, -MARGIN * upper[j]) for run in holding)], -np.inf, 0)
            if lower[j] < 0:
                add_row([(j, 1.0), *((run, -MARGIN * lower[j]) for run in holding)], 0, np.inf)
    rows, places, coefficients = zip(*entries, strict=True)
    matrix = sparse.csr_array((coefficients, (rows, places)), shape=(len(sides), size))
    wider = replace(problem, ordered_sets=()).with_columns(size - len(problem.start), 0, 1, is_integer=True)
    return wider.with_linear_rows(matrix, *np.array(sides, dtype=float).T)


def _implied_bounds(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """A term of a linear row is at most its right-hand side, less the least that the other terms can be."""
    both = sparse.vstack([problem.rows.linear, -problem.rows.linear]).tocoo()
    both.eliminate_zeros()
    row, column, a, limits = both.row, both.col, both.data, np.r_[problem.row_upper, -problem.row_lower]
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for _ in range(10):
        least = a * np.where(a > 0, lower[column], upper[column])
        is_open, finite = np.isinf(least), np.nan_to_num(least, neginf=0)
        others = np.bincount(row, finite, len(limits))[row] - finite
        others[np.bincount(row, is_open, len(limits))[row] > is_open] = -np.inf
        reach = (limits[row] - others) / a
        np.minimum.at(upper, column[a > 0], reach[a > 0])
        np.maximum.at(lower, column[a < 0], reach[a < 0])
    return lower, upper
