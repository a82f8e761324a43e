"""Compares the terms of a student's power balances with those that they should have."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.solvers import CompiledModel, read_model
from opflab.teaching.exercises.inspection import Inspector
from opflab.teaching.exercises.probes import with_more_load


def wrong_terms(
    inspector: Inspector, state: NetworkState, column: str, with_loads: set[str]
) -> Iterator[tuple[str, str]]:
    """Mistakes with their advice, in the balances that hold this column of the loads.

    `with_loads` are the names of all the balances, active and reactive.
    """
    compiled = read_model(inspector.model_of(state.grid.network))
    balances = dict(_balances(inspector, state, column, compiled))
    if len(balances) < len(state.grid.buses) or len({name for name, _ in balances.values()}) < len(balances):
        return
    slopes = np.array([row for _, row in balances.values()])
    has_flows = state.physics <= Physics.DC and slopes[:, compiled.columns_named("flow")].any()
    for j, (name, label) in enumerate(compiled.column_keys):
        if name == f"{column[0]}_gen" and label in state.grid.generators:
            wanted = {state.grid.generators[label].bus: 1}
        elif name == "flow" and has_flows and label in state.grid.branches:
            wanted = {state.grid.branches[label].from_bus: -1, state.grid.branches[label].to_bus: 1}
        else:
            if compiled.problem.cost_vector[j] and np.count_nonzero(slopes[:, j]) > 1:
                yield "PCC at every bus", f"{compiled.variables[j].name} is in several balances. A PCC is at one bus."
            continue
        for i, (row, found) in balances.items():
            if not np.isclose(found[j], wanted.get(i, 0)):
                fault = _fault(found[j], wanted.get(i, 0))
                yield "balance", f"In {row}, the balance of bus {i}, {compiled.variables[j].name} {fault}."
    if state.physics == Physics.AC:
        if _is_lossless(compiled, slopes, with_loads):
            yield "no losses", "Your lines lose no power. The flow into one end is not minus that into the other."
        kind = "active" if column == "p_mw" else "reactive"
        yield "flow equation", f"The {kind} balance has the right generators and loads. Check its formula of the flows."


def _balances(
    inspector: Inspector, state: NetworkState, column: str, compiled: CompiledModel
) -> Iterator[tuple[Any, Any]]:
    """For each bus whose load is in one equation: that row's name, and its slopes as MW into the bus."""
    problem, step = compiled.problem, state.grid.typical_mw
    slopes = _slopes_anywhere(compiled)
    for i in state.grid.buses:
        other = read_model(inspector.model_of(with_more_load(state, i, column, step).grid.network))
        if (other.row_keys, other.column_keys) == (compiled.row_keys, compiled.column_keys):
            equations = np.flatnonzero(problem.row_lower == problem.row_upper)
            rises = (other.problem.row_lower[equations] - problem.row_lower[equations]) / step
            if np.count_nonzero(rises) == 1:
                row = equations[rises != 0][0]
                yield i, (compiled.constraints[row].name, slopes[row] / rises.sum())


def _is_lossless(compiled: CompiledModel, slopes: np.ndarray, balances: set[str]) -> bool:
    """Whether the flows cancel in the sum of the balances, by themselves or by the model's other equations."""
    problem, is_flow = compiled.problem, ~compiled.columns_named("p_gen", "q_gen") & (compiled.problem.cost_vector == 0)
    is_other = (problem.row_lower == problem.row_upper) & [row.name not in balances for row in compiled.constraints]
    others = _slopes_anywhere(compiled)[is_other][:, is_flow]
    total = slopes.sum(axis=0)[is_flow]
    left = total - others.T @ np.linalg.lstsq(others.T, total, rcond=None)[0]
    return bool(abs(left).max(initial=0) < 1e-9 * abs(slopes).max())


def _slopes_anywhere(compiled: CompiledModel) -> np.ndarray:
    x = np.random.default_rng(0).uniform(0.9, 1.1, len(compiled.variables))
    return compiled.problem.rows.jacobian(x).toarray()


def _fault(found: float, wanted: int) -> str:
    if not wanted or not found:
        return "is missing" if wanted else "does not belong"
    return "has the wrong sign" if found * wanted < 0 else f"is counted {abs(found):.3g} times"
