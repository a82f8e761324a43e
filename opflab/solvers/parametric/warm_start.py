"""Solves one problem many times, where only its bounds and linear costs change, and starts from the last answer."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from opflab.solvers.backends import highs
from opflab.solvers.backends.selection import solve_problem
from opflab.solvers.convexity import is_convex_qp
from opflab.solvers.problem import Answer, Problem, Settings, normals_of

EXACT = 1e-9  # in the solver's scaled numbers


class Repeater:
    """`lower` and `upper` hold the bounds of the rows, and then those of the variables."""

    def __init__(self, problem: Problem) -> None:
        self.problem, is_convex = problem, is_convex_qp(problem)
        self.simplex = highs.Simplex(problem) if is_convex and problem.objective.degree < 2 else None
        self.active_set = ActiveSet(problem) if is_convex and problem.objective.degree == 2 else None

    def solve(self, lower: np.ndarray, upper: np.ndarray, costs: np.ndarray, settings: Settings) -> Answer:
        quick = self.simplex or self.active_set
        if quick and (answer := quick.solve(lower, upper, costs)):
            return answer
        answer = solve_problem(self.problem.with_limits(lower, upper).with_costs(costs), None, settings)
        if self.active_set:
            self.active_set.learn(answer, lower, upper, costs)
        return answer


class ActiveSet:
    """If the same limits bind as last time, a quadratic program is one linear system: its KKT conditions."""

    def __init__(self, problem: Problem) -> None:
        self.hessian, self.count = sparse.csr_array(problem.objective.hessian()), len(problem.row_lower)
        self.normals = normals_of(problem.rows.linear)
        self.sides: np.ndarray | None = None  # for each limit: -1 at its lower bound, 1 at its upper one, else 0
        self.system = lru_cache(maxsize=256)(self._factorise)

    def learn(self, answer: Answer, lower: np.ndarray, upper: np.ndarray, costs: np.ndarray) -> None:
        values, slope = self.normals @ answer.x, self.hessian @ answer.x + costs
        duals = np.r_[answer.duals, slope - answer.duals @ self.normals[: self.count]]
        self.sides = 1 * (upper - values < -duals) - 1 * (values - lower < duals)

    def solve(self, lower: np.ndarray, upper: np.ndarray, costs: np.ndarray) -> Answer | None:
        """Add the limits that are broken and drop those whose dual has the wrong sign, a few times over."""
        sides, is_equation = self.sides, lower == upper
        for _ in range(8):
            if sides is None:
                break
            is_active = (sides != 0) | is_equation
            limits = np.where(sides < 0, lower, upper)[is_active]
            if (system := self.system(is_active.tobytes())) is None or np.isinf(limits).any():
                break
            both, duals = system.solve(np.r_[-costs, limits]), np.zeros(len(lower))
            x, duals[is_active] = both[: len(costs)], -both[len(costs) :]
            values, is_wrong = self.normals @ x, (sides * duals > EXACT) & ~is_equation
            broken = 1 * (values > upper + EXACT) - 1 * (values < lower - EXACT)
            if not is_wrong.any() and not broken.any():
                self.sides = sides
                is_stationary = abs(self.hessian @ x + costs - self.normals.T @ duals).max() < 1e-7
                return Answer(x, duals[: self.count], "an active set") if is_stationary else None
            sides = np.where(broken != 0, broken, np.where(is_wrong, 0, sides))
        return None

    def _factorise(self, active: bytes) -> Any:
        rows = self.normals[np.frombuffer(active, dtype=bool)]
        if rows.shape[0] <= rows.shape[1]:
            system = sparse.csc_matrix(sparse.bmat([[self.hessian, rows.T], [rows, None]]))
            with suppress(RuntimeError):  # singular: the optimum or its duals are not unique
                if sparse.csgraph.structural_rank(system.tocsr()) == system.shape[0]:
                    return sparse.linalg.splu(system)
        return None
