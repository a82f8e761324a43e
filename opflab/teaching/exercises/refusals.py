"""Finds why a student's model refuses valid points: an equation is wrong, or a limit is too tight."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from opflab.errors import CaseError, listing
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.admission import Verdict
from opflab.teaching.exercises.balance_terms import wrong_terms
from opflab.teaching.exercises.inspection import Finding, Inspector, dispatch_of
from opflab.teaching.exercises.marks import MarkedError
from opflab.teaching.exercises.trials import variables_named

BOTH_FLOWS = "The balances have the right generators and loads. Check the formulas of the flows in them."
TOO_TIGHT = "A limit of yours is too tight"
LIMITED = {"apparent": "the apparent power", "current": "the current", "active": "only the active power"}


def too_strict(inspector: Inspector, *, has_loose_limits: bool) -> Iterator[Finding]:
    refused = sorted(inspector.refused, key=lambda pair: len(pair[0].grid.buses))
    for state, _ in refused[:1]:
        if unused := _priced_and_unused(inspector.model_of(state.grid.network)):
            advice = f"{listing(unused, most=3)} is in your objective, and in no balance."
            yield _refusal(state, "trade left out", advice)
            return
    if by_equations := [(state, one) for state, one in refused if any(o.kind != "limit" for o in one.objections)]:
        yield _wrong_equation(inspector, *by_equations[0], [state for state, _ in by_equations])
        return
    found: dict[str, Finding] = {}
    for state, verdict in {state.grid: (state, verdict) for state, verdict in reversed(refused)}.values():
        found |= dict(_tight_limits(inspector, state, verdict, has_loose_limits))
    yield from found.values()


def _tight_limits(
    inspector: Inspector, state: NetworkState, verdict: Verdict, has_loose_limits: bool
) -> Iterator[tuple[str, Finding]]:
    """One for each kind of limit that objects, under a name for that kind."""
    names, model = [one.name for one in verdict.objections], inspector.model_of(state.grid.network)

    bounds = [one.name for one in verdict.objections if one.is_bound]
    signed = [name for name in bounds if model.find_component(name).lb == 0 and not name.startswith("p_gen")]
    if signed:
        advice = f"{TOO_TIGHT}: the bounds of {listing(signed, most=3)}. Must it be free to be negative?"
        yield signed[0].partition("[")[0], _refusal(state, "not optimal", advice)
    names = [name for name in names if name not in signed]
    rated = [name for name in inspector.holding(state, "branches", "rating_mva") if name in names] if names else []
    if rated and state.physics == Physics.AC:
        advice = f"What {listing(rated, most=2)} compares with a rating is not {LIMITED[state.line_limit]}."
        yield "rating", _refusal(state, "line limit", advice)
    elif rated and (has_loose_limits or not inspector.has_flows) and not bounds:
        advice = f"What {listing(rated, most=2)} limits is not the line's flow. Check the formula of the flow."
        advice += " Is each injection generation minus load?" * (not inspector.has_flows)
        yield "rating", _refusal(state, "flow equation", advice)
    elif names:
        bounds, rows = [name for name in bounds if name in names], [name for name in names if name not in bounds]
        parts = [f"the bounds of {listing(bounds, most=3)}"] * bool(bounds) + [listing(rows, most=3)] * bool(rows)
        advice = f"{TOO_TIGHT}: {' and '.join(parts)}."
        if state.physics == Physics.AC and inspector.holding(state, "buses", "vm_min_pu").keys() & set(names):
            advice += " Is the voltage limit on the magnitude?"
        yield "other", _refusal(state, "not optimal", advice)


def _wrong_equation(
    inspector: Inspector, state: NetworkState, verdict: Verdict, refused: list[NetworkState]
) -> Finding:
    grid, model = state.grid, inspector.model_of(state.grid.network)
    names = [one.name for one in verdict.objections if one.kind == "equation"]
    if state.physics == Physics.DC and any(one.kind == "point" for one in verdict.objections):
        names = []  # a flow that is an expression is wrong, and the equations were only bent to bring it nearer
    where = f" It is {listing(names, most=3)} that {'does' if len(names) == 1 else 'do'} not hold." * bool(names)

    def finding(mistake: str, advice: str) -> Finding:
        return _refusal(state, mistake, advice + where)

    equations = [list(identify_variables(row.body)) for row in _rows(model) if row.equality]
    if fixed := _fixed_voltages(model, equations):
        free = [i for i, bus in grid.buses.items() if bus.is_reference and bus.vm_min_pu < bus.vm_max_pu]
        if free and all(one.grid.buses[free[0]].vm_min_pu < one.grid.buses[free[0]].vm_max_pu for one in refused):
            advice = f"You have fixed {listing(fixed)}. The voltage of the reference bus is free within its limits."
            return _refusal(state, "not optimal", advice)
    used = {id(variable) for variables in equations for variable in variables}
    for name in ("p_gen", "q_gen"):
        if unused := [entry.name for entry in variables_named(model, name) if id(entry) not in used]:
            advice = f"No balance holds {listing(unused, most=3)}. Are all the generators at a bus counted?"
            return _refusal(state, "generator left out", advice)
    if all(map(_has_twins, refused)) and not all(map(_has_shared_bus, refused)):
        return finding("parallel lines", "It fails only where two lines join the same buses. Is each counted?")
    holding = {
        (i, column): set(inspector.rows_with_load(state, i, column))
        for i in grid.buses
        for column in ("p_mw", "q_mvar")[: 1 + (state.physics == Physics.AC)]
    }
    for load in grid.loads.values():
        for column in (column for column in ("p_mw", "q_mvar") if holding.get((load.bus, column)) == set()):
            return finding("load left out", f"No constraint holds the {column} of the load at bus {load.bus}.")
    terms: list[tuple[str, str]] = []
    balances = set().union(*holding.values())
    for column in dict.fromkeys(column for (_, column), rows in holding.items() if rows & set(names)):
        with suppress(MarkedError, CaseError):
            terms += wrong_terms(inspector, state, column, balances)
    for mistake, advice in [term for term in terms if term[0] != "flow equation"][:1]:
        return _refusal(state, mistake, advice)
    for pcc in grid.grid_connections.values():
        if names and set(names) <= holding.get((pcc.bus, "q_mvar"), set()):
            return finding("PCC without reactive power", "Can the PCC supply and absorb any reactive power?")
        if all(one.arrays.grid_connections.bus.any() for one in refused):
            return finding("PCC at a fixed bus", "It fails only where the PCC is not at the first bus. Use its `bus`.")
    if terms:
        return finding(*terms[0]) if len(terms) == 1 else finding("flow equation", BOTH_FLOWS)
    if not names or not balances & set(names):
        if state.physics == Physics.DC and all(one.arrays.branches.shift_deg.any() for one in refused):
            return finding("phase shift", "It fails only with a phase shift. Does each flow count its line's shift?")
        if state.physics >= Physics.DC:
            return finding("flow equation", "Your flows do not follow the voltages as the physics does.")
    flows = ", and the formulas of the flows in it" * (state.physics == Physics.AC)
    return finding("balance", f"Check each term of the balance and its sign{flows}.")


def _fixed_voltages(model: Any, equations: list[list[Any]]) -> list[str]:
    """By `fix`, or by an equation of their own. Each equation is given as its variables."""
    alone = {id(variables[0]) for variables in equations if len(variables) == 1}
    return [one.name for name in ("v", "vm") for one in variables_named(model, name) if one.fixed or id(one) in alone]


def _priced_and_unused(model: Any) -> list[str]:
    """Variables that are in the objective, and that no constraint ties to any other."""
    held = [list(identify_variables(row.body)) for row in _rows(model)]
    tied = {id(variable) for variables in held if len(variables) > 1 for variable in variables}
    goal = next(model.component_data_objects(pyo.Objective, active=True))
    priced = identify_variables(goal.expr, include_fixed=False)
    return [one.name for one in priced if id(one) not in tied and one.parent_component().name != "p_gen"]


def _rows(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Constraint, active=True))


def _has_shared_bus(state: NetworkState) -> bool:
    return any(len(set(rows.bus.tolist())) < len(rows.bus) for rows in (state.arrays.loads, state.arrays.generators))


def _has_twins(state: NetworkState) -> bool:
    pairs = [frozenset((line.from_bus, line.to_bus)) for line in state.grid.branches.values()]
    return len(set(pairs)) < len(pairs)


def _refusal(state: NetworkState, mistake: str, advice: str) -> Finding:
    evidence = f"your model refuses {dispatch_of(state)}, though they obey the physics and every limit"
    return Finding(mistake, advice, evidence, state)
