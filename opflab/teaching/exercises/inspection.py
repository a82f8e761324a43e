"""Puts known points into a student's model, and finds which of its constraints hold which of the network's numbers."""

from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from opflab.errors import CaseError, amount, listing
from opflab.network.tables import Network
from opflab.results.network_state import NetworkState
from opflab.teaching.exercises.admission import LOOSE, TIGHT, UNKNOWN, Objection, Verdict, verdict_on
from opflab.teaching.exercises.marks import MarkedError
from opflab.teaching.exercises.papers import Paper
from opflab.teaching.exercises.probes import STEP, with_more_load
from opflab.teaching.exercises.trials import model_from

MOST_ROUNDS = 4  # of leaving out what objects


class Finding(NamedTuple):
    mistake: str
    advice: str
    evidence: str = ""  # what the model does on the network of `state`
    state: Any = None


class Inspector:
    def __init__(self, function: Any, paper: Paper) -> None:
        self.function, self.paper = function, paper
        self._models: dict[Network, Any] = {}
        self._verdicts: dict[NetworkState, Verdict] = {}
        self._excuses: dict[NetworkState, list[Objection]] = {}

    def model_of(self, net: Network) -> Any:
        if net not in self._models:
            self._models[net] = model_from(self.function, net)
        return self._models[net]

    @cached_property
    def has_flows(self) -> bool:
        return hasattr(self.model_of(self.paper.answers[-1].grid.network), "flow")

    def verdict(self, state: NetworkState, margin: float, **options: Any) -> Verdict:
        with suppress(MarkedError, CaseError, KeyError, AttributeError):  # it may reject odd data, as a negative load
            return verdict_on(self.model_of(state.grid.network), state, margin, **options)
        return UNKNOWN

    def on_valid(self, state: NetworkState) -> Verdict:
        if state not in self._verdicts:
            self._verdicts[state] = self.verdict(state, LOOSE, with_objective=True)
        return self._verdicts[state]

    def admits_every_optimum(self) -> bool:
        return all(self.verdict(right, LOOSE).admits for right in reversed(self.paper.answers))

    @cached_property
    def refused(self) -> list[tuple[NetworkState, Verdict]]:
        valid = [state for points in self.paper.valid_points for state in points] + self.paper.valid_variants
        return [(state, self.on_valid(state)) for state in valid if self.on_valid(state).refuses]

    def excuses(self, valid: NetworkState) -> list[Objection]:
        """What must be left out of the model before it admits this point. Nothing, if that cannot be found."""
        if valid not in self._excuses:
            found: list[Objection] = []
            for _ in range(MOST_ROUNDS):
                verdict = self.verdict(valid, TIGHT, ignored={one.name for one in found})
                if not verdict.refuses:
                    break
                found += verdict.objections
            self._excuses[valid] = found if verdict.admits and all(one.kind != "point" for one in found) else []
        return self._excuses[valid]

    def objective_at(self, state: NetworkState, margin: float = LOOSE, *, like: NetworkState | None = None) -> float:
        """Without the limits that are too tight for it, or for the valid point that it is `like`."""
        verdict = self.on_valid(like or state)
        excused = self.excuses(like or state) if verdict.refuses else []
        if verdict.refuses and {one.kind for one in excused} != {"limit"}:
            return np.nan
        if like or excused or margin != LOOSE:
            verdict = self.verdict(state, margin, with_objective=True, ignored={one.name for one in excused})
        return verdict.objective

    def rows_with_load(self, state: NetworkState, bus: Any, column: str) -> dict[str, str]:
        return self.changed(state, with_more_load(state, bus, column, 3 * STEP * state.grid.typical_mw).grid.network)

    def holding(self, state: NetworkState, table: str, column: str) -> dict[str, str]:
        net = state.grid.network.copy()
        getattr(net, table)[column] *= 0.9
        return self.changed(state, net)

    def changed(self, state: NetworkState, other: Network) -> dict[str, str]:
        """The student's constraints and bounds that hold the numbers in which two networks differ, with their kinds."""
        with suppress(MarkedError):
            before, after = (_contents(self.model_of(net)) for net in (state.grid.network, other))
            return {name: content[0] for name, content in after.items() if before.get(name) != content}
        return {}


def _contents(model: Any) -> dict[str, tuple[Any, ...]]:
    found: dict[str, Any] = {one.name: ("bound", one.bounds) for one in model.component_data_objects(pyo.Var)}
    for row in model.component_data_objects(pyo.Constraint, active=True):
        kind = "equation" if row.equality else "range" if row.has_lb() and row.has_ub() else "inequality"
        found[row.name] = kind, row.lb, row.ub, str(replace_expressions(row.body, {}, remove_named_expressions=True))
    return found


def dispatch_of(state: NetworkState) -> str:
    return f"outputs of {listing(amount(round(p, 6)) for p in state.point.generators.real)} MW"
