"""`ReferenceModel`: the right model of an exercise, its optima, and the points at which a student's model is tested."""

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
from opflab.models.machinery.base import Model, Quantity
from opflab.models.machinery.declaring import find
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.arrays import OperatingPoint
from opflab.physics.check import costs
from opflab.physics.levels import Physics
from opflab.results.network_state import NetworkState
from opflab.results.result import Result
from opflab.results.state_tables import state_of
from opflab.studies.solving import solve
from opflab.teaching.exercises.models.operating_points import (
    MAX_TESTED_ANGLE_DEG,
    InfeasiblePoint,
    infeasible_points_from,
    with_lines_reversed,
    with_tight_ratings,
)
from opflab.teaching.exercises.models.violations import TOLERANCE

# Further constraints of an exercise, by name: from `m.p_gen`, `m.q_gen` or `m.flow`, amounts in MW that must not be
# above 0. `m` is a Pyomo model, or an object that holds numbers under those names.
Rules = Callable[[Model, Network], Mapping[str, Iterable[Quantity]]]
OTHER_POINTS = 4  # how many feasible points each network has, besides its optimum


@dataclass(eq=False)
class ReferenceModel:
    """A formulation, the networks to test on, and any further rules. Nothing is solved until it is needed."""

    formulation: str
    networks: Callable[[], Iterable[Network]]
    line_limit: str = "apparent"
    rules: Rules | None = None

    @property
    def physics(self) -> Physics:
        return find(self.formulation).traits.physics

    def solved(self, net: Network, **options: Any) -> Result:
        """Solve the formulation on a network, with the exercise's further rules."""
        if self.physics == Physics.AC:
            options["line_limit"] = self.line_limit
        model = build(net, self.formulation, **options)
        model.rules = pyo.ConstraintList()
        if self.rules:
            for excesses in self.rules(model, net).values():
                for excess in excesses:
                    model.rules.add(excess <= 0)
        return solve(model)

    def broken_rules(self, point: OperatingPoint, state: NetworkState) -> list[str]:
        """The names of the exercise's further rules that the point breaks, on the network of `state`."""
        if not self.rules:
            return []
        grid = state.grid
        values = SimpleNamespace(
            p_gen=dict(zip(grid.generators, point.generators.real, strict=True)),
            q_gen=dict(zip(grid.generators, point.generators.imag, strict=True)),
            flow=dict(zip(grid.branches, point.into_from.real, strict=True)),
        )
        rules = self.rules(values, grid.network)
        return [name for name, excesses in rules.items() if max(excesses, default=0) > TOLERANCE * grid.typical_mw]

    @cached_property
    def optima(self) -> list[NetworkState]:
        """One for each network."""
        return [state_of(self.solved(net)) for net in self.networks()]

    @cached_property
    def feasible_points(self) -> list[list[NetworkState]]:
        """For each network: its optimum, and then the optima under other offers, each with its true cost."""
        return [[optimum, *self._optima_under_other_offers(optimum)] for optimum in self.optima]

    def _optima_under_other_offers(self, optimum: NetworkState) -> Iterator[NetworkState]:
        random = np.random.default_rng(0)
        offers = np.r_[optimum.arrays.generators.cost_per_mwh, optimum.arrays.grid_connections.buy_per_mwh]
        max_offer = np.nanmax(abs(offers), initial=1)
        for n in range(OTHER_POINTS):
            net = optimum.grid.network.copy()
            if n == 0:  # equal rising costs, which keep most generators between their limits
                curvature = max_offer / optimum.grid.typical_mw / 2
                net.generators = net.generators.assign(cost_per_mwh=0.0, cost_per_mw2h=curvature)
            else:
                net.generators["cost_per_mwh"] = max_offer * random.uniform(0.01, 1.5, len(net.generators))
            with suppress(SolveError):
                point = state_of(self.solved(net)).point
                yield replace(optimum, point=point, cost=costs(optimum.arrays, point, optimum.physics).total)

    @cached_property
    def _points_of_largest_networks(self) -> list[list[NetworkState]]:
        """Of the largest network, and of the largest with angle limits. Testing all in full would take too long."""

        def size(points: list[NetworkState]) -> int:
            grid = points[0].grid
            return len(grid.buses) + len(grid.generators) + len(grid.loads) + len(grid.branches)

        def has_angle_limits(points: list[NetworkState]) -> bool:
            return bool((points[0].arrays.branches.angle_max_deg < MAX_TESTED_ANGLE_DEG).any())

        ranked = sorted(self.feasible_points, key=size, reverse=True)
        largest = ranked[0]
        with_angle_limits = next(filter(has_angle_limits, ranked), largest)
        return [largest] if with_angle_limits is largest else [largest, with_angle_limits]

    @cached_property
    def feasible_variants(self) -> list[NetworkState]:
        """More feasible points, on networks that have been changed in ways that do not matter to a right model."""
        variants = []
        for points in self._points_of_largest_networks:
            for state in points[:2]:
                variants += [with_tight_ratings(state), with_tight_ratings(with_lines_reversed(state))]
        return [state for state in variants if not self.broken_rules(state.point, state)]

    @cached_property
    def infeasible_points(self) -> list[InfeasiblePoint]:
        """Points that a right model refuses. Each breaks just one constraint."""
        has_minimums = any(unit.p_min_mw for optimum in self.optima for unit in optimum.grid.generators.values())
        found = []
        for points in self._points_of_largest_networks:
            found += infeasible_points_from(points, covered=(), has_minimums=has_minimums)
        for points in self.feasible_points:  # for the constraints and sides that the largest networks cannot show
            covered = {(point.constraint, point.side) for point in found}
            found += infeasible_points_from(points[:2], covered=covered, has_minimums=has_minimums)
        return found

    def untested_constraints(self) -> Iterator[str]:
        """The constraints that a model could leave out, since no network has what they need."""
        grids = [energised(in_service(net)) for net in self.networks()]
        has_rating = any(np.isfinite(line.rating_mva) for grid in grids for line in grid.branches.values())
        has_reactive_limit = any(np.isfinite(unit.q_max_mvar) for grid in grids for unit in grid.generators.values())
        has_free_voltage = any(bus.vm_min_pu < bus.vm_max_pu for grid in grids for bus in grid.buses.values())
        # Without a loop, each island has one branch fewer than it has buses.
        has_loop = any(len(grid.branches) + len(grid.islands) != len(grid.buses) for grid in grids)
        if self.physics >= Physics.TRANSPORT and not has_rating:
            yield "line limits, as no branch has a rating"
        if self.physics == Physics.AC and not has_reactive_limit:
            yield "reactive limits, as no generator has any"
        if self.physics == Physics.AC and not has_free_voltage:
            yield "voltage limits, as no voltage is free"
        if self.physics == Physics.DC and not has_loop:
            yield "Kirchhoff's voltage law, as no network has a loop"
