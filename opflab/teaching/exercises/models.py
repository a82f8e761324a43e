"""Marks a model on several networks: by its optima, and by which known points it admits."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from opflab.errors import amount, listing
from opflab.network.limit_kinds import LINE_LIMITS
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.disguises import DISGUISES, Change, disguised
from opflab.teaching.exercises.inspection import Finding, Inspector
from opflab.teaching.exercises.marks import Mark, MarkedError
from opflab.teaching.exercises.objectives import wrong_objective
from opflab.teaching.exercises.omissions import too_loose
from opflab.teaching.exercises.papers import Paper
from opflab.teaching.exercises.refusals import LIMITED, too_strict
from opflab.teaching.exercises.trials import Trial, run_trial, violations_of

MOST_SAID = 3
# These are found only as an equation that does not hold.
EQUATIONS = ("balance", "flow equation", "phase shift", "parallel lines", "load left out")
RATINGS = ("line limit", "one-sided limit", "limit at one end only")
SYMPTOMS = ("not optimal", "objective", "line limit", "missing limit")  # these too may have a cause in the data


def mark_model(function: Any, paper: Paper) -> Mark:
    try:
        trials = list(_trials(function, paper))
        findings = _findings(Inspector(function, paper))
        failed = [trial for trial in trials if not trial.passed or paper.broken_rules(trial.point, trial.right)]
        findings = _named(function, paper, trials, findings) if failed or findings else []
    except MarkedError as error:
        return error.mark
    broken = {name for trial in trials if not trial.failure for name in paper.broken_rules(trial.point, trial.right)}
    findings += [Finding("missing rule", f"Your answer breaks {name}.") for name in sorted(broken)]
    for trial in [trial for trial in trials if trial.lacks_reference][:1]:
        evidence = "your angles can all shift together and nothing changes"
        findings.append(Finding("missing reference", "Is one bus held as the reference?", evidence, trial.right))
    if not (failed or findings):
        return Mark("right", f"It obeys the physics and finds the least cost on all {len(trials)} test networks.")

    if failed:  # an optimum is the better counterexample, since the student can solve for it
        example = min(failed, key=lambda one: (bool(one.failure), not one.violations, len(one.right.grid.buses)))
        state, evidence = example.right, _symptom(example)
    else:
        state, evidence = next((one.state, one.evidence) for one in findings if one.evidence)
    advice = " ".join(one.advice for one in findings[:MOST_SAID]) or "The cause is not clear."
    message = f"{_where(state)} {evidence}. {advice} To try that network, use the `.network` of what `check` returns."
    mistakes = tuple(one.mistake for one in findings)
    return Mark("wrong", message, next(iter(mistakes), ""), state.grid.network.copy(), mistakes)


def _findings(inspector: Inspector) -> list[Finding]:
    loose = list(too_loose(inspector))
    if any("voltage law" in one.mistake or "flow equation" in one.mistake for one in loose):
        # Angles that are tied to nothing obey any limit.
        loose = [one for one in loose if "angle limit" not in one.advice]
    strict = list(too_strict(inspector, has_loose_limits=any(one.evidence for one in loose)))
    if strict and strict[0].mistake == "trade left out":  # whatever else is said of the trade follows from that
        return strict
    is_by_limits = all(one.kind == "limit" for _, verdict in inspector.refused for one in verdict.objections)
    if is_by_limits and any(one.mistake in ("flow equation", "line limit") for one in strict):
        loose = [one for one in loose if one.mistake not in RATINGS]  # a limit on the wrong quantity is both
    return strict + loose + wrong_objective(inspector)


def _trials(function: Any, paper: Paper) -> Iterator[Trial]:
    for right in paper.answers:
        yield (trial := run_trial(function, right))
        if trial.failure and paper.physics == Physics.AC:  # Ipopt is slow to give up
            return


def _named(function: Any, paper: Paper, trials: list[Trial], findings: list[Finding]) -> list[Finding]:
    """The causes behind what was found. A cause that explains everything stands alone."""
    seen = next(((one.evidence, one.state) for one in findings), ("", None))
    for mistake, advice in _misreported(trials):
        return [Finding(mistake, advice, *seen)]
    may_be_in_the_data = any(one.mistake in (*EQUATIONS, *SYMPTOMS) for one in findings)
    if may_be_in_the_data and (undone := _undone(function, paper, findings)):
        return [undone[0]._replace(evidence=seen[0], state=seen[1]), *undone[1:]]
    has_failed = not all(trial.passed for trial in trials)
    if (findings or has_failed) and paper.physics == Physics.AC and (kind := _kind_of_limit(function, paper, findings)):
        advice = f"Your ratings limit {LIMITED[kind]}, and this exercise limits {LIMITED[paper.line_limit]}."
        return [Finding("kind of line limit", advice, *seen)]
    if has_failed and (whole := trials[0].whole_numbers):
        findings.append(Finding("whole numbers", f"You allow only whole numbers for {listing(whole)}. Is that meant?"))
    return findings or list(_from_symptoms(trials))[:1]


def _from_symptoms(trials: list[Trial]) -> Iterator[Finding]:
    """What an optimum shows and no probe did, as when a model writes a balance only where there is a load."""
    for violation in (one for trial in trials for one in trial.violations):
        if "balance" in violation.rule and violation.label is not None:
            yield Finding("missing balance", f"Has every bus a balance, also one such as bus {violation.label}?")
        elif "rating" in violation.rule:
            yield Finding("line limit", "Is each rating enforced, on the quantity that the exercise asks for?")


def _undone(function: Any, paper: Paper, findings: list[Finding]) -> list[Finding]:
    """A mistake that a change of the data undoes, and then whatever else is wrong under that change."""
    has_wrong_equation = findings[0].mistake in EQUATIONS
    partly: list[Finding] = []
    for disguise in DISGUISES:
        if paper.physics != Physics.AC and disguise.mistake in ("wrong sign of B", "limit not squared"):
            continue
        for change in disguise.changes:
            inspector = Inspector(_in_disguise(function, change), paper)
            if not inspector.admits_every_optimum():
                continue
            try:
                if not has_wrong_equation and not all(trial.passed for trial in _trials(inspector.function, paper)):
                    continue
                rest = _findings(inspector)
            except MarkedError:
                continue
            if not rest:
                return [Finding(disguise.mistake, disguise.question)]
            if has_wrong_equation and not partly and not {one.mistake for one in rest} & {*EQUATIONS, "line limit"}:
                partly = [Finding(disguise.mistake, disguise.question), *rest]
    return partly


def _in_disguise(function: Any, change: Change) -> Any:
    """The student's function, with each network changed before it gets it."""
    return lambda net: function(disguised(net, change))


def _kind_of_limit(function: Any, paper: Paper, findings: list[Finding]) -> str:
    """Another kind of line limit, for which the model is right."""

    def fits(other: Paper) -> bool:
        passes = all(trial.passed for trial in _trials(function, other))
        return passes and not _findings(Inspector(function, other))

    if {one.mistake for one in findings} - {*RATINGS, "not optimal"}:
        return ""
    return next((kind for kind in LINE_LIMITS if kind != paper.line_limit and fits(_with_limit(paper, kind))), "")


@cache
def _with_limit(paper: Paper, kind: str) -> Paper:
    return replace(paper, line_limit=kind)


def _where(state: NetworkState) -> str:
    count = len(state.grid.buses)
    return "On a test network" if count == 1 else f"On a {count}-bus test network"


def _symptom(trial: Trial) -> str:
    right, point = trial.right, trial.point
    if trial.failure:
        return f"your model {trial.failure}, though there is a solution"
    for violation in sorted(trial.violations, key=lambda v: ("balance" not in v.rule, "Ohm" not in v.rule))[:1]:
        if violation.element != "branch":
            return f"your answer breaks a rule: {str(violation).replace(':', '')}"
        k, line = right.arrays.labels["branches"].index(violation.label), right.grid.branches[violation.label]
        name = f"your line {violation.label}, from bus {line.from_bus} to bus {line.to_bus},"
        if "rating" in violation.rule:
            carried = point.into_from[k].real if right.physics <= Physics.DC else line.rating_mva + violation.amount
            return f"{name} carries {amount(carried, violation.unit)} against a rating of {amount(line.rating_mva)}"
        if "Ohm" in violation.rule:
            carried = amount(point.into_from[k].real, "MW")
            return f"{name} carries {carried}, which no angles could drive along with the other flows"
        return f"{name} {violation.rule} by {amount(violation.amount, violation.unit)}"
    if trial.is_like(trial.cost) or trial.cost < right.cost:
        return "your answer breaks a rule of this exercise"
    return f"your dispatch is feasible and costs {amount(trial.cost)}, but a cheaper one exists"


def _misreported(trials: list[Trial]) -> Iterator[tuple[str, str]]:
    """Answers that would be right if they were read another way."""
    if any(trial.failure for trial in trials) or not any(trial.violations for trial in trials):
        return

    def holds(trial: Trial, generated: float, flows: float) -> bool:
        point = trial.point._replace(generators=generated * trial.point.generators)
        point = point._replace(into_from=flows * point.into_from, into_to=flows * point.into_to)
        return not violations_of(point, trial.right)

    if all(holds(trial, 1, -1) for trial in trials):
        yield "flipped sign in the balance", "Do the flows have the right sign in the balance? A flow leaves from_bus."
    bases = [trial.right.grid.base_mva for trial in trials]
    for scales in ((1, 1), (1, 0), (0, 1)):
        if all(holds(trial, base ** scales[0], base ** scales[1]) for trial, base in zip(trials, bases, strict=True)):
            yield "per unit mixed with MW", "Is per unit mixed with MW? p_gen and flow must be in MW."
