"""Merges the variables that a problem cannot tell apart, such as the reactive power of two generators on one bus.

Only their sum is determined. Left alone, a solver may make one huge and cancel it with the other, or lose its way. So
it is given the sum, which is then split as equally as the bounds allow.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.numerics import equal_shares
from opflab.solvers.errors import converting_failed_answers
from opflab.solvers.problem import Answer, Problem
from opflab.solvers.settings import Settings, Solve


class Duplicates(NamedTuple):
    """Columns that are multiples of the first. The problem sees only the sum of the terms `ratios * x[columns]`."""

    columns: np.ndarray
    ratios: np.ndarray
    lower: np.ndarray  # of each term
    upper: np.ndarray

    def split(self, total: float) -> np.ndarray:
        """The values of the variables that give this sum."""
        return equal_shares(total, self.lower, self.upper) / self.ratios


def applies(problem: Problem, settings: Settings) -> bool:
    return any(_duplicates(problem))


def solve(problem: Problem, settings: Settings, inner: Solve) -> Answer:
    groups = list(_duplicates(problem))
    lower, upper, start = problem.lower.copy(), problem.upper.copy(), problem.start.copy()
    for group in groups:  # the first column stands for the sum, and the others are fixed at 0
        first = group.columns[0]
        lower[group.columns] = upper[group.columns] = start[group.columns] = 0
        lower[first] = group.lower.sum()
        upper[first] = group.upper.sum()
        start[first] = group.ratios @ problem.start[group.columns]

    def split(answer: Answer) -> Answer:
        x = answer.x.copy()
        for group in groups:
            x[group.columns] = group.split(x[group.columns[0]])
        return answer._replace(x=x)

    with converting_failed_answers(split):
        return split(inner(replace(problem, lower=lower, upper=upper, start=start), settings))


def with_equal_shares(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Splits the sum of each group of duplicates again. A sum beyond its variables' bounds is left as it is."""
    x = x.copy()
    for group in _duplicates(problem):
        total = group.ratios @ x[group.columns]
        if group.lower.sum() <= total <= group.upper.sum():
            x[group.columns] = group.split(total)
    return x


def _duplicates(problem: Problem) -> Iterator[Duplicates]:
    """The groups whose terms can cancel. Terms that all have one sign cannot, since their sum bounds each."""
    for columns, ratios in _parallel_columns(problem):
        lower, upper = np.sort([ratios * problem.lower[columns], ratios * problem.upper[columns]], axis=0)
        if lower.min() < 0 < upper.max():
            yield Duplicates(columns, ratios, lower, upper)


def _parallel_columns(problem: Problem) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of columns that are multiples of each other in the rows and the objective, and those multiples.

    Each column is divided by its first entry, and hashed with random weights. Sorting then brings equal ones together.
    """
    matrix = sparse.csc_array(problem.rows.linear)
    matrix.eliminate_zeros()
    lengths = np.diff(matrix.indptr)
    used = np.flatnonzero(lengths)
    if not len(used):
        return
    first_entries = matrix.data[matrix.indptr[used]]
    entries = matrix.data / np.repeat(first_entries, lengths[used])
    size_weights, sign_weights = _random_weights(problem.row_count)[:, matrix.indices]
    hashes = np.add.reduceat(size_weights * np.log(abs(entries)) + sign_weights * np.sign(entries), matrix.indptr[used])
    costs = problem.cost_vector[used] / first_entries

    can_move = problem.is_linear_column & (problem.lower < problem.upper)
    candidates = np.flatnonzero(can_move[used])
    order = candidates[np.lexsort((costs[candidates], hashes[candidates].round(11)))]
    has_same_rows = abs(np.diff(hashes[order])) < 1e-12
    has_same_cost = abs(np.diff(costs[order])) <= 1e-13 * abs(costs[order][1:])
    equals_next = np.r_[False, has_same_rows & has_same_cost, False]
    for first, last in np.flatnonzero(np.diff(equals_next)).reshape(-1, 2):
        group = order[first : last + 1]
        yield used[group], first_entries[group] / first_entries[group[0]]


@lru_cache(maxsize=1)
def _random_weights(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(1, 2, (2, count))
