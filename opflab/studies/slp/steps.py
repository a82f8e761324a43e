"""One step of SLP: the linearised OPF within a trust region. Limits may be broken at a price, as the point's may be."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from opflab.errors import InfeasibleError, SolveError
from opflab.models.devices import KINDS
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import origin_of
from opflab.network.grid import Grid
from opflab.numerics import diagonal, identity
from opflab.physics.arrays import Arrays, OperatingPoint
from opflab.physics.check import limit_kinds
from opflab.physics.tangents import Tangent, Tangents
from opflab.solvers import (
    FIRM,
    Answer,
    Problem,
    Settings,
    SolvedModel,
    ViolationWeights,
    elastic_problem,
    limit_violations,
    load_solution,
    read_model,
    read_scaling,
    solve_scaled,
    solved_from,
    with_piecewise_costs,
)
from opflab.solvers.backends import highs

PENALTY = 1e4  # on what a step leaves broken, in the solver's scaled numbers
STIFFER = 30  # a voltage or an angle that is out by 1 is far worse than a power that is out by one typical load
MANY_BUSES = 100  # with more, a quadratic cost is cut into segments, so that each step is a linear program
SOFT_ROWS = ("line_limit", "angle_limit", "power_factor", "capability", "reference", "balance", "q_balance")
SOFT_BOUNDS = ("vm", "q_gen", "q_import", "p_gen", "p_import", "p_export")


def coordinates(grid: Grid, arrays: Arrays, vm: Any, theta: Any) -> Any:
    """What the trust region limits. Ohm's law bends with the differences across a branch, so those count."""
    roots = [grid.position[i] for i in grid.islands]
    return np.concatenate([vm[roots], arrays.across(vm), arrays.across(theta)])


class TrustRegionStep:
    """The model of `linearized` at a point, read once. In the Jacobian form, `move_to` gives it new tangents."""

    def __init__(self, m: Model, arrays: Arrays, point: OperatingPoint) -> None:
        self.model, self.origin, self.arrays, self.point = m, origin_of(m), arrays, point
        variables = (np.fromiter(part.values(), dtype=object) for part in (m.vm, m.theta))
        moving = coordinates(self.origin.grid, arrays, *variables)
        m.trust_region = pyo.Constraint(range(len(moving)), rule=lambda m, n: moving[n] == 0)  # `solve` sets its sides
        self.compiled = compiled = read_model(m)
        self.scaling, self.series = read_scaling(m, compiled), highs.Series()
        self.voltages = np.array([compiled.places[id(one)] for part in (m.theta, m.vm) for one in part.values()])
        self.is_trust_region = compiled.rows_named("trust_region")
        scaled = self.scaling.apply(compiled.problem)
        penalty = max(PENALTY, 100 * abs(scaled.objective.gradient(scaled.start)).max())  # far above any offer
        bounds = np.where(compiled.columns_named(*SOFT_BOUNDS), penalty, FIRM)
        bounds[compiled.columns_named("vm")] *= STIFFER
        rows = np.where(compiled.rows_named(*SOFT_ROWS), penalty, FIRM)
        rows[compiled.rows_named("angle_limit", "reference")] *= STIFFER
        self.weights = ViolationWeights(rows, bounds, bounds)
        self.last_answer = compiled.problem.start
        self.is_balance = compiled.rows_named("balance", "q_balance")

    def move_to(self, point: OperatingPoint) -> None:
        """The numbers that `linearized.build` would write at this point, without the time that Pyomo would take."""
        problem, lines = self.compiled.problem, self.arrays.branches
        at, ratings = Tangents(self.arrays, point.voltages), np.tile(lines.rating_mva, 2)
        rated, limited = ratings < np.inf, at.limited(limit_kinds(self.arrays, self.origin.line_limit))
        injected, injection_slopes = self._in_variables(at.injections(), point)
        used, use_slopes = self._in_variables(Tangent(limited.value[rated], limited.slopes[rated]), point)

        is_injection = self.compiled.rows_named("jacobian", "q_jacobian")
        is_limit = self.compiled.rows_named("line_limit")
        rows = identity(len(is_limit))
        old = diagonal(1.0 * (is_injection | is_limit)) @ problem.rows.linear @ self._picker.T @ self._picker
        linear = problem.rows.linear - old - rows[is_injection].T @ injection_slopes + rows[is_limit].T @ use_slopes
        lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
        lower[is_injection] = upper[is_injection] = injected
        lower[is_limit], upper[is_limit] = -ratings[rated] - used, ratings[rated] - used
        problem = replace(problem, rows=replace(problem.rows, linear=sparse.csr_array(linear)))
        problem = replace(problem, row_lower=lower, row_upper=upper)
        if self.origin.options["objective"] in ("losses", "reactive_losses"):
            (before, old), (now, new) = self._losses(self.point), self._losses(point)
            costs, constant = problem.cost_vector - old + new, problem.constant - before + now
            problem = replace(problem.with_costs(costs), constant=constant)
        self.compiled, self.point = self.compiled.with_problem(problem), point

    def solve(self, radii: np.ndarray, settings: Settings, is_balanced: bool) -> tuple[SolvedModel, float]:
        """The answer, and how much it leaves broken. Only a point that is no power flow may break the balance."""
        problem, here = self.compiled.problem, coordinates(self.origin.grid, self.arrays, *self.point[:2])
        lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
        lower[self.is_trust_region], upper[self.is_trust_region] = here - radii, here + radii
        problem = replace(problem, row_lower=lower, row_upper=upper)
        most = np.where(self.is_balance & is_balanced, 0.0, np.inf)
        weights = self.weights._replace(most_short=most, most_over=most)
        elastic = elastic_problem(problem, self.scaling, weights, keep_objective=True)
        try:
            answer = self._from_the_last_basis(elastic, settings) or solve_scaled(
                elastic, replace(settings, solver=None)
            )
        except InfeasibleError:  # of one linear program, which proves nothing of the network
            raise SolveError('SLP found no step within its trust region. Solve "ac" instead.') from None
        solved = solved_from(self.compiled.with_problem(problem), self.scaling, elastic, answer, settings)
        load_solution(self.model, solved)
        self.last_answer = solved.answer.x
        rows, bounds = limit_violations(problem, solved.answer.x)
        return solved, float(abs(rows) @ self.scaling.rows + abs(bounds) @ self.scaling.variables)

    def planned(self, solved: SolvedModel) -> OperatingPoint:
        """The voltages and the powers of the devices. Its flows are still those of the point."""
        theta, vm = np.split(solved.answer.x[self.voltages], 2)
        powers = {table: kind.read(self.model, self.arrays, True) for table, kind in KINDS.items()}
        return self.point._replace(vm_pu=vm, va_rad=theta, **powers)

    def _from_the_last_basis(self, elastic: Problem, settings: Settings) -> Answer | None:
        if elastic.objective.degree <= 1:
            return self.series.solve(elastic, settings)
        near = np.pad(self.last_answer * self.scaling.variables, (0, len(elastic.start) - len(self.last_answer)))
        linear = with_piecewise_costs(elastic, near) if len(self.voltages) > 2 * MANY_BUSES else None
        answer = linear and self.series.solve(linear, settings)
        return answer.within(elastic) if answer else None

    @property
    def _picker(self) -> sparse.csr_array:
        """From all variables to θ and then |V|."""
        return identity(len(self.compiled.variables))[self.voltages]

    def _in_variables(self, tangent: Tangent, point: OperatingPoint) -> tuple[np.ndarray, sparse.csr_array]:
        """Its constants, and its coefficients."""
        return tangent.value - tangent.slopes @ np.r_[point.va_rad, point.vm_pu], tangent.slopes @ self._picker

    def _losses(self, point: OperatingPoint) -> tuple[float, np.ndarray]:
        flows = Tangents(self.arrays, point.voltages).flows()[self.origin.options["objective"] != "losses"]
        constants, slopes = self._in_variables(flows, point)
        return constants.sum(), slopes.sum(axis=0)
