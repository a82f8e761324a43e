"""Marks a model by what it does on several networks, and names the mistake with the smallest counterexample."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from opflab.errors import amount
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.results.state import State
from opflab.teaching.exercises.disguises import fitting
from opflab.teaching.exercises.marks import Mark, MarkedError, wrong
from opflab.teaching.exercises.trials import TOLERANCE, Trial, run_trial, violations_of

Finding = tuple[str, str]  # a mistake, and the question that points to it
LIMITS = {
    "p_max_mw": "Is each unit's maximum enforced?",
    "p_min_mw": "Is each unit's minimum enforced?",
    "q_m": "Are the reactive limits enforced, on both sides?",
    "vm_m": "Are the voltage limits enforced, on both sides?",
    "angle_m": "Are the angle limits enforced, on both sides?",
    "its limit": "Is the PCC's limit enforced, for buying and for selling?",
}


def mark_model(function: Any, answers: list[State]) -> Mark:
    try:
        trials = [run_trial(function, right.grid.network, right) for right in answers]
    except MarkedError as error:
        return error.mark
    failed = [trial for trial in trials if not trial.passed]
    if not failed and any(trial.lacks_reference for trial in trials):
        return wrong(
            f"{_where(trials[0])} your dispatch is right, but your angles can all shift together and nothing changes. "
            "Is one bus held as the reference?",
            "missing reference",
        )
    if not failed:
        return Mark("right", f"It obeys the physics and finds the least cost on all {len(trials)} test networks.")

    order = sorted(range(len(trials)), key=lambda n: trials[n].passed)  # those that failed rule a guess out soonest

    def is_right(n: int, given: Network) -> bool:
        try:
            return run_trial(function, given, answers[order[n]]).passed
        except MarkedError:
            return False

    example = min(failed, key=lambda trial: (bool(trial.failure), not trial.violations, len(trial.right.grid.buses)))
    guesses = (
        disguise[:2]
        for disguise in fitting(
            [answers[n].grid.network for n in order], is_right, is_ac=answers[0].physics == Physics.AC
        )
    )
    mistake, question = next(_misreported(trials), None) or next(guesses, None) or _by_symptom(example, failed, trials)
    return wrong(f"{_where(example)} {_symptom(example)}. {question}", mistake)


def _where(trial: Trial) -> str:
    count = len(trial.right.grid.buses)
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
    if trial.is_like(trial.cost):
        return f"your dispatch costs {amount(trial.cost)}, but your objective says {amount(trial.objective)}"
    return f"your dispatch is feasible and costs {amount(trial.cost)}, but a cheaper one exists"


def _misreported(trials: list[Trial]) -> Iterator[Finding]:
    """Answers that would be right if they were read another way."""
    if any(trial.failure for trial in trials) or not any(trial.violations for trial in trials):
        return

    def holds(trial: Trial, generated: float, flows: float) -> bool:
        point = trial.point._replace(
            generators=generated * trial.point.generators,
            into_from=flows * trial.point.into_from,
            into_to=flows * trial.point.into_to,
        )
        return not violations_of(point, trial.right)

    if all(holds(trial, 1, -1) for trial in trials):
        yield "flipped sign in the balance", "Do the flows have the right sign in the balance? A flow leaves from_bus."
    bases = [trial.right.grid.base_mva for trial in trials]
    for scales in ((1, 1), (1, 0), (0, 1)):
        if all(holds(trial, base ** scales[0], base ** scales[1]) for trial, base in zip(trials, bases, strict=True)):
            yield "per unit mixed with MW", "Is per unit mixed with MW? p_gen and flow must be in MW."


def _by_symptom(example: Trial, failed: list[Trial], trials: list[Trial]) -> Finding:
    rules = [violation.rule for violation in example.violations]
    is_ac = example.right.physics == Physics.AC
    voltages = " Are the voltages limited on both sides?" * is_ac
    if all(trial.failure for trial in trials):
        return (
            "no solution",
            "It has none on any test network, so look at the signs and the units in the balance." + voltages,
        )
    if example.failure:
        return "no solution", "Is a constraint too tight, or a variable bounded that may be negative?"
    if any("balance" in rule for rule in rules):
        ohm = (
            " Or do your voltages drive other flows than yours? Check the signs of G and B, both ends, and radians."
            * is_ac
        )
        return "balance", f"Does the balance count every unit, load and line, each with the right sign?{ohm}"
    if any("Ohm" in rule for rule in rules):
        if all(trial.right.arrays.branches.shift_deg.any() for trial in failed):
            return "phase shift", "Does each flow count its line's phase shift?"
        return (
            "missing voltage law",
            "Is each flow tied to the angles at its ends, so that they add up round each loop (the voltage law)?",
        )
    if any("rating" in rule for rule in rules):
        sides = {side for trial in failed if not trial.failure for side in _overloaded_sides(trial)}
        if len(sides) == 1 and is_ac:
            return "limit at one end only", "Is the limit enforced at both ends of each line?"
        if len(sides) == 1:
            return "one-sided limit", "Is the limit enforced in both directions?"
        return "line limit", "Is every line's rating enforced, on the quantity that the exercise asks for?"
    if rules:
        return "missing limit", next((question for words, question in LIMITS.items() if words in rules[0]), "")
    if example.is_like(example.cost):
        return "objective", "Does the objective count every cost, each once?"
    suspects = ["a flow or an angle that cannot be negative"]
    if is_ac:
        suspects = [
            "a line limit on the wrong quantity",
            "a reference voltage that is fixed where its limits leave it free",
        ]
    if example.right.grid.grid_connections:
        suspects.append("a PCC that cannot sell" + " or give reactive power" * is_ac)
    return "not optimal", f"Has each cost the right sign? Or is something too tight: {', or '.join(suspects)}?"


def _overloaded_sides(trial: Trial) -> Iterator[Any]:
    """In AC, the end that is the busier. Without losses, the direction of the flow."""
    arrays, point = trial.right.arrays, trial.point
    for violation in (violation for violation in trial.violations if "rating" in violation.rule):
        k = arrays.labels["branches"].index(violation.label)
        ends = abs(np.array([point.into_from[k], point.into_to[k]]))
        if trial.right.physics < Physics.AC:
            yield point.into_from[k].real > 0
        elif ends.min() <= arrays.branches.rating_mva[k] + TOLERANCE * arrays.typical_mw:
            yield ends.argmax()
        else:
            yield from (0, 1)
