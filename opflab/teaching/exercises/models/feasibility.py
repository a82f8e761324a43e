"""Tests whether an operating point is feasible in a student's model and, if not, which constraints it violates.

The point fixes the variables whose names we know. The model's other variables may take any values, which a few linear
programs find. Those let each constraint be violated at a penalty, so what is left violated is what refuses the point.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

from opflab.models.machinery.base import Model, Quantity
from opflab.network.elements import Label
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.solvers import CompiledModel, Problem, read_model
from opflab.teaching.exercises.models.solving import has_polar_voltages

# How far the model's quantities may be from those of the point, as a share of their typical size.
WIDE_MARGIN = 1e-3
NARROW_MARGIN = 1e-6
TYPICAL_VOLTAGE_CHANGE = 0.1  # in per unit, or in radians

# For violating each kind of constraint, so that a limit is blamed before an equation. "point" is the kind of the
# constraints that are added here, to fix the known quantities.
PENALTIES = {"limit": 1.0, "equation": 1e2, "point": 1e4}
STEP_PENALTY = 1e-5  # so that of equally good steps, the shortest is taken
MAX_ITERATIONS = 8


class ViolatedConstraint(NamedTuple):
    kind: str  # a key of PENALTIES
    name: str  # of the student's constraint, or of the variable whose bound is violated
    is_bound: bool


class Feasibility(NamedTuple):
    """The outcome of testing one point in one model."""

    violated: tuple[ViolatedConstraint, ...]
    is_known: bool  # if not, the point is neither feasible nor infeasible
    objective: float = np.nan  # the least at this point, as a cost

    @property
    def is_feasible(self) -> bool:
        return self.is_known and not self.violated

    @property
    def is_infeasible(self) -> bool:
        return self.is_known and bool(self.violated)

    @property
    def violates_only_limits(self) -> bool:
        return all(constraint.kind == "limit" for constraint in self.violated)


UNKNOWN = Feasibility((), is_known=False)


class _KnownQuantity(NamedTuple):
    expression: Quantity  # in the student's variables
    value: float  # at the point
    typical_size: float


def feasibility_of(
    model: Model, state: NetworkState, margin: float, *, with_objective: bool = False, ignored: Container[str] = ()
) -> Feasibility:
    """Test the point of `state`. The `ignored` constraints, and the bounds of the ignored variables, are left out."""
    at_point = pyo.ConstraintList()
    model.add_component("_the_point", at_point)
    try:
        for expression, value, size in _known_quantities(model, state):
            has_variables = hasattr(expression, "is_potentially_variable") and expression.is_potentially_variable()
            if has_variables:
                at_point.add((value - margin * size, expression, value + margin * size))
        compiled = read_model(model)
        if ignored:
            is_ignored = [part.name in ignored for part in (*compiled.constraints, *compiled.variables)]
            limits = np.where(is_ignored, [[-np.inf], [np.inf]], compiled.problem.limits)
            compiled = replace(compiled, problem=compiled.problem.with_limits(*limits))
        is_point_row = np.array([row.parent_component() is at_point for row in compiled.constraints], dtype=bool)
        with np.errstate(all="ignore"):
            return _least_violation(compiled, is_point_row, with_objective)
    finally:
        model.del_component(at_point)


def _known_quantities(model: Model, state: NetworkState) -> Iterator[_KnownQuantity]:
    """What the point fixes in the model. The variables among them also get its values as their start."""
    grid, point = state.grid, state.point

    def powers(name: str, labels: Iterable[Label], values: np.ndarray) -> Iterator[_KnownQuantity]:
        for entry, value in zip(_start_at(model, name, labels, values), values.tolist(), strict=True):
            yield _KnownQuantity(entry, value, grid.typical_mw)

    yield from powers("p_gen", grid.generators, point.generators.real)
    if state.physics == Physics.AC:
        yield from powers("q_gen", grid.generators, point.generators.imag)
        for expression, value in _known_voltages(model, state):
            yield _KnownQuantity(expression, float(value), TYPICAL_VOLTAGE_CHANGE)
    elif state.physics > Physics.COPPER_PLATE and hasattr(model, "flow"):
        yield from powers("flow", grid.branches, point.into_from.real)


def _known_voltages(model: Model, state: NetworkState) -> Iterator[tuple[Quantity, float]]:
    """Only the magnitudes and the differences of angle, so that any bus may be the reference."""
    buses, point, lines = state.grid.buses, state.point, state.arrays.branches
    ends = list(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True))
    if has_polar_voltages(model):
        yield from zip(_start_at(model, "vm", buses, point.vm_pu), point.vm_pu, strict=True)
        theta = _start_at(model, "theta", buses, point.va_rad)
        for i, j in ends:
            yield theta[i] - theta[j], point.va_rad[i] - point.va_rad[j]
    else:
        voltages = point.voltages
        v = _start_at(model, "v", buses, voltages.real)
        w = _start_at(model, "w", buses, voltages.imag)
        for i in range(len(buses)):
            yield v[i] ** 2 + w[i] ** 2, point.vm_pu[i] ** 2
        for i, j in ends:
            yield w[i] * v[j] - v[i] * w[j], (voltages[i] * voltages[j].conj()).imag


def _start_at(model: Model, name: str, labels: Iterable[Label], values: np.ndarray) -> list[Quantity]:
    """Return the entries of a component. Those that are free variables are set to these values."""
    entries = [getattr(model, name)[label] for label in labels]
    for entry, value in zip(entries, values.tolist(), strict=True):
        is_variable = hasattr(entry, "is_variable_type") and entry.is_variable_type()
        if is_variable and not entry.fixed:
            entry.set_value(value, skip_validation=True)
    return entries


def _least_violation(compiled: CompiledModel, is_point_row: np.ndarray, with_objective: bool) -> Feasibility:
    """Minimise the penalised violations, by sequential linear programming."""
    problem = compiled.problem
    x = problem.start
    is_equation = problem.row_lower == problem.row_upper
    kinds = np.where(is_point_row, "point", np.where(is_equation, "equation", "limit")).tolist()
    kinds += ["limit"] * len(x)  # the bounds follow the rows
    penalties = np.array([PENALTIES[kind] for kind in kinds])
    linearised = _Linearisation(problem, x)
    for _ in range(MAX_ITERATIONS):
        step = linearised.step_of_least_violation(penalties)
        if step is None:
            return UNKNOWN
        predicted = linearised.violations(step)
        x = x + step
        linearised = _Linearisation(problem, x)
        has_converged = (abs(linearised.violations() - predicted) <= linearised.noise).all()
        if has_converged:
            break
    else:
        return UNKNOWN

    amounts = linearised.violations()
    positions = np.flatnonzero(amounts > 3 * linearised.noise).tolist()
    largest = amounts[positions].max(initial=0)
    # A much smaller violation may be only a part of the largest, which the margin has let move elsewhere.
    positions = [n for n in positions if amounts[n] > 0.2 * largest or kinds[n] == "point"]
    parts = [*compiled.constraints, *compiled.variables]
    violated = tuple(ViolatedConstraint(kinds[n], parts[n].name, is_bound=n >= len(is_point_row)) for n in positions)
    if violated or not with_objective:
        return Feasibility(violated, is_known=True)
    step = linearised.step_of_least_cost(problem.objective.gradient(x))
    return Feasibility((), is_known=True, objective=np.nan if step is None else problem.value(x + step))


class _Linearisation:
    """The rows and bounds as `lower <= slopes @ step <= upper` for a step from x, each divided by its largest slope."""

    def __init__(self, problem: Problem, x: np.ndarray) -> None:
        slopes = np.vstack([problem.rows.jacobian(x).toarray(), np.eye(len(x))])
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)  # as that of a square root at 0
        values = np.r_[problem.rows(x), x]
        lower, upper = problem.limits
        largest = abs(slopes).max(axis=1, initial=0)
        scales = np.where(largest > 1e-12, largest, 1.0)
        self.slopes = slopes / scales[:, None]
        self.lower = (lower - values) / scales
        self.upper = (upper - values) / scales
        self.noise = 1e-7 * (1 + abs(self.slopes) @ abs(x))

    def violations(self, step: np.ndarray | None = None) -> np.ndarray:
        """Of each row and bound, at x or after a step."""
        change = 0 if step is None else self.slopes @ step
        return np.maximum(np.maximum(self.lower - change, change - self.upper), 0)

    def step_of_least_violation(self, penalties: np.ndarray) -> np.ndarray | None:
        step_costs = np.full(self.slopes.shape[1], STEP_PENALTY)
        return self._best_step(np.r_[step_costs, step_costs, penalties], np.full(len(penalties), np.inf))

    def step_of_least_cost(self, gradient: np.ndarray) -> np.ndarray | None:
        """Among the steps that add no violation."""
        step_costs = gradient / (abs(gradient).max(initial=0) or 1.0)
        return self._best_step(
            np.r_[step_costs, -step_costs, np.zeros(len(self.noise))], self.violations() + self.noise
        )

    def _best_step(self, costs: np.ndarray, max_violations: np.ndarray) -> np.ndarray | None:
        """Solve a linear program in the step's positive part, its negative part, and the violations."""
        row_count, size = self.slopes.shape
        if np.isnan([self.lower, self.upper]).any() or not size:
            return None
        right_side = np.r_[self.upper, -self.lower]
        both_sides = np.vstack([self.slopes, -self.slopes])
        matrix = np.hstack([both_sides, -both_sides, -np.vstack([np.eye(row_count)] * 2)])
        is_limited = np.isfinite(right_side)
        bounds = np.c_[np.zeros(len(costs)), np.r_[np.full(2 * size, np.inf), max_violations]]
        solution = linprog(costs, matrix[is_limited], right_side[is_limited], bounds=bounds)
        return solution.x[:size] - solution.x[size : 2 * size] if solution.success else None
