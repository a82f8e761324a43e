"""Compares the terms of a student's power balances with those that they should have."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opflab.network.elements import Label
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.solvers import CompiledModel, read_model
from opflab.teaching.exercises.models.findings import Finding
from opflab.teaching.exercises.models.operating_points import with_more_load
from opflab.teaching.exercises.models.student_model import StudentModel


class _Balance(NamedTuple):
    name: str  # of the student's constraint
    coefficients: np.ndarray  # of each variable, as MW into the bus


def wrong_terms(student: StudentModel, state: NetworkState, column: str, balance_names: set[str]) -> Iterator[Finding]:
    """The mistakes in the balances that use this column of the loads, "p_mw" or "q_mvar".

    `balance_names` are those of all the balances, active and reactive.
    """
    grid = state.grid
    compiled = read_model(student.built_on(grid.network))
    balances = _balances(student, state, column, compiled)
    has_one_for_each_bus = len({balance.name for balance in balances.values()}) == len(grid.buses)
    if not has_one_for_each_bus:
        return
    coefficients = np.array([balance.coefficients for balance in balances.values()])
    has_flows = state.physics <= Physics.DC and coefficients[:, compiled.columns_named("flow")].any()
    output = "p_gen" if column == "p_mw" else "q_gen"
    for j, (name, label) in enumerate(compiled.column_keys):
        variable = compiled.variables[j].name
        if name == output and label in grid.generators:
            expected = {grid.generators[label].bus: 1}
        elif name == "flow" and has_flows and label in grid.branches:
            expected = {grid.branches[label].from_bus: -1, grid.branches[label].to_bus: 1}
        else:
            if compiled.problem.cost_vector[j] and np.count_nonzero(coefficients[:, j]) > 1:
                yield Finding("PCC at every bus", f"{variable} is in several balances. A PCC is at one bus.")
            continue
        for i, balance in balances.items():
            if not np.isclose(balance.coefficients[j], expected.get(i, 0)):
                fault = _describe_fault(balance.coefficients[j], expected.get(i, 0))
                yield Finding("balance", f"In {balance.name}, the balance of bus {i}, {variable} {fault}.")
    if state.physics == Physics.AC:
        if _is_lossless(compiled, coefficients, balance_names):
            advice = "Your lines lose no power. The flow into one end is not minus that into the other."
            yield Finding("no losses", advice)
        kind = "active" if column == "p_mw" else "reactive"
        advice = f"The {kind} balance has the right generators and loads. Check its formula of the flows."
        yield Finding("flow equation", advice)


def _balances(
    student: StudentModel, state: NetworkState, column: str, compiled: CompiledModel
) -> dict[Label, _Balance]:
    """The balance of each bus whose load is in exactly one equation. It is the equation that changes with the load."""
    problem = compiled.problem
    more_load = state.grid.typical_mw
    jacobian = _jacobian_at_random_point(compiled)
    equations = np.flatnonzero(problem.row_lower == problem.row_upper)
    found = {}
    for i in state.grid.buses:
        other = read_model(student.built_on(with_more_load(state, i, column, more_load).grid.network))
        if other.row_keys != compiled.row_keys or other.column_keys != compiled.column_keys:
            continue
        rises_per_mw = (other.problem.row_lower[equations] - problem.row_lower[equations]) / more_load
        if np.count_nonzero(rises_per_mw) == 1:
            row = equations[rises_per_mw != 0][0]
            found[i] = _Balance(compiled.constraints[row].name, jacobian[row] / rises_per_mw.sum())
    return found


def _is_lossless(compiled: CompiledModel, coefficients: np.ndarray, balance_names: set[str]) -> bool:
    """Whether the flows cancel in the sum of the balances, by themselves or by the model's other equations."""
    problem = compiled.problem
    is_flow = ~compiled.columns_named("p_gen", "q_gen") & (problem.cost_vector == 0)
    is_equation = problem.row_lower == problem.row_upper
    is_other_equation = is_equation & [row.name not in balance_names for row in compiled.constraints]
    others = _jacobian_at_random_point(compiled)[is_other_equation][:, is_flow]
    total = coefficients.sum(axis=0)[is_flow]
    residual = total - others.T @ np.linalg.lstsq(others.T, total, rcond=None)[0]
    return bool(abs(residual).max(initial=0) < 1e-9 * abs(coefficients).max())


def _jacobian_at_random_point(compiled: CompiledModel) -> np.ndarray:
    x = np.random.default_rng(0).uniform(0.9, 1.1, len(compiled.variables))
    return compiled.problem.rows.jacobian(x).toarray()


def _describe_fault(coefficient: float, expected: int) -> str:
    if not expected:
        return "does not belong"
    if not coefficient:
        return "is missing"
    if coefficient * expected < 0:
        return "has the wrong sign"
    return f"is counted {abs(coefficient):.3g} times"
