"""What a model exercise knows: the right answers on its networks, and the points to try a model on."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import SolveError
from opflab.models import build
from opflab.models.machinery.declaring import find
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.check import costs
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.results.state_tables import state_of
from opflab.studies.solving import solve
from opflab.teaching.exercises.probes import Probe, flipped, probes_from, snug
from opflab.teaching.exercises.trials import TOLERANCE

# Further constraints of an exercise: from `m.p_gen`, `m.q_gen` or `m.flow`, amounts in MW that must not be above 0.
Rules = Callable[[Any, Network], Mapping[str, Iterable[Any]]]
OTHER_POINTS = 4


@dataclass(eq=False)
class Paper:
    formulation: str
    networks: Callable[[], Iterable[Network]]
    line_limit: str = "apparent"
    rules: Rules | None = None

    @property
    def physics(self) -> Physics:
        return find(self.formulation).traits.physics

    def solved(self, net: Network, **options: Any) -> Any:
        if self.physics == Physics.AC:
            options["line_limit"] = self.line_limit
        model = build(net, self.formulation, **options)
        model.rules = pyo.ConstraintList()
        for amounts in self.rules(model, net).values() if self.rules else ():
            for excess in amounts:
                model.rules.add(excess <= 0)
        return solve(model)

    def broken_rules(self, point: Any, right: NetworkState) -> list[str]:
        grid = right.grid
        values = SimpleNamespace(
            p_gen=dict(zip(grid.generators, point.generators.real, strict=True)),
            q_gen=dict(zip(grid.generators, point.generators.imag, strict=True)),
            flow=dict(zip(grid.branches, point.into_from.real, strict=True)),
        )
        rules = self.rules(values, grid.network) if self.rules else {}
        return [name for name, amounts in rules.items() if max(amounts, default=0) > TOLERANCE * grid.typical_mw]

    @cached_property
    def answers(self) -> list[NetworkState]:
        return [state_of(self.solved(net)) for net in self.networks()]

    @cached_property
    def valid_points(self) -> list[list[NetworkState]]:
        """For each network: its optimum, and the optima under other offers, each with its true cost."""
        return [[right, *self._other_points(right)] for right in self.answers]

    def _other_points(self, right: NetworkState) -> Iterator[NetworkState]:
        random, units = np.random.default_rng(0), right.grid.network.generators
        offers = np.r_[right.arrays.generators.cost_per_mwh, right.arrays.grid_connections.buy_per_mwh]
        highest = np.nanmax(abs(offers), initial=1)
        for n in range(OTHER_POINTS):
            net = right.grid.network.copy()
            if n == 0:  # equal rising costs, which keep most generators between their limits
                net.generators = net.generators.assign(
                    cost_per_mwh=0.0, cost_per_mw2h=highest / right.grid.typical_mw / 2
                )
            else:
                net.generators["cost_per_mwh"] = highest * random.uniform(0.01, 1.5, len(units))
            with suppress(SolveError):
                point = state_of(self.solved(net)).point
                yield replace(right, point=point, cost=costs(right.arrays, point, right.physics).total)

    @cached_property
    def _richest(self) -> list[list[NetworkState]]:
        """The points of the largest network, and of the largest with angle limits. Probing all would take too long."""

        def size(points: list[NetworkState]) -> int:
            grid = points[0].grid
            return len(grid.buses) + len(grid.generators) + len(grid.loads) + len(grid.branches)

        ranked = sorted(self.valid_points, key=size, reverse=True)
        with_angles = [points for points in ranked if (points[0].arrays.branches.angle_max_deg < 50).any()][:1]
        return [ranked[0], *(points for points in with_angles if points is not ranked[0])]

    @cached_property
    def valid_variants(self) -> list[NetworkState]:
        """Valid points on networks that have been changed in ways that a right model does not mind."""
        points = [one for points in self._richest for one in points[:2]]
        states = [variant for one in points for variant in (snug(one), snug(flipped(one)))]
        return [state for state in states if not self.broken_rules(state.point, state)]

    @cached_property
    def probes(self) -> list[Probe]:
        has_minimums = any(unit.p_min_mw for right in self.answers for unit in right.grid.generators.values())
        found = [probe for points in self._richest for probe in probes_from(points, (), has_minimums=has_minimums)]
        for points in self.valid_points:  # rules and sides that the largest network cannot show
            found += probes_from(points[:2], {(probe.rule, probe.side) for probe in found}, has_minimums=has_minimums)
        return found

    def untested(self) -> Iterator[str]:
        """The constraints that a model could leave out, since no network has what they need."""
        grids = [energised(in_service(net)) for net in self.networks()]

        def rows(table: str) -> list[Any]:
            return [row for grid in grids for row in getattr(grid, table).values()]

        if self.physics >= Physics.TRANSPORT and not any(np.isfinite(line.rating_mva) for line in rows("branches")):
            yield "line limits, as no branch has a rating"
        if self.physics == Physics.AC and not any(np.isfinite(unit.q_max_mvar) for unit in rows("generators")):
            yield "reactive limits, as no generator has any"
        if self.physics == Physics.AC and not any(bus.vm_min_pu < bus.vm_max_pu for bus in rows("buses")):
            yield "voltage limits, as no voltage is free"
        # Without a loop, each island has one branch fewer than it has buses.
        if self.physics == Physics.DC and all(len(g.branches) + len(g.islands) == len(g.buses) for g in grids):
            yield "Kirchhoff's voltage law, as no network has a loop"
