"""Finds the rules that a student's model leaves out, from the invalid points that it admits."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from opflab.errors import listing
from opflab.physics.levels import Physics
from opflab.teaching.exercises.admission import TIGHT
from opflab.teaching.exercises.inspection import Finding, Inspector, dispatch_of
from opflab.teaching.exercises.probes import Probe
from opflab.teaching.exercises.trials import violations_of

LIMITS = {
    "p_max_mw": ("maximum output", "generator"),
    "p_min_mw": ("minimum output", "generator"),
    "q_max_mvar": ("upper reactive limit", "generator"),
    "q_min_mvar": ("lower reactive limit", "generator"),
    "vm_max_pu": ("upper voltage limit", "bus"),
    "vm_min_pu": ("lower voltage limit", "bus"),
    "angle_max_deg": ("upper angle limit", "branch"),
    "angle_min_deg": ("lower angle limit", "branch"),
}
FAMILIES = {"both ends": "rating", "q_max_mvar": "q", "q_min_mvar": "q", "vm_max_pu": "vm", "vm_min_pu": "vm"}
FAMILIES |= {"angle_max_deg": "angle", "angle_min_deg": "angle"}


def too_loose(inspector: Inspector) -> Iterator[Finding]:
    def family(probe: Probe) -> str:
        return FAMILIES.get(probe.rule, probe.rule)

    said = set()
    # Without flows, a dispatch alone cannot break the voltage law.
    probes = [probe for probe in inspector.paper.probes if inspector.has_flows or probe.rule != "ohms_law"]
    for _, group in groupby(sorted(probes, key=family), key=family):
        tried = list(group)
        if passed := [probe for probe in tried if _is_admitted(inspector, probe)]:
            state = passed[0].state
            broken = str(violations_of(state.point, state)[0]).replace(":", "")
            mistake, advice = _missing(inspector, passed, tried)
            evidence = f"your model allows {dispatch_of(state)}, at which {broken}"
            if advice not in said:
                said.add(advice)
                is_excused = inspector.refused and inspector.excuses(passed[0].valid)
                yield Finding(mistake, advice, "" if is_excused else evidence, state)


def _is_admitted(inspector: Inspector, probe: Probe) -> bool:
    """What objects to the valid point too is another mistake. It is left out, so that it does not hide this one."""
    if not inspector.refused or not (excused := inspector.excuses(probe.valid)):
        return inspector.verdict(probe.state, TIGHT).admits
    is_pinned = probe.rule in LIMITS and not probe.rule.startswith("angle")
    is_pinned |= probe.rule == "rating" and inspector.has_flows and probe.state.physics <= Physics.DC
    if not is_pinned and any(one.kind == "equation" for one in excused):  # what it limits has come loose
        return False
    names = {one.name for one in excused}
    if names & inspector.changed(probe.valid, probe.state.grid.network).keys():
        return False
    return inspector.verdict(probe.state, TIGHT, ignored=names).admits


def _missing(inspector: Inspector, passed: list[Probe], tried: list[Probe]) -> tuple[str, str]:
    first, sides = passed[0], {probe.side for probe in passed}
    labels, state = list(dict.fromkeys(probe.label for probe in passed)), first.state
    is_all = set(labels) == {probe.label for probe in tried}

    def of(noun: str) -> str:
        return f"each {noun}" if is_all and len(labels) > 1 else f"{noun} {listing(labels, most=3)}"

    if first.rule in LIMITS:
        what = listing(dict.fromkeys(LIMITS[probe.rule][0] for probe in passed))
        question = f"Is the {what} of {of(LIMITS[first.rule][1])} enforced?"
        if users := inspector.changed(first.valid, state.grid.network):
            question += f" {listing(users, most=2)} has that number, and limits something else with it."
        return "missing limit", question
    if first.rule in ("rating", "both ends"):
        if len(sides) == 1 and all(probe.rule == "rating" for probe in passed):
            if state.physics == Physics.AC:
                return "limit at one end only", "Is the limit enforced at both ends of each line?"
            return "one-sided limit", "Is the limit enforced in both directions?"
        return "line limit", f"Is the rating of {of('branch')} enforced, on the quantity that the exercise asks for?"
    if first.rule == "ohms_law":
        if rows := _inequalities(inspector.changed(first.valid, state.grid.network)):
            advice = f"{listing(rows, most=2)} is an inequality. A flow must equal what its angles drive, with ==."
            return "inequality in the flow equation", advice
        advice = f"Is the flow of {of('branch')} tied to the angles at its ends (the voltage law)?"
        return "missing voltage law", advice
    bus = state.grid.grid_connections[first.label].bus if first.rule == "trade" else first.label
    held = inspector.rows_with_load(state, bus, "q_mvar" if first.rule == "q_balance" else "p_mw")
    if rows := _inequalities(held):
        advice = f"{listing(rows, most=2)} is an inequality. A balance must be an equation, with ==."
        return "inequality in the balance", advice
    if first.rule == "trade":
        ways = " and for ".join("buying" if side > 0 else "selling" for side in sorted(sides, reverse=True))
        return "missing limit", f"Is the PCC's limit enforced for {ways}?"
    kind = "reactive" if first.rule == "q_balance" else "active"
    if "equation" in held.values():
        free = f"A term of {listing(held, most=2)} is free to take up any {kind} power."
        if state.physics == Physics.DC and not hasattr(inspector.model_of(state.grid.network), "theta"):
            return "missing balance", f"Nothing makes the total generation equal the total load. {free}"
        return "free term in the balance", f"{free} Is each variable in it tied down by an equation or a limit?"
    return "missing balance", f"Is there a balance of {kind} power at {of('bus')}, with its load?"


def _inequalities(rows: dict[str, Any]) -> list[str]:
    """The one that stands where an equation should."""
    found = [name for name, kind in rows.items() if kind == "inequality"]
    return found if len(found) == 1 and "equation" not in rows.values() else []
