"""Sensitivity analysis of an optimum: which duals are valid, and how the answer moves when a right-hand side does."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.numerics import diagonal, row_maxima
from opflab.solvers.backends import highs
from opflab.solvers.functions import Functions
from opflab.solvers.pipeline import solve_scaled
from opflab.solvers.problem import Problem, limit_jacobian
from opflab.solvers.pyomo_interface.compiled_model import SolvedModel
from opflab.solvers.settings import Settings
from opflab.solvers.steps.tie_breaking import least_absolute

# In the solver's scaled numbers:
ACTIVE = 1e-6  # a limit with less slack is active
STEP = 1e-3  # of a finite difference


class Sensitivity:
    """Finds how the optimum of a solved problem moves with its limits.

    It works in scaled numbers. The limits are the rows and then the variables' bounds, in one list.
    """

    def __init__(self, solved: SolvedModel) -> None:
        self.compiled = solved.compiled
        self.scaling = solved.scaling
        answer = solved.answer
        self.x = answer.x * self.scaling.variables
        problem = self.scaling.apply(solved.compiled.problem)
        self.problem = problem.with_decisions(self.x)
        self.has_linear_rows = problem.has_linear_rows
        self.count = len(answer.duals)
        self.gradient = problem.objective.gradient(self.x)
        self.jacobian = problem.rows.jacobian(self.x)
        self.normals = limit_jacobian(self.jacobian)
        self.values = np.r_[problem.rows(self.x), self.x]
        self.lower, self.upper = self.problem.limits
        self.units = np.r_[self.scaling.rows, self.scaling.variables]  # a limit's own numbers, times these, are ours

        row_duals = answer.duals * self.scaling.objective / self.scaling.rows
        duals = np.r_[row_duals, self.gradient - row_duals @ self.jacobian]
        # An interior-point solver stops short of a limit that binds, by much less than its dual.
        self.at_lower = self.values - self.lower <= np.clip(duals, ACTIVE, STEP)
        self.at_upper = self.upper - self.values <= np.clip(-duals, ACTIVE, STEP)
        self.at_lower[self.lower == self.upper] = self.at_upper[self.lower == self.upper] = True
        self.duals = np.clip(duals, np.where(self.at_upper, -np.inf, 0), np.where(self.at_lower, np.inf, 0))

    @cached_property
    def own_duals(self) -> np.ndarray:
        """The duals of all the limits, in the model's units."""
        return self.duals * self.units / self.scaling.objective

    def dual_ranges(self, sums: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest value of each weighted sum of the rows' duals that satisfies the KKT conditions."""
        active = np.flatnonzero(self.at_lower | self.at_upper)
        duals = self.duals[active]
        zeros = np.zeros(len(self.x))
        lower = np.where(self.at_upper[active], -np.inf, -duals)  # of the change to each dual
        upper = np.where(self.at_lower[active], np.inf, -duals)
        changes = highs.Polytope(Problem.linear(self.normals[active].T, zeros, zeros, lower, upper))
        active_rows = active[active < self.count]
        weights = sparse.csr_array(sums @ diagonal(self.units[: self.count] / self.scaling.objective))[:, active_rows]
        sizes = row_maxima(weights)
        down, up = np.zeros(len(sizes)), np.zeros(len(sizes))

        # Most duals are unique. One random direction, tried both ways, shows that of a whole group.
        random = np.random.default_rng(0)
        groups = [np.flatnonzero(sizes)] if sizes.any() else []
        while groups:
            group = groups.pop()
            shares = random.uniform(0.5, 1.5, len(group)) if len(group) > 1 else 1
            direction = (shares / sizes[group]) @ weights[group]
            used = np.flatnonzero(direction)
            lowest, highest = changes.extremes(used, direction[used])
            if highest - lowest > ACTIVE and len(group) > 1:
                groups += np.array_split(group, min(len(group), 8))
            elif highest - lowest > ACTIVE:
                down[group], up[group] = lowest * sizes[group], highest * sizes[group]
        values = weights @ self.duals[active_rows]
        return values + down, values + up

    def dual_without(self, row: int, lifted: np.ndarray) -> float:
        """This equality's dual, for a rise in its right-hand side, once these limits are taken away.

        It is infinite if the row cannot rise, and NaN if no optimum is found.
        """
        lower, upper = np.where(lifted, -np.inf, self.lower), np.where(lifted, np.inf, self.upper)
        lower[row], upper[row] = lower[row] + STEP / 10, upper[row] + STEP / 10
        try:
            answer = solve_scaled(replace(self.problem.with_limits(lower, upper), start=self.x), Settings())
        except SolveError as error:
            return np.inf if isinstance(error, InfeasibleError) else np.nan
        return float(answer.duals[row] * self.units[row] / self.scaling.objective)

    def response(self, row: int, is_kept_small: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """How the variables move for each unit that this equality's right-hand side rises, and the duals meanwhile.

        Of equally good moves it takes the one in which the variables that are kept small move least. None if no way to
        rise is found, which proves that there is none only if the rows are linear.
        """
        try:
            move, duals = (
                self._exact_response(row, is_kept_small)
                if self.has_linear_rows
                else self._finite_difference_response(row)
            )
        except SolveError as error:
            if self.has_linear_rows and not isinstance(error, InfeasibleError):
                raise
            return None
        return move * self.units[row] / self.scaling.variables, duals * self.units / self.scaling.objective

    def _exact_response(self, row: int, is_kept_small: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The response of a problem with linear rows, from the linear program of its feasible directions."""
        lower, upper = np.where(self.at_lower, 0, -np.inf), np.where(self.at_upper, 0, np.inf)
        lower[row] = upper[row] = 1

        def moves(objective: Functions) -> Problem:
            linearised = replace(self.problem, rows=Functions.of_matrix(self.jacobian), start=0 * self.x, constant=0.0)
            return replace(linearised.with_limits(lower, upper), objective=objective)

        # First the least cost. Its gradient is rebuilt from the duals, so that rounding opens no free descent.
        gradient = self.duals @ self.normals
        cheapest = solve_scaled(moves(Functions.of_matrix(gradient[None])), Settings(solver="highs"))
        duals = np.r_[cheapest.duals, gradient - cheapest.duals @ self.jacobian]
        binding = (abs(duals) > ACTIVE) & (self.at_lower | self.at_upper) & (lower != upper)
        lower[binding] = upper[binding] = 0
        objective = self.problem.objective
        if objective.degree > 2:
            return self._finite_difference_response(row)
        if objective.degree == 2:  # then, at that cost, the least curvature
            curved = self.count + np.r_[objective.left, objective.right]
            flattest = solve_scaled(moves(replace(objective, linear=objective.linear * 0)), Settings()).x
            lower[curved] = upper[curved] = flattest[curved - self.count]
        return least_absolute(moves(objective), is_kept_small, Settings(), solve_scaled), duals

    def _finite_difference_response(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The response by a finite difference of two solves. The solver's own bias is the same in both, and cancels."""
        here = replace(self.problem, start=self.x)
        step = STEP
        before = solve_scaled(here, Settings()).x
        for _ in range(2):  # a smaller step, if the first one moves things too far for them to move in a line
            rise = step * (np.arange(self.count) == row)
            there = replace(here, row_lower=here.row_lower + rise, row_upper=here.row_upper + rise)
            after = solve_scaled(there, Settings())
            move = (after.x - before) / step
            if abs(move).max() < 5:
                break
            step = max(STEP / abs(move).max(), STEP / 100)
        if np.isclose(after.duals[row], self.duals[row], rtol=5e-3, atol=1e-3):
            return move, self.duals
        if np.isclose(self.gradient @ move, self.duals[row], rtol=2e-2):  # round a sharp bend, and not a corner
            return move, self.duals
        duals = np.r_[after.duals, here.reduced_costs(after.x, after.duals)]  # past a corner
        duals[row] = self.gradient @ move
        return move, duals
