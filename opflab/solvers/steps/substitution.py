"""Removes each free variable that one equation gives in terms of others, and that no row holds but linearly.

In an AC model, these are the flows of the branches whose limits are left out.
"""

from dataclasses import replace

import numpy as np

from opflab.numerics import diagonal, identity
from opflab.solvers.problem import Answer, Problem


class Substitution:
    """`smaller` has the `others` of the rows. A variable that is removed keeps its column there, fixed at 0."""

    def __init__(self, problem: Problem) -> None:
        rows, linear, everything = problem.rows, problem.rows.linear, identity(len(problem.row_lower))
        is_plain = problem.is_plain & np.isinf(problem.lower) & np.isinf(problem.upper) & (problem.cost_vector == 0)
        defining = np.flatnonzero((problem.row_lower == problem.row_upper) & (np.diff(linear.indptr) == 1))
        defining = defining[is_plain[linear.indices[linear.indptr[defining]]]]
        self.columns, firsts = np.unique(linear.indices[linear.indptr[defining]], return_index=True)
        defining = defining[firsts]
        self.pivots, self.sides = linear.data[linear.indptr[defining]], problem.row_lower[defining]
        self.definitions = rows.chosen(defining)

        self.others = np.delete(np.arange(len(problem.row_lower)), defining)
        multiples = linear[self.others][:, self.columns] @ diagonal(1 / self.pivots)
        self.mixing = everything[self.others] - multiples @ everything[defining]
        is_gone = np.zeros(len(problem.start), dtype=bool)
        is_gone[self.columns] = True
        mixed, shift = rows.mixed(self.mixing), multiples @ self.sides
        mixed = replace(mixed, linear=mixed.linear @ diagonal(1.0 * ~is_gone))
        lower, upper = problem.row_lower[self.others] - shift, problem.row_upper[self.others] - shift
        smaller = replace(problem, rows=mixed, row_lower=lower, row_upper=upper, seldom_binding=None)
        is_alone = problem.is_plain & (np.bincount(linear.indices, minlength=len(is_gone)) == 0)
        is_alone &= (problem.cost_vector > 0) & np.isfinite(problem.lower)  # such as the slack of a row left out
        self.smaller = smaller.with_fixed(is_gone | is_alone, np.where(is_alone, problem.lower, 0.0))

    def values(self, x: np.ndarray) -> np.ndarray:
        x = x.copy()
        x[self.columns] = 0
        x[self.columns] = (self.sides - self.definitions(x)) / self.pivots
        return x

    def undo(self, answer: Answer) -> Answer:
        return Answer(self.values(answer.x), self.mixing.T @ answer.duals, answer.solver)
