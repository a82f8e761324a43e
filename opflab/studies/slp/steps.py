"""One step of SLP: the linearised OPF within a trust region. The point may violate limits, so the step may too."""

from dataclasses import replace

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
    WarmStart,
    elastic_problem,
    limit_violations,
    load_solution,
    read_model,
    read_scaling,
    solve_scaled,
    solved_from,
    with_piecewise_costs,
)

PENALTY = 1e4  # on what a step leaves violated, in the solver's scaled numbers
STIFFER = 30  # a voltage or an angle that is out by 1 is far worse than a power that is out by one typical load
MANY_BUSES = 100  # with more, a quadratic cost is cut into segments, so that each step is a linear program
SOFT_ROWS = ("line_limit", "angle_limit", "power_factor", "capability", "reference", "balance", "q_balance")
SOFT_BOUNDS = ("vm", "q_gen", "q_import", "p_gen", "p_import", "p_export")


def coordinates(grid: Grid, arrays: Arrays, vm: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """What the trust region limits. Ohm's law bends with the differences across a branch, so those count."""
    roots = [grid.position[i] for i in grid.islands]
    return np.concatenate([vm[roots], arrays.across(vm), arrays.across(theta)])


class TrustRegionStep:
    """The model of `linearized` at a point, read once. In the Jacobian form, `move_to` gives it new tangents."""

    def __init__(self, m: Model, arrays: Arrays, point: OperatingPoint) -> None:
        self.model = m
        self.origin = origin_of(m)
        self.arrays = arrays
        self.point = point
        vm, theta = (np.fromiter(variable.values(), dtype=object) for variable in (m.vm, m.theta))
        limited = coordinates(self.origin.grid, arrays, vm, theta)
        # `solve` sets the sides of these rows.
        m.trust_region = pyo.Constraint(range(len(limited)), rule=lambda m, n: limited[n] == 0)
        self.compiled = compiled = read_model(m)
        self.scaling = read_scaling(m, compiled)
        self.warm_start = WarmStart()
        self.voltages = np.array([compiled.places[id(variable)] for variable in (*theta, *vm)])  # their columns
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

    def can_move(self) -> bool:
        """Whether `move_to` gives the builder's own numbers, as tested at the point at which the model was built."""
        built = self.compiled.problem
        # The builder was given the angles in degrees. On an idle branch, even that rounding turns the tangent of |S|.
        around = self.origin.options["around"]
        as_given = self.point._replace(vm_pu=around["vm_pu"].to_numpy(), va_rad=np.radians(around["va_deg"].to_numpy()))
        try:
            ours = self._with_tangents_at(as_given)
        except ValueError:  # the builder has other rows than usual
            return False
        x = np.random.default_rng(0).uniform(0.5, 1.5, built.column_count) / self.scaling.variables
        slacks = [(np.array([p.row_lower, p.row_upper]) - p.rows(x)) * self.scaling.rows for p in (ours, built)]
        return np.allclose(slacks[0], slacks[1], rtol=1e-8, atol=1e-8)

    def move_to(self, point: OperatingPoint) -> None:
        """Gives the model the numbers that `linearized.build` would write at this point, without Pyomo's time."""
        problem = self._with_tangents_at(point)
        if self.origin.options["objective"] in ("losses", "reactive_losses"):
            old_constant, old_slopes = self._losses(self.point)
            new_constant, new_slopes = self._losses(point)
            problem = problem.with_costs(problem.cost_vector - old_slopes + new_slopes)
            problem = replace(problem, constant=problem.constant - old_constant + new_constant)
        self.compiled = self.compiled.with_problem(problem)
        self.point = point

    def solve(self, radii: np.ndarray, settings: Settings, is_balanced: bool) -> tuple[SolvedModel, float]:
        """The answer, and the violation that it leaves. Only a point that is no power flow may violate the balance."""
        problem = self.compiled.problem
        centre = coordinates(self.origin.grid, self.arrays, self.point.vm_pu, self.point.va_rad)
        lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
        lower[self.is_trust_region] = centre - radii
        upper[self.is_trust_region] = centre + radii
        problem = replace(problem, row_lower=lower, row_upper=upper)
        max_violations = np.where(self.is_balance & is_balanced, 0.0, np.inf)
        weights = self.weights._replace(max_below=max_violations, max_above=max_violations)
        elastic = elastic_problem(problem, self.scaling, weights, keep_objective=True)
        try:
            answer = self._solve_elastic(elastic, replace(settings, solver=None))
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

    def _solve_elastic(self, elastic: Problem, settings: Settings) -> Answer:
        """Solves from the last basis, if the problem is linear or is worth making so."""
        if elastic.objective.degree <= 1:
            return self.warm_start.solve(elastic, settings)
        if len(self.voltages) > 2 * MANY_BUSES:
            near = np.pad(self.last_answer * self.scaling.variables, (0, elastic.column_count - len(self.last_answer)))
            if linear := with_piecewise_costs(elastic, near):
                return self.warm_start.solve(linear, settings).within(elastic)
        return solve_scaled(elastic, settings)

    def _with_tangents_at(self, point: OperatingPoint) -> Problem:
        """The problem with new slopes in the voltages, and new sides, in the rows of the injections and the limits."""
        problem = self.compiled.problem
        tangents = Tangents(self.arrays, point.voltages)
        ratings = np.tile(self.arrays.branches.rating_mva, 2)
        is_rated = ratings < np.inf
        limited = tangents.limited(limit_kinds(self.arrays, self.origin.line_limit))
        injection_constants, injection_slopes = self._in_variables(tangents.injections(), point)
        use_constants, use_slopes = self._in_variables(
            Tangent(limited.value[is_rated], limited.slopes[is_rated]), point
        )

        is_injection = self.compiled.rows_named("jacobian", "q_jacobian")
        is_limit = self.compiled.rows_named("line_limit")
        unit_rows = identity(problem.row_count)
        in_voltages = problem.rows.linear @ self._to_voltages.T @ self._to_voltages
        old_slopes = diagonal(1.0 * (is_injection | is_limit)) @ in_voltages
        linear = problem.rows.linear - old_slopes - unit_rows[is_injection].T @ injection_slopes
        linear += unit_rows[is_limit].T @ use_slopes
        lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
        lower[is_injection] = upper[is_injection] = injection_constants
        lower[is_limit] = -ratings[is_rated] - use_constants
        upper[is_limit] = ratings[is_rated] - use_constants
        rows = replace(problem.rows, linear=sparse.csr_array(linear))
        return replace(problem, rows=rows, row_lower=lower, row_upper=upper)

    @property
    def _to_voltages(self) -> sparse.csr_array:
        """The matrix that picks θ, and then |V|, from all the variables."""
        return identity(len(self.compiled.variables))[self.voltages]

    def _in_variables(self, tangent: Tangent, point: OperatingPoint) -> tuple[np.ndarray, sparse.csr_array]:
        """The tangent's constants, and its coefficients on the model's variables."""
        return tangent.value - tangent.slopes @ np.r_[point.va_rad, point.vm_pu], tangent.slopes @ self._to_voltages

    def _losses(self, point: OperatingPoint) -> tuple[float, np.ndarray]:
        """The constant and the coefficients of the losses that are minimised, linearised at this point."""
        active, reactive = Tangents(self.arrays, point.voltages).flows()
        flows = active if self.origin.options["objective"] == "losses" else reactive
        constants, slopes = self._in_variables(flows, point)
        return constants.sum(), slopes.sum(axis=0)
