"""Finds why a student's model refuses feasible points: an equation is wrong, or a limit is too tight."""

from collections.abc import Iterator
from contextlib import suppress

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import identify_variables

from opflab.errors import CaseError, listing
from opflab.models.machinery.base import Model
from opflab.network.elements import Label
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.marks import MarkedError
from opflab.teaching.exercises.models.balance_terms import wrong_terms
from opflab.teaching.exercises.models.findings import Finding, describe_dispatch
from opflab.teaching.exercises.models.solving import variables_named
from opflab.teaching.exercises.models.student_model import RefusedPoint, StudentModel

BOTH_FLOWS = "The balances have the right generators and loads. Check the formulas of the flows in them."
TOO_TIGHT = "A limit of yours is too tight"
LIMITED_QUANTITY = {"apparent": "the apparent power", "current": "the current", "active": "only the active power"}

Balances = dict[tuple[Label, str], set[str]]  # by bus and column of the loads: the constraints that use that load


def wrong_constraints(student: StudentModel, *, has_missing_constraints: bool) -> list[Finding]:
    """The findings from the feasible points that the model refuses, each shown on as small a network as possible."""
    refused = sorted(student.refused_points, key=lambda point: len(point.state.grid.buses))
    if not refused:
        return []
    smallest = refused[0].state
    if unused := _only_in_objective(student.built_on(smallest.grid.network)):
        advice = f"{listing(unused, most=3)} is in your objective, and in no balance."
        return [_with_evidence(Finding("trade left out", advice), smallest)]
    if by_equations := [point for point in refused if not point.feasibility.violates_only_limits]:
        return [_with_evidence(_wrong_equation(student, by_equations), by_equations[0].state)]
    # In reverse, since a dictionary keeps the last: that is then each network's first point, and the smallest network.
    one_for_each_network = {point.state.grid: point for point in reversed(refused)}
    by_kind = {}
    for point in one_for_each_network.values():
        for kind, finding in _tight_limits(student, point, has_missing_constraints):
            by_kind[kind] = _with_evidence(finding, point.state)
    return list(by_kind.values())


def _with_evidence(finding: Finding, state: NetworkState) -> Finding:
    evidence = f"your model refuses {describe_dispatch(state)}, though they obey the physics and every limit"
    return finding._replace(evidence=evidence, state=state)


def _tight_limits(
    student: StudentModel, point: RefusedPoint, has_missing_constraints: bool
) -> Iterator[tuple[str, Finding]]:
    """One finding for each kind of limit that the point violates, under a name for that kind."""
    state, violated = point.state, point.feasibility.violated
    model = student.built_on(state.grid.network)
    bounds = [constraint.name for constraint in violated if constraint.is_bound]
    non_negative = [name for name in bounds if model.find_component(name).lb == 0 and not name.startswith("p_gen")]
    if non_negative:
        advice = f"{TOO_TIGHT}: the bounds of {listing(non_negative, most=3)}. Must it be free to be negative?"
        yield model.find_component(non_negative[0]).parent_component().name, Finding("not optimal", advice)
    others = [constraint.name for constraint in violated if constraint.name not in non_negative]
    if not others:
        return

    ratings = [name for name in student.constraints_using_column(state, "branches", "rating_mva") if name in others]
    may_limit_wrong_flow = (has_missing_constraints or not student.has_flows) and not bounds
    if ratings and state.physics == Physics.AC:
        advice = f"What {listing(ratings, most=2)} compares with a rating is not {LIMITED_QUANTITY[state.line_limit]}."
        yield "rating", Finding("line limit", advice)
    elif ratings and may_limit_wrong_flow:
        advice = f"What {listing(ratings, most=2)} limits is not the line's flow. Check the formula of the flow."
        if not student.has_flows:
            advice += " Is each injection generation minus load?"
        yield "rating", Finding("flow equation", advice)
    else:
        parts = []
        if other_bounds := [name for name in others if name in bounds]:
            parts.append(f"the bounds of {listing(other_bounds, most=3)}")
        if rows := [name for name in others if name not in bounds]:
            parts.append(listing(rows, most=3))
        advice = f"{TOO_TIGHT}: {' and '.join(parts)}."
        if state.physics == Physics.AC:
            voltage_limits = student.constraints_using_column(state, "buses", "vm_min_pu")
            if any(name in voltage_limits for name in others):
                advice += " Is the voltage limit on the magnitude?"
        yield "other", Finding("not optimal", advice)


def _wrong_equation(student: StudentModel, points: list[RefusedPoint]) -> Finding:
    """The likeliest reason why the first of these points violates an equation. The most specific is tried first."""
    state, violated = points[0].state, points[0].feasibility.violated
    refused = [point.state for point in points]
    model = student.built_on(state.grid.network)
    equations = [constraint.name for constraint in violated if constraint.kind == "equation"]
    if state.physics == Physics.DC and any(constraint.kind == "point" for constraint in violated):
        equations = []  # a flow that is an expression is wrong, and the equations were only bent to bring it nearer

    def naming_the_equations(mistake: str, advice: str) -> Finding:
        if equations:
            verb = "does" if len(equations) == 1 else "do"
            advice += f" It is {listing(equations, most=3)} that {verb} not hold."
        return Finding(mistake, advice)

    if finding := _fixed_reference_voltage(model, refused) or _generator_left_out(model):
        return finding
    if all(map(_has_parallel_lines, refused)) and not all(map(_has_two_devices_at_a_bus, refused)):
        advice = "It fails only where two lines join the same buses. Is each counted?"
        return naming_the_equations("parallel lines", advice)

    columns = ("p_mw", "q_mvar") if state.physics == Physics.AC else ("p_mw",)
    balances = {
        (i, column): set(student.constraints_using_load(state, i, column))
        for i in state.grid.buses
        for column in columns
    }
    for load in state.grid.loads.values():
        for column in columns:
            if not balances[load.bus, column]:
                advice = f"No constraint holds the {column} of the load at bus {load.bus}."
                return naming_the_equations("load left out", advice)
    in_balances = _in_violated_balances(student, state, balances, equations)
    for finding in in_balances:
        if finding.mistake != "flow equation":
            return finding

    for pcc in state.grid.grid_connections.values():
        if equations and set(equations) <= balances.get((pcc.bus, "q_mvar"), set()):
            advice = "Can the PCC supply and absorb any reactive power?"
            return naming_the_equations("PCC without reactive power", advice)
        if all(other.arrays.grid_connections.bus.any() for other in refused):  # the first bus has the position 0
            advice = "It fails only where the PCC is not at the first bus. Use its `bus`."
            return naming_the_equations("PCC at a fixed bus", advice)
    if in_balances:
        return naming_the_equations("flow equation", in_balances[0].advice if len(in_balances) == 1 else BOTH_FLOWS)

    violates_a_balance = any(not rows.isdisjoint(equations) for rows in balances.values())
    if not violates_a_balance and state.physics >= Physics.DC:
        if state.physics == Physics.DC and all(other.arrays.branches.shift_deg.any() for other in refused):
            advice = "It fails only with a phase shift. Does each flow count its line's shift?"
            return naming_the_equations("phase shift", advice)
        return naming_the_equations("flow equation", "Your flows do not follow the voltages as the physics does.")
    flows = ", and the formulas of the flows in it" if state.physics == Physics.AC else ""
    return naming_the_equations("balance", f"Check each term of the balance and its sign{flows}.")


def _in_violated_balances(
    student: StudentModel, state: NetworkState, balances: Balances, violated: list[str]
) -> list[Finding]:
    """The mistakes in the active balances if one of them is violated, and likewise in the reactive ones."""
    names = set().union(*balances.values())
    columns = dict.fromkeys(column for (_, column), rows in balances.items() if not rows.isdisjoint(violated))
    found: list[Finding] = []
    for column in columns:
        with suppress(MarkedError, CaseError):
            found += wrong_terms(student, state, column, names)
    return found


def _fixed_reference_voltage(model: Model, refused: list[NetworkState]) -> Finding | None:
    """A voltage that is fixed, by `fix` or by an equation of its own, where every refused point has it free."""
    alone = {id(variables[0]) for variables in _variables_by_equation(model) if len(variables) == 1}
    voltages = variables_named(model, "v") + variables_named(model, "vm")
    fixed = [variable.name for variable in voltages if variable.fixed or id(variable) in alone]

    def is_free(state: NetworkState, i: Label) -> bool:
        return state.grid.buses[i].vm_min_pu < state.grid.buses[i].vm_max_pu

    first = refused[0]
    free_references = [i for i, bus in first.grid.buses.items() if bus.is_reference and is_free(first, i)]
    if fixed and free_references and all(is_free(state, free_references[0]) for state in refused):
        advice = f"You have fixed {listing(fixed)}. The voltage of the reference bus is free within its limits."
        return Finding("not optimal", advice)
    return None


def _generator_left_out(model: Model) -> Finding | None:
    used = {id(variable) for variables in _variables_by_equation(model) for variable in variables}
    for name in ("p_gen", "q_gen"):
        if unused := [variable.name for variable in variables_named(model, name) if id(variable) not in used]:
            advice = f"No balance holds {listing(unused, most=3)}. Are all the generators at a bus counted?"
            return Finding("generator left out", advice)
    return None


def _only_in_objective(model: Model) -> list[str]:
    """The variables, except for p_gen, that are in the objective and that no constraint ties to any other."""
    by_row = [list(identify_variables(row.body)) for row in _active_constraints(model)]
    tied = {id(variable) for variables in by_row if len(variables) > 1 for variable in variables}
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    return [
        variable.name
        for variable in identify_variables(objective.expr, include_fixed=False)
        if id(variable) not in tied and variable.parent_component().name != "p_gen"
    ]


def _active_constraints(model: Model) -> list[ConstraintData]:
    return list(model.component_data_objects(pyo.Constraint, active=True))


def _variables_by_equation(model: Model) -> list[list[VarData]]:
    return [list(identify_variables(row.body)) for row in _active_constraints(model) if row.equality]


def _has_two_devices_at_a_bus(state: NetworkState) -> bool:
    """Whether two loads, or two generators, share a bus."""
    return any(len(set(rows.bus.tolist())) < len(rows.bus) for rows in (state.arrays.loads, state.arrays.generators))


def _has_parallel_lines(state: NetworkState) -> bool:
    pairs = [frozenset((line.from_bus, line.to_bus)) for line in state.grid.branches.values()]
    return len(set(pairs)) < len(pairs)
