"""Looks into a student's model with known points, and says which of its constraints disagree with the physics."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from opflab.errors import CaseError, amount, listing
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.results.state import State
from opflab.teaching.exercises.admission import LOOSE, TIGHT, Verdict, verdict_on
from opflab.teaching.exercises.marks import MarkedError
from opflab.teaching.exercises.papers import Paper
from opflab.teaching.exercises.probes import STEP, Probe, with_cells, with_more_load
from opflab.teaching.exercises.trials import model_from, violations_of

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
UNKNOWN = Verdict((), False)


class Finding(NamedTuple):
    mistake: str
    advice: str
    evidence: str = ""  # what the model does on the network of `state`
    state: Any = None


class Inspector:
    """`disguise` changes each network before the student's function gets it."""

    def __init__(self, function: Any, paper: Paper, disguise: Any = None) -> None:
        self.function, self.paper, self.disguise = function, paper, disguise or (lambda net: net)
        self.has_flows = True

    def model_of(self, net: Network) -> Any:
        return model_from(self.function, self.disguise(net))

    def verdict(self, state: State, margin: float, model: Any = None, **options: bool) -> Verdict:
        with suppress(
            MarkedError, CaseError, KeyError, AttributeError
        ):  # a model may reject odd data, such as a negative load
            model = self.model_of(state.grid.network) if model is None else model
            return verdict_on(model, state, margin, **options)
        return UNKNOWN

    def admits_every_optimum(self) -> bool:
        return all(self.verdict(right, LOOSE).admits for right in reversed(self.paper.answers))

    def findings(self) -> list[Finding]:
        refused: list[tuple[State, Verdict]] = []
        costs: list[Finding] = []
        for points in self.paper.valid_points:
            model = self.model_of(points[0].grid.network)
            verdicts = [self.verdict(state, LOOSE, model, with_objective=True) for state in points]
            refused += [(state, verdict) for state, verdict in zip(points, verdicts, strict=True) if verdict.refuses]
            costs += self._wrong_objective(points, verdicts)
        refused += [(state, one) for state in self.paper.valid_variants if (one := self.verdict(state, LOOSE)).refuses]
        self.has_flows = hasattr(model, "flow")  # without them, a dispatch alone cannot break the voltage law
        probes = [probe for probe in self.paper.probes if self.has_flows or probe.rule != "ohms_law"]
        strict, loose = list(self._too_strict(refused)), list(self.too_loose(probes))
        return [*self._merged(strict, loose), *(costs[:1] or self._trades_both_ways())]

    def _merged(self, strict: list[Finding], loose: list[Finding]) -> list[Finding]:
        """A line limit that is both too tight and too loose is on the wrong quantity."""
        for first in [one for one in strict if one.mistake == "not optimal" and one.state.grid.branches]:
            rated = first.state.grid.network.copy()
            rated.branches["rating_mva"] *= 2
            rows = [name for name in self._changed_rows(first.state, rated) if name in first.advice]
            if rows and (loose or not self.has_flows) and self.paper.physics <= Physics.DC:
                advice = f"What {listing(rows, most=2)} limits is not the line's flow. Check the formula of the flow."
                advice += " Is each injection generation minus load?" * (not self.has_flows)
                return [
                    first._replace(mistake="flow equation", advice=advice),
                    *(one for one in loose if "limit" not in one.mistake),
                ]
        return strict + loose

    def _wrong_objective(self, points: list[State], verdicts: list[Verdict]) -> Iterator[Finding]:
        """Any rising straight-line function of the cost will do."""
        pairs = [
            (state.cost, one.objective)
            for state, one in zip(points, verdicts, strict=True)
            if np.isfinite(one.objective)
        ]
        cost, objective = np.array(pairs).reshape(-1, 2).T
        offers = np.r_[points[0].arrays.generators.cost_per_mwh, points[0].arrays.grid_connections.buy_per_mwh]
        noise = 4 * LOOSE * points[0].grid.typical_mw * np.nansum(abs(offers))  # the points are pinned only loosely
        if len(pairs) < 2 or np.ptp(cost) < 10 * noise:
            return
        slope, constant = np.polyfit(cost, objective, 1)
        error = abs(objective - slope * cost - constant).max()
        if not error < slope * noise:
            advice = "Does your objective count every offer and trade once, with the right sign, and is it minimised?"
            yield Finding("objective", advice, "your objective does not follow the cost of the dispatch", points[0])

    def _trades_both_ways(self) -> Iterator[Finding]:
        """Buying and selling at once adds only a constant, but one that grows with the PCC's limit."""
        for right in [one for one in self.paper.answers if np.isfinite(one.arrays.grid_connections.p_max_mw).any()][:1]:
            label, pcc = next(iter(right.grid.grid_connections.items()))
            wider = with_cells(right, "grid_connections", label, p_max_mw=2 * pcc.p_max_mw)
            before, after = (self.verdict(state, TIGHT, with_objective=True).objective for state in (right, wider))
            if abs(after - before) > 0.01 * abs(before) + 1e-6:
                advice = "Are the PCC's two prices on the right variables, with the right signs?"
                yield Finding("objective", advice, "your model earns money by buying and selling at once", right)

    def _too_strict(self, refused: list[tuple[State, Verdict]]) -> Iterator[Finding]:
        refused = sorted(refused, key=lambda pair: len(pair[0].grid.buses))
        by_equations = [(state, one) for state, one in refused if any(o.kind != "limit" for o in one.objections)]
        for state, verdict in by_equations[:1]:
            yield self._wrong_equation(state, verdict, [state for state, _ in by_equations])
        for state, verdict in () if by_equations else refused[:1]:
            bounds = [one.name for one in verdict.objections if one.is_bound]
            rows = [one.name for one in verdict.objections if not one.is_bound]
            parts = [f"the bounds of {listing(bounds, most=3)}"] * bool(bounds) + [listing(rows, most=3)] * bool(rows)
            model = self.model_of(state.grid.network)
            signs = " Must it be free to be negative?" * any(
                getattr(model.find_component(name), "lb", 1) == 0 for name in bounds
            )
            yield Finding(
                "not optimal", f"A limit of yours is too tight: {' and '.join(parts)}.{signs}", _refusal(state), state
            )

    def _wrong_equation(self, state: State, verdict: Verdict, refused: list[State]) -> Finding:
        grid, model = state.grid, self.model_of(state.grid.network)
        names = [one.name for one in verdict.objections if one.kind == "equation"]
        if state.physics == Physics.DC and any(one.kind == "point" for one in verdict.objections):
            names = []  # a flow that is an expression is wrong, and the equations were only bent to bring it nearer
        where = f" It is {listing(names, most=3)} that {'does' if len(names) == 1 else 'do'} not hold." * bool(names)

        def finding(mistake: str, advice: str) -> Finding:
            return Finding(mistake, advice + where, _refusal(state), state)

        if fixed := [entry.name for name in ("v", "vm") for entry in _variables(model, name) if entry.fixed]:
            free = [i for i, bus in grid.buses.items() if bus.is_reference and bus.vm_min_pu < bus.vm_max_pu]
            if free and all(one.grid.buses[free[0]].vm_min_pu < one.grid.buses[free[0]].vm_max_pu for one in refused):
                advice = f"You have fixed {listing(fixed)}. The voltage of the reference bus is free within its limits."
                return Finding("not optimal", advice, _refusal(state), state)
        equations = [row for row in model.component_data_objects(pyo.Constraint, active=True) if row.equality]
        used = {id(variable) for row in equations for variable in identify_variables(row.body)}
        for name in ("p_gen", "q_gen"):
            if unused := [entry.name for entry in _variables(model, name) if id(entry) not in used]:
                advice = f"No balance holds {listing(unused, most=3)}. Are all the generators at a bus counted?"
                return Finding("generator left out", advice, _refusal(state), state)
        if all(map(_has_twins, refused)) and not any(map(_has_shared_bus, refused)):
            return finding("parallel lines", "It fails only where two lines join the same buses. Is each counted?")
        holding = {
            (i, column): set(self._rows_with_load(state, i, column))
            for i in grid.buses
            for column in ("p_mw", "q_mvar")[: 1 + (state.physics == Physics.AC)]
        }
        for load in grid.loads.values():
            for column in (column for column in ("p_mw", "q_mvar") if holding.get((load.bus, column)) == set()):
                return finding("load left out", f"No constraint holds the {column} of the load at bus {load.bus}.")
        for pcc in grid.grid_connections.values():
            if names and set(names) <= holding.get((pcc.bus, "q_mvar"), set()):
                return finding("PCC without reactive power", "Can the PCC supply and absorb any reactive power?")
            if all(one.arrays.grid_connections.bus.any() for one in refused):
                return finding(
                    "PCC at a fixed bus", "It fails only where the PCC is not at the first bus. Use its `bus`."
                )
        balances = set().union(*holding.values())
        if not names or not balances & set(names):
            if state.physics == Physics.DC and all(one.arrays.branches.shift_deg.any() for one in refused):
                return finding(
                    "phase shift", "It fails only with a phase shift. Does each flow count its line's shift?"
                )
            if state.physics >= Physics.DC:
                return finding("flow equation", "Your flows do not follow the voltages as the physics does.")
        flows = ", and the formulas of the flows in it" * (state.physics == Physics.AC)
        return finding("balance", f"Check each term of the balance and its sign{flows}.")

    def too_loose(self, probes: list[Probe]) -> Iterator[Finding]:
        def family(probe: Probe) -> str:
            return FAMILIES.get(probe.rule, probe.rule)

        said = set()
        for _, group in groupby(sorted(probes, key=family), key=family):
            tried = list(group)
            if passed := [probe for probe in tried if self.verdict(probe.state, TIGHT).admits]:
                state = passed[0].state
                broken = str(violations_of(state.point, state)[0]).replace(":", "")
                mistake, advice = self._missing(passed, tried)
                if advice not in said:
                    said.add(advice)
                    yield Finding(mistake, advice, f"your model allows {_dispatch(state)}, at which {broken}", state)

    def _missing(self, passed: list[Probe], tried: list[Probe]) -> tuple[str, str]:
        first, sides = passed[0], {probe.side for probe in passed}
        labels, state = list(dict.fromkeys(probe.label for probe in passed)), first.state
        is_all = set(labels) == {probe.label for probe in tried}

        def of(noun: str) -> str:
            return f"each {noun}" if is_all and len(labels) > 1 else f"{noun} {listing(labels, most=3)}"

        if first.rule in LIMITS:
            what = listing(dict.fromkeys(LIMITS[probe.rule][0] for probe in passed))
            return "missing limit", f"Is the {what} of {of(LIMITS[first.rule][1])} enforced?"
        if first.rule in ("rating", "both ends"):
            if len(sides) == 1 and all(probe.rule == "rating" for probe in passed):
                if state.physics == Physics.AC:
                    return "limit at one end only", "Is the limit enforced at both ends of each line?"
                return "one-sided limit", "Is the limit enforced in both directions?"
            return (
                "line limit",
                f"Is the rating of {of('branch')} enforced, on the quantity that the exercise asks for?",
            )
        if first.rule == "ohms_law":
            if rows := _inequalities(self._changed_rows(state, self._with_reactance_doubled(first))):
                return (
                    "inequality in the flow equation",
                    f"{listing(rows, most=2)} is an inequality. A flow must equal what its angles drive, with ==.",
                )
            return (
                "missing voltage law",
                f"Is the flow of {of('branch')} tied to the angles at its ends (the voltage law)?",
            )
        bus = state.grid.grid_connections[first.label].bus if first.rule == "trade" else first.label
        held = self._rows_with_load(state, bus, "q_mvar" if first.rule == "q_balance" else "p_mw")
        if rows := _inequalities(held):
            return (
                "inequality in the balance",
                f"{listing(rows, most=2)} is an inequality. A balance must be an equation, with ==.",
            )
        if first.rule == "trade":
            ways = " and for ".join("buying" if side > 0 else "selling" for side in sorted(sides, reverse=True))
            return "missing limit", f"Is the PCC's limit enforced for {ways}?"
        kind = "reactive" if first.rule == "q_balance" else "active"
        if "equation" in held.values():
            return (
                "free term in the balance",
                f"A term of {listing(held, most=2)} is free to take up any {kind} power. "
                "Is each variable in it tied down by an equation or a limit?",
            )
        return "missing balance", f"Is there a balance of {kind} power at {of('bus')}, with its load?"

    def _with_reactance_doubled(self, probe: Probe) -> Network:
        net = probe.state.grid.network.copy()
        net.branches.loc[probe.label, "x_pu"] *= 2
        return net

    def _rows_with_load(self, state: State, bus: Any, column: str) -> dict[str, Any]:
        return self._changed_rows(
            state, with_more_load(state, bus, column, 3 * STEP * state.grid.typical_mw).grid.network
        )

    def _changed_rows(self, state: State, other: Network) -> dict[str, Any]:
        """The student's constraints that hold the one number in which the two networks differ."""
        with suppress(MarkedError):
            models = self.model_of(state.grid.network), self.model_of(other)
            before, after = (
                {row.name: row for row in m.component_data_objects(pyo.Constraint, active=True)} for m in models
            )
            return {
                name: _kind(row)
                for name, row in after.items()
                if name not in before or _text(before[name]) != _text(row)
            }
        return {}


def _text(row: Any) -> tuple[Any, ...]:
    """With each named expression written out."""
    return row.lb, row.ub, str(replace_expressions(row.body, {}, remove_named_expressions=True))


def _kind(row: Any) -> str:
    return "equation" if row.equality else "range" if row.has_lb() and row.has_ub() else "inequality"


def _inequalities(rows: dict[str, Any]) -> list[str]:
    """The one that stands where an equation should."""
    found = [name for name, kind in rows.items() if kind == "inequality"]
    return found if len(found) == 1 and "equation" not in rows.values() else []


def _variables(model: Any, name: str) -> list[Any]:
    component = getattr(model, name, None)
    return list(component.values()) if isinstance(component, pyo.Var) else []


def _has_shared_bus(state: State) -> bool:
    return any(len(set(rows.bus.tolist())) < len(rows.bus) for rows in (state.arrays.loads, state.arrays.generators))


def _has_twins(state: State) -> bool:
    return len({frozenset((line.from_bus, line.to_bus)) for line in state.grid.branches.values()}) < len(
        state.grid.branches
    )


def _dispatch(state: State) -> str:
    return f"outputs of {listing((amount(round(p, 6)) for p in state.point.generators.real), most=5)} MW"


def _refusal(state: State) -> str:
    return f"your model refuses {_dispatch(state)}, though they obey the physics and every limit"
