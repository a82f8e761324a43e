"""Gathers the findings on a student's model, and looks for the cause behind them."""

from dataclasses import replace
from functools import cache

from opflab.errors import listing
from opflab.network.limit_kinds import LINE_LIMITS
from opflab.physics.levels import Physics
from opflab.teaching.exercises.data_mistakes import DATA_MISTAKES, DataChange, with_change
from opflab.teaching.exercises.marks import MarkedError
from opflab.teaching.exercises.models.findings import EQUATION_MISTAKES, RATING_MISTAKES, Finding, mistakes_in
from opflab.teaching.exercises.models.objective import wrong_objective
from opflab.teaching.exercises.models.reference import ReferenceModel
from opflab.teaching.exercises.models.solving import SolveOutcome, passes_on_each
from opflab.teaching.exercises.models.student_model import StudentModel
from opflab.teaching.exercises.models.too_loose import missing_constraints
from opflab.teaching.exercises.models.too_tight import LIMITED_QUANTITY, wrong_constraints
from opflab.teaching.exercises.models.violations import BALANCE_RULES, RATING_RULE, violations_of
from opflab.teaching.exercises.student_code import StudentFunction

# The findings whose cause may be a mistake in using the data.
MAY_COME_FROM_DATA = EQUATION_MISTAKES | {"not optimal", "objective", "line limit", "missing limit"}


def findings_at_known_points(student: StudentModel) -> list[Finding]:
    """What the feasible and infeasible points show, without the findings that only follow from others."""
    missing = list(missing_constraints(student))
    if mistakes_in(missing) & {"missing voltage law", "inequality in the flow equation"}:
        # Angles that are tied to nothing obey any limit.
        missing = [finding for finding in missing if not finding.is_missing_angle_limit]
    wrong = wrong_constraints(student, has_missing_constraints=any(finding.evidence for finding in missing))
    if "trade left out" in mistakes_in(wrong):  # whatever else is said of the trade follows from that
        return wrong
    is_refused_only_by_limits = all(point.feasibility.violates_only_limits for point in student.refused_points)
    if is_refused_only_by_limits and mistakes_in(wrong) & {"flow equation", "line limit"}:
        # A limit on the wrong quantity is both too tight and too loose.
        missing = [finding for finding in missing if finding.mistake not in RATING_MISTAKES]
    return wrong + missing + wrong_objective(student)


def causes_of(findings: list[Finding], outcomes: list[SolveOutcome], student: StudentModel) -> list[Finding]:
    """The mistakes to tell the student of. A cause that explains all the findings replaces them."""

    def with_first_evidence(cause: Finding) -> Finding:
        return cause._replace(evidence=findings[0].evidence, state=findings[0].state) if findings else cause

    reference = student.reference
    if cause := _wrong_sign_or_unit(outcomes):
        return [with_first_evidence(cause)]
    if mistakes_in(findings) & MAY_COME_FROM_DATA and (in_data := _data_mistake(student, findings)):
        cause, *remaining = in_data
        return [with_first_evidence(cause), *remaining]
    has_failed = not all(outcome.passed for outcome in outcomes)
    may_be_another_limit = reference.physics == Physics.AC and (findings or has_failed)
    if may_be_another_limit and (kind := _other_line_limit(student, findings)):
        used, asked_for = LIMITED_QUANTITY[kind], LIMITED_QUANTITY[reference.line_limit]
        advice = f"Your ratings limit {used}, and this exercise limits {asked_for}."
        return [with_first_evidence(Finding("kind of line limit", advice))]
    if has_failed and (integers := outcomes[0].integer_variables):
        advice = f"You allow only whole numbers for {listing(integers)}. Is that meant?"
        return [*findings, Finding("whole numbers", advice)]
    return findings or _from_violations(outcomes)


def _wrong_sign_or_unit(outcomes: list[SolveOutcome]) -> Finding | None:
    """Recognise optima that would obey the physics if their flows were reversed, or if they were read as per unit."""
    if any(outcome.failure for outcome in outcomes) or not any(outcome.violations for outcome in outcomes):
        return None
    if all(_is_feasible_when_scaled(outcome, outputs=1, flows=-1) for outcome in outcomes):
        advice = "Do the flows have the right sign in the balance? A flow leaves from_bus."
        return Finding("flipped sign in the balance", advice)
    for are_outputs_in_pu, are_flows_in_pu in ((True, True), (True, False), (False, True)):
        if all(_is_feasible_in_per_unit(outcome, are_outputs_in_pu, are_flows_in_pu) for outcome in outcomes):
            return Finding("per unit mixed with MW", "Is per unit mixed with MW? p_gen and flow must be in MW.")
    return None


def _is_feasible_in_per_unit(outcome: SolveOutcome, are_outputs_in_pu: bool, are_flows_in_pu: bool) -> bool:
    base = outcome.expected.grid.base_mva
    return _is_feasible_when_scaled(
        outcome, outputs=base if are_outputs_in_pu else 1, flows=base if are_flows_in_pu else 1
    )


def _is_feasible_when_scaled(outcome: SolveOutcome, *, outputs: float, flows: float) -> bool:
    point = outcome.point
    if point is None:
        return False
    scaled = point._replace(
        generators=outputs * point.generators, into_from=flows * point.into_from, into_to=flows * point.into_to
    )
    return not violations_of(scaled, outcome.expected)


def _data_mistake(student: StudentModel, findings: list[Finding]) -> list[Finding]:
    """A mistake that a change of the data cancels, and then whatever else is wrong under that change."""
    reference = student.reference
    has_wrong_equation = findings[0].mistake in EQUATION_MISTAKES
    partial_explanation: list[Finding] = []
    for mistake in DATA_MISTAKES:
        if mistake.is_for_ac_only and reference.physics != Physics.AC:
            continue
        cause = Finding(mistake.name, mistake.question)
        for change in mistake.changes:
            corrected = StudentModel(_on_changed_data(student.function, change), reference)
            if not corrected.admits_every_optimum():
                continue
            try:
                if not has_wrong_equation and not passes_on_each(corrected.function, reference.optima):
                    continue
                remaining = findings_at_known_points(corrected)
            except MarkedError:
                continue
            if not remaining:
                return [cause]
            fixes_the_equations = mistakes_in(remaining).isdisjoint({*EQUATION_MISTAKES, "line limit"})
            if has_wrong_equation and fixes_the_equations and not partial_explanation:
                partial_explanation = [cause, *remaining]
    return partial_explanation


def _on_changed_data(function: StudentFunction, change: DataChange) -> StudentFunction:
    """The student's function, with each network changed before it gets it."""
    return lambda net: function(with_change(net, change))


def _other_line_limit(student: StudentModel, findings: list[Finding]) -> str | None:
    """A kind of line limit, other than that of the exercise, for which the model is right."""
    if mistakes_in(findings) - {*RATING_MISTAKES, "not optimal"}:
        return None
    for kind in LINE_LIMITS:
        if kind == student.reference.line_limit:
            continue
        other = _with_line_limit(student.reference, kind)
        has_right_optima = passes_on_each(student.function, other.optima)
        if has_right_optima and not findings_at_known_points(StudentModel(student.function, other)):
            return kind
    return None


@cache
def _with_line_limit(reference: ReferenceModel, kind: str) -> ReferenceModel:
    return replace(reference, line_limit=kind)


def _from_violations(outcomes: list[SolveOutcome]) -> list[Finding]:
    """A mistake that only an optimum shows, as when a model writes a balance only where there is a load."""
    for outcome in outcomes:
        for violation in outcome.violations:
            if violation.rule in BALANCE_RULES and violation.label is not None:
                return [Finding("missing balance", f"Has every bus a balance, also one such as bus {violation.label}?")]
            if violation.rule == RATING_RULE:
                return [Finding("line limit", "Is each rating enforced, on the quantity that the exercise asks for?")]
    return []
