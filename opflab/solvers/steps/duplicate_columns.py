"""Variables that a problem cannot tell apart, such as the reactive power of two generators on one bus.

Only their sum is determined. Left alone, a solver may make one huge and cancel it with the other, or lose its way. So
it is given the sum, which is then split as equally as the bounds allow.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from opflab.numerics import equal_shares
from opflab.solvers.errors import solve_and_convert
from opflab.solvers.problem import Answer, Problem

Group = tuple[np.ndarray, np.ndarray]  # columns, and each as a multiple of the first


def solve_merged(problem: Problem, solve: Callable[[Problem], Answer]) -> Answer:
    ranges = _cancelling(problem)
    if not ranges:
        return solve(problem)
    lower, upper, start = problem.lower.copy(), problem.upper.copy(), problem.start.copy()
    for columns, ratios, low, high in ranges:
        lower[columns] = upper[columns] = start[columns] = 0
        lower[columns[0]], upper[columns[0]], start[columns[0]] = low.sum(), high.sum(), ratios @ problem.start[columns]

    def split(answer: Answer) -> Answer:
        x = answer.x.copy()
        for columns, ratios, low, high in ranges:
            x[columns] = equal_shares(x[columns[0]], low, high) / ratios
        return answer._replace(x=x)

    return solve_and_convert(split, solve, replace(problem, lower=lower, upper=upper, start=start))


def evened(problem: Problem, x: np.ndarray) -> np.ndarray:
    """The same sums, split again. A sum that its variables' bounds cannot hold is left as it is."""
    x = x.copy()
    for columns, ratios, low, high in _cancelling(problem):
        if low.sum() <= (total := ratios @ x[columns]) <= high.sum():
            x[columns] = equal_shares(total, low, high) / ratios
    return x


def _cancelling(problem: Problem) -> list[tuple[np.ndarray, ...]]:
    """Each group with its terms' ranges. Terms that all have one sign cannot cancel, so their sum bounds each."""
    ranges: list[tuple[np.ndarray, ...]] = []
    for columns, ratios in _groups(problem):
        low, high = np.sort([ratios * problem.lower[columns], ratios * problem.upper[columns]], axis=0)
        if low.min() < 0 < high.max():
            ranges.append((columns, ratios, low, high))
    return ranges


def _groups(problem: Problem) -> list[Group]:
    """Columns that are multiples of each other, in the rows and the objective, have the same random fingerprint."""
    matrix = sparse.csc_array(problem.rows.linear)
    matrix.eliminate_zeros()
    counts = np.diff(matrix.indptr)
    used = np.flatnonzero(counts)
    if not len(used):
        return []
    firsts = matrix.data[matrix.indptr[used]]
    ratios = matrix.data / np.repeat(firsts, counts[used])
    by_size, by_sign = _random_weights(matrix.shape[0])[:, matrix.indices]
    prints = np.add.reduceat(by_size * np.log(abs(ratios)) + by_sign * np.sign(ratios), matrix.indptr[used])
    costs = problem.cost_vector[used] / firsts
    free = np.flatnonzero((problem.is_plain & (problem.lower < problem.upper))[used])
    order = free[np.lexsort((costs[free], prints[free].round(11)))]
    is_repeat = (abs(np.diff(prints[order])) < 1e-12) & (abs(np.diff(costs[order])) <= 1e-13 * abs(costs[order][1:]))
    starts, ends = np.flatnonzero(np.diff(np.r_[False, is_repeat, False])).reshape(-1, 2).T
    members = [order[start : end + 1] for start, end in zip(starts, ends, strict=True)]
    return [(used[group], firsts[group] / firsts[group[0]]) for group in members]


@lru_cache(maxsize=1)
def _random_weights(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(1, 2, (2, count))
