"""Solves a series of similar problems, each from the answer of the last.

A linear program starts from the last basis. A quadratic one tries the last active set.
"""

from contextlib import suppress
from functools import lru_cache

import highspy
import numpy as np
from scipy import sparse

from opflab.solvers.backends import highs
from opflab.solvers.convexity import is_convex_qp
from opflab.solvers.pipeline import OUTER_STEPS, run_steps, solve_scaled
from opflab.solvers.problem import Answer, Problem, limit_jacobian
from opflab.solvers.settings import Settings

TOLERANCE = 1e-9  # in the solver's scaled numbers
MAX_ACTIVE_SET_STEPS = 8


class WarmStart:
    """Solves scaled problems of one shape. It is quickest if they share their `rows`, and differ only in numbers."""

    def __init__(self) -> None:
        self.shape: tuple[int, int] | None = None
        self.simplex = _Simplex()
        self.active_set: _ActiveSet | None = None

    def solve_with_hints(self, problem: Problem, settings: Settings) -> Answer:
        """The optimum that `solve_problem` would choose, as far as the problem's hints say which."""
        return run_steps(OUTER_STEPS, problem, settings, last=self.solve)

    def solve(self, problem: Problem, settings: Settings) -> Answer:
        """Any optimum. Where a warm start does not apply or fails, the problem is solved afresh."""
        self.shape = self.shape or problem.rows.linear.shape
        is_side_problem = problem.rows.linear.shape != self.shape
        if is_side_problem or problem.has_decisions or not is_convex_qp(problem):
            return solve_scaled(problem, settings)
        if problem.objective.degree < 2:
            return self.simplex.solve(problem, settings) or solve_scaled(problem, settings)
        if self.active_set is None or not self.active_set.fits(problem):
            self.active_set = _ActiveSet(problem)
        if answer := self.active_set.solve(problem):
            return answer
        answer = solve_scaled(problem, settings)
        self.active_set.start_from(problem, answer)
        return answer


class _Simplex:
    """HiGHS, which keeps its basis from one linear program to the next."""

    def __init__(self) -> None:
        self.solver: highspy.Highs | None = None
        self.last: Problem | None = None

    def solve(self, problem: Problem, settings: Settings) -> Answer | None:
        """None unless it ends at an optimum."""
        if self.solver is None or self.last is None:
            self.solver = highs.run(problem, settings, {"solver": "ipm"})  # which is quicker from a cold start
            self.solver.setOptionValue("solver", "simplex")
        elif problem.rows is self.last.rows:
            _change_numbers(self.solver, self.last, problem)
            self.solver.run()
        else:
            self.solver = highs.run(problem, settings, highs.DEVEX, self.solver.getBasis())
        is_optimal = self.solver.getModelStatus() == highs.Status.kOptimal
        self.last = problem if is_optimal else None
        return highs.answer_of(self.solver)._replace(is_vertex=True) if is_optimal else None


def _change_numbers(solver: highspy.Highs, last: Problem, problem: Problem) -> None:
    has_changed = (problem.row_lower != last.row_lower) | (problem.row_upper != last.row_upper)
    rows = np.flatnonzero(has_changed).astype(np.int32)
    solver.changeRowsBounds(len(rows), rows, problem.row_lower[rows], problem.row_upper[rows])
    columns = np.arange(problem.column_count, dtype=np.int32)
    solver.changeColsBounds(len(columns), columns, problem.lower, problem.upper)
    solver.changeColsCost(len(columns), columns, problem.cost_vector)


class _ActiveSet:
    """The active-set method. If the same limits bind as last time, a quadratic program is one linear system."""

    def __init__(self, problem: Problem) -> None:
        self.first = problem
        self.hessian = sparse.csr_array(problem.objective.hessian())
        self.normals = limit_jacobian(problem.rows.linear)
        self.sides: np.ndarray | None = None  # for each limit: -1 at its lower bound, 1 at its upper one, else 0
        self.kkt_system = lru_cache(maxsize=256)(self._factorise)

    def fits(self, problem: Problem) -> bool:
        """Whether the problem has the same matrices."""
        return problem.rows is self.first.rows and problem.objective.quadratic is self.first.objective.quadratic

    def start_from(self, problem: Problem, answer: Answer) -> None:
        """Takes the limits that bind in this answer as the next active set."""
        lower, upper = problem.limits
        values = self.normals @ answer.x
        duals = np.r_[answer.duals, problem.reduced_costs(answer.x, answer.duals)]
        is_at_upper = upper - values < -duals
        is_at_lower = values - lower < duals
        self.sides = is_at_upper.astype(int) - is_at_lower.astype(int)

    def solve(self, problem: Problem) -> Answer | None:
        """Adds the limits that are violated and drops those whose dual has the wrong sign, a few times over."""
        sides = self.sides
        if sides is None:
            return None
        lower, upper = problem.limits
        costs = problem.cost_vector
        is_equation = lower == upper
        for _ in range(MAX_ACTIVE_SET_STEPS):
            is_active = (sides != 0) | is_equation
            limits = np.where(sides < 0, lower, upper)[is_active]
            system = self.kkt_system(is_active.tobytes())
            if system is None or np.isinf(limits).any():
                return None
            x, multipliers = np.split(system.solve(np.r_[-costs, limits]), [len(costs)])
            duals = np.zeros(len(lower))
            duals[is_active] = -multipliers

            values = self.normals @ x
            violated_sides = 1 * (values > upper + TOLERANCE) - 1 * (values < lower - TOLERANCE)
            has_wrong_sign = (sides * duals > TOLERANCE) & ~is_equation
            if not (violated_sides.any() or has_wrong_sign.any()):
                self.sides = sides
                is_stationary = abs(self.hessian @ x + costs - self.normals.T @ duals).max() < 1e-7
                return Answer(x, duals[: problem.row_count], "an active set") if is_stationary else None
            sides = np.where(violated_sides != 0, violated_sides, np.where(has_wrong_sign, 0, sides))
        return None

    def _factorise(self, is_active: bytes) -> "sparse.linalg.SuperLU | None":
        """The factors of the KKT matrix of these limits. None if the optimum or its duals are not unique."""
        rows = self.normals[np.frombuffer(is_active, dtype=bool)]
        if rows.shape[0] > rows.shape[1]:
            return None
        system = sparse.csc_matrix(sparse.bmat([[self.hessian, rows.T], [rows, None]]))
        with suppress(RuntimeError):  # it is singular
            if sparse.csgraph.structural_rank(system.tocsr()) == system.shape[0]:
                return sparse.linalg.splu(system)
        return None
