"""Writes special ordered sets (SOS), which Pyomo's `Piecewise` uses by default, with binaries. HiGHS has no SOS."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.errors import CaseError
from opflab.solvers.backends import scip
from opflab.solvers.convexity import is_convex_qp
from opflab.solvers.errors import converting_failed_answers
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve

MARGIN = 1.1  # so that a bound never binds here, and takes no share of a dual


def applies(problem: Problem, settings: Settings) -> bool:
    return bool(problem.ordered_sets) and settings.solver in (None, "highs") and is_convex_qp(problem)


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    lower, upper = _implied_bounds(problem)
    is_bounded = np.isfinite(lower) & np.isfinite(upper)
    unbounded = [name for columns, _, name in problem.ordered_sets if not is_bounded[columns].all()]
    if unbounded and settings.solver is None and scip.is_installed():
        return inner(problem, settings)
    if unbounded:
        raise CaseError(
            f"Give a lower and an upper bound to each variable of {unbounded[0]}, or {scip.HOW_TO_INSTALL}."
        )
    with converting_failed_answers(lambda answer: answer.within(problem)):
        return inner(_with_binaries(problem, lower, upper), settings).within(problem)


def _with_binaries(problem: Problem, lower: np.ndarray, upper: np.ndarray) -> Problem:
    """Adds a binary for each run of neighbours that may differ from 0. One run is chosen, and the rest are 0."""
    entries: list[tuple[int, int, float]] = []
    sides: list[tuple[float, float]] = []
    size = problem.column_count

    def add_row(terms: list[tuple[int, float]], low: float, high: float) -> None:
        entries.extend((len(sides), column, coefficient) for column, coefficient in terms)
        sides.append((low, high))

    for columns, width, _ in problem.ordered_sets:
        runs = range(size, size + len(columns) - width + 1)
        size += len(runs)
        add_row([(run, 1.0) for run in runs], 1, 1)
        for position, column in enumerate(columns.tolist()):
            own_runs = runs[max(position - width + 1, 0) : position + 1]
            if upper[column] > 0:
                add_row([(column, 1.0), *((run, -MARGIN * upper[column]) for run in own_runs)], -np.inf, 0)
            if lower[column] < 0:
                add_row([(column, 1.0), *((run, -MARGIN * lower[column]) for run in own_runs)], 0, np.inf)
    rows, places, coefficients = zip(*entries, strict=True)
    matrix = sparse.csr_array((coefficients, (rows, places)), shape=(len(sides), size))
    wider = replace(problem, ordered_sets=()).with_columns(size - problem.column_count, 0, 1, is_integer=True)
    return wider.with_linear_rows(matrix, *np.array(sides, dtype=float).T)


def _implied_bounds(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Tightens the bounds: a term of a row is at most its right-hand side, less the least that the others can be."""
    terms = sparse.vstack([problem.rows.linear, -problem.rows.linear]).tocoo()  # each side as a row with <=
    terms.eliminate_zeros()
    sides = np.r_[problem.row_upper, -problem.row_lower]
    is_positive = terms.data > 0
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for _ in range(10):
        least = terms.data * np.where(is_positive, lower[terms.col], upper[terms.col])
        is_unbounded = np.isinf(least)
        finite_least = np.nan_to_num(least, neginf=0)
        least_of_others = np.bincount(terms.row, finite_least, len(sides))[terms.row] - finite_least
        has_unbounded_other = np.bincount(terms.row, is_unbounded, len(sides))[terms.row] > is_unbounded
        least_of_others[has_unbounded_other] = -np.inf
        implied = (sides[terms.row] - least_of_others) / terms.data
        np.minimum.at(upper, terms.col[is_positive], implied[is_positive])
        np.maximum.at(lower, terms.col[~is_positive], implied[~is_positive])
    return lower, upper
