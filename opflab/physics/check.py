"""The physics check: recomputes balance, flows, limits and cost from an answer's numbers.

It shares no equation with `opflab.models`, so that a slip in a model cannot hide itself.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from opflab.errors import amount
from opflab.network.elements import DEVICES, TABLES
from opflab.network.timestamps import shown
from opflab.numerics import or_zero
from opflab.physics.arrays import Arrays, OperatingPoint, net_injections
from opflab.physics.levels import Physics

TOLERANCE = 1e-5  # in per unit and radians; for powers, as a share of `size_of_powers`
SIZES = {"pu": 1, "degrees": np.degrees(1)}  # of what the tolerance is a share of, except for powers
REACHED = 1e-4  # as TOLERANCE. An interior-point solver stops about this far short of a limit, at most


class Violation(NamedTuple):
    rule: str
    element: str
    label: Any  # a Label, or None for the whole system
    amount: float
    unit: str

    def __str__(self) -> str:
        place = self.element if self.label is None else f"{self.element} {self.label}"
        return f"{place}: {self.rule} by {amount(self.amount, self.unit)}"

    def in_period(self, t: object) -> "Violation":
        return self._replace(rule=f"{self.rule} in period {shown(t)}")


class Test(NamedTuple):
    rule: str
    table: str
    excess: np.ndarray  # for each row; above 0 where the rule is broken
    unit: str


def violations(
    grid: Arrays, point: OperatingPoint, physics: Physics, line_limit: str, cost: float | None = None
) -> tuple[Violation, ...]:
    """Test the point against everything that `physics` promises, and against the `cost` claimed for it."""
    tests = [*_balance(grid, point, physics), *_supply_limits(grid, point)]
    if physics >= Physics.TRANSPORT and point.vm_squared is None:  # a linearisation limits only a flow's tangent
        tests += _line_limits(grid, point, line_limit)
    if physics >= Physics.DC:
        tests += _angle_limits(grid, point, physics)
    if physics == Physics.DC:
        tests += _dc_flows(grid, point)
    if physics > Physics.DC:
        tests += _reactive_limits(grid, point)
    if physics == Physics.AC:
        tests += _ac_flows(grid, point)

    found, size_mw = [], size_of_powers(grid, point)
    for rule, table, excess, unit in tests:
        allowed = TOLERANCE * SIZES.get(unit, size_mw)
        for n in (~(excess <= allowed)).nonzero()[0] if len(excess) else ():  # written so that a NaN fails
            element = TABLES[table].in_words if table else "the system"
            found.append(Violation(rule, element, grid.labels[table][n] if table else None, float(excess[n]), unit))
    if cost is not None:
        parts = np.concatenate(costs(grid, point, physics))
        scale = abs(parts).sum() + grid.typical_mw * max(1, np.nanmax(abs(grid.generators.cost_per_mwh), initial=1))
        if not (error := abs(cost - parts.sum())) <= TOLERANCE * scale:
            found.append(Violation("differs from that of the offers", "the cost", None, float(error), "per hour"))
    return tuple(found)


def size_of_powers(grid: Arrays, point: OperatingPoint) -> float:
    """The network's typical power, unless the answer's own powers are far larger. A limit never makes it large."""
    powers = abs(np.concatenate([getattr(point, table) for table in DEVICES]))
    average = powers[np.isfinite(powers)].sum() / max(len(powers), 1)
    return max(grid.typical_mw, 0.01 * float(average))


def total_excess(grid: Arrays, point: OperatingPoint, line_limit: str) -> float:
    """How much an AC point breaks in all: powers in typical loads, voltages in per unit and angles in radians."""
    tests = [*_supply_limits(grid, point), *_reactive_limits(grid, point), *_angle_limits(grid, point, Physics.AC)]
    ratings = np.where(grid.branches.in_service, grid.branches.rating_mva, 0)
    tests += [Test("", "branches", use - ratings, "MVA") for use in use_at_each_end(grid, point, line_limit)]
    return float(sum(np.maximum(test.excess, 0).sum() / SIZES.get(test.unit, grid.typical_mw) for test in tests))


class Costs(NamedTuple):
    """Per hour, for each row. A price-sensitive load's is negative: the benefit of what it takes."""

    generators: np.ndarray
    loads: np.ndarray
    grid_connections: np.ndarray
    storage: np.ndarray
    injections: np.ndarray
    dc_lines: np.ndarray

    @property
    def total(self) -> float:
        return float(sum(part.sum() for part in self))


def costs(grid: Arrays, point: OperatingPoint, physics: Physics) -> Costs:
    units, loads, pccs = grid.generators, grid.loads, grid.grid_connections
    p, q, served, bought = point.generators.real, point.generators.imag, point.loads.real, point.grid_connections.real
    generation = units.cost_per_h + or_zero(units.cost_per_mwh) * p + units.cost_per_mw2h * p**2
    generation += _further_costs(p, units.cost_higher_terms, units.cost_points)
    generation[np.isnan(units.cost_per_mwh) & np.array([not points for points in units.cost_points], bool)] = np.nan
    if physics > Physics.DC:
        generation += units.q_cost_per_h + units.q_cost_per_mvarh * q + units.q_cost_per_mvar2h * q**2
        generation += _further_costs(q, units.q_cost_higher_terms, units.q_cost_points)
    shedding = or_zero(loads.shed_cost_per_mwh) * (loads.p_mw - served)
    benefit = (or_zero(loads.bid_per_mwh) - loads.bid_slope_per_mw2h * served / 2) * served * (loads.p_mw > 0)
    trade = bought * np.where(bought > 0, pccs.buy_per_mwh, pccs.sell_per_mwh)
    wear = grid.storage.cost_per_mwh * np.maximum(point.storage.real, 0)
    transport = grid.dc_lines.cost_per_mwh * point.dc_lines[:, 0].real
    return Costs(generation, shedding - benefit, trade, wear, grid.injections.cost_per_h, transport)


def _further_costs(outputs: np.ndarray, higher_terms: tuple, curves: tuple) -> np.ndarray:
    total = np.zeros(len(outputs))
    if not any(higher_terms) and not any(curves):
        return total
    for n, (terms, points) in enumerate(zip(higher_terms, curves, strict=True)):
        if terms or points:
            x = outputs[n]
            on_lines = (c1 + (c2 - c1) * (x - x1) / (x2 - x1) for (x1, c1), (x2, c2) in pairwise(points))
            total[n] = sum(c * x**power for power, c in terms) + max(on_lines, default=0)
    return total


def _balance(grid: Arrays, point: OperatingPoint, physics: Physics) -> Iterator[Test]:
    lines, buses = grid.branches, grid.buses
    surplus = net_injections(grid, point) - (buses.g_shunt_mw - 1j * buses.b_shunt_mvar) * point.squared_voltages
    if physics == Physics.COPPER_PLATE:
        yield Test("is out of balance", "", abs(surplus.real.reshape(grid.copies, -1).sum(axis=1)), "MW")
        return
    surplus -= grid.at_buses(lines.from_bus, point.into_from) + grid.at_buses(lines.to_bus, point.into_to)
    if point.dc_losses:
        (lost, around), flows = point.dc_losses, point.into_from.real
        expected = lines.r_pu * (flows**2 - (flows - around) ** 2) / grid.base_mva
        yield Test("differs from its losses", "branches", abs(lost - expected), "MW")
        surplus -= grid.at_buses(np.r_[lines.from_bus, lines.to_bus], np.tile(lost / 2, 2))
    yield Test("is out of balance", "buses", abs(surplus.real), "MW")
    if physics > Physics.DC:
        yield Test("is out of reactive balance", "buses", abs(surplus.imag), "MVAr")


def _supply_limits(grid: Arrays, point: OperatingPoint) -> Iterator[Test]:
    units, loads, pccs = grid.generators, grid.loads, grid.grid_connections
    yield Test("is above p_max_mw", "generators", point.generators.real - units.p_max_mw, "MW")
    yield Test("is below p_min_mw", "generators", units.p_min_mw - point.generators.real, "MW")
    may_sell = np.minimum(pccs.p_max_mw, pccs.export_max_mw)
    yield Test("buys above its limit", "grid_connections", point.grid_connections.real - pccs.p_max_mw, "MW")
    yield Test("sells above its limit", "grid_connections", -point.grid_connections.real - may_sell, "MW")
    stores, discharged = grid.storage, point.storage.real
    may_charge = np.where(np.isnan(stores.charge_max_mw), stores.p_max_mw, stores.charge_max_mw)
    yield Test("discharges above its limit", "storage", discharged - stores.p_max_mw, "MW")
    yield Test("charges above its limit", "storage", -discharged - may_charge, "MW")
    links, (sent, back) = grid.dc_lines, point.dc_lines.real.T
    yield Test("is above p_max_mw", "dc_lines", sent - links.p_max_mw, "MW")
    least_sent = np.where(np.isnan(links.p_min_mw), -links.p_max_mw, links.p_min_mw)
    yield Test("is below p_min_mw", "dc_lines", least_sent - sent, "MW")
    unexplained = sent + back - links.loss_mw - links.loss_per_mw * abs(sent)
    yield Test("differs from its losses", "dc_lines", abs(unexplained), "MW")
    is_fixed = np.isnan(loads.bid_per_mwh) & np.isnan(loads.shed_cost_per_mwh)
    least = np.where(is_fixed, loads.p_mw, np.minimum(loads.p_mw, 0))
    yield Test("is above p_mw", "loads", point.loads.real - loads.p_mw, "MW")
    yield Test("is short of what it must take", "loads", least - point.loads.real, "MW")


def _reactive_limits(grid: Arrays, point: OperatingPoint) -> Iterator[Test]:
    units, p, q = grid.generators, point.generators.real, point.generators.imag
    for table in ("generators", "grid_connections", "storage"):
        output = getattr(point, table).imag
        yield Test("is above q_max_mvar", table, output - getattr(grid, table).q_max_mvar, "MVAr")
        yield Test("is below q_min_mvar", table, getattr(grid, table).q_min_mvar - output, "MVAr")
    for end, supplied in zip(("from", "to"), -point.dc_lines.imag.T, strict=True):
        low, high = (f"q_{end}_{side}_mvar" for side in ("min", "max"))
        yield Test(f"is above {high}", "dc_lines", supplied - getattr(grid.dc_lines, high), "MVAr")
        yield Test(f"is below {low}", "dc_lines", getattr(grid.dc_lines, low) - supplied, "MVAr")
    yield Test("is off its power factor", "generators", np.nan_to_num(abs(q - units.q_per_p * p)), "MVAr")
    outside = np.zeros(len(p))
    for n, curve in enumerate(units.capability_curve):
        if curve:
            first, second = np.array(curve)
            _, lowest, highest = first + (second - first) * (p[n] - first[0]) / (second[0] - first[0])
            outside[n] = max(lowest - q[n], q[n] - highest)
    yield Test("is outside its capability curve", "generators", outside, "MVAr")
    yield Test("is above vm_max_pu", "buses", point.vm_pu - grid.buses.vm_max_pu, "pu")
    yield Test("is below vm_min_pu", "buses", grid.buses.vm_min_pu - point.vm_pu, "pu")


def line_use(grid: Arrays, point: OperatingPoint, line_limit: str) -> np.ndarray:
    """What each branch's rating is compared with, at its busier end."""
    return use_at_each_end(grid, point, line_limit).max(axis=0)


def use_at_each_end(grid: Arrays, point: OperatingPoint, line_limit: str) -> np.ndarray:
    """What each branch's rating is compared with: a row for the from ends, and one for the to ends."""
    ends, kinds = np.array([point.into_from, point.into_to]), limit_kinds(grid, line_limit)
    voltages = np.maximum(point.vm_pu[[grid.branches.from_bus, grid.branches.to_bus]], 1e-12)
    sizes = abs(ends) / np.where(kinds == "current", voltages, 1)
    return np.where(kinds == "active", abs(ends.real), sizes)


def limit_kinds(grid: Arrays, line_limit: str) -> np.ndarray:
    """For each branch: its own `line_limit`, or else the one that is given for all."""
    own = grid.branches.line_limit
    return np.array([kind or line_limit for kind in own]) if any(own) else np.full(len(own), line_limit)


def _line_limits(grid: Arrays, point: OperatingPoint, line_limit: str) -> Iterator[Test]:
    unit = "MVA" if point.into_from.imag.any() and line_limit != "active" else "MW"
    ratings = np.where(grid.branches.in_service, grid.branches.rating_mva, 0)  # a model may have opened a branch
    yield Test("is above its rating", "branches", line_use(grid, point, line_limit) - ratings, unit)


def _angle_limits(grid: Arrays, point: OperatingPoint, physics: Physics) -> Iterator[Test]:
    lines, buses, angles = grid.branches, grid.buses, np.degrees(point.va_rad)
    across, off = grid.across(angles), angles - buses.va_deg
    if physics == Physics.AC:  # a phasor is the same after a whole turn
        off = (off + 180) % 360 - 180
    if point.across_rad is None:
        yield Test("is off its reference angle", "buses", abs(off) * buses.is_reference, "degrees")
    else:
        across = np.degrees(point.across_rad)
    across = np.where(lines.in_service, across, np.clip(0, lines.angle_min_deg, lines.angle_max_deg))
    yield Test("is above angle_max_deg", "branches", across - lines.angle_max_deg, "degrees")
    yield Test("is below angle_min_deg", "branches", lines.angle_min_deg - across, "degrees")


def _dc_flows(grid: Arrays, point: OperatingPoint) -> Iterator[Test]:
    lines = grid.branches
    across = (grid.across(point.va_rad) - np.radians(lines.shift_deg)) * lines.in_service
    is_short = lines.x_pu == 0
    driven = across * grid.base_mva / np.where(is_short, 1, lines.x_pu * lines.tap)
    yield Test("breaks Ohm's law", "branches", abs(point.into_from.real - driven) * ~is_short, "MW")
    yield Test("has an angle across no reactance", "branches", np.degrees(abs(across)) * is_short, "degrees")


def _ac_flows(grid: Arrays, point: OperatingPoint) -> Iterator[Test]:
    """Follow the current: through the ideal transformer, then through the series impedance and the two shunts."""
    lines, voltages = grid.branches, point.voltages
    behind = voltages[lines.from_bus] / (lines.tap * np.exp(1j * np.radians(lines.shift_deg)))
    far = voltages[lines.to_bus]
    series = (behind - far) / (lines.r_pu + 1j * lines.x_pu)
    into_from = grid.base_mva * behind * np.conj(series + 0.5j * lines.b_pu * behind)
    into_to = grid.base_mva * far * np.conj(-series + 0.5j * lines.b_pu * far)
    into_from, into_to = into_from * lines.in_service, into_to * lines.in_service  # a model may have opened a branch
    error = np.maximum(abs(into_from - point.into_from), abs(into_to - point.into_to))
    yield Test("breaks Ohm's law", "branches", error, "MVA")
