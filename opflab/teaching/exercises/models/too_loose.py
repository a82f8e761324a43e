"""Finds the constraints that a student's model leaves out, from the infeasible points that it admits."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from opflab.errors import listing
from opflab.physics.levels import Physics
from opflab.teaching.exercises.models.feasibility import NARROW_MARGIN
from opflab.teaching.exercises.models.findings import Finding, describe_dispatch
from opflab.teaching.exercises.models.operating_points import InfeasiblePoint
from opflab.teaching.exercises.models.student_model import ConstraintKinds, StudentModel
from opflab.teaching.exercises.models.violations import as_clause, violations_of


class Limit(NamedTuple):
    words: str
    element: str
    group: str  # the limits of one group get one piece of advice together


LIMITS = {
    "p_max_mw": Limit("maximum output", "generator", "p_max_mw"),
    "p_min_mw": Limit("minimum output", "generator", "p_min_mw"),
    "q_max_mvar": Limit("upper reactive limit", "generator", "q"),
    "q_min_mvar": Limit("lower reactive limit", "generator", "q"),
    "vm_max_pu": Limit("upper voltage limit", "bus", "vm"),
    "vm_min_pu": Limit("lower voltage limit", "bus", "vm"),
    "angle_max_deg": Limit("upper angle limit", "branch", "angle"),
    "angle_min_deg": Limit("lower angle limit", "branch", "angle"),
}


def missing_constraints(student: StudentModel) -> Iterator[Finding]:
    """One finding for each group of constraints in which the model admits an infeasible point."""
    points = student.reference.infeasible_points
    if not student.has_flows:  # a dispatch alone cannot break the voltage law
        points = [point for point in points if point.constraint != "ohms_law"]
    advice_given = set()
    for group, members in groupby(sorted(points, key=_group), key=_group):
        tested = list(members)
        admitted = [point for point in tested if _is_admitted(student, point)]
        if not admitted:
            continue
        finding = _what_is_missing(student, admitted, tested)
        if finding.advice not in advice_given:
            advice_given.add(finding.advice)
            evidence = _evidence(student, admitted[0])
            yield finding._replace(evidence=evidence, state=admitted[0].state, is_missing_angle_limit=group == "angle")


def _group(point: InfeasiblePoint) -> str:
    if point.constraint in LIMITS:
        return LIMITS[point.constraint].group
    return "rating" if point.constraint == "both ends" else point.constraint


def _evidence(student: StudentModel, point: InfeasiblePoint) -> str:
    """What the model allows. Nothing, if it admits the point only with some of its constraints left out."""
    if student.refused_points and student.blocking_constraints(point.feasible):
        return ""
    violation = violations_of(point.state.point, point.state)[0]
    return f"your model allows {describe_dispatch(point.state)}, at which {as_clause(violation)}"


def _is_admitted(student: StudentModel, point: InfeasiblePoint) -> bool:
    """Whether the model admits the point, once the constraints that refuse its feasible original are left out.

    Those constraints are another mistake, which must not hide this one.
    """
    blocking = student.blocking_constraints(point.feasible) if student.refused_points else []
    if not blocking:
        return student.feasibility(point.state, NARROW_MARGIN).is_feasible
    loses_an_equation = any(violated.kind == "equation" for violated in blocking)
    if loses_an_equation and not _limits_a_known_quantity(student, point):  # then what it limits may take any value
        return False
    names = {violated.name for violated in blocking}
    if names & student.constraints_that_differ(point.feasible, point.state.grid.network).keys():
        return False
    return student.feasibility(point.state, NARROW_MARGIN, ignored=names).is_feasible


def _limits_a_known_quantity(student: StudentModel, point: InfeasiblePoint) -> bool:
    """Whether the broken constraint is on a quantity that the point fixes, without any of the model's equations."""
    if point.constraint in LIMITS:
        return _group(point) != "angle"
    return point.constraint == "rating" and student.has_flows and point.state.physics <= Physics.DC


def _what_is_missing(student: StudentModel, admitted: list[InfeasiblePoint], tested: list[InfeasiblePoint]) -> Finding:
    first = admitted[0]
    group = _group(first)
    if first.constraint in LIMITS:
        what = listing(dict.fromkeys(LIMITS[point.constraint].words for point in admitted))
        advice = f"Is the {what} of {_elements(LIMITS[first.constraint].element, admitted, tested)} enforced?"
        if users := student.constraints_that_differ(first.feasible, first.state.grid.network):
            advice += f" {listing(users, most=2)} has that number, and limits something else with it."
        return Finding("missing limit", advice)
    if group == "rating":
        return _missing_rating(admitted, tested)
    if group == "ohms_law":
        if row := _lone_inequality(student.constraints_that_differ(first.feasible, first.state.grid.network)):
            advice = f"{row} is an inequality. A flow must equal what its angles drive, with ==."
            return Finding("inequality in the flow equation", advice)
        branches = _elements("branch", admitted, tested)
        advice = f"Is the flow of {branches} tied to the angles at its ends (the voltage law)?"
        return Finding("missing voltage law", advice)
    return _missing_balance_or_trade_limit(student, admitted, tested)


def _missing_rating(admitted: list[InfeasiblePoint], tested: list[InfeasiblePoint]) -> Finding:
    is_one_sided = len({point.side for point in admitted}) == 1
    if is_one_sided and all(point.constraint == "rating" for point in admitted):
        if admitted[0].state.physics == Physics.AC:
            return Finding("limit at one end only", "Is the limit enforced at both ends of each line?")
        return Finding("one-sided limit", "Is the limit enforced in both directions?")
    branches = _elements("branch", admitted, tested)
    return Finding("line limit", f"Is the rating of {branches} enforced, on the quantity that the exercise asks for?")


def _missing_balance_or_trade_limit(
    student: StudentModel, admitted: list[InfeasiblePoint], tested: list[InfeasiblePoint]
) -> Finding:
    """A trade above the PCC's limit is also admitted if the balance at the PCC's bus is an inequality."""
    first = admitted[0]
    state = first.state
    is_trade = first.constraint == "trade"
    is_reactive = first.constraint == "q_balance"
    bus = state.grid.grid_connections[first.label].bus if is_trade else first.label
    balances = student.constraints_using_load(state, bus, "q_mvar" if is_reactive else "p_mw")
    if row := _lone_inequality(balances):
        return Finding("inequality in the balance", f"{row} is an inequality. A balance must be an equation, with ==.")
    if is_trade:
        sides = sorted({point.side for point in admitted}, reverse=True)
        ways = " and for ".join("buying" if side > 0 else "selling" for side in sides)
        return Finding("missing limit", f"Is the PCC's limit enforced for {ways}?")
    kind = "reactive" if is_reactive else "active"
    if "equation" not in balances.values():
        buses = _elements("bus", admitted, tested)
        return Finding("missing balance", f"Is there a balance of {kind} power at {buses}, with its load?")
    free = f"A term of {listing(balances, most=2)} is free to take up any {kind} power."
    if state.physics == Physics.DC and not hasattr(student.built_on(state.grid.network), "theta"):
        return Finding("missing balance", f"Nothing makes the total generation equal the total load. {free}")
    return Finding("free term in the balance", f"{free} Is each variable in it tied down by an equation or a limit?")


def _elements(noun: str, admitted: list[InfeasiblePoint], tested: list[InfeasiblePoint]) -> str:
    """The elements at which points were admitted, in words: "bus 2 and 3", or "each bus"."""
    labels = list(dict.fromkeys(point.label for point in admitted))
    is_all = set(labels) == {point.label for point in tested}
    return f"each {noun}" if is_all and len(labels) > 1 else f"{noun} {listing(labels, most=3)}"


def _lone_inequality(constraints: ConstraintKinds) -> str | None:
    """The name of the one inequality that stands where an equation should, if there is one."""
    inequalities = [name for name, kind in constraints.items() if kind == "inequality"]
    if len(inequalities) == 1 and "equation" not in constraints.values():
        return inequalities[0]
    return None
