"""Marks a model on several networks, by its optima and by which known points it admits, and writes the feedback."""

from opflab.errors import amount
from opflab.physics.arrays import OperatingPoint
from opflab.physics.check import Violation
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.marks import Mark, MarkedError
from opflab.teaching.exercises.models.causes import causes_of, findings_at_known_points
from opflab.teaching.exercises.models.findings import Finding
from opflab.teaching.exercises.models.reference import ReferenceModel
from opflab.teaching.exercises.models.solving import SolveOutcome, solve_on_each
from opflab.teaching.exercises.models.student_model import StudentModel
from opflab.teaching.exercises.models.violations import BALANCE_RULES, OHMS_LAW_RULE, RATING_RULE, as_clause
from opflab.teaching.exercises.student_code import require_function

MAX_FINDINGS_SHOWN = 3


def mark_model(answer: object, reference: ReferenceModel) -> Mark:
    """Mark a student's function from a network to a Pyomo model."""
    try:
        student = StudentModel(require_function(answer), reference)
        outcomes = list(solve_on_each(student.function, reference.optima))
        failed = [outcome for outcome in outcomes if not outcome.passed or _broken_rules(outcome, reference)]
        findings = findings_at_known_points(student)
        if failed or findings:
            findings = causes_of(findings, outcomes, student)
    except MarkedError as error:
        return error.mark

    broken_rules = {name for outcome in outcomes for name in _broken_rules(outcome, reference)}
    findings += [Finding("missing rule", f"Your answer breaks {name}.") for name in sorted(broken_rules)]
    if unreferenced := [outcome.expected for outcome in outcomes if outcome.lacks_reference_bus]:
        evidence = "your angles can all shift together and nothing changes"
        findings.append(Finding("missing reference", "Is one bus held as the reference?", evidence, unreferenced[0]))
    if failed or findings:
        return _wrong_mark(failed, findings)
    return Mark("right", f"It obeys the physics and finds the least cost on all {len(outcomes)} test networks.")


def _broken_rules(outcome: SolveOutcome, reference: ReferenceModel) -> list[str]:
    return [] if outcome.point is None else reference.broken_rules(outcome.point, outcome.expected)


def _wrong_mark(failed: list[SolveOutcome], findings: list[Finding]) -> Mark:
    """The feedback: what the model does on one network, which is the counterexample, and then the advice."""
    if failed:  # an optimum is the better counterexample, since the student can solve for it
        clearest = min(failed, key=_clearest_first)
        state = clearest.expected
        evidence = _describe_outcome(clearest)
    else:
        state, evidence = next((found.state, found.evidence) for found in findings if found.state and found.evidence)
    bus_count = len(state.grid.buses)
    where = "On a test network" if bus_count == 1 else f"On a {bus_count}-bus test network"
    advice = " ".join(finding.advice for finding in findings[:MAX_FINDINGS_SHOWN]) or "The cause is not clear."
    mistakes = tuple(finding.mistake for finding in findings)
    return Mark(
        "wrong",
        f"{where} {evidence}. {advice} To try that network, use the `.network` of what `check` returns.",
        mistake=mistakes[0] if mistakes else "",
        network=state.grid.network.copy(),
        mistakes=mistakes,
    )


def _clearest_first(outcome: SolveOutcome) -> tuple[bool, bool, int]:
    """Sorts a violation before a wrong cost, and that before a failed solve. Then the smaller network comes first."""
    return bool(outcome.failure), not outcome.violations, len(outcome.expected.grid.buses)


def _describe_outcome(outcome: SolveOutcome) -> str:
    if outcome.point is None:
        return f"your model {outcome.failure}, though there is a solution"
    if outcome.violations:
        return _describe_violation(min(outcome.violations, key=_most_basic_first), outcome.point, outcome.expected)
    if outcome.has_expected_cost or outcome.cost < outcome.expected.cost:
        return "your answer breaks a rule of this exercise"
    return f"your dispatch is feasible and costs {amount(outcome.cost)}, but a cheaper one exists"


def _most_basic_first(violation: Violation) -> int:
    if violation.rule in BALANCE_RULES:
        return 0
    return 1 if violation.rule == OHMS_LAW_RULE else 2


def _describe_violation(violation: Violation, point: OperatingPoint, expected: NetworkState) -> str:
    if violation.element != "branch":
        return f"your answer breaks a rule: {as_clause(violation)}"
    line = expected.grid.branches[violation.label]
    flow_mw = point.into_from[expected.grid.branch_position[violation.label]].real
    name = f"your line {violation.label}, from bus {line.from_bus} to bus {line.to_bus},"
    if violation.rule == RATING_RULE:
        carried = flow_mw if expected.physics <= Physics.DC else line.rating_mva + violation.amount
        return f"{name} carries {amount(carried, violation.unit)} against a rating of {amount(line.rating_mva)}"
    if violation.rule == OHMS_LAW_RULE:
        return f"{name} carries {amount(flow_mw, 'MW')}, which no angles could drive along with the other flows"
    return f"{name} {violation.rule} by {amount(violation.amount, violation.unit)}"
