"""`StudentModel`: tests points in a student's model, and finds which of its constraints use which data."""

from collections.abc import Container, Hashable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import native_types

from opflab.errors import CaseError
from opflab.models.machinery.base import Model, Quantity
from opflab.network.elements import Label
from opflab.network.tables import Network
from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.marks import MarkedError
from opflab.teaching.exercises.models.feasibility import (
    NARROW_MARGIN,
    UNKNOWN,
    WIDE_MARGIN,
    Feasibility,
    ViolatedConstraint,
    feasibility_of,
)
from opflab.teaching.exercises.models.operating_points import POWER_STEP, with_more_load
from opflab.teaching.exercises.models.reference import ReferenceModel
from opflab.teaching.exercises.student_code import StudentFunction, model_from

MAX_ROUNDS = 4  # of leaving out the violated constraints

ConstraintKinds = dict[str, str]  # by a constraint's or variable's name: "equation", "inequality", "range" or "bound"


class RefusedPoint(NamedTuple):
    """A feasible point that is infeasible in the student's model."""

    state: NetworkState
    feasibility: Feasibility


class StudentModel:
    """A student's function from a network to a Pyomo model. Each model is built once, and kept."""

    def __init__(self, function: StudentFunction, reference: ReferenceModel) -> None:
        self.function = function
        self.reference = reference
        self._models: dict[Network, Model] = {}
        self._at_feasible_points: dict[NetworkState, Feasibility] = {}
        self._blocking: dict[NetworkState, list[ViolatedConstraint]] = {}

    def built_on(self, net: Network) -> Model:
        if net not in self._models:
            self._models[net] = model_from(self.function, net)
        return self._models[net]

    @cached_property
    def has_flows(self) -> bool:
        return hasattr(self.built_on(self.reference.optima[-1].grid.network), "flow")

    def feasibility(
        self, state: NetworkState, margin: float, *, with_objective: bool = False, ignored: Container[str] = ()
    ) -> Feasibility:
        """Test a point in the model of its network."""
        with suppress(MarkedError, CaseError, KeyError, AttributeError):  # it may reject odd data, as a negative load
            model = self.built_on(state.grid.network)
            return feasibility_of(model, state, margin, with_objective=with_objective, ignored=ignored)
        return UNKNOWN

    def _at_feasible_point(self, state: NetworkState) -> Feasibility:
        if state not in self._at_feasible_points:
            self._at_feasible_points[state] = self.feasibility(state, WIDE_MARGIN, with_objective=True)
        return self._at_feasible_points[state]

    def admits_every_optimum(self) -> bool:
        return all(self.feasibility(optimum, WIDE_MARGIN).is_feasible for optimum in reversed(self.reference.optima))

    @cached_property
    def refused_points(self) -> list[RefusedPoint]:
        states = [state for points in self.reference.feasible_points for state in points]
        states += self.reference.feasible_variants
        tested = ((state, self._at_feasible_point(state)) for state in states)
        return [RefusedPoint(state, feasibility) for state, feasibility in tested if feasibility.is_infeasible]

    def blocking_constraints(self, state: NetworkState) -> list[ViolatedConstraint]:
        """What must be left out of the model before it admits this feasible point. Nothing, if that cannot be found."""
        if state not in self._blocking:
            found: list[ViolatedConstraint] = []
            for _ in range(MAX_ROUNDS):
                feasibility = self.feasibility(state, NARROW_MARGIN, ignored={violated.name for violated in found})
                if not feasibility.is_infeasible:
                    break
                found += feasibility.violated
            keeps_the_point = all(violated.kind != "point" for violated in found)
            self._blocking[state] = found if feasibility.is_feasible and keeps_the_point else []
        return self._blocking[state]

    def objective_at(
        self, state: NetworkState, margin: float = WIDE_MARGIN, *, original: NetworkState | None = None
    ) -> float:
        """The model's objective at a feasible point, without any limits that are too tight for it. NaN if unknown.

        If `state` is a feasible point on a changed network, `original` is that point before the change.
        """
        feasibility = self._at_feasible_point(original or state)
        blocking = []
        if feasibility.is_infeasible:
            blocking = self.blocking_constraints(original or state)
            if {violated.kind for violated in blocking} != {"limit"}:
                return np.nan
        if original or blocking or margin != WIDE_MARGIN:
            ignored = {violated.name for violated in blocking}
            feasibility = self.feasibility(state, margin, with_objective=True, ignored=ignored)
        return feasibility.objective

    def constraints_using_load(self, state: NetworkState, bus: Label, column: str) -> ConstraintKinds:
        """Those that use the "p_mw" or "q_mvar" of the load at a bus."""
        other = with_more_load(state, bus, column, 3 * POWER_STEP * state.grid.typical_mw)
        return self.constraints_that_differ(state, other.grid.network)

    def constraints_using_column(self, state: NetworkState, table: str, column: str) -> ConstraintKinds:
        other = state.grid.network.copy()
        getattr(other, table)[column] *= 0.9
        return self.constraints_that_differ(state, other)

    def constraints_that_differ(self, state: NetworkState, other: Network) -> ConstraintKinds:
        """The constraints and bounds that use the numbers in which two networks differ."""
        with suppress(MarkedError):
            before = _definitions(self.built_on(state.grid.network))
            after = _definitions(self.built_on(other))
            return {name: definition.kind for name, definition in after.items() if before.get(name) != definition}
        return {}


class _Definition(NamedTuple):
    """A constraint, or the bounds of a variable, in a form that can be compared between two models."""

    kind: str
    lower: float | None
    upper: float | None
    body: Hashable = None


def _definitions(model: Model) -> dict[str, _Definition]:
    found = {
        variable.name: _Definition("bound", *variable.bounds) for variable in model.component_data_objects(pyo.Var)
    }
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.equality:
            kind = "equation"
        elif row.has_lb() and row.has_ub():
            kind = "range"
        else:
            kind = "inequality"
        found[row.name] = _Definition(kind, row.lb, row.ub, _as_tuples(row.body))
    return found


def _as_tuples(expression: Quantity) -> Hashable:
    """The tree of an expression as nested tuples of operations, numbers and the names of variables."""
    if type(expression) in native_types:
        return expression
    if not expression.is_expression_type():
        return expression.value if expression.is_constant() else expression.name
    if expression.is_named_expression_type():
        return _as_tuples(expression.expr)
    return expression.getname(), *map(_as_tuples, expression.args)
