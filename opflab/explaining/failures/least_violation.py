"""Solves for the smallest relaxation of a network's limits, and reads it as changes to the network's tables."""

from collections.abc import Iterator
from contextlib import suppress
from math import isclose, sqrt
from typing import Any

import numpy as np

from opflab.errors import SolveError, amount
from opflab.explaining.failures.any_model import BROKEN, bound_easing, row_easing
from opflab.explaining.failures.proof import has_supply, parts_of
from opflab.explaining.failures.relaxation import LimitChange
from opflab.models.machinery.base import Model
from opflab.models.machinery.changes import Changes
from opflab.models.machinery.operating_point import read_point
from opflab.models.machinery.origin import Origin, record_of
from opflab.network.elements import Label
from opflab.physics.arrays import arrays_of
from opflab.physics.check import use_at_each_end
from opflab.physics.levels import Physics
from opflab.physics.outages import loss_of
from opflab.physics.sharing import sources_of
from opflab.solvers import (
    FIRM,
    CompiledModel,
    Scaling,
    Settings,
    SolvedModel,
    ViolationWeights,
    limit_violations,
    solve_elastic,
    values_of,
)

# The user's own constraints give way first, then the network's limits, and last what must be generated or served.
OWN, LIMIT, LAST = 0.01, 1.0, 1000.0
ROWS = {"line_limit": LIMIT, "outage_limit": LIMIT, "angle_limit": 30 * LIMIT, "voltage_limit": 10 * LIMIT}
ROWS |= {"exchange_limit": LIMIT, "pickup_limit": LIMIT, "lifted_cut": 30 * LIMIT}
BOUNDS = {"q_gen": LIMIT, "q_import": LIMIT, "vm": 20 * LIMIT}
LOAD_COLUMNS = {"balance": ("p_mw", "MW"), "q_balance": ("q_mvar", "MVAr")}
SHUNT_COLUMNS = {"balance": ("g_shunt_mw", 1), "q_balance": ("b_shunt_mvar", -1)}  # with the sign of what it draws
Cell = tuple[str, Label, str]  # a table, a row and a column
MARGIN = 1e-4  # of a typical load, or in per unit: a feasible set of one point is too small for Ipopt to find


def nearest_point(
    model: Model, origin: Origin, compiled: CompiledModel, scaling: Scaling, changes: Changes, settings: Settings
) -> tuple[SolvedModel, list[LimitChange]]:
    own = {added.bus for added in record_of(model).injections.values()}
    parts = [buses for buses in parts_of(origin) if own.isdisjoint(buses)]
    dead = {i for buses in parts if not has_supply(origin.grid, buses) for i in buses}
    weights = _weights(model, origin, compiled, changes, dead)
    nearest = solve_elastic(compiled, scaling, weights, settings)
    if origin.physics > Physics.DC:
        nearest = _without_needless_breaches(nearest, weights, settings)
    with values_of(nearest):
        reader = _Reader(model, origin)
    row_excess, bound_excess = limit_violations(compiled.problem, x := nearest.answer.x)
    row_values = compiled.problem.rows(x) + compiled.row_constants

    easings = list(reader.cut_off(dead))
    for i in np.flatnonzero((abs(row_excess) * scaling.rows > BROKEN) & (weights.rows < FIRM)):
        name, key = compiled.row_keys[i]
        if changes.own_rows[i] or name not in LOAD_COLUMNS:
            cell = None if changes.own_rows[i] else reader.cell(name, key, row_excess[i], row_values[i])
            easings.append(cell or row_easing(compiled, i, row_excess[i]))
        elif key not in dead:
            easings += reader.loads(name, key, row_excess[i])
    is_soft = np.minimum(weights.lower, weights.upper) < FIRM
    for j in np.flatnonzero((abs(bound_excess) * scaling.variables > BROKEN) & is_soft):
        cell = None if changes.own_columns[j] else reader.cell(*compiled.column_keys[j], bound_excess[j], x[j])
        easings.append(cell or bound_easing(compiled, j, bound_excess[j]))
    largest = {easing[:3]: easing for easing in sorted(easings, key=lambda easing: abs(easing.needed - easing.limit))}
    return nearest, [largest[place] for place in dict.fromkeys(easing[:3] for easing in easings)]


def _without_needless_breaches(nearest: SolvedModel, weights: ViolationWeights, settings: Settings) -> SolvedModel:
    """Where load must be shed anyway, the solver breaks limits just to save some losses. Shed a little more."""
    compiled, scaling = nearest.compiled, nearest.scaling

    def shed(solved: SolvedModel) -> float:
        return float(
            abs(limit_violations(compiled.problem, solved.answer.x)[0] * scaling.rows) @ (weights.rows == LAST)
        )

    if shed(nearest) > BROKEN:
        rows, lower, upper = (np.where((part > OWN) & (part < LAST), FIRM, part) for part in weights[:3])
        with suppress(SolveError):
            other = solve_elastic(compiled, scaling, weights._replace(rows=rows, lower=lower, upper=upper), settings)
            return other if shed(other) < 1.5 * shed(nearest) else nearest
    return nearest


def _weights(
    model: Model, origin: Origin, compiled: CompiledModel, changes: Changes, dead: set[Label]
) -> ViolationWeights:
    rows = np.array([ROWS.get(name, FIRM) for name, _ in compiled.row_keys])
    short, over = np.full(len(rows), np.inf), np.full(len(rows), np.inf)
    for n, (name, key) in enumerate(compiled.row_keys):
        if name == "reference" and key not in origin.grid.islands:  # a second one in its island
            rows[n] = ROWS["angle_limit"]
        elif name in LOAD_COLUMNS and key in dead:
            rows[n] = 1e-6
        elif name in LOAD_COLUMNS and not changes.own_rows[n]:
            powers = [drawn for _, drawn in _fixed_demands(model, origin, name, key)]
            rows[n], short[n], over[n] = LAST, sum(max(p, 0) for p in powers), sum(max(-p, 0) for p in powers)
    upper = np.array([BOUNDS.get(name, FIRM) for name, _ in compiled.column_keys])
    lower = np.where(compiled.columns_named("p_gen") & (compiled.problem.lower > 0), LAST, upper)
    is_own = changes.own_columns & ~compiled.problem.is_integer
    lower, upper = np.where(is_own, OWN, lower), np.where(is_own, OWN, upper)
    lower[compiled.columns_named("p_gen") & is_own & (compiled.problem.lower == 0)] = FIRM
    floor = np.where(compiled.columns_named("p_gen") & ~is_own, 0.0, -np.inf)
    return ViolationWeights(np.where(changes.own_rows, OWN, rows), lower, upper, short, over, floor)


def _fixed_demands(model: Model, origin: Origin, balance: str, bus: Label | None) -> list[tuple[Cell, float]]:
    """The loads and shunts at a bus: the cell of each, and the power that it draws, or a shunt's at 1 pu."""
    grid, column = origin.grid, LOAD_COLUMNS[balance][0]
    loads = [d for d in (grid.loads if bus is None else grid.loads_at[bus]) if d not in getattr(model, "p_load", ())]
    demands = [(("loads", d, column), getattr(grid.loads[d], column)) for d in loads]
    shunt, sign = SHUNT_COLUMNS[balance]
    buses = grid.buses if bus is None else [bus]
    return demands + [(("buses", i, shunt), sign * getattr(grid.buses[i], shunt)) for i in buses]


class _Reader:
    """Turns each broken row or bound into the cell of the network that would have to change."""

    def __init__(self, model: Model, origin: Origin) -> None:
        self.model, self.origin, self.grid = model, origin, origin.grid
        self.arrays = arrays_of(origin.grid)
        self.point = read_point(model, self.arrays)
        self.use = use_at_each_end(self.arrays, self.point, origin.line_limit)
        self.is_linear = origin.physics <= Physics.DC or origin.traits.is_linearization
        self.margin = MARGIN if origin.physics > Physics.DC else 0.0
        self.margin_mw = self.margin * self.grid.typical_mw

    def cell(self, name: str, key: Any, over: float, value: float) -> LimitChange | None:
        """None if no cell holds the model's limit, as when a formulation of one's own keeps a margin."""
        if name == "lifted_cut":
            return None
        easing, limit = self._easing(name, key, over, value), value - over
        if name == "voltage_limit":
            limit = sqrt(max(limit, 0))
        elif name == "angle_limit" and not isinstance(key, tuple):
            limit = np.degrees(limit)
        elif name in ("angle_limit", "reference"):  # these rows do not show their angle
            return easing
        elif name == "line_limit" and easing.unit == "MVA" and isinstance(key, tuple) and not self.is_linear:
            end, n = int(key[1] == "to"), self.grid.branch_position[key[0]]
            power = abs((self.point.into_from, self.point.into_to)[end][n])
            limit = self.use[end, n] * sqrt(max(1 - over / power**2, 0))  # the row is |S|² (1 - limit² / use²) ≤ 0
        return easing if isclose(abs(limit), abs(easing.limit), abs_tol=1e-5 * abs(easing.needed) + 1e-9) else None

    def cut_off(self, dead: set[Label]) -> Iterator[LimitChange]:
        for i, bus in self.grid.buses.items():
            if i in dead and bus.g_shunt_mw:
                sentence = f"the shunt at bus {i} has no supply"
                yield LimitChange("buses", i, "g_shunt_mw", bus.g_shunt_mw, 0.0, "MW", sentence, True)
        for d, load in self.grid.loads.items():
            if load.bus in dead and d not in getattr(self.model, "p_load", ()):
                sentence = f"load {d} at bus {load.bus} has no supply"
                for column, unit in LOAD_COLUMNS.values():
                    if getattr(load, column):
                        yield LimitChange("loads", d, column, getattr(load, column), 0.0, unit, sentence, True)

    def loads(self, balance: str, bus: Label | None, over: float) -> Iterator[LimitChange]:
        """Loads give way first, and shunts only for what is left."""
        unit, left = LOAD_COLUMNS[balance][1], abs(over)
        demands = [pair for pair in _fixed_demands(self.model, self.origin, balance, bus) if pair[1] * over < 0]
        place = "" if bus is None else f" at bus {bus}"
        for table, what in (("loads", "of the load"), ("buses", "that the shunt draws")):
            yielding = {cell: drawn for cell, drawn in demands if cell[0] == table}
            if not yielding or left <= BROKEN * self.grid.typical_mw / 10:
                continue
            total = abs(sum(yielding.values()))
            part = left
            if table == "buses" and bus is not None:  # a shunt's power follows the voltage
                part /= max(self.point.vm_pu[self.grid.position[bus]] ** 2, 0.1)
            share, fed = min(1.0, (part + self.margin_mw) / total), "fed in" if table == "loads" else "from the shunt"
            fate = f"{what}{place} cannot be served" if over < 0 else f"{fed}{place} cannot be absorbed"
            for cell, drawn in yielding.items():
                given = drawn * (SHUNT_COLUMNS[balance][1] if table == "buses" else 1)
                yield LimitChange(
                    *cell, given, given * (1 - share), unit, f"{amount(min(left, total), unit)} {fate}", True
                )
            left -= total

    def _easing(self, name: str, key: Any, over: float, value: float) -> LimitChange:
        if name in (*BOUNDS, "p_gen"):
            return self._bound(name, key, over, value)
        if name == "voltage_limit":
            return self._bound("vm", key, over, sqrt(max(value, 0)))
        if name == "reference":
            held, needed = self.grid.buses[key].va_deg, np.degrees(self.point.va_rad[self.grid.position[key]]).item()
            sentence = f"bus {key} is a second reference bus, held at {held:g}°, and needs {amount(needed)}°"
            needed += np.sign(needed - held) * np.degrees(self.margin)
            return LimitChange("buses", key, "va_deg", held, needed, "degrees", sentence)
        if name == "exchange_limit":
            a, b = key if over > 0 else key[::-1]
            sentence = f"the exchange from zone {a} to zone {b} needs {amount(abs(over), 'MW')} more than its NTC"
            return LimitChange("options", f"{a} to {b}", "ntc", abs(value - over), abs(value), "MW", sentence)
        if name == "pickup_limit":
            return self._pickup(key[0], key[1], over, value)
        k = key[0] if isinstance(key, tuple) else key
        line, called = self.grid.branches[k], self.grid.line_name(k)
        if name == "angle_limit":
            return self._angle(k, over, value if self.origin.physics <= Physics.DC else None)
        needed = abs(value) if self.is_linear else self.use[:, self.grid.branch_position[k]].max().item()
        is_active = self.origin.physics <= Physics.DC or (line.line_limit or self.origin.line_limit) == "active"
        unit = "MW" if is_active else "MVA"
        when = f" after the loss of {loss_of(self.grid, key[1])}" if name == "outage_limit" else ""
        limit = abs(value - over) if when else line.rating_mva
        column = "rating_mva" if isclose(limit, line.rating_mva) else "emergency_rating_mva"
        sentence = f"{called} needs {amount(needed - limit, unit)} more{when} (branch {k})"
        return LimitChange("branches", k, column, getattr(line, column), needed + self.margin_mw, unit, sentence)

    def _pickup(self, source: str, outage: Label, over: float, value: float) -> LimitChange:
        table, label = sources_of(self.grid)[source]
        side, column = ("above its maximum", "p_max_mw") if over > 0 else ("below its minimum", "p_min_mw")
        when = f"after the loss of {loss_of(self.grid, outage)}"
        sentence = f"{source} would have to go {amount(abs(over), 'MW')} {side} {when}"
        if table == "grid_connections":
            return LimitChange(table, label, "p_max_mw", abs(value - over), abs(value), "MW", sentence)
        return LimitChange(table, label, column, value - over, value, "MW", sentence)

    def _angle(self, k: Label, over: float, radians: float | None) -> LimitChange:
        line, n = self.grid.branches[k], self.grid.branch_position[k]
        if self.point.across_rad is not None:
            radians = self.point.across_rad[n]
        elif radians is None:
            radians = self.arrays.across(self.point.va_rad)[n]
        column, needed = "angle_max_deg" if over > 0 else "angle_min_deg", float(np.degrees(radians))
        limit = getattr(line, column)
        sentence = f"{self.grid.line_name(k)} needs an angle of {amount(needed)}°, past its {limit:g}° (branch {k})"
        needed += np.sign(over) * np.degrees(self.margin)
        return LimitChange("branches", k, column, limit, needed, "degrees", sentence)

    def _bound(self, name: str, label: Label, over: float, value: float) -> LimitChange:
        side, sign = ("max", 1) if over > 0 else ("min", -1)
        if name == "vm":
            limit = getattr(self.grid.buses[label], f"vm_{side}_pu")
            how = "rises to" if over > 0 else "falls to"
            sentence = f"the voltage at bus {label} {how} {value:.4f} pu, past its limit of {limit:g}"
            return LimitChange("buses", label, f"vm_{side}_pu", limit, value + sign * self.margin, "pu", sentence)
        needed = value + sign * self.margin_mw
        if name == "p_gen":
            limit = self.grid.generators[label].p_min_mw
            sentence = f"generator {label} must run {amount(-over, 'MW')} below its minimum output"
            return LimitChange("generators", label, "p_min_mw", limit, needed, "MW", sentence, True)
        table, noun = ("generators", "generator") if name == "q_gen" else ("grid_connections", "grid connection")
        limit = getattr(getattr(self.grid, table)[label], f"q_{side}_mvar")
        more = amount(abs(over), "MVAr")
        sentence = f"{noun} {label} must {'give' if over > 0 else 'absorb'} {more} more than it can"
        return LimitChange(table, label, f"q_{side}_mvar", limit, needed, "MVAr", sentence)
